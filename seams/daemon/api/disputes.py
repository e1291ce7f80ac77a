"""Routes for disputes. One is attached to a line, and closed by a correction or a reason."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Annotated, Literal

from pydantic import Field, model_validator
from sqlmodel import col, select

from seams.daemon.api.buy_through import BILLED
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    ANALYST,
    Page,
    Paging,
    Routes,
    RowId,
    Strict,
    Text,
)
from seams.daemon.errors import ConflictError, ForbiddenError, NotFoundError
from seams.daemon.runs import Run, audience, find_line, find_run, read_run, seen
from seams.daemon.service import Work
from seams.settlement.ledger import Line
from seams.store.tables import Dispute, DisputeClosure, SettlementRun

routes = Routes()

State = Literal["open", "corrected", "closed"]


@dataclass(frozen=True)
class DisputeView:
    id: int
    run: int
    line: Line
    state: State
    reason: str
    claimed: Decimal | None
    raised_by: str
    raised_at: datetime
    correction: int | None = None  # the run that closed it
    answer: str | None = None
    closed_by: str | None = None
    closed_at: datetime | None = None


class DisputeRequest(Strict):
    reason: Text
    claimed: Annotated[Decimal, Field(gt=-(10**12), lt=10**12, decimal_places=2)] | None = Field(
        default=None, description="What the line should have been."
    )

    @model_validator(mode="after")
    def _has_reason(self) -> "DisputeRequest":
        if not self.reason.strip():
            raise ValueError("a dispute needs its reason")
        return self


class ClosureRequest(Strict):
    correction: RowId | None = Field(default=None, description="A later run that changed the line.")
    reason: Text = ""

    @model_validator(mode="after")
    def _has_grounds(self) -> "ClosureRequest":
        if self.correction is None and not self.reason.strip():
            raise ValueError("a dispute is closed by a correction or a reason")
        return self


class WhichDisputes(Paging):
    run: RowId | None = None
    state: State | None = None


def _view(work: Work, row: Dispute, line: Line) -> DisputeView:
    claimed = None if row.claimed is None else Decimal(row.claimed)
    raised = row.reason, claimed, row.raised_by, row.received_at
    if (closure := work.session.get(DisputeClosure, row.id)) is None:
        return DisputeView(row.number, row.run, line, "open", *raised)
    state: State = "corrected" if closure.correction else "closed"
    closed = closure.correction, closure.reason, closure.closed_by, closure.received_at
    return DisputeView(row.number, row.run, line, state, *raised, *closed)


def _run(work: Work, number: int) -> Run:
    return read_run(work.session, work.session.get_one(SettlementRun, number))


@routes("POST", "/settlements/{run}/lines/{line}/disputes", *BILLED)
def raise_dispute(work: Work, run: RowId, line: RowId, body: DisputeRequest) -> DisputeView:
    """Dispute a line that bills the caller, or that the caller bills."""
    session = work.write()
    disputed = find_line(work, find_run(work, run), line)
    row = Dispute(
        run=run,
        line=line,
        reason=body.reason,
        claimed=None if body.claimed is None else f"{body.claimed:.2f}",
        raised_by=str(work.caller),
        received_at=work.now,
    )
    session.add(row)
    session.flush()
    work.detail = f"Dispute {row.id} is raised on line {line} of run {run}: {body.reason}"
    work.emit("dispute", work.detail, audience(work, disputed))
    return _view(work, row, disputed)


@routes("GET", "/disputes", *BILLED)
def list_disputes(work: Work, query: WhichDisputes) -> Page[DisputeView]:
    """Disputes on the caller's lines."""
    lines_of = cache(lambda number: _run(work, number).lines)
    views = (
        _view(work, row, line)
        for row in work.session.exec(select(Dispute).order_by(col(Dispute.id))).all()
        if query.run in (None, row.run)
        for line in seen(work.caller, [lines_of(row.run)[row.line - 1]])
    )
    return query.of([each for each in views if query.state in (None, each.state)])


@routes("POST", "/disputes/{dispute}/closure", ADMINISTRATOR, ANALYST)
def close_dispute(work: Work, dispute: RowId, body: ClosureRequest) -> DisputeView:
    """The billing market closes a dispute, by the run that corrected the line or a reason."""
    session = work.write()
    row = session.get(Dispute, dispute)
    run = row and _run(work, row.run)
    if not (row and run and seen(work.caller, [line := run.lines[row.line - 1]])):
        raise NotFoundError(f"you have no dispute {dispute}")
    if not (work.caller.acts_for(line.market) or run.is_run_by(work.caller)):
        raise ForbiddenError(f"only {line.market}, which billed the line, closes its dispute")
    if session.get(DisputeClosure, dispute):
        raise ConflictError(f"dispute {dispute} is closed already")
    if body.correction and not _changes(find_run(work, body.correction), run, line):
        raise ConflictError(f"run {body.correction} is not a later run that changed this line")
    session.add(
        DisputeClosure(
            dispute=dispute,
            correction=body.correction,
            reason=body.reason,
            closed_by=str(work.caller),
            received_at=work.now,
        )
    )
    session.flush()
    grounds = f"corrected in run {body.correction}" if body.correction else "closed"
    work.detail = f"Dispute {dispute} is {grounds}. {body.reason}".strip()
    work.emit("dispute", work.detail, audience(work, line))
    return _view(work, row, line)


def _changes(later: Run, run: Run, line: Line) -> bool:
    if later.id <= run.id or (later.start, later.end) != (run.start, run.end):
        return False
    was, now = ([at.amount for at in each.in_full if at.key == line.key] for each in (run, later))
    return later.market in (None, run.market, line.market) and was != now
