"""A simulated reliability coordinator, which issues TLRs for next hour and for the present."""

import math
from collections.abc import Collection, Iterable
from datetime import datetime

from idc.tlr.levels import Level, Recommendation
from seams.cycle.results import FlowgateResult
from seams.simulation.scenario import Scenario
from tags.timing import hour_of, next_hour

_RELIEF_STEP_MW = 10  # relief is rounded up to a multiple of this
_ENDING_LOADING = 0.97  # a TLR ends when the flow without it would be below this share of the limit
_TOLERANCE_MW = 0.01


class SimulatedCoordinator:
    """Decides when to issue, reissue and end a TLR on each flowgate."""

    def __init__(self, scenario: Scenario) -> None:
        self._step, self._timing = scenario.step, scenario.inputs.config.timing
        self._active_tlrs: dict[str, tuple[Level, float]] = {}  # level and relief, by flowgate

    def is_time_to_plan(self, at: datetime) -> bool:
        """Return whether this is the last interval to start before next hour's deadline."""
        return at < self._timing.list_closes(next_hour(at)) <= at + self._step

    def flowgates_to_review(
        self, flowgates: Iterable[FlowgateResult], foreseen: Collection[str]
    ) -> list[FlowgateResult]:
        """Return the flowgates that need a decision.

        These are the ones under TLR, the ones that the monitoring market's own redispatch could
        not bring within their limits, and the ones whose congestion next hour is `foreseen`.
        """
        return [
            flowgate
            for flowgate in flowgates
            if flowgate.flowgate in foreseen or self._needs_decision(flowgate)
        ]

    def _needs_decision(self, flowgate: FlowgateResult) -> bool:
        if flowgate.limit_mw is None or flowgate.economic_mw is None:
            return False
        if flowgate.flowgate in self._active_tlrs:
            return True
        excess_mw = flowgate.economic_mw - flowgate.limit_mw
        return excess_mw > (flowgate.redispatch_mw or 0.0) + _TOLERANCE_MW

    def decide(
        self, flowgate: FlowgateResult, advice: Recommendation, at: datetime
    ) -> tuple[Level, float] | None:
        """Return the level and the MW of relief to order, or None if no new order is needed."""
        name = flowgate.flowgate
        if advice.level.next_hour and not self.is_time_to_plan(at):
            return None
        if advice.level.curtails:
            relief_mw = math.ceil(advice.relief_mw / _RELIEF_STEP_MW) * _RELIEF_STEP_MW
            active_level, active_mw = self._active_tlrs.get(name, (Level.CONCLUDED, 0.0))
            # A TLR is not reissued merely to lower its relief by one step. Nor is it lowered at
            # the top of an hour, before any interval has run on that hour's schedules.
            spare_mw = math.inf if at == hour_of(at) else _RELIEF_STEP_MW
            is_alike = active_level.cuts_firm == advice.level.cuts_firm
            is_enough = is_alike and 0 <= active_mw - relief_mw <= spare_mw
            if is_enough and not advice.level.next_hour:
                return None
            self._active_tlrs[name] = (advice.level, relief_mw)
            return advice.level, relief_mw

        ending_flow_mw = _ENDING_LOADING * (flowgate.limit_mw or 0)
        if name in self._active_tlrs and advice.unrelieved_mw < ending_flow_mw:
            del self._active_tlrs[name]
            return Level.CONCLUDED, 0.0
        return None
