"""Commands for settlement on a running daemon: runs, statements and reconciliation."""

from collections.abc import Iterable
from dataclasses import astuple, fields
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from seams.cli import analysis, disputes
from seams.cli.common import (
    DateOrderOption,
    DecimalOption,
    FaultCollector,
    FormatOption,
    TimezoneOption,
    parse_conventions,
    show_attributes,
    show_note,
    show_table,
    warn,
    write_new_file,
)
from seams.cli.connection import TimeOption, connected, parse_period
from seams.cli.disputes import LineNumber, RunId
from seams.cli.long_tables import garbage_collection_paused, read_long_file
from seams.cli.worksheets import settle
from seams.formats.faults import input_error
from seams.formats.source import Conventions, find_timezone, read_bytes
from seams.formats.tables.writer import Format, printable
from seams.settlement.choices import Figure, RunKind
from seams.settlement.m2m import Method

if TYPE_CHECKING:
    from seams.settlement.explanation import Working
    from seams.settlement.ledger import Line, Statement
    from seams.settlement.reconciliation import Reconciliation

commands = typer.Typer()
commands.add_typer(analysis.commands)
commands.add_typer(disputes.commands, name="dispute")


@settle.command("run")
def make_run(
    kind: Annotated[RunKind, typer.Argument()] = RunKind.PRELIMINARY,
    day: Annotated[str | None, typer.Option(help="The day to settle, like 2026-07-15.")] = None,
    month: Annotated[str | None, typer.Option(help="The month to settle, like 2026-07.")] = None,
    market: Annotated[
        str | None,
        typer.Option(help="For an administrator, the market to settle. By default, all of them."),
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Settle a day or a month from a running daemon's archive."""
    from rich.console import Console

    if (day is None) == (month is None):
        raise input_error("--day", "give either --day or --month")
    with connected() as client, Console(stderr=True).status("Settling"):
        run = client.settle(kind.value, day=day, month=month, market=market)
    _warn_of_gaps(run.gaps)
    rows = ((run.id, *astuple(summary)) for summary in run.statements)
    show_table(("run", "party", "market", "currency", "lines", "total"), rows, form)
    show_note(f"Run {run.id}, {run.kind}, has SHA-256 {run.sha256}.", form)


@settle.command("runs")
def list_runs(form: FormatOption = Format.TABLE) -> None:
    """List a running daemon's settlement runs, the newest first."""
    columns = ("id", "kind", "market", "start", "end", "corrects", "made_by", "made_at")
    with connected() as client:
        show_attributes(columns, client.runs(), form)


@settle.command()
def correct(
    figure: Figure,
    start: TimeOption,
    end: TimeOption,
    reason: Annotated[str, typer.Option(help="Why the correction is needed.")],
    flowgate: Annotated[str | None, typer.Option(help="The flowgate to correct.")] = None,
    value: Annotated[str | None, typer.Option(help="The right value, in MW or $/MWh.")] = None,
    neighbour: Annotated[
        str | None, typer.Option(help="For an M2M figure, the non-monitoring market.")
    ] = None,
) -> None:
    """Correct a figure for later runs, or waive the gaps in a period."""
    with connected() as client:
        period_start, period_end = parse_period(start, end)
        correction = client.correct(
            figure,
            period_start,
            period_end,
            reason,
            flowgate=flowgate,
            value=value,
            neighbour=neighbour,
        )
    print(printable(f"Stored {correction}"))


@settle.command()
def ledger(run: RunId, form: FormatOption = Format.TABLE) -> None:
    """List a run's ledger postings, which sum to zero in each currency."""
    with connected() as client:
        show_attributes(("owner", "account", "currency", "amount"), client.ledger(run), form)


@settle.command()
def compare(earlier: int, later: int, form: FormatOption = Format.TABLE) -> None:
    """List the lines that differ between two runs, with the inputs that caused each change."""
    with connected() as client:
        _show_lines(client.compare(earlier, later), client.run(later).rules.timezone, form)


@commands.command()
def statement(
    run: RunId,
    party: Annotated[
        str | None, typer.Option(help="Only this party's. By default, all that you may see.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(help="Write to this new .csv, .xlsx or .html file.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print or save the statements of a settlement run.

    A positive amount is paid by the party.
    """
    file_type = output.suffix.lower().removeprefix(".") if output else None
    if file_type not in (None, "csv", "xlsx", "html"):
        raise input_error("--output", "its name must end in .csv, .xlsx or .html")
    with connected() as client:
        details = client.run(run)
        statements = client.statements(run, party)
        content = client.statement_file(run, file_type, party) if file_type else b""
    if party and not statements:
        raise input_error("--party", f"run {run} has no statement for {party} that you may see")
    _warn_of_gaps(details.gaps)
    if output:
        write_new_file(output, content)
    else:
        lines = [line for statement in statements for line in statement.lines]
        _show_lines(lines, details.rules.timezone, form)
    for statement in statements:
        show_note(f"Run {run}, {details.kind}: {_describe_payment(statement)}.", form)


def _describe_payment(statement: "Statement") -> str:
    if statement.total >= 0:
        direction = f"{statement.party} pays {statement.market}"
    else:
        direction = f"{statement.market} pays {statement.party}"
    tax = f", of which {abs(statement.tax):,} is tax" if statement.tax else ""
    return f"{direction} {abs(statement.total):,} {statement.currency}{tax}"


@commands.command()
def explain(run: RunId, line: LineNumber, form: FormatOption = Format.TABLE) -> None:
    """Show how a statement line was calculated.

    Each interval is listed with its MW, factor, price, tag version and TLR.
    """
    with connected() as client:
        explanation = client.explain(run, line)
        timezone = client.run(run).rules.timezone
    billed = explanation.line
    subject = " ".join(part for part in (billed.kind, billed.flowgate, billed.item) if part)
    amount = f"{billed.amount:,} {billed.currency}"
    show_note(f"{billed.market} bills {billed.party} {amount}: {subject}.", form)
    show_note(f"Each amount is {explanation.formula}.", form)
    if billed.kind == "tax":
        _show_lines(explanation.taxed_lines, timezone, form)
    else:
        _show_workings(explanation.workings, find_timezone(timezone), form)
    show_note(
        f"At an exchange rate of {explanation.exchange_rate:f} "
        f"that is {explanation.unrounded:,f}; rounding adds {explanation.rounding:f}; "
        f"{explanation.billed_before:,} was billed before; {billed.amount:,} is left.",
        form,
    )
    for correction in explanation.corrections:
        show_note(f"{correction.made_by} made {correction}", form)
    for cause in billed.causes:
        show_note(f"{cause.amount:+,} comes from {cause.detail}", form)


def _show_workings(workings: Iterable["Working"], zone: tzinfo, form: Format) -> None:
    """Print a line's intervals. The table format leaves out columns that are empty throughout."""
    from seams.settlement.explanation import Working

    rows = [
        {
            **vars(working),
            "start": working.start.astimezone(zone),
            "end": working.end.astimezone(zone),
            "corrections": " ".join(map(str, working.corrections)),
        }
        for working in workings
    ]
    columns = [field.name for field in fields(Working)]
    if form is Format.TABLE:
        columns = [name for name in columns if any(row[name] not in (None, "") for row in rows)]
    show_table(columns, ([row[name] for name in columns] for row in rows), form)


@commands.command()
def reconcile(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="[OURS] THEIRS", help="M2M tables, or MISO's settlement files."),
    ],
    run: Annotated[
        int | None, typer.Option(help="Take our figures from this run on a running daemon.")
    ] = None,
    method: Annotated[
        Method, typer.Option(help="How to settle intervals, when two files are compared.")
    ] = Method.HOURLY,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Compare our M2M settlement with a counterparty's, hour by hour.

    Differences are ranked by dollars and totalled by cause. A positive amount is paid to the
    monitoring RTO, and a difference is theirs less ours.
    """
    from seams.settlement.reconciliation import Discrepancy

    if len(files) != (2 if run is None else 1):
        raise input_error("THEIRS", "give our file and theirs, or --run and theirs")
    conventions = parse_conventions(decimal, timezone, date_order)
    their_file = files[-1]
    if run is None:
        result = _reconcile_files(files[0], their_file, method, conventions)
    else:
        with connected() as client:
            result = client.reconcile(
                run,
                read_bytes(their_file),
                name=their_file.name,
                timezone=timezone,
                date_order=date_order,
                decimal=decimal,
            )
    warn(result.warnings)
    show_attributes([field.name for field in fields(Discrepancy)], result.differences, form)
    totals = f"Ours come to {result.ours:,} and theirs to {result.theirs:,}."
    show_note(f"{result.agreed_hours:,} of {result.hours:,} hours agree. {totals}", form)
    for total in result.causes:
        amounts = f"{total.gross:,} gross, {total.net:+,} net"
        show_note(f"{total.cause}: {amounts}; hours: {total.hours:,}", form)


def _reconcile_files(
    our_file: Path, their_file: Path, method: Method, conventions: Conventions
) -> "Reconciliation":
    from seams.formats.operators.m2m_hours import read_hours
    from seams.settlement.reconciliation import reconcile

    with garbage_collection_paused(), FaultCollector() as faults:
        read_ours = partial(read_hours, method=method)
        ours = faults.attempt(lambda: read_long_file(our_file, read_ours, conventions)) or []
        read_theirs = partial(read_hours, method=method, known={hour.flowgate for hour in ours})
        theirs = faults.attempt(lambda: read_long_file(their_file, read_theirs, conventions)) or []
    return reconcile(ours, theirs)


def _show_lines(lines: Iterable["Line"], timezone: str, form: Format) -> None:
    from seams.formats.settlement.statement_files import COLUMNS, line_rows

    show_table(COLUMNS, line_rows(lines, find_timezone(timezone)), form)


def _warn_of_gaps(gaps: Iterable[Any]) -> None:
    warn(f"{gap}; nothing is billed for that time" for gap in gaps)
