"""What a file of ratings is checked against, and how its rows are gathered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from flowgates.flowgate import REVERSE_SUFFIX, Flowgate
from flowgates.grid import Grid
from flowgates.points import find_named_branch
from flowgates.rating_table import RatedResource, RatingSeries, RatingTable
from flowgates.topology import join_names
from seams.formats.source import Source

LARGEST_MW = 1e7
_PLAUSIBLE_RATIO = 2.0  # to a flowgate's own limit


@dataclass(frozen=True, eq=False)
class RatingContext:
    grid: Grid
    flowgates: Mapping[str, Flowgate]  # with any temporary ones that have yet to start
    now: datetime
    real_time_until: datetime  # when a real-time snapshot that arrives now will be stale
    resources: Sequence[RatedResource] = ()
    owner: str | None = None  # the sending market, if it may rate only its own equipment

    @cached_property
    def resources_by_name(self) -> Mapping[str, list[RatedResource]]:
        by_name: dict[str, list[RatedResource]] = {}
        for resource in self.resources:
            by_name.setdefault(resource.resource, []).append(resource)
        return by_name

    def may_rate(self, subject: str, *, is_branch: bool = False) -> bool:
        """A market may rate what it monitors, and whatever has an end in it."""
        network = self.grid.network
        if self.owner is None or (not is_branch and self.flowgates[subject].monitor == self.owner):
            return True
        numbers: Sequence[int]
        if is_branch:
            found = find_named_branch(network, subject.removesuffix(REVERSE_SUFFIX))
            numbers = network.branch_key(found[0])[:2] if found else ()
        else:
            numbers = [
                bus for element in self.flowgates[subject].monitored for bus in element.buses
            ]
        buses = (network.bus_position[bus] for bus in numbers if bus in network.bus_position)
        return self.owner in map(self.grid.market_of_bus, buses)

    def mirror_of(self, name: str) -> str | None:
        """Return the reverse of a flowgate that has the same limits both ways in its table."""
        flowgate = self.flowgates[name]
        reverse = self.flowgates.get(flowgate.other_direction or "")
        if reverse is None or reverse.name != name + REVERSE_SUFFIX:
            return None
        limits = ("limit_mw", "normal_mw", "emergency_mw")
        is_alike = all(getattr(flowgate, limit) == getattr(reverse, limit) for limit in limits)
        return reverse.name if is_alike else None


def warn_of_doubts(source: Source, context: RatingContext, table: RatingTable) -> None:
    """Such ratings are still taken: a line can be derated to nothing."""
    if len(table) and table.end.max() <= context.now.timestamp():
        source.warn("every period has already ended, so no rating comes into force")
    own_mw = np.full(len(table.labels), np.nan)
    for number, label in enumerate(table.labels):
        if not label.is_branch:
            own_mw[number] = context.flowgates[label.subject].limit_mw or np.nan
    ratio = table.limit_mw[:, 0] / own_mw[table.series]
    is_far = (ratio > _PLAUSIBLE_RATIO) | (ratio < 1 / _PLAUSIBLE_RATIO)
    if names := sorted({table.labels[at].subject for at in set(table.series[is_far].tolist())}):
        source.warn(f"under half or over twice the flowgate's own limit: {join_names(names)}")


class SeriesNumbers(dict[RatingSeries, int]):
    """Numbers each series as it is first met."""

    def __missing__(self, series: RatingSeries) -> int:
        self[series] = len(self)
        return self[series]
