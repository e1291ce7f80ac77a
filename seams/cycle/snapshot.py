"""The inputs of one interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from flowgates.arrays import Floats
from flowgates.operating_point import operating_point
from flowgates.rating_schedule import RatingSchedule
from flowgates.ratings import Ratings
from flowgates.readings import Reading, metered_time
from idc.case import Case, limits_mw
from idc.factors import Factors
from idc.measured import MeasuredFlows
from idc.pars import ParGroups
from idc.tlr.order import Order
from seams.markets.dispatch.offers import Offer
from seams.markets.m2m.agreement import Agreement
from seams.markets.m2m.entitlements import Entitlement
from seams.markets.rules import DispatchRules
from tags.tag import Tag


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Everything that one interval is computed from. The same snapshot gives the same results."""

    start: datetime
    end: datetime
    factors: Factors  # the topology, with its shift factors on every flowgate
    ratings: Ratings
    readings: Sequence[Reading]  # the telemetry
    offers: Mapping[str, Offer]
    entitlements: Sequence[Entitlement]
    tags: Sequence[Tag]
    orders: Sequence[Order]  # TLR orders, in order of issue
    rules: DispatchRules
    stale_seconds: int = 600  # a reading older than this is stale
    forecast: Sequence[Reading] = ()  # of loads, and of wind units
    declined: frozenset[tuple[str, str]] = frozenset()  # flowgates and markets with no M2M
    agreement: Agreement | None = None  # with the markets of other daemons
    par_groups: ParGroups | None = None  # the PARs that regulate interfaces
    measured: MeasuredFlows | None = None  # with none, every flow is the model's
    marks_overrides: bool = True  # the first edition did not
    rating_schedule: RatingSchedule | None = None  # with none, `ratings` last through the horizon

    @cached_property
    def case(self) -> Case:
        """The grid as metered, with each island's losses spread over its loads."""
        state = operating_point(self.factors.grid, self.readings).balanced()
        return Case(self.factors, self.ratings, state, self.measured_flows.unexplained_mw)

    @cached_property
    def measured_flows(self) -> MeasuredFlows:
        return self.measured or MeasuredFlows.none(len(self.factors.flowgates))

    @cached_property
    def limit_mw(self) -> Floats:
        """The limit of each flowgate."""
        return limits_mw(self.factors, self.ratings)

    def derate_mw(self, start: datetime, end: datetime) -> Floats:
        """Return how much lower each limit will be in a later period. A rise is negative."""
        derate_mw = np.zeros(len(self.limit_mw))
        if self.rating_schedule and any(map(len, self.rating_schedule.tables)):
            later_mw = limits_mw(self.factors, self.rating_schedule.during(start, end))
            has_both = np.isfinite(self.limit_mw) & np.isfinite(later_mw)
            np.subtract(self.limit_mw, later_mw, out=derate_mw, where=has_both)
        return derate_mw

    @property
    def metered_at(self) -> datetime | None:
        """The time of the latest unit reading. If there is none, the model's own case is used."""
        return metered_time(self.readings)
