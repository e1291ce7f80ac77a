"""Reads a run for one caller: its statements, their explanations, and comparisons."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

from sqlmodel import col, select

from seams.daemon.features.settlement.runs import Run, find_line, read_run, visible_lines
from seams.daemon.features.settlement.tables import SettlementRun
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.operators.m2m_hours import read_hours
from seams.formats.settlement import statement_files
from seams.formats.source import Source
from seams.schemas.common import LARGEST_ID, Download, Page, Paging
from seams.schemas.settlement import Balance, RunView, WhichFile
from seams.settlement.changes import changes
from seams.settlement.choices import RunKind
from seams.settlement.explanation import Explanation, explain
from seams.settlement.ledger import Line, Posting, Statement, postings_of, statements_of
from seams.settlement.reconciliation import Reconciliation, m2m_hours, reconcile
from tags.timing import HOUR

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def visible_statements(work: UnitOfWork, run: Run, party: str | None = None) -> list[Statement]:
    lines = visible_lines(work.caller, run.lines)
    return statements_of(line for line in lines if party in (None, line.party))


def visible_postings(work: UnitOfWork, run: Run) -> list[Posting]:
    return postings_of(visible_lines(work.caller, run.lines))


def view_run(work: UnitOfWork, run: Run) -> RunView:
    return RunView(
        id=run.id,
        kind=run.kind,
        market=run.market,
        start=run.start,
        end=run.end,
        corrects=run.corrects,
        made_by=run.made_by,
        made_at=run.made_at,
        software=run.software,
        sha256=run.sha256,
        inputs=run.inputs,
        rules=run.rules,
        gaps=run.gaps,
        statements=[
            Balance(item.party, item.market, item.currency, len(item.lines), item.total)
            for item in visible_statements(work, run)
        ],
    )


def list_visible_runs(work: UnitOfWork, query: Paging) -> Page[RunView]:
    """A page may be short, as runs that the caller may not see are left out of it."""
    number = col(SettlementRun.id)
    older = select(SettlementRun).where(number < (query.after_number or LARGEST_ID))
    rows = work.session.exec(older.order_by(number.desc()).limit(query.limit + 1)).all()
    page = query.page_by_key(rows, lambda row: row.id)
    runs = (read_run(work.session, row) for row in page.items)
    return Page([view_run(work, run) for run in runs if run.is_seen_by(work.caller)], page.next)


def statement_file(work: UnitOfWork, run: Run, query: WhichFile) -> Download:
    statements = visible_statements(work, run, query.party)
    zone = ZoneInfo(run.rules.timezone)
    name = f"statement-{run.id}.{query.format}"
    if query.format == "csv":
        return Download(statement_files.as_csv(statements, zone), "text/csv; charset=utf-8", name)
    heading = _heading(run, zone)
    if query.format == "xlsx":
        return Download(statement_files.as_xlsx(statements, zone, heading), _XLSX, name)
    page = statement_files.as_html(statements, zone, heading)
    return Download(page, "text/html; charset=utf-8", name)


def _heading(run: Run, zone: ZoneInfo) -> dict[str, str]:
    def local(at: datetime) -> str:
        return f"{at.astimezone(zone):%Y-%m-%d %H:%M %Z}"

    rules = run.rules
    inputs = run.inputs
    waived = sum(bool(gap.waived_by) for gap in run.gaps)
    notes = {
        RunKind.PRELIMINARY: "; not an invoice",
        RunKind.CORRECTED: f"; the difference from run {run.corrects}",
    }
    rates = "".join(
        f"; {market} bills {terms.exchange_rate:f} {terms.currency} a dollar"
        for market, terms in rules.terms.items()
    )
    return {
        "Run": f"{run.id}, {run.kind}{notes.get(run.kind, '')}",
        "Period": f"{local(run.start)} to {local(run.end)}",
        "Made": f"{local(run.made_at)}, with {run.software}",
        "Rules": f"buy-through by {rules.buy_through_method} from a TDF of {rules.threshold}; "
        f"M2M {rules.m2m_method}{rates}",
        "Inputs": f"up to interval {inputs.interval}, tag version {inputs.tag_version}, "
        f"TLR order {inputs.tlr} and correction {inputs.correction}",
        "Gaps": f"{len(run.gaps) - waived} open, {waived} waived",
        "SHA-256": run.sha256,
    }


def explain_run_line(work: UnitOfWork, run: Run, number: int) -> Explanation:
    line = find_line(work, run, number)
    try:
        return explain(run.books(work), line, run.full_lines)
    except ValueError as error:
        message = f"line {number} of run {run.id} cannot be reproduced: {error}"
        raise ConflictError(message) from None


def compare(work: UnitOfWork, later: Run, earlier: Run) -> list[Line]:
    if (later.market, later.start, later.end) != (earlier.market, earlier.start, earlier.end):
        raise ConflictError("the runs are not of the same market and period")
    if earlier.id > later.id:
        raise ConflictError(f"run {earlier.id} is the later; name it first")
    moved = changes(earlier.books(work), earlier.full_lines, later.books(work), later.full_lines)
    return [replace(line, number=0) for line in visible_lines(work.caller, moved)]


def reconcile_with(work: UnitOfWork, run: Run, source: Source) -> Reconciliation:
    caller = work.caller
    method = run.rules.m2m_method
    ours = [
        hour
        for hour in m2m_hours(run.books(work).coordinated(), method)
        if caller.acts_for(hour.monitoring) or caller.acts_for(hour.non_monitoring)
    ]
    given = read_hours(source, method, {hour.flowgate for hour in ours})
    theirs = [
        hour
        for hour in given
        if run.start - HOUR < hour.hour < run.end
        and (run.market in (None, hour.monitoring) or hour.monitoring in run.rules.peers)
    ]
    if left_out := len(given) - len(theirs):
        source.warn(f"hours of another period or billing market were left out: {left_out}")
    pairs = {frozenset((hour.monitoring, hour.non_monitoring)) for hour in given}
    ours = [hour for hour in ours if {hour.monitoring, hour.non_monitoring} in pairs]
    return replace(reconcile(ours, theirs), warnings=tuple(source.warnings))
