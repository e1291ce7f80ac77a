"""Settlement runs. One is written once, under the hash of its content, and never changed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from importlib.metadata import version

from sqlmodel import Session, col, select

from seams.daemon.access import Caller, parties
from seams.daemon.bookkeeping import Basis, basis_now, open_books, rules_of, with_trades
from seams.daemon.errors import ConflictError, NotFoundError
from seams.daemon.service import Work
from seams.settlement.billing import Billable
from seams.settlement.books import Books, Gap, Rules
from seams.settlement.changes import changes
from seams.settlement.choices import RunKind
from seams.settlement.ledger import Line
from seams.store.codec import decode, digest, encode, get_blob, put_blob
from seams.store.tables import CreditHold, SettlementRun

_GAPS_NAMED = 5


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
    inputs: Basis
    rules: Rules
    gaps: list[Gap]
    lines: list[Line]  # what it bills
    totals: list[Line] | None  # in a correction, the period's lines in full
    id: int = 0
    sha256: str = ""

    @property
    def in_full(self) -> list[Line]:
        return self.lines if self.totals is None else self.totals

    def books(self, work: Work) -> Books:
        books = open_books(work, self.market, self.start, self.end, self.rules, self.inputs)
        return with_trades(work, books, self.inputs.input)

    def is_run_by(self, caller: Caller) -> bool:
        return caller.is_administrator or (self.market is not None and caller.market == self.market)

    def is_seen_by(self, caller: Caller) -> bool:
        return self.is_run_by(caller) or bool(seen(caller, [*self.lines, *self.in_full]))


def is_party(caller: Caller, line: Line) -> bool:
    return caller.acts_for(line.party) if line.party_is_market else caller.is_author(line.party)


def seen(caller: Caller, lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if caller.acts_for(line.market) or is_party(caller, line)]


def audience(work: Work, line: Line) -> str:
    """The two sides of a line, for an event."""
    markets = [line.market, *([line.party] if line.party_is_market else [])]
    bas = (ba for market in markets for ba in work.inputs.authorities.members(market))
    return parties(None if line.party_is_market else line.party, bas)


def read_run(session: Session, row: SettlementRun) -> Run:
    content = get_blob(session, row.content)
    if digest(content) != row.content:
        raise ConflictError(f"run {row.id} has been altered in the database; restore a backup")
    return replace(decode(Run, content), id=row.number, sha256=row.content)


def find_run(work: Work, number: int) -> Run:
    """Another's run and no run get the same answer."""
    row = work.session.get(SettlementRun, number)
    if row is None or not (run := read_run(work.session, row)).is_seen_by(work.caller):
        raise NotFoundError(f"you have no settlement run {number}")
    return run


def find_line(work: Work, run: Run, number: int) -> Line:
    if found := seen(work.caller, run.lines[number - 1 : number]):
        return found[0]
    raise NotFoundError(f"you have no line {number} in run {run.id}")


def make_run(work: Work, kind: RunKind, market: str | None, start: datetime, end: datetime) -> Run:
    """It is worked out before the pen is taken, so that a long month does not hold up the cycle."""
    if kind is not RunKind.PRELIMINARY and end > work.now:
        raise ConflictError("the period has not ended; only a preliminary run can be made")
    last = _last_billed(work.session, kind, market, start, end)
    basis = basis_now(work.session)
    books = open_books(work, market, start, end, rules_of(work.config))
    books = with_trades(work, books, basis.input)
    gaps = books.gaps()
    if kind is not RunKind.PRELIMINARY:
        _refuse_gaps([gap for gap in gaps if gap.waived_by is None])
    lines, totals = books.lines(), None
    if last:
        earlier = read_run(work.session, last)
        lines, totals = changes(earlier.books(work), earlier.in_full, books, lines), lines
        if not lines:
            raise ConflictError(f"no amount has changed since run {earlier.id}")
    corrects, session = last.id if last else None, work.write()
    latest = _last_billed(session, kind, market, start, end)
    if (latest and latest.id) != corrects:
        raise ConflictError("another correction was made meanwhile; look at it, and try again")
    if books.peer_records:
        copy = encode(list[Billable], list(books.peer_records)).encode()
        basis = replace(basis, peer_records=put_blob(session, copy))
    lines = [replace(line, number=number) for number, line in enumerate(lines, 1)]
    made = str(work.caller), work.now, f"Seams {version('seamsd')}"
    run = Run(kind, market, start, end, corrects, *made, basis, books.rules, gaps, lines, totals)
    row = SettlementRun(
        market=market,
        kind=kind.value,
        start=start,
        end=end,
        corrects=corrects,
        content=put_blob(session, encode(Run, run).encode()),
        received_at=work.now,
    )
    session.add(row)
    session.flush()
    if kind is RunKind.FINAL:
        _release_credit(work, row.number)
    for who in sorted({audience(work, line) for line in {at.account: at for at in lines}.values()}):
        work.emit("settlement", f"Settlement run {row.id}, {kind}, has a statement for you.", who)
    work.detail = f"{kind} run {row.id}: {_period(start, end)}, SHA-256 {row.content}"
    return replace(run, id=row.number, sha256=row.content)


def _period(start: datetime, end: datetime) -> str:
    return f"{start.isoformat()} to {end.isoformat()}"


def _last_billed(
    session: Session, kind: RunKind, market: str | None, start: datetime, end: datetime
) -> SettlementRun | None:
    """The run that a correction follows. No second is billed by two final runs."""
    if kind is RunKind.PRELIMINARY:
        return None
    query = select(SettlementRun).where(
        SettlementRun.kind != RunKind.PRELIMINARY.value,
        col(SettlementRun.end) > start,
        col(SettlementRun.start) < end,
    )
    rows = session.exec(query.order_by(col(SettlementRun.id).desc()))
    last = next((row for row in rows if market is None or row.market in (None, market)), None)
    if last is None and kind is RunKind.CORRECTED:
        raise ConflictError("the period has no final run to correct")
    if last and (
        kind is RunKind.FINAL or (last.market, last.start, last.end) != (market, start, end)
    ):
        raise ConflictError(
            f"run {last.id} has billed {_period(last.start, last.end)} for "
            f"{last.market or 'every market'}; make a corrected run of just that"
        )
    return last


def _refuse_gaps(gaps: Sequence[Gap]) -> None:
    if not gaps:
        return
    named = "; ".join(map(str, gaps[:_GAPS_NAMED]))
    more = f"; and {len(gaps) - _GAPS_NAMED} more" if len(gaps) > _GAPS_NAMED else ""
    raise ConflictError(
        f"nobody has resolved these gaps: {named}{more}. "
        "Give a missing price as a correction, or waive the gap with a reason"
    )


def _release_credit(work: Work, run: int) -> None:
    runs = final_runs(work.session)
    unsettled = select(CreditHold).where(
        col(CreditHold.released_by).is_(None), col(CreditHold.end) <= work.now
    )
    for hold in work.session.exec(unsettled).all():
        market = work.inputs.authorities.market_of_ba.get(hold.ba)
        if is_settled(runs, market, hold.start, hold.end):
            hold.released_by = run


def final_runs(session: Session) -> Sequence[SettlementRun]:
    query = select(SettlementRun).where(SettlementRun.kind == RunKind.FINAL.value)
    return session.exec(query.order_by(col(SettlementRun.start))).all()


def is_settled(
    runs: Sequence[SettlementRun], market: str | None, start: datetime, end: datetime
) -> bool:
    """Whether runs, in order of start, cover a period for a market; or with none, for any."""
    for run in runs:
        if (market is None or run.market in (None, market)) and run.start <= start:
            start = max(start, run.end)
    return start >= end
