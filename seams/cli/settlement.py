"""The analyst's commands against a running daemon: runs, statements, explanations and disputes."""

from dataclasses import astuple, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from seams.cli import analysis
from seams.cli.common import (
    AllFaults,
    DateOrderOption,
    DecimalOption,
    FormatOption,
    TimezoneOption,
    conventions,
    say,
    show,
    warn,
    write_new,
)
from seams.cli.long_tables import long_run, read_long
from seams.cli.remote import Edge, connected, period, show_fields
from seams.cli.worksheets import settle
from seams.formats.faults import input_error
from seams.formats.source import find_timezone, open_source
from seams.formats.tables.writer import Format, printable
from seams.settlement.choices import Figure, RunKind
from seams.settlement.m2m import Method

commands = typer.Typer()
dispute = typer.Typer(help="Raise, list and close disputes of lines.", no_args_is_help=True)
commands.add_typer(analysis.commands)
commands.add_typer(dispute, name="dispute")

Run = Annotated[int, typer.Argument(metavar="RUN", help="A settlement run's id.")]
LineNumber = Annotated[int, typer.Argument(metavar="LINE", help="A line's number in that run.")]


def _show_lines(lines: Any, timezone: str, form: Format) -> None:
    from seams.formats.settlement.statement_files import COLUMNS, line_rows

    show(COLUMNS, line_rows(lines, find_timezone(timezone)), form)


def _warn_of_gaps(gaps: Any) -> None:
    warn(f"{gap}; nothing is billed for that time" for gap in gaps)


@settle.command("run")
def make_run(
    kind: Annotated[RunKind, typer.Argument()] = RunKind.PRELIMINARY,
    day: Annotated[str | None, typer.Option(help="Like 2026-07-15.")] = None,
    month: Annotated[str | None, typer.Option(help="Like 2026-07.")] = None,
    market: Annotated[str | None, typer.Option(help="For an administrator; else all.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Settle a day or a month from a running daemon's archive."""
    from rich.console import Console

    if (day is None) == (month is None):
        raise input_error("--day", "give either it or --month")
    with connected() as client, Console(stderr=True).status("Settling"):
        run = client.settle(kind.value, day=day, month=month, market=market)
    _warn_of_gaps(run.gaps)
    columns = "run", "party", "market", "currency", "lines", "total"
    show(columns, ((run.id, *astuple(each)) for each in run.statements), form)
    say(f"Run {run.id}, {run.kind}, has SHA-256 {run.sha256}.", form)


@settle.command("runs")
def list_runs(form: FormatOption = Format.TABLE) -> None:
    """A running daemon's settlement runs, the newest first."""
    with connected() as client:
        show_fields(client.runs(), "id kind market start end corrects made_by made_at", form)


@settle.command()
def correct(
    figure: Figure,
    start: Edge,
    end: Edge,
    reason: Annotated[str, typer.Option()],
    flowgate: str | None = None,
    value: Annotated[str | None, typer.Option(help="In MW or $/MWh.")] = None,
    neighbour: Annotated[str | None, typer.Option(help="The market whose figure it is.")] = None,
) -> None:
    """Correct a figure for later runs, or waive the gaps in a period."""
    with connected() as client:
        made = client.correct(
            figure, *period(start, end), reason, flowgate=flowgate, value=value, neighbour=neighbour
        )
    print(printable(f"Stored {made}"))


@settle.command()
def ledger(run: Run, form: FormatOption = Format.TABLE) -> None:
    """A run's postings. Each currency sums to zero."""
    with connected() as client:
        show_fields(client.ledger(run), "owner account currency amount", form)


@settle.command()
def compare(earlier: int, later: int, form: FormatOption = Format.TABLE) -> None:
    """The lines that differ between two runs of a period, and the inputs to blame."""
    with connected() as client:
        _show_lines(client.compare(earlier, later), client.run(later).rules.timezone, form)


@commands.command()
def statement(
    run: Run,
    party: Annotated[str | None, typer.Option(help="By default, all that you may see.")] = None,
    output: Annotated[Path | None, typer.Option(help="A new .csv, .xlsx or .html file.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """A run's statements. A positive amount is paid by the party."""
    kind = output.suffix.lower().removeprefix(".") if output else None
    if kind not in (None, "csv", "xlsx", "html"):
        raise input_error("--output", "its name must end in .csv, .xlsx or .html")
    with connected() as client:
        view, statements = client.run(run), client.statements(run, party)
        content = client.statement_file(run, kind, party) if kind else b""
    if party and not statements:
        raise input_error("--party", f"run {run} has no statement for {party} that you may see")
    _warn_of_gaps(view.gaps)
    if output:
        write_new(output, content)
    else:
        _show_lines([at for each in statements for at in each.lines], view.rules.timezone, form)
    for each in statements:
        payer, payee = (each.party, each.market)[:: 1 if each.total >= 0 else -1]
        tax = f", of which {abs(each.tax):,} is tax" if each.tax else ""
        owed = f"{payer} pays {payee} {abs(each.total):,} {each.currency}"
        say(f"Run {run}, {view.kind}: {owed}{tax}.", form)


@commands.command()
def explain(run: Run, line: LineNumber, form: FormatOption = Format.TABLE) -> None:
    """A statement line, down to its intervals, MW, factors, prices, tag version and TLR."""
    from seams.settlement.explanation import Working

    with connected() as client:
        told, timezone = client.explain(run, line), client.run(run).rules.timezone
    own, zone = told.line, find_timezone(timezone)
    about = " ".join(filter(None, (own.kind, own.flowgate, own.item)))
    say(f"{own.market} bills {own.party} {own.amount:,} {own.currency}: {about}.", form)
    say(f"Each amount is {told.formula}.", form)
    if own.kind == "tax":
        _show_lines(told.taxed_lines, timezone, form)
    else:
        rows = [
            vars(each)
            | {"start": each.start.astimezone(zone), "end": each.end.astimezone(zone)}
            | {"corrections": " ".join(map(str, each.corrections))}
            for each in told.workings
        ]
        columns = [each.name for each in fields(Working)]
        if form is Format.TABLE:
            columns = [name for name in columns if any(row[name] not in (None, "") for row in rows)]
        show(columns, ([row[name] for name in columns] for row in rows), form)
    say(
        f"At an exchange rate of {told.exchange_rate:f} that is {told.unrounded:,f}; rounding adds "
        f"{told.rounding:f}; {told.billed_before:,} was billed before; {own.amount:,} is left.",
        form,
    )
    for correction in told.corrections:
        say(f"{correction.made_by} made {correction}", form)
    for cause in own.causes:
        say(f"{cause.amount:+,} comes from {cause.detail}", form)


@commands.command()
def reconcile(
    files: Annotated[
        list[Path], typer.Argument(metavar="[OURS] THEIRS", help="M2M tables, or MISO's file.")
    ],
    run: Annotated[int | None, typer.Option(help="Take ours from a running daemon's run.")] = None,
    method: Annotated[Method, typer.Option(help="For two files.")] = Method.HOURLY,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Our M2M hours beside a counterparty's, with differences ranked by dollars and by cause.

    A positive amount is paid to the monitor, and a difference is theirs less ours.
    """
    from seams.formats.operators.m2m_hours import read_hours
    from seams.settlement.reconciliation import Discrepancy, reconcile

    if len(files) != (2 if run is None else 1):
        raise input_error("THEIRS", "give our file and theirs, or --run and theirs")
    given = conventions(decimal, timezone, date_order)
    if run is None:
        with long_run(), AllFaults() as attempt:
            ours = attempt(lambda: read_long(files[0], lambda at: read_hours(at, method), given))
            known = {each.flowgate for each in ours or ()}
            theirs = attempt(
                lambda: read_long(files[1], lambda at: read_hours(at, method, known), given)
            )
        found = reconcile(ours or [], theirs or [])
    else:
        options = {"timezone": timezone, "date_order": date_order, "decimal": decimal}
        with connected() as client:
            content = open_source(files[0]).content
            found = client.reconcile(run, content, name=files[0].name, **options)
    warn(found.warnings)
    show_fields(found.differences, " ".join(each.name for each in fields(Discrepancy)), form)
    totals = f"Ours come to {found.ours:,} and theirs to {found.theirs:,}."
    say(f"{found.agreed_hours:,} of {found.hours:,} hours agree. {totals}", form)
    for each in found.causes:
        say(f"{each.cause}: {each.gross:,} gross, {each.net:+,} net; hours: {each.hours:,}", form)


def _show_disputes(disputes: Any, form: Format) -> None:
    columns = "id run line party amount claimed state reason correction answer"
    rows = (
        (
            *(each.id, each.run, each.line.number, each.line.party, each.line.amount),
            *(each.claimed, each.state, each.reason, each.correction, each.answer),
        )
        for each in disputes
    )
    show(columns.split(), rows, form)


@dispute.command("raise")
def raise_dispute(
    run: Run,
    line: LineNumber,
    reason: Annotated[str, typer.Option()],
    claimed: Annotated[str | None, typer.Option(help="What the line should have been.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Dispute a line."""
    with connected() as client:
        _show_disputes([client.dispute(run, line, reason, claimed)], form)


@dispute.command("list")
def list_disputes(form: FormatOption = Format.TABLE) -> None:
    """Disputes on your lines."""
    with connected() as client:
        _show_disputes(client.disputes(), form)


@dispute.command("close")
def close_dispute(
    number: Annotated[int, typer.Argument(metavar="DISPUTE")],
    correction: Annotated[int | None, typer.Option(help="The run that changed the line.")] = None,
    reason: str = "",
    form: FormatOption = Format.TABLE,
) -> None:
    """Close a dispute of a line that you billed, by a correction or a reason."""
    with connected() as client:
        _show_disputes([client.close_dispute(number, correction, reason)], form)
