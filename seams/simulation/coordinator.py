"""A simulated reliability coordinator, which issues TLRs from the last interval's results."""

import math
from collections.abc import Iterable

from idc.tlr.levels import Level, Recommendation
from seams.cycle.results import FlowgateResult

_RELIEF_STEP_MW = 10  # relief is rounded up to a multiple of this
_ENDING_LOADING = 0.97  # a TLR ends when the flow without it would be below this share of the limit
_TOLERANCE_MW = 0.01


class SimulatedCoordinator:
    """Decides when to issue, reissue and end a TLR on each flowgate."""

    def __init__(self) -> None:
        self._active_tlrs: dict[str, tuple[Level, float]] = {}  # level and relief, by flowgate

    def flowgates_to_review(self, flowgates: Iterable[FlowgateResult]) -> list[FlowgateResult]:
        """Return the flowgates that need a decision.

        These are the ones under TLR, and the ones that the monitoring market's own redispatch
        could not bring within their limits.
        """
        return [flowgate for flowgate in flowgates if self._needs_decision(flowgate)]

    def _needs_decision(self, flowgate: FlowgateResult) -> bool:
        if flowgate.limit_mw is None or flowgate.economic_mw is None:
            return False
        if flowgate.flowgate in self._active_tlrs:
            return True
        excess_mw = flowgate.economic_mw - flowgate.limit_mw
        return excess_mw > (flowgate.redispatch_mw or 0.0) + _TOLERANCE_MW

    def decide(
        self, flowgate: FlowgateResult, advice: Recommendation
    ) -> tuple[Level, float] | None:
        """Return the level and the MW of relief to order, or None if no new order is needed."""
        name = flowgate.flowgate
        if advice.level in (Level.CURTAIL_NON_FIRM, Level.CURTAIL_FIRM):
            relief_mw = math.ceil(advice.relief_mw / _RELIEF_STEP_MW) * _RELIEF_STEP_MW
            active_level, active_mw = self._active_tlrs.get(name, (Level.CONCLUDED, 0.0))
            # A TLR is not reissued merely to lower its relief by one step.
            if active_level is advice.level and 0 <= active_mw - relief_mw <= _RELIEF_STEP_MW:
                return None
            self._active_tlrs[name] = (advice.level, relief_mw)
            return advice.level, relief_mw

        ending_flow_mw = _ENDING_LOADING * (flowgate.limit_mw or 0)
        if name in self._active_tlrs and advice.unrelieved_mw < ending_flow_mw:
            del self._active_tlrs[name]
            return Level.CONCLUDED, 0.0
        return None
