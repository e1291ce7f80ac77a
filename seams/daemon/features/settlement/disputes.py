"""Disputes. One is attached to a line, and is closed by a corrected run or by a reason."""

from dataclasses import replace
from decimal import Decimal

from sqlmodel import col, select

from seams.daemon.features.settlement.runs import (
    Run,
    audience_of_line,
    find_line,
    find_run,
    is_side_of,
    read_run,
)
from seams.daemon.features.settlement.tables import Dispute, DisputeClosure, SettlementRun
from seams.daemon.runtime.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.settlement import ClosureRequest, DisputeRequest, DisputeView, WhichDisputes
from seams.settlement.ledger import Line


def open_dispute(work: UnitOfWork, run: int, number: int, request: DisputeRequest) -> DisputeView:
    session = work.write()
    line = find_line(work, find_run(work, run), number)
    row = Dispute(
        run=run,
        line=number,
        reason=request.reason,
        claimed=None if request.claimed is None else f"{request.claimed:.2f}",
        raised_by=str(work.caller),
        received_at=work.now,
    )
    session.add(row)
    session.flush()
    text = f"Dispute {row.id} is raised on line {number} of run {run}: {request.reason}"
    work.audit_detail = text
    work.publish("dispute", text, audience_of_line(work, line))
    return _view(work, row, line)


def visible_disputes(work: UnitOfWork, query: WhichDisputes) -> list[DisputeView]:
    found = select(Dispute).order_by(col(Dispute.id))
    if query.run is not None:
        found = found.where(Dispute.run == query.run)
    runs: dict[int, Run] = {}
    views = []
    for row in work.session.exec(found).all():
        if row.run not in runs:
            runs[row.run] = _disputed_run(work, row)
        line = runs[row.run].lines[row.line - 1]
        if is_side_of(work.caller, line):
            views.append(_view(work, row, line))
    return [view for view in views if query.state in (None, view.state)]


def resolve_dispute(work: UnitOfWork, number: int, request: ClosureRequest) -> DisputeView:
    session = work.write()
    not_found = NotFoundError(f"you have no dispute {number}")
    row = session.get(Dispute, number)
    if row is None:
        raise not_found
    run = _disputed_run(work, row)
    line = run.lines[row.line - 1]
    if not is_side_of(work.caller, line):
        raise not_found
    if not (work.caller.acts_for(line.market) or run.is_run_by(work.caller)):
        raise ForbiddenError(f"only {line.market}, which billed the line, closes its dispute")
    if session.get(DisputeClosure, number):
        raise ConflictError(f"dispute {number} is closed already")
    correction = request.correction
    if correction and not _changes_line(find_run(work, correction), run, line):
        raise ConflictError(f"run {correction} is not a later run that changed this line")

    session.add(
        DisputeClosure(
            dispute=number,
            correction=correction,
            reason=request.reason,
            closed_by=str(work.caller),
            received_at=work.now,
        )
    )
    session.flush()
    outcome = f"corrected in run {correction}" if correction else "closed"
    text = f"Dispute {number} is {outcome}. {request.reason}".strip()
    work.audit_detail = text
    work.publish("dispute", text, audience_of_line(work, line))
    return _view(work, row, line)


def _disputed_run(work: UnitOfWork, dispute: Dispute) -> Run:
    return read_run(work.session, work.session.get_one(SettlementRun, dispute.run))


def _changes_line(later: Run, disputed: Run, line: Line) -> bool:
    def amounts(run: Run) -> list[Decimal]:
        return [other.amount for other in run.full_lines if other.key == line.key]

    return (
        later.id > disputed.id
        and (later.start, later.end) == (disputed.start, disputed.end)
        and later.market in (None, disputed.market, line.market)
        and amounts(later) != amounts(disputed)
    )


def _view(work: UnitOfWork, row: Dispute, line: Line) -> DisputeView:
    view = DisputeView(
        id=row.number,
        run=row.run,
        line=line,
        state="open",
        reason=row.reason,
        claimed=None if row.claimed is None else Decimal(row.claimed),
        raised_by=row.raised_by,
        raised_at=row.received_at,
    )
    closure = work.session.get(DisputeClosure, row.id)
    if closure is None:
        return view
    return replace(
        view,
        state="corrected" if closure.correction else "closed",
        correction=closure.correction,
        answer=closure.reason,
        closed_by=closure.closed_by,
        closed_at=closure.received_at,
    )
