"""The effect of PARs on shift factors.

A group of PARs that regulates its interface offsets every change in the flow across it.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from flowgates.arrays import Floats
from flowgates.operating_point import OperatingPoint
from flowgates.pars import ParGroup
from idc.factors import Factors, RegulatedInterfaces, compute_factors
from idc.impacts import scheduled_mw
from idc.interfaces import border_flowgates
from idc.transfers import Transfer, reversed_border

# "holding" means that the group is regulating. In any other state, its angles count as fixed.
ParState = Literal["holding", "free", "at end of range", "out of taps", "no control"]

_LEAST_MW_PER_DEGREE = 1e-3  # a PAR with less effect than this cannot control a flow


@dataclass(frozen=True, eq=False)
class ParGroups:
    """The groups that have a PAR in service, with a column of `interfaces` for each."""

    groups: tuple[ParGroup, ...]
    fixed_angle_factors: Factors  # the flowgates' factors, with every PAR at a fixed angle
    interfaces: Factors

    @property
    def names(self) -> list[str]:
        return [group.name for group in self.groups]

    @cached_property
    def row(self) -> dict[str, int]:
        """The row of each live phase shifter in the tables of shifters, by its name."""
        names = map(
            self.fixed_angle_factors.grid.network.branch_name,
            self.fixed_angle_factors.shifters.tolist(),
        )
        return {name: row for row, name in enumerate(names)}

    @cached_property
    def directions(self) -> Floats:
        """For each group, the direction (1, -1 or 0) in which each shifter raises its flow."""
        moves = np.zeros((len(self.groups), len(self.row)))
        for index, group in enumerate(self.groups):
            rows = [self.row[par.name] for par in group.pars]
            effect = self.interfaces.shifter_mw_per_degree[rows, index]
            moves[index, rows] = np.sign(effect) * (np.abs(effect) > _LEAST_MW_PER_DEGREE)
        return moves

    @cached_property
    def per_mw(self) -> Floats:
        """The flow on each flowgate per MW that one group, acting alone, adds to its interface."""
        interface_mw = np.diag(self.directions @ self.interfaces.shifter_mw_per_degree)
        flowgate_mw = self.directions @ self.fixed_angle_factors.shifter_mw_per_degree
        return np.asarray(flowgate_mw / np.where(interface_mw > 0, interface_mw, 1)[:, None])

    def deviation_mw(self, point: OperatingPoint, transfers: Sequence[Transfer]) -> Floats:
        """Return each interface's actual flow, DC lines included, less its target."""
        names = self.names
        target_mw = scheduled_mw(transfers, names) + [group.base_mw for group in self.groups]
        return np.asarray(
            self.interfaces.flow_mw(point) + dc_border_flow_mw(point, names) - target_mw
        )

    def states(self, point: OperatingPoint, spent: Collection[str] = ()) -> tuple[ParState, ...]:
        """Return each group's state. `spent` names the PARs that have used up their tap budget."""
        shift_deg = point.shift_deg[self.fixed_angle_factors.shifters]
        effect = self.directions @ self.interfaces.shifter_mw_per_degree
        states: list[ParState] = []
        regulating: list[int] = []
        for index, group in enumerate(self.groups):
            candidates = [*regulating, index]
            joint_effect = effect[np.ix_(candidates, candidates)]
            if not group.holding:
                states.append("free")
            elif all(par.name in spent for par in group.pars):
                states.append("out of taps")
            elif self._at_end(index, shift_deg, 1) or self._at_end(index, shift_deg, -1):
                states.append("at end of range")
            elif np.linalg.svd(joint_effect, compute_uv=False)[-1] < _LEAST_MW_PER_DEGREE:
                # There is no parallel path, or the earlier groups already determine this flow.
                states.append("no control")
            else:
                states.append("holding")
                regulating.append(index)
        return tuple(states)

    def _at_end(self, index: int, shift_deg: Floats, direction: int) -> bool:
        """Return whether no PAR of a group can move its flow any further in a direction."""
        for par in self.groups[index].pars:
            row = self.row[par.name]
            if not par.at_end_of_range(shift_deg[row], direction * self.directions[index, row]):
                return False
        return True

    def response_deg(self, states: Sequence[ParState], exports_mw: Mapping[str, float]) -> Floats:
        """Return how far each branch's shift moves, to keep its interface at a changed schedule.

        `exports_mw` has the change of each location's export, and of each border's schedule.
        """
        gsf = self.interfaces.location_gsf
        short_mw = np.array(
            [
                exports_mw.get(name, 0.0) - exports_mw.get(reversed_border(name), 0.0)
                for name in self.names
            ]
        )
        for location in exports_mw.keys() & gsf.keys():
            short_mw -= exports_mw[location] * gsf[location]
        return self.shifts_for(states, short_mw)

    def shifts_for(self, states: Sequence[ParState], added_mw: Floats) -> Floats:
        """Return how far each branch's shift moves, to add MW to each regulated interface."""
        free = self.fixed_angle_factors
        shift_deg = np.zeros(len(free.grid.topology.live_branch))
        if regulating := [index for index, state in enumerate(states) if state == "holding"]:
            moves = self.directions[regulating]
            mw_per_move = moves @ self.interfaces.shifter_mw_per_degree[:, regulating]
            shift_deg[free.shifters] = np.linalg.solve(mw_per_move.T, added_mw[regulating]) @ moves
        return shift_deg

    def regulated_factors(self, states: Sequence[ParState]) -> Factors:
        """Return the flowgates' factors, including the response of the groups that regulate."""
        regulating = [index for index, state in enumerate(states) if state == "holding"]
        if not regulating:
            return self.fixed_angle_factors
        free = self.fixed_angle_factors
        moves = self.directions[regulating]
        definitions = [self.interfaces.flowgates[index] for index in regulating]
        interfaces = replace(
            compute_factors(free.grid, definitions, free.power_flow),
            location_gsf={
                name: gsf[regulating] for name, gsf in self.interfaces.location_gsf.items()
            },
        )
        # The flow on each flowgate per MW moved across one interface while the others stay fixed.
        per_mw = np.linalg.solve(
            moves @ interfaces.shifter_mw_per_degree, moves @ free.shifter_mw_per_degree
        ).astype(float)
        location_gsf = {
            name: gsf - interfaces.location_gsf[name] @ per_mw
            for name, gsf in free.location_gsf.items()
        }
        for interface, row in zip(interfaces.flowgates, per_mw, strict=True):
            location_gsf[interface.name] = row
            location_gsf[reversed_border(interface.name)] = -row
        return replace(
            free,
            unit_gsf=free.unit_gsf - interfaces.unit_gsf @ per_mw,
            zone_load_flow_mw=free.zone_load_flow_mw - interfaces.zone_load_flow_mw @ per_mw,
            dc_from_gsf=free.dc_from_gsf - interfaces.dc_from_gsf @ per_mw,
            dc_to_gsf=free.dc_to_gsf - interfaces.dc_to_gsf @ per_mw,
            shifter_mw_per_degree=(
                free.shifter_mw_per_degree - interfaces.shifter_mw_per_degree @ per_mw
            ),
            location_gsf=location_gsf,
            regulated=RegulatedInterfaces(interfaces, per_mw),
        )


def live_par_groups(free: Factors, groups: Sequence[ParGroup]) -> ParGroups | None:
    """Return the groups that have a PAR in service on a live border, or None if there are none."""
    if not groups:
        return None
    grid = free.grid
    live_names = set(map(grid.network.branch_name, free.shifters.tolist()))
    flowgates = border_flowgates(grid, both_ways=True)
    live_groups = []
    for group in groups:
        live_pars = tuple(par for par in group.pars if par.name in live_names)
        if live_pars and group.border in flowgates:
            live_groups.append(replace(group, pars=live_pars))
    if not live_groups:
        return None
    interfaces = [flowgates[group.border] for group in live_groups]
    return ParGroups(tuple(live_groups), free, compute_factors(grid, interfaces, free.power_flow))


def dc_border_flow_mw(point: OperatingPoint, borders: Sequence[str]) -> Floats:
    """Return the net MW that DC lines send across each border."""
    grid = point.grid
    lines = grid.network.dc_lines
    transfers = []
    for line, sent_mw in enumerate(point.dc_sent_mw.tolist()):
        border = f"{grid.ba_of_bus(lines.from_bus[line])}>{grid.ba_of_bus(lines.to_bus[line])}"
        transfers.append(
            Transfer(lines.name[line], source="", sink="", mw=sent_mw, borders=(border,))
        )
    return scheduled_mw(transfers, borders)
