"""NERC's summary of each TLR event."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from sqlmodel import col, select

from idc.tlr.levels import Level
from idc.tlr.order import Order, in_force
from seams.daemon.features.tlr.orders import IssuedOrder, find_order, orders_by_id
from seams.daemon.features.tlr.tables import TlrOrder
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.tlr import TlrEvent
from tags.priority import priority_name
from tags.timing import HOUR


def tlr_events(work: UnitOfWork, start: datetime, end: datetime) -> list[TlrEvent]:
    """An event is summarised whole, however little of it lies in the period."""
    covered: set[int] = set()
    events = []
    for number, order in orders_by_id(work, start, end).items():
        if number in covered or order.level is Level.CONCLUDED:
            continue
        issued = _orders_of_event(work, order.flowgate, number)
        covered.update(item.id for item in issued)
        events.append(_summarise(work, issued))
    return sorted(events, key=lambda event: event.id)


def _orders_of_event(work: UnitOfWork, flowgate: str, number: int) -> list[IssuedOrder]:
    ids = col(TlrOrder.id)
    on_flowgate = select(ids).where(TlrOrder.flowgate == flowgate)
    issued: list[IssuedOrder] = []
    for earlier in work.session.exec(on_flowgate.where(ids < number).order_by(ids.desc())).all():
        found = find_order(work, earlier or 0)
        if found.order.level is Level.CONCLUDED:
            break
        issued.insert(0, found)
    for later in work.session.exec(on_flowgate.where(ids >= number).order_by(ids)).all():
        issued.append(find_order(work, later or 0))
        if issued[-1].order.level is Level.CONCLUDED:
            break
    return issued


def _summarise(work: UnitOfWork, issued: Sequence[IssuedOrder]) -> TlrEvent:
    orders = [item.order for item in issued]
    first, last = orders[0], orders[-1]
    end = last.effective_at if last.level is Level.CONCLUDED else None
    until = end or max(work.now, first.issued_at)
    spans = list(_in_effect(orders, until))
    cuts = [cut for order, _ in spans for cut in order.cuts.values()]
    highest = max((cut.step.priority for cut in cuts), default=None)
    return TlrEvent(
        id=issued[0].id,
        coordinator=issued[0].notice.issued_by,
        day=first.issued_at.astimezone(work.config.timezone).date(),
        flowgate=first.flowgate,
        start=first.issued_at,
        end=end,
        hours=(until - first.issued_at) / HOUR,
        highest_level=max(order.level for order in orders),
        highest_priority=None if highest is None else priority_name(highest),
        curtailed_mw=max((_curtailed_mw(order) for order, _ in spans), default=0.0),
        relief_mwh=float(sum(_relief_mw(order) * (length / HOUR) for order, length in spans)),
    )


def _in_effect(orders: Sequence[Order], until: datetime) -> Iterator[tuple[Order, timedelta]]:
    """Yield each order with how long it was in force. One that was replaced first never was."""
    edges = sorted({order.effective_at for order in orders if order.effective_at < until})
    for start, end in pairwise([*edges, until]):
        for order in in_force(orders, start).values():
            yield order, end - start


def _curtailed_mw(order: Order) -> float:
    return float(sum(cut.cut_mw for cut in order.cuts.values()))


def _relief_mw(order: Order) -> float:
    from_tags_mw = sum(cut.relief_mw for cut in order.cuts.values())
    return from_tags_mw + sum(obligation.relief_mw for obligation in order.obligations)
