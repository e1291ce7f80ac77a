"""Reads a period's books from the archive, as they are or as a run found them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

from sqlmodel import Session, col, select

from seams.config import Config
from seams.daemon.journals import DAY_AHEAD, FAILURES, POSITIONS, REAL_TIME, standing
from seams.daemon.peers import records
from seams.daemon.service import Work
from seams.settlement.billing import Billable
from seams.settlement.books import Books, Rules
from seams.settlement.corrections import Correction
from seams.store import archive, tag_book
from seams.store.codec import decode, get_blob
from seams.store.tables import Input, InputCorrection, IntervalRun, TagVersion, TlrOrder


@dataclass(frozen=True)
class Basis:
    """The last id of each input that a run knew of. The archive only grows, so this fixes them."""

    interval: int
    tag_version: int
    tlr: int
    correction: int
    peer_records: str | None = None  # the SHA-256 of the run's copy
    input: int = 0  # for proxy prices, positions and failures at checkout


def basis_now(session: Session) -> Basis:
    tables = IntervalRun, TagVersion, TlrOrder, InputCorrection
    interval, tag_version, tlr, correction = (archive.last_id(session, each) for each in tables)
    return Basis(interval, tag_version, tlr, correction, input=archive.last_id(session, Input))


def rules_of(config: Config) -> Rules:
    return Rules(
        config.timezone.key,
        Decimal(str(config.tlr.threshold)),
        config.buy_through.method,
        config.m2m.settlement,
        {market: billing.terms for market, billing in config.billing.items()},
        tuple(config.peers),
    )


def corrections_between(session: Session, start: datetime, end: datetime) -> list[Correction]:
    query = select(InputCorrection).where(
        col(InputCorrection.end) > start, col(InputCorrection.start) < end
    )
    rows = session.exec(query.order_by(col(InputCorrection.id)))
    return [replace(decode(Correction, row.content), id=row.number) for row in rows]


def open_books(
    work: Work,
    market: str | None,
    start: datetime,
    end: datetime,
    rules: Rules,
    basis: Basis | None = None,
) -> Books:
    """With no basis, as they stand."""
    session = work.session
    agreed: Sequence[Billable] = []
    if basis is None:
        basis, agreed = basis_now(session), records.between(session, start, end)
    elif basis.peer_records:
        agreed = decode(list[Billable], get_blob(session, basis.peer_records))
    return Books(
        market,
        start,
        end,
        rules,
        archive.billables(session, start, end, basis.interval),
        agreed,
        work.orders(start, end, basis.tlr),
        tag_book.versions_between(session, start, end, basis.tag_version),
        [at for at in corrections_between(session, start, end) if at.id <= basis.correction],
    )


def with_trades(work: Work, books: Books, up_to: int) -> Books:
    """And all that usage charges and hedges depend on, up to an input's id."""
    known = work, books.start, books.end, up_to
    return replace(
        books,
        real_time=REAL_TIME.between(*known),
        day_ahead=DAY_AHEAD.between(*known),
        positions=standing(POSITIONS.between(*known)),
        failures=FAILURES.between(*known),
    )
