"""Routes for bills so far, settlement runs, statements, corrections and disputes."""

from seams.daemon.features.settlement import corrections, disputes, estimates, service, statements
from seams.daemon.features.settlement.runs import find_run
from seams.daemon.http.routing import ADMINISTRATOR, ANALYST, BILLED_PARTIES, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.source import Source
from seams.schemas.common import Download, Page, PagedPeriod, Paging, RowId, Text
from seams.schemas.settlement import (
    Accrual,
    ClosureRequest,
    CorrectionRequest,
    DisputeRequest,
    DisputeView,
    RunRequest,
    RunView,
    Settlement,
    SettlementQuery,
    WhichDisputes,
    WhichFile,
    WhoseStatement,
)
from seams.settlement.corrections import Correction
from seams.settlement.explanation import Explanation
from seams.settlement.ledger import Line, Posting, Statement
from seams.settlement.reconciliation import Reconciliation

routes = Routes()


@routes("GET", "/settlement", *BILLED_PARTIES)
def get_settlement(work: UnitOfWork, query: SettlementQuery) -> Settlement:
    """The caller's buy-through bills and M2M payments for a period, on the inputs known now."""
    return estimates.settle_so_far(work, query.start, query.end, query.method)


@routes("GET", "/tags/{tag}/charges", *BILLED_PARTIES)
def get_charges(work: UnitOfWork, tag: Text) -> Accrual:
    """What a tag has been charged for buy-through so far."""
    return estimates.charges_so_far(work, tag)


@routes("POST", "/settlements", ADMINISTRATOR, ANALYST)
def make_run(work: UnitOfWork, body: RunRequest) -> RunView:
    """Settle a period for the caller's market.

    A final run refuses a gap that nobody has resolved, and releases the credit of the tags that it
    ends. A corrected run bills only the difference from the period's last final or corrected run.
    """
    return statements.view_run(work, service.settle_period(work, body))


@routes("GET", "/settlements", *BILLED_PARTIES)
def list_runs(work: UnitOfWork, query: Paging) -> Page[RunView]:
    """The caller's runs and those that bill it, the newest first."""
    return statements.list_visible_runs(work, query)


@routes("GET", "/settlements/{run}", *BILLED_PARTIES)
def get_run(work: UnitOfWork, run: RowId) -> RunView:
    """A run, with its inputs, rules and gaps."""
    return statements.view_run(work, find_run(work, run))


@routes("GET", "/settlements/{run}/statements", *BILLED_PARTIES)
def get_statements(work: UnitOfWork, run: RowId, query: WhoseStatement) -> list[Statement]:
    """A statement for each party and billing market. A positive amount is paid by the party."""
    return statements.visible_statements(work, find_run(work, run), query.party)


@routes("GET", "/settlements/{run}/download", *BILLED_PARTIES)
def download_statements(work: UnitOfWork, run: RowId, query: WhichFile) -> Download:
    """Statements as CSV, as xlsx with live totals, or as a page to print."""
    return statements.statement_file(work, find_run(work, run), query)


@routes("GET", "/settlements/{run}/ledger", *BILLED_PARTIES)
def get_ledger(work: UnitOfWork, run: RowId) -> list[Posting]:
    """Both sides of each of the caller's lines, by account. Each currency sums to zero."""
    return statements.visible_postings(work, find_run(work, run))


@routes("GET", "/settlements/{run}/lines/{line}", *BILLED_PARTIES)
def explain_line(work: UnitOfWork, run: RowId, line: RowId) -> Explanation:
    """A line, down to its intervals, MW, factors, prices, tag version and TLR order."""
    return statements.explain_run_line(work, find_run(work, run), line)


@routes("GET", "/settlements/{run}/comparison/{earlier}", *BILLED_PARTIES)
def compare_runs(work: UnitOfWork, run: RowId, earlier: RowId) -> list[Line]:
    """Each line that differs from an earlier run of the same period, with the inputs to blame."""
    return statements.compare(work, find_run(work, run), find_run(work, earlier))


@routes("POST", "/settlements/{run}/reconciliation", ADMINISTRATOR, OPERATOR, ANALYST, writes=False)
def reconcile_run(work: UnitOfWork, run: RowId, file: Source) -> Reconciliation:
    """A run's M2M hours beside a counterparty's file, with differences ranked by dollars and cause.

    Only the pairs of markets in the file, and the run's own period, are compared.
    """
    return statements.reconcile_with(work, find_run(work, run), file)


@routes("POST", "/corrections", ADMINISTRATOR, ANALYST)
def make_correction(work: UnitOfWork, body: CorrectionRequest) -> Correction:
    """Correct a price, flow or entitlement on one's own flowgate, or waive a period's gaps.

    No run changes. The next run of the period takes it into account.
    """
    return corrections.add_correction(work, body)


@routes("GET", "/corrections", ADMINISTRATOR, OPERATOR, ANALYST)
def list_corrections(work: UnitOfWork, query: PagedPeriod) -> Page[Correction]:
    """The corrections in a period. A neighbour's figures are shown only to the two markets."""
    return query.page_of(corrections.visible_corrections(work, query.start, query.end))


@routes("POST", "/settlements/{run}/lines/{line}/disputes", *BILLED_PARTIES)
def raise_dispute(work: UnitOfWork, run: RowId, line: RowId, body: DisputeRequest) -> DisputeView:
    """Dispute a line that bills the caller, or that the caller bills."""
    return disputes.open_dispute(work, run, line, body)


@routes("GET", "/disputes", *BILLED_PARTIES)
def list_disputes(work: UnitOfWork, query: WhichDisputes) -> Page[DisputeView]:
    """Disputes on the caller's lines."""
    return query.page_of(disputes.visible_disputes(work, query))


@routes("POST", "/disputes/{dispute}/closure", ADMINISTRATOR, ANALYST)
def close_dispute(work: UnitOfWork, dispute: RowId, body: ClosureRequest) -> DisputeView:
    """The billing market closes a dispute, by the run that corrected the line or a reason."""
    return disputes.resolve_dispute(work, dispute, body)
