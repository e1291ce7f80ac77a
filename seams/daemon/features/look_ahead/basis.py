"""What the look-ahead starts from, and how that becomes each period to come."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from flowgates.forecast import forecast_at
from idc.tlr.order import Order, flowing_mw, in_force
from idc.transfers import Transfer, transfer_of
from idc.what_if import possible_transfers
from seams.cycle.look_ahead import PeriodAhead, periods_ahead
from seams.cycle.outlook import without_ramp_limits
from seams.cycle.snapshot import Snapshot
from seams.daemon.features.case.measurement import LAST_DIFFERENCES, carried_forward
from seams.daemon.features.case.projection import holding_pars, projected_state
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.cycle.snapshots import AGREEMENT
from seams.daemon.features.grid.flowgates import rating_schedule_of
from seams.daemon.features.grid.inputs import ESTIMATE, STATUSES
from seams.daemon.features.intervals.archive import StoredInterval, find_interval
from seams.daemon.features.m2m.approvals import approved_entitlements_of
from seams.daemon.features.m2m.service import pairs_not_coordinating
from seams.daemon.features.offers.service import offers_key, offers_of
from seams.daemon.features.schedules.service import tags_between
from seams.daemon.features.schedules.tables import TagVersion
from seams.daemon.features.telemetry.readings import TELEMETRY
from seams.daemon.features.telemetry.service import FORECAST, OVERRIDES
from seams.daemon.features.tlr.orders import metered_transfers, orders_between
from seams.daemon.features.tlr.tables import TlrOrder
from seams.daemon.runtime.inputs import InputSet, derived
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.dispatch.offers import Offer
from seams.store.rows import last_id
from tags.tag import Tag

# These are taken as the latest interval had them, so that they agree with its measured flows.
_OF_THE_STATE = {kind.name for kind in (TELEMETRY, OVERRIDES, STATUSES, ESTIMATE)}
_NOT_USED = {LAST_DIFFERENCES.name, AGREEMENT.name}


@dataclass(frozen=True, eq=False)
class Basis:
    latest: StoredInterval
    inputs: InputSet  # the latest interval's state, with the plans that are in force now
    metered: Sequence[Transfer]
    tags: Sequence[Tag]
    orders: Sequence[Order]

    @property
    def periods(self) -> list[tuple[datetime, datetime]]:
        return periods_ahead(self.inputs.at)

    def middle(self, start: datetime, end: datetime) -> datetime:
        """A period is taken as it will be at this time."""
        return max(start + (end - start) / 2, self.inputs.at)

    def period(self, start: datetime, end: datetime) -> PeriodAhead:
        at = self.middle(start, end)
        inputs = self.inputs.for_study(at)
        factors = factors_of(inputs)
        orders = list(in_force(self.orders, at).values())
        flowing = ((tag, flowing_mw(tag, orders, at)) for tag in self.tags)
        scheduled = possible_transfers(
            factors.grid, [transfer_of(tag, mw) for tag, mw in flowing if mw]
        )
        point = projected_state(inputs, self.latest.results.metered_at, self.metered, scheduled)
        wind = (reading for reading in inputs.get(FORECAST) if reading.kind == "unit")
        snapshot = Snapshot(
            start=at,
            end=end,
            factors=factors,
            ratings=rating_schedule_of(inputs).during(max(start, self.inputs.at), end),
            readings=(),
            offers=_unramped_offers_of(inputs),
            entitlements=approved_entitlements_of(inputs),
            tags=(),
            orders=orders,
            rules=inputs.config.dispatch_rules,
            forecast=forecast_at(wind, at),
            declined=pairs_not_coordinating(inputs),
            measured=carried_forward(self.latest.results, factors),
        )
        point = holding_pars(self.inputs, self.metered, at, point, scheduled)
        return PeriodAhead(snapshot, point, scheduled)


@derived(offers_key)
def _unramped_offers_of(inputs: InputSet) -> dict[str, Offer]:
    return without_ramp_limits(offers_of(inputs))


def basis_key(work: UnitOfWork) -> Hashable:
    """Changes whenever the basis does."""
    plans = {
        name: version.fingerprint
        for name, version in work.inputs.versions.items()
        if name not in _OF_THE_STATE | _NOT_USED
    }
    last_ids = last_id(work.session, TagVersion), last_id(work.session, TlrOrder)
    return find_interval(work).id, tuple(plans.items()), last_ids, periods_ahead(work.now)[0]


def read_basis(work: UnitOfWork) -> Basis:
    latest = find_interval(work)
    of_interval = latest.inputs(work).versions
    versions = {
        name: item for name, item in work.inputs.versions.items() if name not in _OF_THE_STATE
    }
    versions |= {name: item for name, item in of_interval.items() if name in _OF_THE_STATE}
    _, end = periods_ahead(work.now)[-1]
    return Basis(
        latest=latest,
        inputs=replace(work.inputs.for_study(), versions=versions),
        metered=metered_transfers(work, latest),
        tags=tags_between(work, work.now, end),
        orders=orders_between(work, work.now, end),
    )
