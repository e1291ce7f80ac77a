"""The AC flow on flowgates."""

from collections.abc import Sequence
from math import inf

import numpy as np

from flowgates.contingency import BusChange, Contingency, Monitored, VoltageRanges
from flowgates.flowgate import FlowgateDefinition
from flowgates.placement import place
from idc.ac.power_flow import AcState
from idc.ac.screening import Scope, screen_ac
from idc.screening import ContingencyFlow

_NO_VOLTAGES = VoltageRanges(np.zeros(0, dtype=np.int64), np.zeros((0, 2)), np.zeros((0, 2)))


def flowgate_flows(
    state: AcState, flowgates: Sequence[FlowgateDefinition]
) -> dict[str, ContingencyFlow]:
    """Solve each one's own contingency. A flowgate with no numbers, or no solution, is left out."""
    watched = []
    for flowgate in flowgates:
        placement = place(flowgate, state.point.grid)
        if placement.status == "ok":
            monitored = Monitored(flowgate.monitored, placement.weights, inf, inf, flowgate.name)
            watched.append((monitored, _contingency_of(state, flowgate)))
    found = screen_ac(state, Scope([], [], _NO_VOLTAGES, watched, loading=-inf))
    return {pair.monitored_name: pair for pair in found.pairs}


def _contingency_of(state: AcState, flowgate: FlowgateDefinition) -> Contingency | None:
    """A lost DC line is the loss of its MW at each end. Its converters' Mvar stay."""
    if not flowgate.has_contingency:
        return None
    point, network = state.point, state.point.grid.network
    lines = network.dc_lines
    changes = []
    for line in map(lines.name.index, flowgate.lost_dc_lines):
        changes += [
            BusChange(int(lines.from_bus[line]), "generation", 1.0, point.dc_sent_mw[line]),
            BusChange(int(lines.to_bus[line]), "generation", 1.0, -point.dc_received_mw[line]),
        ]
    found = (network.branches_of(element) for element in flowgate.contingent)
    return Contingency(
        name=flowgate.name,
        branches=tuple(branch for branches in found for branch, _ in branches),
        units=tuple(network.unit_position[name] for name in flowgate.lost_units),
        changes=tuple(changes),
    )
