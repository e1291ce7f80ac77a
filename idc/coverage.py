"""Whether the flowgates in force already guard against an overload, and if not, one that would."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from flowgates.flowgate import Element, Flowgate
from flowgates.grid import Grid
from flowgates.network import Network
from idc.case import Case
from idc.screening import ContingencyFlow

# A flowgate still covers an overload if holding its limit would leave this share of the rating.
_TOLERANCE = 0.02

Direction = frozenset[tuple[int, bool]]  # each branch, and whether it is watched from its from end


def candidate_flowgate(grid: Grid, pair: ContingencyFlow) -> Flowgate:
    """It runs along the flow, and its monitor is the market in which that flow starts."""
    network, lost = grid.network, pair.contingency
    monitored = tuple(pair.elements_along_flow)
    return Flowgate(
        name=pair.name,
        monitor=grid.market_of_bus(network.bus_position[monitored[0].from_bus]),
        monitored=monitored,
        contingent=lost.elements if lost else (),
        lost_units=tuple(network.units.name[unit] for unit in lost.units) if lost else (),
        limit_mw=pair.limit_mw,
    )


def with_limit_for(flowgate: Flowgate, pair: ContingencyFlow, flow_mw: float) -> Flowgate:
    """`flow_mw` is the flowgate's own. Where that is less than the AC flow, so is the limit."""
    unseen_mw = max(abs(pair.flow_mw) - flow_mw, 0.0)
    return replace(flowgate, limit_mw=max(round(pair.limit_mw - unseen_mw, 1), 0.0))


class Coverage:
    """A flowgate covers an overload if it watches the same flow, and asks for as much relief."""

    def __init__(self, case: Case) -> None:
        self._grid = case.factors.grid
        self._excess_mw: dict[Direction, list[tuple[float, str]]] = defaultdict(list)
        excess_mw = (case.flow_mw - case.limit_mw).tolist()
        for column, flowgate in enumerate(case.factors.flowgates):
            if case.factors.usable[column]:
                direction = _direction(self._grid.network, flowgate.monitored)
                self._excess_mw[direction].append((excess_mw[column], flowgate.name))

    def flowgate_for(self, pair: ContingencyFlow) -> str | None:
        watching = self._excess_mw.get(_direction(self._grid.network, pair.elements_along_flow))
        if not watching:
            return None
        excess_mw, name = max(watching)
        needed_mw = abs(pair.flow_mw) - pair.limit_mw - _TOLERANCE * pair.rating_mw
        return name if excess_mw >= needed_mw else None


def _direction(network: Network, elements: Sequence[Element]) -> Direction:
    metered = ((network.branches_of(element)[0], element.coefficient) for element in elements)
    return frozenset((branch, sign * coefficient > 0) for (branch, sign), coefficient in metered)
