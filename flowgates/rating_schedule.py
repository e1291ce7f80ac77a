"""Which rating governs each flowgate at a time."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple, get_args

from flowgates.flowgate import REVERSE_SUFFIX, Element, Flowgate
from flowgates.network import Network
from flowgates.points import find_named_branch
from flowgates.rating_table import RatingSeries, RatingTable
from flowgates.ratings import RatingKind, Ratings, ratings_of

_RANK = {kind: rank for rank, kind in enumerate(get_args(RatingKind))}


class _Offered(NamedTuple):
    series: RatingSeries
    limit_mw: float


def branch_subject(network: Network, element: Element) -> str | None:
    """Return the name under which a branch is rated in one direction, if the model has it."""
    found = network.branches_of(element)
    if not found or abs(element.coefficient) != 1:
        return None
    branch, direction = found[0]
    is_forward = direction * element.coefficient > 0
    return network.branch_name(branch) + ("" if is_forward else REVERSE_SUFFIX)


@dataclass(frozen=True, eq=False)
class RatingSchedule:
    network: Network
    flowgates: Sequence[Flowgate]  # each with its season's limit, which stands if nothing else does
    tables: Sequence[RatingTable]

    @cached_property
    def _seasonal(self) -> Ratings:
        return ratings_of(self.flowgates)

    @cached_property
    def _rated_by(self) -> Mapping[tuple[bool, str], list[Flowgate]]:
        """The flowgates that each subject rates. One with a substitute has no limit meanwhile."""
        substituted = {flowgate.substitute_for for flowgate in self.flowgates}
        rated: dict[tuple[bool, str], list[Flowgate]] = defaultdict(list)
        for flowgate in self.flowgates:
            if flowgate.name in substituted:
                continue
            rated[False, flowgate.name].append(flowgate)
            # A temporary flowgate's limit is an operator's own decision about its branch.
            is_one_branch = len(flowgate.monitored) == 1 and flowgate.until is None
            if is_one_branch and (branch := branch_subject(self.network, flowgate.monitored[0])):
                rated[True, branch].append(flowgate)
        return rated

    def of_flowgate(self, name: str) -> "RatingSchedule":
        """Return the same schedule for one flowgate, which is much quicker to look up."""
        flowgates = [item for item in self.flowgates if name in (item.name, item.substitute_for)]
        return RatingSchedule(self.network, flowgates, self.tables)

    def at(self, instant: datetime) -> Ratings:
        return self._at_second(instant.timestamp())

    def during(self, start: datetime, end: datetime) -> Ratings:
        """Return each flowgate's lowest rating at any time in a period."""
        lowest = self.at(start)
        changes: set[int] = set()
        for table in self.tables:
            later = table.boundaries[table.stretch_at(start) :]
            changes.update(later[later < end.timestamp()].tolist())
        for second in sorted(changes):
            lowest = {
                name: min(lowest[name], rating, key=lambda rating: rating.bound_mw)
                for name, rating in self._at_second(second).items()
            }
        return lowest

    def branch_ratings_mva(self, instant: datetime) -> dict[int, tuple[float, float]]:
        """Return each rated branch's normal and emergency MVA: the lower of its two directions."""
        offers: dict[tuple[str, int], list[_Offered]] = defaultdict(list)
        for table in self.tables:
            for series, normal_mw, emergency_mw in table.in_force(instant.timestamp()):
                limits_mw = normal_mw, normal_mw if math.isnan(emergency_mw) else emergency_mw
                for state, limit_mw in enumerate(limits_mw if series.is_branch else ()):
                    limit_mva = limit_mw / series.power_factor
                    offers[series.subject, state].append(_Offered(series, limit_mva))
        lowest_mva: dict[int, list[float]] = defaultdict(lambda: [math.inf, math.inf])
        for (subject, state), offered in offers.items():
            if found := find_named_branch(self.network, subject.removesuffix(REVERSE_SUFFIX)):
                so_far = lowest_mva[found[0]]
                so_far[state] = min(so_far[state], _governing(offered).limit_mw)
        return {branch: (normal, emergency) for branch, (normal, emergency) in lowest_mva.items()}

    def _at_second(self, second: float) -> Ratings:
        offers: dict[str, list[_Offered]] = defaultdict(list)
        for table in self.tables:
            for series, normal_mw, emergency_mw in table.in_force(second):
                for flowgate in self._rated_by.get((series.is_branch, series.subject), ()):
                    is_emergency = flowgate.has_contingency and not math.isnan(emergency_mw)
                    limit_mw = emergency_mw if is_emergency else normal_mw
                    offers[flowgate.name].append(_Offered(series, limit_mw))
        if not offers:
            return self._seasonal
        ratings = dict(self._seasonal)
        for name, offered in offers.items():
            series, limit_mw = _governing(offered)
            party = series.party or None
            ratings[name] = replace(ratings[name], limit_mw=limit_mw, kind=series.kind, party=party)
        return ratings


def _governing(offered: Sequence[_Offered]) -> _Offered:
    """An override beats all else. Otherwise each party has its own best, and the lowest governs.

    A seasonal rating, or one from no named party, gives way to a better kind from anyone.
    """
    if len(offered) == 1:
        return offered[0]
    best_of_party: dict[str, int] = {}
    for series, _ in offered:
        rank = _RANK[series.kind]
        best_of_party[series.party] = min(rank, best_of_party.get(series.party, rank))
    best = min(best_of_party.values())

    def counts(series: RatingSeries) -> bool:
        stands_alone = series.party and series.kind != "season" and best != _RANK["override"]
        return _RANK[series.kind] == (best_of_party[series.party] if stands_alone else best)

    return min(
        (offer for offer in offered if counts(offer.series)), key=lambda offer: offer.limit_mw
    )
