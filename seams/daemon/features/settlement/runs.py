"""Stores and finds settlement runs. A run is written once, under its hash, and never changed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain

from sqlmodel import Session, col, select

from seams.daemon.features.grid.access import audience_of_markets
from seams.daemon.features.grid.topology import bas_of_markets
from seams.daemon.features.settlement.books import open_books, with_trades
from seams.daemon.features.settlement.tables import SettlementRun, StatementLine
from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.errors import ConflictError, NotFoundError
from seams.daemon.runtime.visibility import Audience
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.settlement import RunInputs
from seams.settlement.books import Books, Gap, Rules
from seams.settlement.choices import RunKind
from seams.settlement.ledger import Line
from seams.settlement.money import seconds_between
from seams.store.blobs import get_blob, put_blob
from seams.store.codec import decode, digest, encode
from seams.store.rows import insert_columns


@dataclass(frozen=True)
class Run:
    kind: RunKind
    market: str | None  # none for every market
    start: datetime
    end: datetime
    corrects: int | None
    made_by: str
    made_at: datetime
    software: str
    inputs: RunInputs
    rules: Rules
    gaps: list[Gap]
    lines: list[Line]  # what it bills
    totals: list[Line] | None  # in a correction, the period's lines in full
    id: int = 0
    sha256: str = ""

    @property
    def full_lines(self) -> list[Line]:
        """The whole period's lines, even in a run that bills only differences."""
        return self.lines if self.totals is None else self.totals

    def books(self, work: UnitOfWork) -> Books:
        books = open_books(work, self.market, self.start, self.end, self.rules, self.inputs)
        return with_trades(work, books, self.inputs)

    def is_run_by(self, caller: Caller) -> bool:
        return caller.is_administrator or (self.market is not None and caller.market == self.market)

    def is_seen_by(self, caller: Caller) -> bool:
        lines = chain(self.lines, self.full_lines)
        return self.is_run_by(caller) or any(is_side_of(caller, line) for line in lines)


def is_side_of(caller: Caller, line: Line) -> bool:
    """Whether the caller bills a line or is billed by it."""
    if caller.acts_for(line.market):
        return True
    return caller.acts_for(line.party) if line.party_is_market else caller.is_author(line.party)


def visible_lines(caller: Caller, lines: Iterable[Line]) -> list[Line]:
    return [line for line in lines if is_side_of(caller, line)]


def audience_of_line(work: UnitOfWork, line: Line) -> Audience:
    if line.party_is_market:
        return audience_of_markets(work, line.market, line.party)
    return Audience.of(line.party, bas_of_markets(work.inputs, line.market))


def add_run(work: UnitOfWork, run: Run) -> Run:
    session = work.write()
    row = SettlementRun(
        market=run.market,
        kind=run.kind.value,
        start=run.start,
        end=run.end,
        corrects=run.corrects,
        content=put_blob(session, encode(Run, run).encode()),
        received_at=work.now,
    )
    session.add(row)
    session.flush()
    lines = run.lines
    insert_columns(
        session,
        StatementLine,
        run_id=[row.number] * len(lines),
        run_kind=[row.kind] * len(lines),
        line=[line.number for line in lines],
        market=[line.market for line in lines],
        party=[line.party for line in lines],
        kind=[line.kind.value for line in lines],
        flowgate=[line.flowgate or None for line in lines],
        item=[line.item or None for line in lines],
        start=[line.start for line in lines],
        seconds=[seconds_between(line.start, line.end) for line in lines],
        currency=[line.currency for line in lines],
        amount_cents=[int(line.amount.scaleb(2)) for line in lines],
        telemetry=[str(line.telemetry) for line in lines],
    )
    return replace(run, id=row.number, sha256=row.content)


def read_run(session: Session, row: SettlementRun) -> Run:
    content = get_blob(session, row.content)
    if digest(content) != row.content:
        raise ConflictError(f"run {row.id} has been altered in the database; restore a backup")
    return replace(decode(Run, content), id=row.number, sha256=row.content)


def find_run(work: UnitOfWork, number: int) -> Run:
    """A run that the caller may not see gets the same answer as one that does not exist."""
    row = work.session.get(SettlementRun, number)
    run = read_run(work.session, row) if row else None
    if run is None or not run.is_seen_by(work.caller):
        raise NotFoundError(f"you have no settlement run {number}")
    return run


def find_line(work: UnitOfWork, run: Run, number: int) -> Line:
    if number > len(run.lines) or not is_side_of(work.caller, run.lines[number - 1]):
        raise NotFoundError(f"you have no line {number} in run {run.id}")
    return run.lines[number - 1]


class SettledPeriods:
    """The periods that final runs have billed."""

    def __init__(self, session: Session) -> None:
        final = select(SettlementRun).where(SettlementRun.kind == RunKind.FINAL.value)
        self.runs = session.exec(final.order_by(col(SettlementRun.start))).all()

    def cover(self, market: str | None, start: datetime, end: datetime) -> bool:
        """Whether a market has settled the whole of a period. With no market, whether any has."""
        for run in self.runs:
            if (market is None or run.market in (None, market)) and run.start <= start:
                start = max(start, run.end)
        return start >= end
