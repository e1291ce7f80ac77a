"""Reads and writes the product's values, within a transaction that the caller holds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from sqlmodel import Session, col, func, select

from idc.tlr.order import Order
from seams.cycle.billing import Billable, billable
from seams.cycle.results import Interval, Results
from seams.store.codec import decode, encode, get_blob, pack_impacts, put_blob, unpack_impacts
from seams.store.tables import Input, IntervalRun, TagVersion, TlrOrder
from tags.tag import Tag


@dataclass(frozen=True, eq=False)
class StoredInterval:
    id: int
    inputs: Mapping[str, int]
    interval: Interval


def row_id(row: Input | TagVersion | TlrOrder | IntervalRun) -> int:
    assert row.id is not None  # the database gives one to every row that it has seen
    return row.id


def latest_input(session: Session, kind: str, *, seeded: bool = False) -> Input | None:
    query = select(Input).where(Input.kind == kind).order_by(col(Input.id).desc()).limit(1)
    return session.exec(query.where(col(Input.seed).is_not(None)) if seeded else query).first()


def add_tags(session: Session, tags: Iterable[Tag], received_at: datetime) -> None:
    session.add_all(
        TagVersion(
            tag=tag.name,
            start=tag.start,
            end=tag.end,
            content=encode(Tag, tag),
            received_at=received_at,
        )
        for tag in tags
    )


def tags_between(session: Session, start: datetime, end: datetime) -> list[Tag]:
    """The latest version of each tag that runs in the period."""
    touching = (col(TagVersion.end) > start) & (col(TagVersion.start) < end)
    named = col(TagVersion.tag).in_(select(TagVersion.tag).where(touching))
    latest = select(func.max(TagVersion.id)).where(named).group_by(col(TagVersion.tag))
    query = select(TagVersion.content).where(col(TagVersion.id).in_(latest), touching)
    return [decode(Tag, content) for content in session.exec(query.order_by(col(TagVersion.tag)))]


def last_id(session: Session, table: type[TagVersion | TlrOrder | IntervalRun]) -> int:
    return session.exec(select(func.max(table.id))).one() or 0


def add_order(session: Session, order: Order) -> int:
    row = TlrOrder(
        flowgate=order.flowgate, effective_at=order.effective_at, content=encode(Order, order)
    )
    session.add(row)
    session.flush()
    return row_id(row)


def orders_between(session: Session, start: datetime, end: datetime) -> dict[int, Order]:
    """Every order that could be in force in the period, by id, in order of issue."""
    effective_at = col(TlrOrder.effective_at)
    standing = select(func.max(TlrOrder.id)).where(effective_at < start)
    standing = standing.group_by(col(TlrOrder.flowgate))
    wanted = col(TlrOrder.id).in_(standing) | ((effective_at >= start) & (effective_at < end))
    rows = session.exec(select(TlrOrder).where(wanted).order_by(col(TlrOrder.id)))
    return {row_id(row): decode(Order, row.content) for row in rows}


def add_interval(session: Session, interval: Interval, inputs: Mapping[str, int]) -> StoredInterval:
    flows, factors = pack_impacts(interval.impacts)
    row = IntervalRun(
        start=interval.results.start,
        end=interval.results.end,
        inputs=encode(dict[str, int], dict(inputs)),
        billable=encode(Billable, billable(interval)),
        results=put_blob(session, encode(Results, interval.results).encode()),
        flows=put_blob(session, flows),
        factors=put_blob(session, factors),
    )
    session.add(row)
    session.flush()
    return StoredInterval(row_id(row), inputs, interval)


def get_interval(session: Session, interval_id: int) -> StoredInterval | None:
    row = session.get(IntervalRun, interval_id)
    if row is None:
        return None
    results = decode(Results, get_blob(session, row.results))
    impacts = unpack_impacts(get_blob(session, row.flows), get_blob(session, row.factors))
    return StoredInterval(
        interval_id, decode(dict[str, int], row.inputs), Interval(results, impacts)
    )


def interval_rows(session: Session, start: datetime, end: datetime) -> list[IntervalRun]:
    touching = (col(IntervalRun.end) > start) & (col(IntervalRun.start) < end)
    return list(session.exec(select(IntervalRun).where(touching).order_by(col(IntervalRun.id))))


def billables(session: Session, start: datetime, end: datetime) -> list[Billable]:
    return [decode(Billable, row.billable) for row in interval_rows(session, start, end)]
