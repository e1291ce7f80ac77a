"""Inputs, TLR orders and intervals, within a transaction that the caller holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from typing import Any

from sqlalchemy import bindparam
from sqlmodel import Session, col, func, or_, select

from idc.tlr.order import Order
from seams.cycle.interval import Interval
from seams.cycle.results import Results
from seams.settlement.billing import Billable
from seams.settlement.extraction import billable
from seams.store.codec import decode, encode, get_blob, pack_impacts, put_blob, unpack_impacts
from seams.store.tables import Input, Instant, IntervalRun, Numbered, TlrOrder


@dataclass(frozen=True, eq=False)
class StoredInterval:
    id: int
    inputs: Mapping[str, int]
    interval: Interval


def last_id(session: Session, table: type[Numbered]) -> int:
    return session.exec(select(func.max(table.id))).one() or 0


@cache
def _in_force(kinds: tuple[str, ...]) -> Any:
    effective_at = col(Input.effective_at)
    # What took effect as it came is in force even if the clock has since been set back.
    begun = (effective_at <= bindparam("at", type_=Instant)) | (
        effective_at <= col(Input.received_at)
    )
    newest = (
        select(Input.id)
        .where(Input.kind == kind, begun)
        .order_by(effective_at.desc(), col(Input.id).desc())
        for kind in kinds
    )
    ids = [each.limit(1).correlate(None).scalar_subquery() for each in newest]
    return select(Input.kind, Input.id, Input.name, Input.blob).where(col(Input.id).in_(ids))


def inputs_in_force(
    session: Session, kinds: tuple[str, ...], at: datetime
) -> Sequence[tuple[str, int, str, str]]:
    """Kind, id, name and blob."""
    return list(session.exec(_in_force(kinds), params={"at": at}))


def add_input(
    session: Session,
    kind: str,
    name: str,
    content: bytes,
    times: tuple[datetime, datetime],
    seed: str | None = None,
) -> int:
    """`times` are when it takes effect and when it came."""
    blob = put_blob(session, content)
    last = select(Input.received_at).where(Input.kind == kind).order_by(col(Input.id).desc())
    if (before := session.exec(last.limit(1)).first()) and before > times[1]:
        times = max(times[0], before), before  # the clock was set back; this is still the later
    row = Input(
        kind=kind, name=name, blob=blob, seed=seed, effective_at=times[0], received_at=times[1]
    )
    session.add(row)
    session.flush()
    return row.number


def last_seed(session: Session, kind: str) -> str | None:
    seeded = select(Input.seed).where(Input.kind == kind, col(Input.seed).is_not(None))
    return session.exec(seeded.order_by(col(Input.id).desc()).limit(1)).first()


@cache
def _orders_between() -> Any:
    effective_at, number = col(TlrOrder.effective_at), col(TlrOrder.id)
    start, end = (bindparam(edge, type_=Instant) for edge in ("start", "end"))
    issued = number <= bindparam("up_to")
    standing = select(func.max(number)).where(effective_at < start, issued)
    standing = standing.group_by(col(TlrOrder.flowgate))
    wanted = or_(number.in_(standing), (effective_at >= start) & (effective_at < end))
    return select(number).where(wanted, issued).order_by(number)


def order_ids_between(
    session: Session, start: datetime, end: datetime, up_to: int | None = None
) -> Sequence[int]:
    """Every order that could be in force in the period, in order of issue."""
    period = {"start": start, "end": end, "up_to": 2**31 - 1 if up_to is None else up_to}
    return list(session.exec(_orders_between(), params=period))


def get_order(session: Session, number: int) -> Order:
    return decode(Order, session.get_one(TlrOrder, number).content)


def add_interval(
    session: Session, interval: Interval, inputs: Mapping[str, int]
) -> tuple[IntervalRun, StoredInterval]:
    """Gives the interval back as it will read, with its flows rounded as they are stored."""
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
    return row, StoredInterval(
        row.number, inputs, Interval(interval.results, unpack_impacts(flows, factors))
    )


def read_results(session: Session, blob: str) -> Results:
    return decode(Results, get_blob(session, blob))


def read_interval(session: Session, row: IntervalRun) -> StoredInterval | None:
    """None if its dense results have been purged."""
    if not (row.results and row.flows and row.factors):
        return None
    results = read_results(session, row.results)
    impacts = unpack_impacts(get_blob(session, row.flows), get_blob(session, row.factors))
    return StoredInterval(
        row.number, decode(dict[str, int], row.inputs), Interval(results, impacts)
    )


def touching(start: datetime, end: datetime) -> Any:
    """The condition that an interval ran in a period."""
    return (col(IntervalRun.end) > start) & (col(IntervalRun.start) < end)


def intervals_between(start: datetime, end: datetime, up_to: int | None = None) -> Any:
    query = select(IntervalRun).where(touching(start, end)).order_by(col(IntervalRun.id))
    return query if up_to is None else query.where(col(IntervalRun.id) <= up_to)


def billables(
    session: Session, start: datetime, end: datetime, up_to: int | None = None
) -> list[Billable]:
    rows = session.exec(intervals_between(start, end, up_to))
    return [replace(decode(Billable, row.billable), id=row.id) for row in rows]
