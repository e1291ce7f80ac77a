"""The TLR log: for each order, the relief that was asked for and the relief that was seen."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from idc.tlr.order import Order, in_force, lowest_limit_mw
from idc.transfers import tdf_of
from seams.cycle.results import Results
from seams.daemon.features.intervals.archive import find_interval, results_at
from seams.daemon.features.schedules.service import tags_between
from seams.daemon.features.tlr.orders import IssuedOrder, find_order, orders_between, orders_by_id
from seams.daemon.features.tlr.service import view_issued
from seams.daemon.runtime.errors import NotFoundError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.tlr import LogEntry
from tags.profile import ramped_mw
from tags.timing import HOUR

_RELIEF_TAKES = timedelta(minutes=30)
_JUST_BEFORE = timedelta(microseconds=1)


class _Metering(NamedTuple):
    at: datetime
    flow_mw: float


def tlr_log(work: UnitOfWork, start: datetime, end: datetime) -> list[LogEntry]:
    orders = orders_by_id(work, start, end + _RELIEF_TAKES)
    return [
        _entry(work, find_order(work, number), orders)
        for number, order in orders.items()
        if start <= order.effective_at < end
    ]


def _entry(work: UnitOfWork, issued: IssuedOrder, orders: Mapping[int, Order]) -> LogEntry:
    order = issued.order
    same_flowgate = {n: other for n, other in orders.items() if other.flowgate == order.flowgate}
    earlier = [other for number, other in same_flowgate.items() if number < issued.id]
    later = [other for number, other in same_flowgate.items() if number > issued.id]
    until = min([order.effective_at + _RELIEF_TAKES, *(other.effective_at for other in later)])
    before, after = _metering_before(work, issued), _metering_after(work, order, until)
    without_mw = seen_mw = None
    if before and after:
        without_mw = _flow_without_mw(work, order, earlier, before, after.at)
        seen_mw = without_mw - after.flow_mw
    return LogEntry(
        id=issued.id,
        flowgate=order.flowgate,
        level=order.level,
        issued_at=order.issued_at,
        effective_at=order.effective_at,
        issued_by=issued.notice.issued_by,
        relief_mw=order.relief_mw,
        added_mw=order.relief_mw - (earlier[-1].relief_mw if earlier else 0.0),
        from_tags_mw=float(sum(cut.relief_mw for cut in order.cuts.values())),
        from_markets_mw=float(sum(obligation.relief_mw for obligation in order.obligations)),
        redispatch_mw=order.redispatch_mw,
        shortfall_mw=order.shortfall_mw,
        flow_before_mw=before.flow_mw if before else None,
        flow_after_mw=after.flow_mw if after else None,
        flow_without_mw=without_mw,
        relief_seen_mw=seen_mw,
        awaiting=" ".join(view_issued(work, issued).awaiting),
    )


def _metering_before(work: UnitOfWork, issued: IssuedOrder) -> _Metering | None:
    """Readings from before the order may have arrived since, and are then the better figure."""
    order, notice = issued.order, issued.notice
    results = results_at(work.session, order.effective_at)
    if results:
        is_before = results.metered_at < order.effective_at
        # A reallocation ramps from the top of the hour, so a reading at that instant is before it.
        is_at_ramp = order.level.next_hour and results.metered_at == order.effective_at
        if (is_before or is_at_ramp) and (found := _metering(results, order)):
            return found._replace(at=min(found.at, order.effective_at - _JUST_BEFORE))
    if notice.flow_mw is None:
        return None
    try:
        return _Metering(find_interval(work, notice.interval).results.metered_at, notice.flow_mw)
    except NotFoundError:  # the interval that it was planned on is past retention
        return _Metering(order.issued_at, notice.flow_mw)


def _metering_after(work: UnitOfWork, order: Order, until: datetime) -> _Metering | None:
    results = results_at(work.session, until)
    if results is None or results.metered_at <= order.effective_at:
        return None
    return _metering(results, order)


def _metering(results: Results, order: Order) -> _Metering | None:
    for result in results.flowgates:
        if result.flowgate == order.flowgate and result.flow_mw is not None:
            return _Metering(results.metered_at, result.flow_mw)
    return None


def _flow_without_mw(
    work: UnitOfWork, order: Order, earlier: Sequence[Order], before: _Metering, at: datetime
) -> float:
    """Return the flow at a time if the order had not been issued, and the last one had stood."""
    gsf = next((item.gsf for item in (order, *reversed(earlier)) if item.gsf), {})
    others = [
        item for item in orders_between(work, before.at, at) if item.flowgate != order.flowgate
    ]
    tags = tags_between(work, before.at - HOUR, at + HOUR)

    def of_tags_mw(instant: datetime) -> float:
        standing = list(in_force([*others, *earlier], instant).values())
        return sum(
            tdf_of(tag, gsf)
            * min(ramped_mw(tag.profile, instant), lowest_limit_mw(tag, standing, instant))
            for tag in tags
        )

    return before.flow_mw + of_tags_mw(at) - of_tags_mw(before.at)
