"""Flowgates: a weighted sum of monitored branches, with contingent branches out together."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

import numpy as np

from flowgates.grid import Grid
from flowgates.topology import Topology

Status = Literal["ok", "islanding", "unmatched", "unsolvable"]
Mark = Literal["SOL", "IROL"]
Season = Literal["winter", "spring", "summer", "fall"]
SEASONS: tuple[Season, ...] = ("winter", "spring", "summer", "fall")


def season_of(local: datetime) -> Season:
    """Winter is December to February, and so on."""
    return SEASONS[local.month % 12 // 3]


@dataclass(frozen=True)
class Element:
    """A branch by name. Positive flow runs from `from_bus` to `to_bus`."""

    from_bus: int
    to_bus: int
    circuit: str = "1"
    coefficient: float = 1.0

    def __str__(self) -> str:
        return f"{self.from_bus}-{self.to_bus} circuit {self.circuit}"


@dataclass(frozen=True)
class Flowgate:
    name: str
    monitor: str  # the market that controls it
    monitored: tuple[Element, ...]
    contingent: tuple[Element, ...] = ()
    limit_mw: float | None = None  # on positive flow
    lost_units: tuple[str, ...] = ()
    lost_dc_lines: tuple[str, ...] = ()
    normal_mw: Mapping[Season, float] = field(default_factory=dict, hash=False)
    emergency_mw: Mapping[Season, float] = field(default_factory=dict, hash=False)
    mark: Mark = "SOL"
    trm_mw: float = 0.0  # transmission reliability margin
    cbm_mw: float = 0.0  # capacity benefit margin
    until: datetime | None = None  # of a temporary flowgate
    substitute_for: str | None = None

    @property
    def has_contingency(self) -> bool:
        return bool(self.contingent or self.lost_units or self.lost_dc_lines)

    def rated(self, season: Season) -> "Flowgate":
        """With that season's limit. Flow after a contingency may reach the emergency rating."""
        limit_mw = self.normal_mw.get(season, self.limit_mw)
        if self.has_contingency:
            limit_mw = self.emergency_mw.get(season, limit_mw)
        return self if limit_mw == self.limit_mw else replace(self, limit_mw=limit_mw)

    def at_lowest_rating(self) -> "Flowgate":
        rated = (each for each in map(self.rated, SEASONS) if each.limit_mw is not None)
        return min(rated, key=lambda each: each.limit_mw or 0.0, default=self)


@dataclass(frozen=True)
class Placement:
    """A flowgate in one topology, by branch position. Only an `ok` one gets numbers."""

    status: Status
    weights: Mapping[int, float] = field(default_factory=dict)
    outages: tuple[int, ...] = ()
    warning: str | None = None


def place(flowgate: Flowgate, grid: Grid) -> Placement:
    def refused(status: Status, cause: str) -> Placement:
        return Placement(status, warning=f"flowgate {flowgate.name} is {status}: {cause}")

    if flowgate.monitor not in grid.authorities.markets:
        return refused("unmatched", f"its monitor, {flowgate.monitor}, is not in the model")
    for name in (name for name in flowgate.lost_units if name not in grid.network.unit_at):
        return refused("unmatched", f"the model has no unit {name}")
    for name in set(flowgate.lost_dc_lines).difference(grid.network.dc_lines.name):
        return refused("unmatched", f"the model has no DC line {name}")
    found = {}
    for element in flowgate.monitored + flowgate.contingent:
        match = grid.network.find_branch(element.from_bus, element.to_bus, element.circuit)
        if match is None:
            return refused("unmatched", f"the model has no branch {element}")
        found[element] = match

    live = grid.topology.live_branch
    lost = {found[element][0] for element in flowgate.contingent if live[found[element][0]]}
    outages = _leaving_stars_connected(lost, grid.topology) if lost else ()
    if outages and grid.topology.splits(outages):
        return refused("islanding", "its contingency splits the network, so it gets no numbers")

    weights: dict[int, float] = {}
    warning = None
    for element in flowgate.monitored:
        branch, direction = found[element]
        if not live[branch]:
            warning = f"flowgate {flowgate.name}: monitored branch {element} is out of service"
        elif branch not in lost:
            weights[branch] = weights.get(branch, 0.0) + direction * element.coefficient
    return Placement("ok", weights, outages, warning)


def _leaving_stars_connected(lost: set[int], topology: Topology) -> tuple[int, ...]:
    """Losing a whole three-winding transformer is no split: leave its star on one idle leg."""
    branches, star = topology.network.branches, topology.network.buses.star
    outages = set(lost)
    for bus in {int(branches.to_bus[branch]) for branch in lost if star[branches.to_bus[branch]]}:
        legs = np.flatnonzero(topology.live_branch & (branches.to_bus == bus)).tolist()
        if lost.issuperset(legs):
            outages.remove(legs[0])
    return tuple(sorted(outages))
