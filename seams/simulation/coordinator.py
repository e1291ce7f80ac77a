"""A stand-in reliability coordinator, who acts on what the last interval showed."""

import math
from collections.abc import Iterable

from idc.tlr.levels import Level
from idc.tlr.recommendation import Recommendation
from seams.cycle.results import FlowgateResult

_RELIEF_STEP_MW = 10  # relief is asked for in round figures, and not reissued for less
_ENDING_LOADING = 0.97


class Coordinator:
    def __init__(self) -> None:
        self._asked: dict[str, tuple[Level, float]] = {}

    def watching(self, flowgates: Iterable[FlowgateResult]) -> list[FlowgateResult]:
        """Those under TLR, and those that their monitor could not hold by itself."""
        return [
            each
            for each in flowgates
            if each.limit_mw is not None
            and each.economic_mw is not None
            and (
                each.flowgate in self._asked
                or each.economic_mw - each.limit_mw > (each.redispatch_mw or 0.0) + 0.01
            )
        ]

    def decide(
        self, flowgate: FlowgateResult, advice: Recommendation
    ) -> tuple[Level, float] | None:
        """The order to issue, if any."""
        name = flowgate.flowgate
        if advice.level in (Level.CURTAIL_NON_FIRM, Level.CURTAIL_FIRM):
            wanted = advice.level, math.ceil(advice.relief_mw / _RELIEF_STEP_MW) * _RELIEF_STEP_MW
            level, relief_mw = self._asked.get(name, (Level.CONCLUDED, 0.0))
            if level is advice.level and 0 <= relief_mw - wanted[1] <= _RELIEF_STEP_MW:
                return None
            self._asked[name] = wanted
            return wanted
        if name in self._asked and advice.unrelieved_mw < _ENDING_LOADING * (
            flowgate.limit_mw or 0
        ):
            del self._asked[name]
            return Level.CONCLUDED, 0.0
        return None
