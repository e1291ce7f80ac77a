"""The TLR log: for each order, the relief that was asked for and the relief that was seen."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from idc.tlr.order import Order
from seams.cycle.results import FlowgateResult
from seams.daemon.features.intervals.archive import results_at
from seams.daemon.features.tlr.orders import IssuedOrder, find_order, orders_by_id
from seams.daemon.features.tlr.service import view_issued
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.tlr import LogEntry

_RELIEF_TAKES = timedelta(minutes=30)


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
    before_mw = _flow_before_mw(work, issued)
    after_mw = _flow_after_mw(work, order, until)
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
        flow_before_mw=before_mw,
        flow_after_mw=after_mw,
        relief_seen_mw=None if before_mw is None or after_mw is None else before_mw - after_mw,
        awaiting=" ".join(view_issued(work, issued).awaiting),
    )


def _flow_before_mw(work: UnitOfWork, issued: IssuedOrder) -> float | None:
    """Readings from before the order may have arrived since, and are then the better figure."""
    order = issued.order
    results = results_at(work.session, order.effective_at)
    flow_mw = None
    if results:
        is_before = results.metered_at < order.effective_at
        # A reallocation ramps from the top of the hour, so a reading at that instant is before it.
        is_at_ramp = order.level.next_hour and results.metered_at == order.effective_at
        flow_mw = _flow_mw(results.flowgates, order) if is_before or is_at_ramp else None
    return issued.notice.flow_mw if flow_mw is None else flow_mw


def _flow_after_mw(work: UnitOfWork, order: Order, until: datetime) -> float | None:
    results = results_at(work.session, until)
    if results is None or results.metered_at <= order.effective_at:
        return None
    return _flow_mw(results.flowgates, order)


def _flow_mw(results: Iterable[FlowgateResult], order: Order) -> float | None:
    return next((result.flow_mw for result in results if result.flowgate == order.flowgate), None)
