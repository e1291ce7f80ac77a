"""What a contingency cuts off from its island, and whether the rest can be solved without it."""

from collections import deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flowgates.grid import NO_MW, Grid

# A part whose load is less than this share of its generation is a plant with station service. One
# whose generation is less than this share of its load is a feeder. Neither is a live system.
_LEAST_LIVE_SHARE = 0.1


class IslandingError(ValueError):
    """A contingency leaves no one system that could make up for what it cuts off."""


@dataclass(frozen=True)
class CutOff:
    """Connected buses that a contingency leaves dead."""

    buses: tuple[int, ...]
    boundary: Mapping[int, float]  # each lost branch that leaves it: 1 if by its `from_bus`, or -1
    is_empty: bool  # it has no load, unit or DC line


class Split(NamedTuple):
    # The lost branches, less one that keeps each dead part attached. That one carries no flow once
    # the part's injections are gone, and the network can still be solved as one.
    outages: tuple[int, ...]
    cut_offs: tuple[CutOff, ...] = ()


class _Totals(NamedTuple):
    """The model's own MW, so that a contingency's status does not change with telemetry."""

    supply_mw: float
    demand_mw: float
    capacity_mw: float

    @property
    def is_live(self) -> bool:
        least_mw, most_mw = sorted((self.supply_mw, self.demand_mw))
        return least_mw > max(_LEAST_LIVE_SHARE * most_mw, NO_MW)

    @property
    def can_run(self) -> bool:
        return min(self.capacity_mw, self.demand_mw) > 1e-6


@dataclass(eq=False)
class _Part:
    buses: list[int]
    frontier: deque[int] = field(default_factory=deque)  # buses whose branches are still to follow


def split_by(grid: Grid, lost: Collection[int], lost_units: Collection[int] = ()) -> Split:
    """Return what losing these live branches does. Raises IslandingError."""
    topology = grid.topology
    if not lost or not topology.splits(lost):
        return Split(tuple(sorted(lost)))
    from_bus = grid.network.branches.from_bus
    cut_offs: list[CutOff] = []
    for island in sorted({int(topology.island[from_bus[branch]]) for branch in lost}):
        own = {branch for branch in lost if topology.island[from_bus[branch]] == island}
        cut_offs += _cut_offs_in(grid, island, own, lost_units)
    return Split(_leaving_attached(lost, cut_offs), tuple(cut_offs))


def _cut_offs_in(
    grid: Grid, island: int, lost: set[int], lost_units: Collection[int]
) -> list[CutOff]:
    search = _Search(grid, lost)
    *small, rest = parts = search.parts()
    units = grid.network.units

    def totals(bus_mw: np.ndarray, has_bus: Collection[int] | None) -> _Totals:
        supply_mw, demand_mw, capacity_mw = bus_mw.tolist()
        for unit in lost_units:
            bus = int(units.bus[unit])
            is_inside = grid.topology.island[bus] == island if has_bus is None else bus in has_bus
            if is_inside and grid.topology.live_unit[unit]:
                supply_mw -= max(float(units.output_mw[unit]), 0.0)
                capacity_mw -= float(grid.capacity_mw[unit])
        return _Totals(supply_mw, demand_mw, capacity_mw)

    sums = [grid.bus_totals_mw[part.buses].sum(axis=0) for part in small]
    found = [totals(mw, part.buses) for mw, part in zip(sums, small, strict=True)]
    whole = totals(grid.island_totals_mw[island], None)
    found.append(_Totals(*(mw - sum(item[at] for item in found) for at, mw in enumerate(whole))))
    sums.append(grid.island_totals_mw[island] - sum(sums))
    if sum(item.is_live for item in found) > 1:
        raise IslandingError("splits the network into two live systems")

    main = max(range(len(parts)), key=lambda at: (found[at].is_live, found[at].can_run, at))
    if parts[main] is not rest:
        search.finish(rest)
    cut_offs = [
        CutOff(tuple(part.buses), search.boundary(part), is_empty=bool(np.abs(mw).sum() < 1e-6))
        for part, mw in zip(parts, sums, strict=True)
        if part is not parts[main]
    ]
    if found[main].capacity_mw < 1e-6 and not all(cut_off.is_empty for cut_off in cut_offs):
        raise IslandingError("splits the network, and leaves no unit to make up the difference")
    return cut_offs


class _Search:
    """Grows a part from each end of the lost branches, so only the small parts are ever listed."""

    def __init__(self, grid: Grid, lost: set[int]) -> None:
        self._lost = lost
        self._branches = grid.network.branches
        self._branches_at = grid.topology.branches_at
        ends = {int(end[branch]) for branch in lost for end in self._ends}
        self._part_of = {bus: _Part([bus], deque([bus])) for bus in sorted(ends)}
        self._growing = list(self._part_of.values())

    @property
    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        return self._branches.from_bus, self._branches.to_bus

    def parts(self) -> list[_Part]:
        """Return every part. The last is the largest, and lists only some of its buses."""
        whole = []
        while len(self._growing) > 1:
            part = min(self._growing, key=lambda part: len(part.buses))
            if part.frontier:
                self._grow(part)
            else:
                self._growing.remove(part)
                whole.append(part)
        return whole + self._growing

    def finish(self, part: _Part) -> None:
        while part.frontier:
            self._grow(part)

    def _grow(self, part: _Part) -> None:
        bus = part.frontier.popleft()
        table = self._branches_at
        for branch in table.indices[table.indptr[bus] : table.indptr[bus + 1]].tolist():
            if branch in self._lost:
                continue
            far_bus = int(self._branches.from_bus[branch] + self._branches.to_bus[branch]) - bus
            met = self._part_of.get(far_bus)
            if met is None:
                met = _Part([far_bus], deque([far_bus]))
            elif met is part:
                continue
            else:
                self._growing.remove(met)
            self._part_of.update(dict.fromkeys(met.buses, part))
            part.buses += met.buses
            part.frontier += met.frontier

    def boundary(self, part: _Part) -> dict[int, float]:
        signs = {}
        for branch in sorted(self._lost):
            has_start, has_end = (self._part_of[int(end[branch])] is part for end in self._ends)
            if has_start != has_end:
                signs[branch] = 1.0 if has_start else -1.0
        return signs


def _leaving_attached(lost: Collection[int], cut_offs: list[CutOff]) -> tuple[int, ...]:
    """Attach each dead part by one branch, to the live system or to a part that is attached."""
    outages = set(lost)
    loose = list(cut_offs)
    while loose:
        cut_off, link = next(
            (cut_off, branch)
            for cut_off in loose
            for branch in cut_off.boundary
            if not any(branch in other.boundary for other in loose if other is not cut_off)
        )
        outages.remove(link)
        loose.remove(cut_off)
    return tuple(sorted(outages))
