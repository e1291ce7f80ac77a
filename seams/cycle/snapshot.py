"""Everything that one interval is computed from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from flowgates.arrays import Floats
from flowgates.operating_point import Reading, operating_point
from flowgates.ratings import Ratings
from idc.case import Case, limits_mw
from idc.factors import Factors
from idc.pars import ParGroups
from idc.tlr.order import Order
from seams.markets.dispatch.offers import Offer
from seams.markets.m2m.agreement import Agreement
from seams.markets.m2m.entitlements import Entitlement
from seams.markets.rules import DispatchRules
from tags.tag import Tag


@dataclass(frozen=True, eq=False)
class Snapshot:
    start: datetime
    end: datetime
    factors: Factors  # the topology, with its shift factors on every flowgate
    ratings: Ratings
    readings: Sequence[Reading]  # the state
    offers: Mapping[str, Offer]
    entitlements: Sequence[Entitlement]
    tags: Sequence[Tag]
    orders: Sequence[Order]  # in order of issue
    rules: DispatchRules
    stale_seconds: int = 600
    forecast: Sequence[Reading] = ()  # of loads, and of wind units
    declined: frozenset[tuple[str, str]] = frozenset()  # flowgates and markets not to coordinate
    agreement: Agreement | None = None
    regulated: ParGroups | None = None

    @cached_property
    def case(self) -> Case:
        """The grid as metered, with each island's losses spread over its loads."""
        state = operating_point(self.factors.grid, self.readings).balanced()
        return Case(self.factors, self.ratings, state)

    @cached_property
    def limit_mw(self) -> Floats:
        return limits_mw(self.factors, self.ratings)

    @property
    def metered_at(self) -> datetime | None:
        """When the units were last read. With no such reading the model's own case stands."""
        return max((each.at for each in self.readings if each.kind == "unit"), default=None)
