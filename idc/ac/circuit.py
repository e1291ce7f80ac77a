"""One island as an AC circuit: its nodes in the order of elimination, and its branch equations.

Everything is per unit, with angles in radians. A voltage is a row of (angle, magnitude), and a
power is a row of (P, Q). A branch's four flows are the P and Q that enter at its from end, and then
those that enter at its to end.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowgates.arrays import Flags, Floats, Ints, sum_by
from flowgates.network import Network
from flowgates.topology import components
from idc.ac.block_lu import Pattern, order_nodes
from idc.compiling import compiled

ANGLE, MAGNITUDE = 0, 1
P, Q = 0, 1

# A branch with less impedance is given this reactance. It then drops a microradian at 1,000 MW,
# and it can be opened and monitored like any other.
LEAST_IMPEDANCE_PU = 1e-7


class PiModels(NamedTuple):
    """The branches. Each shunt holds its end's half of the charging."""

    start: Ints
    end: Ints
    series: Floats  # a row of (G, B), as are the two shunts
    from_shunt: Floats
    to_shunt: Floats
    tap_ratio: Floats
    shift: Floats


@dataclass(frozen=True, eq=False)
class Circuit:
    buses: Ints  # the network's position of each node
    branches: Ints  # and of each branch
    node_of_bus: Ints  # -1 for a bus of another island
    when_closed: PiModels
    is_closed: Flags
    is_join: Flags  # has no impedance, tap or shift
    pattern: Pattern
    slots: Ints  # for each branch, its blocks in a matrix: [[from-from, from-to], [to-from, to-to]]

    @property
    def nodes(self) -> int:
        return len(self.buses)

    @cached_property
    def pi_models(self) -> PiModels:
        models, is_closed = self.when_closed, self.is_closed[:, None]
        return models._replace(
            series=models.series * is_closed,
            from_shunt=models.from_shunt * is_closed,
            to_shunt=models.to_shunt * is_closed,
        )

    @cached_property
    def stiffness(self) -> Floats:
        """The sum of the admittances at each node: roughly, the Mvar that move its voltage 1 pu."""
        models = self.when_closed
        admittance = np.tile(np.hypot(*models.series.T), 2)
        return sum_by(np.r_[models.start, models.end], admittance, self.nodes) + 1.0

    @cached_property
    def joined_to(self) -> Ints:
        """For each node, one node that stands for all those that closed joins connect it to."""
        joins = self.is_join & self.is_closed
        if not joins.any():
            return np.arange(self.nodes)
        part = components(self.nodes, self.when_closed.start[joins], self.when_closed.end[joins])
        return np.asarray(np.unique(part, return_index=True)[1][part])

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        models = self.when_closed
        ends = np.r_[models.start, models.end], np.r_[models.end, models.start]
        return sparse.csr_array((np.ones(len(ends[0])), ends), shape=(self.nodes, self.nodes))

    def with_closed(self, is_closed: Flags) -> "Circuit":
        return replace(self, is_closed=is_closed)

    def within(self, is_kept: Flags, links: Sequence[Ints]) -> tuple["Circuit", Ints]:
        """Return the circuit of some nodes alone, with the number that each of them has here."""
        models = self.when_closed
        branches = np.flatnonzero(is_kept[models.start] & is_kept[models.end])
        ends = np.r_[models.start[branches], links[0]], np.r_[models.end[branches], links[1]]
        nodes, renumbered, pattern = _ordered(is_kept, *ends)
        models = PiModels._make(column[branches] for column in models)
        models = models._replace(start=renumbered[models.start], end=renumbered[models.end])
        circuit = Circuit(
            buses=self.buses[nodes],
            branches=self.branches[branches],
            node_of_bus=np.r_[renumbered, -1][self.node_of_bus],
            when_closed=models,
            is_closed=self.is_closed[branches],
            is_join=self.is_join[branches],
            pattern=pattern,
            slots=_slots_of(pattern, models),
        )
        return circuit, nodes

    def flows(self, voltage: Floats) -> tuple[Floats, Floats]:
        """Return each branch's four flows, and their derivatives by its ends' four voltages."""
        return branch_flows(self.pi_models, voltage)

    def outflow(self, flows: Floats) -> Floats:
        """Return the power that leaves each node by its branches."""
        return _outflow(self.when_closed.start, self.when_closed.end, flows, self.nodes)


def _ordered(is_inside: Flags, start: Ints, end: Ints) -> tuple[Ints, Ints, Pattern]:
    """Return some places in the order of elimination, each one's number in it, and the pattern."""
    places = np.flatnonzero(is_inside)
    number = np.full(len(is_inside), -1)
    number[places] = np.arange(len(places))
    order, pattern = order_nodes(len(places), number[start], number[end])
    number[places[order]] = np.arange(len(places))
    return places[order], number, pattern


def _slots_of(pattern: Pattern, models: PiModels) -> Ints:
    start, end = models.start, models.end
    slots = np.column_stack((start, pattern.slots(start, end), pattern.slots(end, start), end))
    return slots.reshape(-1, 2, 2)


def build_circuit(
    network: Network,
    is_inside: Flags,
    branches: Ints,
    shift_deg: Floats,
    links: Sequence[Ints],
    least_impedance_pu: float = LEAST_IMPEDANCE_PU,
) -> Circuit:
    """`links` has the two ends of further pairs of buses that the equations connect."""
    table = network.branches
    from_bus, to_bus = table.from_bus[branches], table.to_bus[branches]
    buses, node_of_bus, pattern = _ordered(
        is_inside, np.r_[from_bus, links[0]], np.r_[to_bus, links[1]]
    )

    # In the order of their nodes, the branches are read from memory in sequence.
    branches = branches[np.argsort(np.minimum(node_of_bus[from_bus], node_of_bus[to_bus]))]
    start, end = node_of_bus[table.from_bus[branches]], node_of_bus[table.to_bus[branches]]
    impedance = (table.series_resistance_pu + 1j * table.series_reactance_pu)[branches]
    is_short = np.abs(impedance) < least_impedance_pu
    admittance = 1 / np.where(is_short, 1j * least_impedance_pu, impedance)
    tap_ratio, half_charging = table.tap_ratio[branches], table.charging_pu[branches] / 2
    from_susceptance = table.from_susceptance_pu[branches] + half_charging / tap_ratio**2
    to_susceptance = table.to_susceptance_pu[branches] + half_charging
    models = PiModels(
        start=start,
        end=end,
        series=np.column_stack((admittance.real, admittance.imag)),
        from_shunt=np.column_stack((table.from_conductance_pu[branches], from_susceptance)),
        to_shunt=np.column_stack((table.to_conductance_pu[branches], to_susceptance)),
        tap_ratio=tap_ratio,
        shift=np.radians(shift_deg[branches]),
    )
    return Circuit(
        buses=buses,
        branches=branches,
        node_of_bus=node_of_bus,
        when_closed=models,
        is_closed=table.in_service[branches],
        is_join=is_short & (tap_ratio == 1) & (models.shift == 0),
        pattern=pattern,
        slots=_slots_of(pattern, models),
    )


@compiled
def branch_flows(models: PiModels, voltage: Floats) -> tuple[Floats, Floats]:
    flows = np.empty((len(models.start), 4))
    derivatives = np.empty((len(models.start), 4, 4))
    for branch in range(len(flows)):
        start, end = models.start[branch], models.end[branch]
        conductance, susceptance = models.series[branch, 0], models.series[branch, 1]
        across = voltage[start, ANGLE] - voltage[end, ANGLE] - models.shift[branch]
        half_sine, half_cosine = np.sin(across / 2), np.cos(across / 2)
        sine, versine = 2 * half_sine * half_cosine, 2 * half_sine**2  # versine is 1 - cosine
        per_tap = 1 / models.tap_ratio[branch]
        for side in range(2):
            # Seen from either end the equations are the same, with the angle reversed.
            own, far = 2 * side, 2 - 2 * side
            own_scale, far_scale = (per_tap, 1.0) if side == 0 else (1.0, per_tap)
            bus_pu = voltage[end if side else start, MAGNITUDE]
            own_pu = bus_pu * own_scale
            far_pu = voltage[start if side else end, MAGNITUDE] * far_scale
            own_sine = -sine if side else sine
            shunts = models.to_shunt if side else models.from_shunt
            for power in range(2):
                along = -susceptance if power == Q else conductance
                athwart = -conductance if power == Q else -susceptance
                shunt = -shunts[branch, 1] if power == Q else shunts[branch, 0]
                drop = along * (own_pu - far_pu + far_pu * versine) + athwart * far_pu * own_sine
                per_angle = own_pu * far_pu * (along * own_sine + athwart * (1 - versine))
                per_own = (drop + own_pu * along) * own_scale + 2 * shunt * bus_pu
                per_far = own_pu * (athwart * own_sine - along * (1 - versine)) * far_scale
                row = own + power
                flows[branch, row] = own_pu * drop + shunt * bus_pu**2
                derivatives[branch, row, own + ANGLE] = per_angle
                derivatives[branch, row, far + ANGLE] = -per_angle
                derivatives[branch, row, own + MAGNITUDE] = per_own
                derivatives[branch, row, far + MAGNITUDE] = per_far
    return flows, derivatives


@compiled
def _outflow(start: Ints, end: Ints, flows: Floats, nodes: int) -> Floats:
    outflow = np.zeros((nodes, 2))
    for branch in range(len(flows)):
        for power in range(2):
            outflow[start[branch], power] += flows[branch, power]
            outflow[end[branch], power] += flows[branch, 2 + power]
    return outflow


@compiled
def add_branch_blocks(blocks: Floats, slots: Ints, terms: Floats, row: int, column: int) -> None:
    """Add each branch's 4 by 4 `terms` to a matrix, at this row and column within its blocks."""
    for branch in range(len(terms)):
        for i in range(4):
            for j in range(4):
                slot = slots[branch, i // 2, j // 2]
                blocks[slot, row + i % 2, column + j % 2] += terms[branch, i, j]
