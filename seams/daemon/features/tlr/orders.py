"""Stores TLR orders, and finds those of a period and what they leave each tag."""

import threading
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from typing import NamedTuple

import cachetools
from sqlalchemy import bindparam
from sqlmodel import Session, col, func, select

from idc.tlr.order import Order, Restriction, flowing_mw, in_force
from idc.transfers import Transfer, transfer_of
from seams.cycle.quality import Quality
from seams.daemon.features.grid.topology import grid_of
from seams.daemon.features.intervals.archive import StoredInterval
from seams.daemon.features.schedules.service import tags_as_of
from seams.daemon.features.telemetry.service import input_window
from seams.daemon.features.tlr.tables import TlrCurtailment, TlrOrder
from seams.daemon.runtime.caches import Cache
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.errors import NotFoundError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import LARGEST_ID
from seams.store.codec import decode, encode
from seams.store.prepared import Prepared
from seams.store.rows import insert_columns
from seams.store.tables import UtcDateTime


@dataclass(frozen=True)
class Notice:
    """What is kept with an order besides its limits."""

    issued_by: str
    interval: int  # on which it was planned
    telemetry: Quality
    flow_mw: float | None  # as metered then
    restrictions: tuple[Restriction, ...]
    audiences: dict[str, str] = field(metadata={"alias": "parties"})  # of each restricted tag


class IssuedOrder(NamedTuple):
    id: int
    order: Order
    notice: Notice


class _DecodedOrders:
    """An order never changes, and every cycle needs those in force."""

    def __init__(self) -> None:
        self.by_id: cachetools.LRUCache[int, Order] = cachetools.LRUCache(256)
        self.lock = threading.Lock()


def add_order(session: Session, order: Order, notice: Notice) -> IssuedOrder:
    row = TlrOrder(
        flowgate=order.flowgate,
        effective_at=order.effective_at,
        content=encode(Order, order),
        notice=encode(Notice, notice),
    )
    session.add(row)
    session.flush()
    tags = notice.restrictions
    insert_columns(
        session,
        TlrCurtailment,
        order_id=[row.number] * len(tags),
        flowgate=[order.flowgate] * len(tags),
        level=[order.level.value] * len(tags),
        effective_at=[order.effective_at] * len(tags),
        tag=[tag.tag for tag in tags],
        step=[tag.step for tag in tags],
        tdf=[float(tag.tdf) for tag in tags],
        scheduled_mw=[float(tag.scheduled_mw) for tag in tags],
        limit_mw=[float(tag.limit_mw) for tag in tags],
        cut_mw=[float(tag.cut_mw) for tag in tags],
        relief_mw=[float(tag.relief_mw) for tag in tags],
    )
    return IssuedOrder(row.number, order, notice)


def find_order(work: UnitOfWork, number: int) -> IssuedOrder:
    row = work.session.get(TlrOrder, number)
    if row is None:
        raise NotFoundError(f"there is no TLR order {number}")
    return IssuedOrder(number, _committed_order(work.daemon, number), decode(Notice, row.notice))


def _committed_order(daemon: Daemon, number: int) -> Order:
    """This reads in its own session, so that an order that is rolled back is never cached."""
    decoded = daemon.memory(_DecodedOrders)
    with decoded.lock:
        order = decoded.by_id.get(number)
    if order is None:
        with daemon.database.reading() as session:
            order = decode(Order, session.get_one(TlrOrder, number).content)
        with decoded.lock:
            decoded.by_id[number] = order
    return order


@cache
def _ids_query() -> Prepared:
    number = col(TlrOrder.id)
    effective_at = col(TlrOrder.effective_at)
    start = bindparam("start", type_=UtcDateTime)
    end = bindparam("end", type_=UtcDateTime)
    is_known = number <= bindparam("up_to")
    last_before = (
        select(func.max(number))
        .where(effective_at < start, is_known)
        .group_by(col(TlrOrder.flowgate))
    )
    in_period = (effective_at >= start) & (effective_at < end)
    query = select(number).where(number.in_(last_before) | in_period, is_known)
    return Prepared(query.order_by(number))


def order_ids_between(
    session: Session, start: datetime, end: datetime, up_to: int | None = None
) -> list[int]:
    """Every order that could be in force in the period, in order of issue."""
    period = {"start": start, "end": end, "up_to": LARGEST_ID if up_to is None else up_to}
    return [number for (number,) in _ids_query().rows(session, **period)]


def orders_by_id(
    work: UnitOfWork, start: datetime, end: datetime, up_to: int | None = None
) -> dict[int, Order]:
    numbers = order_ids_between(work.session, start, end, up_to)
    return {number: _committed_order(work.daemon, number) for number in numbers}


def orders_between(
    work: UnitOfWork, start: datetime, end: datetime, up_to: int | None = None
) -> list[Order]:
    return list(orders_by_id(work, start, end, up_to).values())


def curtailed_transfers(work: UnitOfWork, stored: StoredInterval, at: datetime) -> list[Transfer]:
    """The tags that an interval knew of, as curtailed at a time near to it."""
    inputs = stored.inputs(work)
    start, end = input_window(inputs, stored.results.start)
    tags = tags_as_of(work, start, end, stored.input_ids["tags"])
    known_orders = orders_between(work, start, end, stored.input_ids["tlrs"])
    orders = list(in_force(known_orders, at).values())
    locations = grid_of(inputs).zone_of_location
    on_grid = (tag for tag in tags if tag.source in locations and tag.sink in locations)
    return [transfer_of(tag, mw) for tag in on_grid if (mw := flowing_mw(tag, orders, at))]


def metered_transfers(work: UnitOfWork, stored: StoredInterval) -> list[Transfer]:
    """The tags as they were flowing when an interval's units were metered."""
    at = stored.results.metered_at
    key = stored.id, at, tuple(stored.input_ids.items())
    cache = work.daemon.memory(_MeteredTransfers)
    return list(cache.get("transfers", key, lambda: curtailed_transfers(work, stored, at)))


class _MeteredTransfers(Cache):
    """A stored interval's never change, and reading them back takes a while."""
