"""Makes settlement runs."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from importlib.metadata import version

from sqlmodel import Session, col, select

from seams.daemon.features.grid.access import billing_market
from seams.daemon.features.settlement.books import (
    latest_inputs,
    open_books,
    settlement_rules,
    with_trades,
)
from seams.daemon.features.settlement.runs import (
    Run,
    SettledPeriods,
    add_run,
    audience_of_line,
    read_run,
)
from seams.daemon.features.settlement.tables import SettlementRun
from seams.daemon.features.tags.buy_through.credit import release_credit
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.settlement import RunRequest
from seams.settlement.billing import Billable
from seams.settlement.books import Gap
from seams.settlement.changes import changes
from seams.settlement.choices import RunKind
from seams.store.blobs import put_blob
from seams.store.codec import encode

_GAPS_NAMED = 5


def settle_period(work: UnitOfWork, request: RunRequest) -> Run:
    """The lines are worked out before the write lock is taken, so a long month delays no cycle."""
    kind = request.kind
    market = billing_market(work, request.market)
    start, end = request.period(work.config.timezone)
    if kind is not RunKind.PRELIMINARY and end > work.now:
        raise ConflictError("the period has not ended; only a preliminary run can be made")
    last = _run_to_correct(work.session, kind, market, start, end)
    inputs = latest_inputs(work.session)
    books = open_books(work, market, start, end, settlement_rules(work.config))
    books = with_trades(work, books, inputs)
    gaps = books.gaps()
    if kind is not RunKind.PRELIMINARY:
        _refuse_gaps([gap for gap in gaps if gap.waived_by is None])
    lines = full_lines = books.lines()
    if last:
        earlier = read_run(work.session, last)
        lines = changes(earlier.books(work), earlier.full_lines, books, full_lines)
        if not lines:
            raise ConflictError(f"no amount has changed since run {earlier.id}")
    corrects = last.id if last else None

    session = work.write()
    latest = _run_to_correct(session, kind, market, start, end)
    if (latest.id if latest else None) != corrects:
        raise ConflictError("another correction was made meanwhile; look at it, and try again")
    if books.peer_records:
        copy = encode(list[Billable], list(books.peer_records)).encode()
        inputs = replace(inputs, peer_records=put_blob(session, copy))
    run = Run(
        kind=kind,
        market=market,
        start=start,
        end=end,
        corrects=corrects,
        made_by=str(work.caller),
        made_at=work.now,
        software=f"Seams {version('seamsd')}",
        inputs=inputs,
        rules=books.rules,
        gaps=gaps,
        lines=[replace(line, number=number) for number, line in enumerate(lines, 1)],
        totals=full_lines if corrects else None,
    )
    run = add_run(work, run)
    if kind is RunKind.FINAL:
        release_credit(work, run.id, SettledPeriods(session).cover)
    _announce(work, run)
    work.audit_detail = f"{kind} run {run.id}: {_period(start, end)}, SHA-256 {run.sha256}"
    return run


def _announce(work: UnitOfWork, run: Run) -> None:
    one_line_of_account = {line.account: line for line in run.lines}
    audiences = {audience_of_line(work, line) for line in one_line_of_account.values()}
    text = f"Settlement run {run.id}, {run.kind}, has a statement for you."
    for audience in sorted(audiences, key=lambda audience: audience.key):
        work.publish("settlement", text, audience)


def _period(start: datetime, end: datetime) -> str:
    return f"{start.isoformat()} to {end.isoformat()}"


def _run_to_correct(
    session: Session, kind: RunKind, market: str | None, start: datetime, end: datetime
) -> SettlementRun | None:
    """The run that a corrected run follows. This also refuses to bill any second twice."""
    if kind is RunKind.PRELIMINARY:
        return None
    query = select(SettlementRun).where(
        SettlementRun.kind != RunKind.PRELIMINARY.value,
        col(SettlementRun.end) > start,
        col(SettlementRun.start) < end,
    )
    rows = session.exec(query.order_by(col(SettlementRun.id).desc()))
    last = next((row for row in rows if market is None or row.market in (None, market)), None)
    if last is None:
        if kind is RunKind.CORRECTED:
            raise ConflictError("the period has no final run to correct")
        return None
    if kind is RunKind.FINAL or (last.market, last.start, last.end) != (market, start, end):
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
