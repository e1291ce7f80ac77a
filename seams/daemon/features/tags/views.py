"""Shows tags to those who may see them, with the TLRs that limit them."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from sqlmodel import col, select

from idc.tlr.order import Order, flowing_mw, in_force
from seams.daemon.features.grid.access import acts_for_ba, viewer_of
from seams.daemon.features.tags.messages import audience_of, records_of
from seams.daemon.features.tags.names import stored_name
from seams.daemon.features.tags.tables import TagEntry
from seams.daemon.features.tlr.orders import orders_between
from seams.daemon.runtime.errors import NotFoundError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Page, PagedPeriod
from seams.schemas.tags import TagView, TlrLimit
from tags.lifecycle import Record
from tags.profile import level_mw
from tags.tag import Tag
from tags.timing import HOUR


def visible_record(work: UnitOfWork, name: str, record: Record | None) -> Record:
    """A tag that the caller may not see gets the same answer as one that does not exist."""
    if record is None or not viewer_of(work).is_in(audience_of(record)):
        raise NotFoundError(f"you have no tag {name!r}")
    return record


def find_record(work: UnitOfWork, name: str) -> Record:
    records = records_of(work, [stored_name(work, name)])
    return visible_record(work, name, records[0] if records else None)


def list_visible_tags(work: UnitOfWork, query: PagedPeriod) -> Page[TagView]:
    name = col(TagEntry.tag)
    found = select(name).where(
        col(TagEntry.end) > query.start,
        col(TagEntry.start) < query.end,
        name > query.after,
        viewer_of(work).may_see(TagEntry.audience),
    )
    names = work.session.exec(found.order_by(name).limit(query.limit + 1)).all()
    return query.page_by_key(view_tags(work, records_of(work, names)), lambda view: view.tag)


def view_tags(work: UnitOfWork, records: Sequence[Record]) -> list[TagView]:
    now = work.now
    orders = []
    if any(record.schedule and level_mw(record.schedule.profile, now) for record in records):
        orders = list(in_force(orders_between(work, now, now + HOUR), now).values())
    return [_view(work, record, orders) for record in records]


def _view(work: UnitOfWork, record: Record, orders: Sequence[Order]) -> TagView:
    terms = record.terms
    schedule = record.schedule
    is_author = work.caller.is_author(terms.author)
    return TagView(
        tag=terms.name,
        state=record.state,
        type=terms.type,
        author=terms.author,
        source=terms.source,
        sink=terms.sink,
        path=terms.path,
        market_path=terms.market_path,
        profile=record.market_profile,
        flowing_mw=flowing_mw(schedule, orders, work.now) if schedule else 0.0,
        limits=list(_tlr_limits(schedule, orders, work.now)) if schedule else [],
        requests=record.requests,
        elections=[
            election for election in record.elections if is_author or acts_for_ba(work, election.ba)
        ],
        watch=record.watch if is_author else None,
    )


def _tlr_limits(tag: Tag, orders: Sequence[Order], now: datetime) -> Iterator[TlrLimit]:
    for order in orders:
        limit_mw = order.limit_mw(tag, now)
        if limit_mw < level_mw(tag.profile, now):
            how = "cut" if tag.name in order.cuts else "held"
            step = f"{order.step(tag, now)} with a TDF of {order.tdf(tag):.1%}"
            yield TlrLimit(order.flowgate, limit_mw, f"{how} by TLR {order.level}, as {step}")
