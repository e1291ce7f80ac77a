"""Commands that work from one table and need no model."""

from dataclasses import astuple
from pathlib import Path
from typing import Annotated

import typer

from idc.tlr.levels import Level
from seams.cli.common import (
    DateOrderOption,
    DecimalOption,
    FormatOption,
    TableFile,
    TimezoneOption,
    conventions,
    read,
    show,
    warn,
    write_new,
)
from seams.cli.long_tables import long_run, read_long
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format
from seams.settlement.choices import Pricing
from seams.settlement.m2m import Method

commands = typer.Typer()
settle = typer.Typer(help="Settle from files, or on a running daemon.", no_args_is_help=True)
commands.add_typer(settle, name="settle")


@commands.command()
def curtail(
    file: TableFile,
    relief: Annotated[float, typer.Option(metavar="MW", help="The relief wanted.")],
    level: Annotated[Level, typer.Option(case_sensitive=False, help="The TLR level.")],
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Share a TLR's relief among tags."""
    from idc.curtailment import curtail
    from seams.formats.tags.claim_table import read_claims

    if not 0 <= relief < 1e12:
        raise input_error("--relief", f"{relief} is not a number of MW from zero up")
    claims = read(file, read_claims, conventions(decimal))
    result = curtail(claims, relief if level.curtails else 0.0, cuts_firm=level.cuts_firm)
    if relief and not level.curtails:
        warn([f"shortfall of {relief:.2f} MW: level {level} cuts no tag"])
    elif result.shortfall_mw:
        warn([f"shortfall of {result.shortfall_mw:.2f} MW: level {level} has no more to cut"])
    rows = (
        (claim.name, cut_mw, cut_mw * claim.tdf)
        for claim, cut_mw in zip(claims, result.cut_mw, strict=True)
    )
    show(("tag", "cut_mw", "relief_mw"), rows, form)


@settle.command()
def btc(
    file: TableFile,
    method: Pricing = Pricing.SHADOW_PRICE,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Buy-through charges. A positive amount is paid by the participant."""
    from seams.formats.settlement.worksheets import read_usages
    from seams.settlement.buy_through import settle_buy_through

    given = conventions(decimal, timezone, date_order)
    with long_run():
        charges = read_long(file, lambda at: settle_buy_through(read_usages(at, method)), given)
    show(("flowgate", "tag", "amount"), ((at.flowgate, at.tag, at.amount) for at in charges), form)


@settle.command()
def m2m(
    file: TableFile,
    method: Method = Method.HOURLY,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Market-to-market payments, by hour."""
    from seams.formats.operators.m2m_hours import read_intervals
    from seams.settlement.m2m import settle_m2m

    given = conventions(decimal, timezone, date_order)
    with long_run():
        payments = read_long(file, lambda at: settle_m2m(read_intervals(at), method), given)
    rows = ((at.flowgate, at.hour, at.payer, at.payee, at.amount) for at in payments)
    show(("flowgate", "hour", "payer", "payee", "amount"), rows, form)


@commands.command("loop-flow")
def loop_flow(
    file: TableFile,
    chart: Annotated[Path | None, typer.Option(help="Also draw it, in a new .svg file.")] = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Actual less scheduled flow on each interface, from IESO's report or a table."""
    from idc.loop_flow import summarise_loop_flow
    from seams.formats.grid.loop_flow_chart import draw_loop_flow
    from seams.formats.operators.interface_flows import read_interface_flows

    if chart and chart.suffix.lower() != ".svg":
        raise input_error("--chart", "its name must end in .svg")
    flows = read(file, read_interface_flows, conventions(decimal, timezone, date_order))
    if chart and not flows:
        raise input_error(str(file), "it has no flows to draw")
    if chart:
        write_new(chart, draw_loop_flow(flows).encode())
    rows = map(astuple, summarise_loop_flow(flows))
    show(("interface", "intervals", "mean_mw", "mean_abs_mw"), rows, form)
