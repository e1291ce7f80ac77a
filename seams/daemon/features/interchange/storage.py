"""Writes and reads the interchange tables. Records are read in their order of arrival."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, TypeVar, cast

from sqlalchemy import ColumnElement
from sqlmodel import col, func, select

from seams.daemon.features.interchange.tables import (
    BidRow,
    CheckoutFailureRow,
    CheckoutRow,
    ClearingRow,
    PeriodRow,
    PositionRow,
    ProxyPriceRow,
)
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.interchange.terms import Bid, Clearing
from seams.schemas.interchange import Checkout
from seams.schemas.roles import Role
from seams.settlement.trading import Failure, Position, PositionKind, Prices, Stage
from seams.store.codec import decode, encode
from seams.store.inputs import add_arrival
from seams.store.rows import insert_rows
from tags.timing import HOUR

Row = TypeVar("Row", bound=PeriodRow)

# The longest period that one record may cover. A query need look no further back than this.
LONGEST_BID = LONGEST_DAY_AHEAD_PRICE = timedelta(hours=25)
LONGEST_CLEARING = timedelta(hours=1)
LONGEST_POSITION = timedelta(days=400)


def _starting_near(
    work: UnitOfWork,
    table: type[Row],
    start: datetime,
    end: datetime,
    longest: timedelta,
    up_to: int | None = None,
    *conditions: ColumnElement[bool],
) -> Sequence[Row]:
    """The rows that start late enough to reach a period, whether or not they do."""
    query = select(table).where(col(table.start) > start - longest, col(table.start) < end)
    if up_to is not None:
        query = query.where(col(table.input_id) <= up_to)
    return work.session.exec(query.where(*conditions).order_by(col(table.id))).all()


def new_arrival(work: UnitOfWork, kind: str) -> int:
    session = work.write()
    return add_arrival(session, kind, work.now)


def check_quota(
    work: UnitOfWork, table: type[BidRow | PositionRow], more: int, most: int, things: str
) -> None:
    """Every row costs its readers time until it ends, so those that were replaced count too."""
    if work.caller.role is Role.PARTICIPANT:
        live = select(func.count()).where(
            col(table.party) == work.caller.party, col(table.end) > work.now
        )
        if work.session.exec(live).one() + more > most:
            raise ConflictError(
                f"a trader may have sent at most {most:,} {things} that have not ended; "
                "ask the administrator for more"
            )


def add_bids(work: UnitOfWork, input_id: int, bids: Sequence[Bid]) -> None:
    rows = [
        {**vars(bid), "input_id": input_id, "path": encode(list[str], list(bid.path))}
        for bid in bids
    ]
    insert_rows(work.session, BidRow, rows)


def bids_between(
    work: UnitOfWork, start: datetime, end: datetime, *, party: str | None = None
) -> list[Bid]:
    """The bids that have been neither replaced nor withdrawn: one party's, or else all."""
    own = [col(BidRow.party) == party] if party else []
    rows = _starting_near(work, BidRow, start, end, LONGEST_BID, None, *own)
    latest = {(row.name, row.start): row for row in rows}
    return [
        Bid(
            name=row.name,
            party=row.party,
            path=tuple(decode(list[str], row.path)),
            start=row.start,
            end=row.end,
            mw=row.mw,
            spread=row.spread,
            export_price=row.export_price,
            import_price=row.import_price,
        )
        for row in latest.values()
        if row.end > start and row.mw
    ]


def add_clearing(work: UnitOfWork, clearing: Clearing) -> None:
    row = ClearingRow(
        input_id=new_arrival(work, "clearing"),
        start=clearing.start,
        end=clearing.end,
        content=encode(Clearing, clearing),
    )
    work.session.add(row)


def clearings_between(work: UnitOfWork, start: datetime, end: datetime) -> list[Clearing]:
    rows = _starting_near(work, ClearingRow, start, end, LONGEST_CLEARING)
    return [decode(Clearing, row.content) for row in rows if row.end > start]


def add_checkout(work: UnitOfWork, checkout: Checkout) -> None:
    terms = {**asdict(checkout), "agreed_mw": encode(dict[str, float], checkout.agreed_mw)}
    row = CheckoutRow(input_id=new_arrival(work, "checkout"), **terms)
    work.session.add(row)


def checkouts_between(work: UnitOfWork, start: datetime, end: datetime) -> list[Checkout]:
    return [
        Checkout(
            interface=row.interface,
            start=row.start,
            end=row.end,
            our_net_mw=row.our_net_mw,
            their_net_mw=row.their_net_mw,
            agreed_mw=decode(dict[str, float], row.agreed_mw),
        )
        for row in _starting_near(work, CheckoutRow, start, end, HOUR)
        if row.end > start
    ]


def add_failure(work: UnitOfWork, failure: Failure) -> None:
    decimals: dict[str, Any] = {
        "mw": str(failure.mw),
        "look_ahead_price": str(failure.look_ahead_price),
    }
    row = CheckoutFailureRow(input_id=new_arrival(work, "failure"), **asdict(failure) | decimals)
    work.session.add(row)


def failures_between(
    work: UnitOfWork, start: datetime, end: datetime, up_to: int | None = None
) -> list[Failure]:
    return [
        Failure(
            tag=row.tag,
            party=row.party,
            market=row.market,
            neighbour=row.neighbour,
            start=row.start,
            end=row.end,
            mw=Decimal(row.mw),
            importing=row.importing,
            look_ahead_price=Decimal(row.look_ahead_price),
        )
        for row in _starting_near(work, CheckoutFailureRow, start, end, HOUR, up_to)
        if row.end > start
    ]


def add_prices(work: UnitOfWork, stage: Stage, periods: Sequence[Prices]) -> None:
    if not periods:
        return
    input_id = new_arrival(work, f"{stage} prices")
    rows = [
        {
            "input_id": input_id,
            "stage": stage,
            "market": prices.market,
            "start": prices.start,
            "end": prices.end,
            "content": encode(Prices, prices),
        }
        for prices in periods
    ]
    insert_rows(work.session, ProxyPriceRow, rows)


def prices_between(
    work: UnitOfWork, stage: Stage, start: datetime, end: datetime, up_to: int | None = None
) -> list[Prices]:
    longest = LONGEST_DAY_AHEAD_PRICE if stage == "day-ahead" else HOUR
    in_period = (col(ProxyPriceRow.stage) == stage) & (col(ProxyPriceRow.end) > start)
    rows = _starting_near(work, ProxyPriceRow, start, end, longest, up_to, in_period)
    return [decode(Prices, row.content) for row in rows]


def add_positions(work: UnitOfWork, input_id: int, positions: Sequence[Position]) -> None:
    rows = [
        {
            **vars(position),
            "input_id": input_id,
            "mw": str(position.mw),
            "price": None if position.price is None else str(position.price),
        }
        for position in positions
    ]
    insert_rows(work.session, PositionRow, rows)


def positions_between(
    work: UnitOfWork,
    start: datetime,
    end: datetime,
    up_to: int | None = None,
    *,
    party: str | None = None,
) -> list[Position]:
    """The positions that have been neither replaced nor withdrawn: one party's, or else all."""
    own = [col(PositionRow.party) == party] if party else []
    positions = [
        Position(
            name=row.name,
            party=row.party,
            market=row.market,
            kind=cast(PositionKind, row.kind),
            start=row.start,
            end=row.end,
            mw=Decimal(row.mw),
            source=row.source,
            sink=row.sink,
            flowgate=row.flowgate,
            price=None if row.price is None else Decimal(row.price),
        )
        for row in _starting_near(work, PositionRow, start, end, LONGEST_POSITION, up_to, *own)
    ]
    # Replace first, so that a position which a later row cuts short does not outlast that row.
    return [position for position in latest_positions(positions) if position.end > start]


def latest_positions(positions: Iterable[Position]) -> list[Position]:
    """Leave out those that a later one replaces, and those withdrawn by one of 0 MW."""
    latest = {(item.party, item.market, item.name, item.start): item for item in positions}
    return [position for position in latest.values() if position.mw]
