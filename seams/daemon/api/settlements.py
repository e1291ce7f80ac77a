"""Routes for settlement runs: statements, explanations, comparisons and replays."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator
from sqlmodel import col, select

from seams.daemon import runs, statements
from seams.daemon.api import corrections, disputes
from seams.daemon.api.buy_through import BILLED
from seams.daemon.api.corrections import billing_market
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    ANALYST,
    OPERATOR,
    Download,
    Instant,
    Page,
    Paging,
    Period,
    Routes,
    RowId,
    Strict,
    Text,
)
from seams.daemon.bookkeeping import Basis
from seams.daemon.errors import ConflictError
from seams.daemon.replay import Replay, replay
from seams.daemon.runs import Run, find_line, find_run, seen
from seams.daemon.service import Work
from seams.daemon.statements import Settlement
from seams.formats.operators.m2m_hours import read_hours
from seams.formats.settlement import statement_files
from seams.formats.source import Source
from seams.settlement.books import Gap, Rules
from seams.settlement.changes import changes
from seams.settlement.choices import RunKind
from seams.settlement.explanation import Explanation, explain
from seams.settlement.ledger import Line, Posting, Statement, post, statements_of
from seams.settlement.m2m import Method
from seams.settlement.reconciliation import Reconciliation, hourly, reconcile
from seams.store.tables import SettlementRun

routes = Routes([*corrections.routes, *disputes.routes])

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@dataclass(frozen=True)
class Balance:
    party: str
    market: str
    currency: str
    lines: int
    total: Decimal  # positive is paid by the party


@dataclass(frozen=True)
class RunView:
    id: int
    kind: RunKind
    market: str | None  # none for every market
    start: datetime
    end: datetime
    corrects: int | None
    made_by: str
    made_at: datetime
    software: str
    sha256: str
    inputs: Basis
    rules: Rules
    gaps: list[Gap]
    statements: list[Balance]  # the caller's


class SettlementQuery(Period):
    method: Method | None = None


class RunRequest(Strict):
    """The period is a `day` or a `month` in the daemon's time zone, or a `start` and an `end`."""

    kind: RunKind = RunKind.PRELIMINARY
    day: Annotated[date, Field(ge=date(1971, 1, 1), lt=date(2199, 1, 1))] | None = None
    month: Annotated[str, Field(pattern=r"^(19[89]|2[01][0-9])[0-9]-(0[1-9]|1[0-2])$")] | None = (
        None
    )
    start: Instant | None = None
    end: Instant | None = None
    market: Text | None = Field(default=None, description="An administrator's, by default all.")

    @model_validator(mode="after")
    def _one_period(self) -> "RunRequest":
        given = [name for name in ("day", "month", "start", "end") if getattr(self, name)]
        if given not in (["day"], ["month"], ["start", "end"]):
            raise ValueError("give a day, or a month, or a start and an end")
        if self.start and self.end and not timedelta() < self.end - self.start <= timedelta(400):
            raise ValueError("the end must be after the start, by at most 400 days")
        return self

    def period(self, zone: ZoneInfo) -> tuple[datetime, datetime]:
        if self.start and self.end:
            return self.start, self.end
        first = self.day or date.fromisoformat(f"{self.month}-01")
        after = first + timedelta(1) if self.day else (first + timedelta(31)).replace(day=1)
        start, end = (datetime.combine(day, time(), zone).astimezone(UTC) for day in (first, after))
        return start, end


class WhoseStatement(Strict):
    party: Text | None = Field(default=None, description="By default, all that the caller may see.")


class WhichFile(WhoseStatement):
    format: Literal["csv", "xlsx", "html"] = "csv"


def _statements(work: Work, run: Run, party: str | None = None) -> list[Statement]:
    return statements_of(at for at in seen(work.caller, run.lines) if party in (None, at.party))


def _view(work: Work, run: Run) -> RunView:
    balances = [
        Balance(each.party, each.market, each.currency, len(each.lines), each.total)
        for each in _statements(work, run)
    ]
    about = run.id, run.kind, run.market, run.start, run.end, run.corrects
    made = run.made_by, run.made_at, run.software, run.sha256
    return RunView(*about, *made, run.inputs, run.rules, run.gaps, balances)


@routes("GET", "/settlement", *BILLED)
def get_settlement(work: Work, query: SettlementQuery) -> Settlement:
    """The caller's buy-through bills and M2M payments for a period, as things stand."""
    return statements.settle(work, query.start, query.end, query.method).seen_by(work.caller)


@routes("POST", "/settlements", ADMINISTRATOR, ANALYST)
def make_run(work: Work, body: RunRequest) -> RunView:
    """Settle a period for the caller's market.

    A final run refuses a gap that nobody has resolved, and releases the credit of the tags that it
    ends. A corrected run bills only the difference from the period's last final or corrected run.
    """
    market, period = billing_market(work, body.market), body.period(work.config.timezone)
    return _view(work, runs.make_run(work, body.kind, market, *period))


@routes("GET", "/settlements", *BILLED)
def list_runs(work: Work, query: Paging) -> Page[RunView]:
    """The caller's runs and those that bill it, the newest first."""

    def view(row: SettlementRun) -> RunView | None:
        run = runs.read_run(work.session, row)
        return _view(work, run) if run.is_seen_by(work.caller) else None

    number = col(SettlementRun.id)
    older = select(SettlementRun).where(number < (query.after_number or 2**31 - 1))
    rows = work.session.exec(older.order_by(number.desc()).limit(query.limit + 1)).all()
    return query.page(rows, lambda row: row.id, view)


@routes("GET", "/settlements/{run}", *BILLED)
def get_run(work: Work, run: RowId) -> RunView:
    """A run, with its inputs, rules and gaps."""
    return _view(work, find_run(work, run))


@routes("GET", "/settlements/{run}/statements", *BILLED)
def get_statements(work: Work, run: RowId, query: WhoseStatement) -> list[Statement]:
    """One for each party and billing market. A positive amount is paid by the party."""
    return _statements(work, find_run(work, run), query.party)


@routes("GET", "/settlements/{run}/download", *BILLED)
def download_statements(work: Work, run: RowId, query: WhichFile) -> Download:
    """Statements as CSV, as xlsx with live totals, or as a page to print."""
    found = find_run(work, run)
    own, zone = _statements(work, found, query.party), ZoneInfo(found.rules.timezone)
    name = f"statement-{run}.{query.format}"
    if query.format == "csv":
        return Download(statement_files.as_csv(own, zone), "text/csv; charset=utf-8", name)
    if query.format == "xlsx":
        return Download(statement_files.as_xlsx(own, zone, _heading(found, zone)), _XLSX, name)
    page = statement_files.as_page(own, zone, _heading(found, zone))
    return Download(page, "text/html; charset=utf-8", name)


def _heading(run: Run, zone: ZoneInfo) -> dict[str, str]:
    start, end, made = (
        f"{at.astimezone(zone):%Y-%m-%d %H:%M %Z}" for at in (run.start, run.end, run.made_at)
    )
    rules, inputs, waived = run.rules, run.inputs, sum(bool(at.waived_by) for at in run.gaps)
    standing = {
        RunKind.PRELIMINARY: "; not an invoice",
        RunKind.CORRECTED: f"; the difference from run {run.corrects}",
    }
    rates = (
        f"; {name} bills {at.exchange_rate:f} {at.currency} a dollar"
        for name, at in rules.terms.items()
    )
    return {
        "Run": f"{run.id}, {run.kind}{standing.get(run.kind, '')}",
        "Period": f"{start} to {end}",
        "Made": f"{made}, with {run.software}",
        "Rules": f"buy-through by {rules.buy_through_method} from a TDF of {rules.threshold}; "
        f"M2M {rules.m2m_method}{''.join(rates)}",
        "Inputs": f"up to interval {inputs.interval}, tag version {inputs.tag_version}, "
        f"TLR order {inputs.tlr} and correction {inputs.correction}",
        "Gaps": f"{len(run.gaps) - waived} open, {waived} waived",
        "SHA-256": run.sha256,
    }


@routes("GET", "/settlements/{run}/ledger", *BILLED)
def get_ledger(work: Work, run: RowId) -> list[Posting]:
    """Both sides of each of the caller's lines, by account. Each currency sums to zero."""
    return post(seen(work.caller, find_run(work, run).lines))


@routes("GET", "/settlements/{run}/lines/{line}", *BILLED)
def explain_line(work: Work, run: RowId, line: RowId) -> Explanation:
    """A line, down to its intervals, MW, factors, prices, tag version and TLR order."""
    found = find_run(work, run)
    own = find_line(work, found, line)
    try:
        return explain(found.books(work), own, found.in_full)
    except ValueError as error:
        raise ConflictError(f"line {line} of run {run} cannot be reproduced: {error}") from None


@routes("GET", "/settlements/{run}/comparison/{earlier}", *BILLED)
def compare_runs(work: Work, run: RowId, earlier: RowId) -> list[Line]:
    """Each line that differs from an earlier run of the same period, with the inputs to blame."""
    after, before = find_run(work, run), find_run(work, earlier)
    if (after.market, after.start, after.end) != (before.market, before.start, before.end):
        raise ConflictError("the runs are not of the same market and period")
    if earlier > run:
        raise ConflictError(f"run {earlier} is the later; name it first")
    moved = changes(before.books(work), before.in_full, after.books(work), after.in_full)
    return [replace(line, number=0) for line in seen(work.caller, moved)]


@routes("POST", "/settlements/{run}/reconciliation", ADMINISTRATOR, OPERATOR, ANALYST, writes=False)
def reconcile_run(work: Work, run: RowId, file: Source) -> Reconciliation:
    """A run's M2M hours beside a counterparty's file, with differences ranked by dollars and cause.

    Only the pairs of markets in the file, and the run's own period, are compared.
    """
    found, caller = find_run(work, run), work.caller
    ours = hourly(found.books(work).coordinated(), found.rules.m2m_method)
    ours = [
        at for at in ours if caller.acts_for(at.monitoring) or caller.acts_for(at.non_monitoring)
    ]
    given = read_hours(file, found.rules.m2m_method, {each.flowgate for each in ours})
    theirs = [
        each
        for each in given
        if found.start - timedelta(hours=1) < each.hour < found.end
        and (found.market in (None, each.monitoring) or each.monitoring in found.rules.peers)
    ]
    if left_out := len(given) - len(theirs):
        file.warn(f"hours of another period or billing market were left out: {left_out}")
    pairs = {frozenset((each.monitoring, each.non_monitoring)) for each in given}
    ours = [each for each in ours if {each.monitoring, each.non_monitoring} in pairs]
    return replace(reconcile(ours, theirs), warnings=tuple(file.warnings))


@routes("GET", "/intervals/{interval}/replay", ADMINISTRATOR, ANALYST)
def replay_interval(work: Work, interval: RowId) -> Replay:
    """Run a past interval again from its stored inputs, and compare. Nothing is stored.

    An analyst is told how many figures differ, and is shown those of flowgates.
    """
    billing_market(work, None)
    return replay(work, interval)
