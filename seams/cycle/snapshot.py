"""Everything that one interval is computed from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from flowgates.operating_point import Reading
from idc.factors import Factors
from idc.pars import Regulated
from idc.tlr.order import Order
from seams.markets.agreement import Agreement
from seams.markets.entitlements import Entitlement
from seams.markets.offers import Offer
from seams.markets.rules import DispatchRules
from tags.tag import Tag


@dataclass(frozen=True, eq=False)
class Snapshot:
    start: datetime
    end: datetime
    factors: Factors  # with the model and the flowgates
    readings: Sequence[Reading]
    offers: Mapping[str, Offer]
    entitlements: Sequence[Entitlement]
    tags: Sequence[Tag]
    orders: Sequence[Order]  # in order of issue
    rules: DispatchRules
    stale_seconds: int = 600
    forecast: Sequence[Reading] = ()  # of loads, and of wind units
    declined: frozenset[tuple[str, str]] = frozenset()  # flowgates and markets not to coordinate
    agreement: Agreement | None = None
    regulated: Regulated | None = None

    @property
    def metered_at(self) -> datetime | None:
        """When the units were last read. With no such reading the model's own case stands."""
        return max((each.at for each in self.readings if each.kind == "unit"), default=None)
