"""The `seams tlr` commands, which manage transmission loading relief on a running daemon."""

from dataclasses import fields
from typing import Annotated, Any

import typer

from idc.tlr.levels import Level
from seams.cli.ac_commands import show_ac_check
from seams.cli.common import FormatOption, show_attributes, warn
from seams.cli.connection import EndOption, StartOption, connected, parse_period
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format, printable

commands = typer.Typer(
    help="Recommend, preview and issue TLRs on a running daemon.", no_args_is_help=True
)

_RELIEF_HELP = "The total relief wanted. A reissue replaces the earlier order's relief."


@commands.command()
def recommend(flowgate: str, form: FormatOption = Format.TABLE) -> None:
    """Recommend a TLR level and an amount of relief for a flowgate."""
    with connected() as client:
        advice = client.recommend(flowgate)
    show_attributes(("level", "relief_mw", "telemetry", "reason"), [advice], form)


@commands.command()
def preview(
    flowgate: str,
    level: Level,
    relief: Annotated[float, typer.Option(metavar="MW", help=_RELIEF_HELP)] = 0,
    ac: Annotated[bool, typer.Option("--ac", help="Also check the tags' cuts in AC.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show what a TLR order would do, without issuing it."""
    with connected() as client:
        order = client.preview(flowgate, level, relief, ac=ac)
    _show_order(order, form)
    warn(
        f"this would take {effect.flowgate} to {effect.flow_mw:.1f} MW"
        for effect in order.side_effects
        if effect.overloads
    )
    if order.dispatched_mw is not None:
        typer.echo(f"After redispatch, the flow will be {order.dispatched_mw:.1f} MW.", err=True)
    if order.ac:
        show_ac_check(order.ac, form)
    typer.echo(f"To issue exactly this, add --preview={order.preview}", err=True)


@commands.command()
def issue(
    flowgate: str,
    level: Level,
    relief: Annotated[float | None, typer.Option(metavar="MW", help=_RELIEF_HELP)] = None,
    preview: Annotated[
        str | None, typer.Option(help="Issue the order only if it still matches this preview.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Issue or reissue a TLR. Level 0 ends it."""
    if relief is None and level.curtails:
        raise input_error("--relief", f"level {level} needs it")
    with connected() as client:
        order = client.issue(flowgate, level, relief or 0, preview)
    _show_order(order, form)
    typer.echo(f"Order {order.id} takes effect at {order.effective_at.isoformat()}.", err=True)


@commands.command()
def acknowledge(order: int) -> None:
    """Acknowledge an order, as a sink BA or as a market that owes relief."""
    with connected() as client:
        acknowledged = client.acknowledge(order).acknowledged
    print(printable(f"Acknowledged for {', '.join(acknowledged)}."))


@commands.command()
def log(
    start: StartOption = None, end: EndOption = None, form: FormatOption = Format.TABLE
) -> None:
    """List the orders, with the relief that each asked for and the relief observed."""
    from seams.schemas.tlr import LogEntry

    with connected() as client:
        entries = client.tlr_log(*parse_period(start, end, client))
        show_attributes([field.name for field in fields(LogEntry)], entries, form)


@commands.command()
def events(
    start: StartOption = None, end: EndOption = None, form: FormatOption = Format.TABLE
) -> None:
    """List each event as NERC summarises it, from its first order until level 0."""
    from seams.schemas.tlr import TlrEvent

    with connected() as client:
        found = client.tlr_events(*parse_period(start, end, client))
        show_attributes([field.name for field in fields(TlrEvent)], found, form)


def _show_order(order: Any, form: Format) -> None:
    """Print an order's tag restrictions as a table, and its market relief on standard error."""
    columns = ("tag", "step", "tdf", "limit_mw", "cut_mw", "relief_mw", "reason")
    show_attributes(columns, order.restrictions, form)
    notes = [
        f"{obligation.market} owes {obligation.relief_mw:.1f} MW at {obligation.step}."
        for obligation in order.obligations
    ]
    notes.append(f"Redispatch {order.redispatch_mw:.1f} MW; shortfall {order.shortfall_mw:.1f} MW.")
    for note in notes:
        typer.echo(printable(note), err=True)
