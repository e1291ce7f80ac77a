"""What PARs do to factors. One that holds answers every change of flow over its interface."""

from collections.abc import Collection, Sequence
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
from idc.transfers import Transfer, reverse

ParState = Literal["holding", "free", "at end of range", "out of taps", "no control"]

_LEAST_MW_PER_DEGREE = 1e-3


@dataclass(frozen=True, eq=False)
class ParGroups:
    """The groups that have a PAR in service, with a column of `interfaces` for each."""

    groups: tuple[ParGroup, ...]
    free: Factors  # of the flowgates, with no PAR holding
    interfaces: Factors

    @cached_property
    def row(self) -> dict[str, int]:
        """Of each PAR in service, in the tables of shifters."""
        names = map(self.free.grid.network.branch_name, self.free.shifters.tolist())
        return {name: at for at, name in enumerate(names)}

    @cached_property
    def moves(self) -> Floats:
        """Degrees of each shifter, as a group turns a degree to raise its interface's flow."""
        moves = np.zeros((len(self.groups), len(self.row)))
        for at, group in enumerate(self.groups):
            rows = [self.row[par.name] for par in group.pars]
            effect = self.interfaces.shifter_mw_per_degree[rows, at]
            moves[at, rows] = np.sign(effect) * (np.abs(effect) > _LEAST_MW_PER_DEGREE)
        return moves

    @cached_property
    def per_mw(self) -> Floats:
        """Flow on each flowgate for a MW that a group alone moves over its interface."""
        own_mw = np.diag(self.moves @ self.interfaces.shifter_mw_per_degree)
        return np.asarray(
            self.moves @ self.free.shifter_mw_per_degree / np.where(own_mw > 0, own_mw, 1)[:, None]
        )

    def deviation_mw(self, point: OperatingPoint, transfers: Sequence[Transfer]) -> Floats:
        """Actual less target. What a DC line carries over the border counts toward its schedule."""
        names = [group.name for group in self.groups]
        target_mw = scheduled_mw(transfers, names) + [group.base_mw for group in self.groups]
        return np.asarray(self.interfaces.flow_mw(point) + dc_mw(point, names) - target_mw)

    def states(self, point: OperatingPoint, spent: Collection[str] = ()) -> tuple[ParState, ...]:
        """`spent` names the PARs that have used their taps."""
        shift_deg, states = point.shift_deg[self.free.shifters], list[ParState]()
        effect, held = self.moves @ self.interfaces.shifter_mw_per_degree, list[int]()
        for at, group in enumerate(self.groups):
            rows = [(par, self.row[par.name]) for par in group.pars]
            together = effect[np.ix_([*held, at], [*held, at])]
            if not group.holding:
                states.append("free")
            elif all(par.name in spent for par in group.pars):
                states.append("out of taps")
            elif any(
                all(par.at_end(shift_deg[row], way * self.moves[at, row]) for par, row in rows)
                for way in (1, -1)
            ):
                states.append("at end of range")
            elif np.linalg.svd(together, compute_uv=False)[-1] < _LEAST_MW_PER_DEGREE:
                states.append("no control")  # no other path, or others already fix its flow
            else:
                states.append("holding")
                held.append(at)
        return tuple(states)

    def hold(self, states: Sequence[ParState]) -> Factors:
        """The flowgates' factors, once the groups that are holding have answered."""
        held = [at for at, state in enumerate(states) if state == "holding"]
        if not held:
            return self.free
        free, moves, every = self.free, self.moves[held], self.interfaces
        across = compute_factors(free.grid, [every.flowgates[at] for at in held], free.power_flow)
        across = replace(
            across, location_gsf={name: gsf[held] for name, gsf in every.location_gsf.items()}
        )
        per_mw = np.linalg.solve(
            moves @ across.shifter_mw_per_degree, moves @ free.shifter_mw_per_degree
        ).astype(float)
        gsf = {
            name: own - across.location_gsf[name] @ per_mw
            for name, own in free.location_gsf.items()
        }
        for flowgate, row in zip(across.flowgates, per_mw, strict=True):
            gsf |= {flowgate.name: row, reverse(flowgate.name): -row}
        return replace(
            free,
            unit_gsf=free.unit_gsf - across.unit_gsf @ per_mw,
            zone_load_flow_mw=free.zone_load_flow_mw - across.zone_load_flow_mw @ per_mw,
            dc_from_gsf=free.dc_from_gsf - across.dc_from_gsf @ per_mw,
            dc_to_gsf=free.dc_to_gsf - across.dc_to_gsf @ per_mw,
            shifter_mw_per_degree=free.shifter_mw_per_degree
            - across.shifter_mw_per_degree @ per_mw,
            location_gsf=gsf,
            held=RegulatedInterfaces(across, per_mw),
        )


def regulate(free: Factors, groups: Sequence[ParGroup]) -> ParGroups | None:
    """None if the grid has none of these PARs in service."""
    grid = free.grid
    live = set(map(grid.network.branch_name, free.shifters.tolist()))
    present = (replace(each, pars=tuple(p for p in each.pars if p.name in live)) for each in groups)
    ties = border_flowgates(grid, both_ways=True) if groups else {}
    kept = tuple(group for group in present if group.pars and group.border in ties)
    if not kept:
        return None
    return ParGroups(
        kept, free, compute_factors(grid, [ties[g.border] for g in kept], free.power_flow)
    )


def dc_mw(point: OperatingPoint, borders: Sequence[str]) -> Floats:
    """What DC lines send over each border."""
    grid, lines = point.grid, point.grid.network.dc_lines
    ends = zip(lines.name, lines.from_bus, lines.to_bus, point.dc_sent_mw.tolist(), strict=True)
    sent = [
        Transfer(name, "", "", mw, borders=(f"{grid.ba_of_bus(start)}>{grid.ba_of_bus(end)}",))
        for name, start, end, mw in ends
    ]
    return scheduled_mw(sent, borders)
