"""Commands that calculate from a single table, with no network model and no daemon."""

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
    parse_conventions,
    read_file,
    show_table,
    warn,
    write_new_file,
)
from seams.cli.long_tables import garbage_collection_paused, read_long_file
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format
from seams.settlement.choices import Pricing
from seams.settlement.m2m import Method

commands = typer.Typer()
# The modules `analysis` and `settlement` add more commands to this group.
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
    """Calculate how much a TLR curtails each tag in a table."""
    from idc.curtailment import curtail
    from seams.formats.tags.claim_table import read_claims

    if not 0 <= relief < 1e12:
        raise input_error("--relief", f"{relief} is not a number of MW from zero up")
    claims = read_file(file, read_claims, parse_conventions(decimal))
    result = curtail(claims, relief if level.curtails else 0.0, cuts_firm=level.cuts_firm)
    if relief and not level.curtails:
        warn([f"shortfall of {relief:.2f} MW: level {level} cuts no tag"])
    elif result.shortfall_mw:
        warn([f"shortfall of {result.shortfall_mw:.2f} MW: level {level} has no more to cut"])
    rows = (
        (claim.name, cut_mw, cut_mw * claim.tdf)
        for claim, cut_mw in zip(claims, result.cut_mw, strict=True)
    )
    show_table(("tag", "cut_mw", "relief_mw"), rows, form)


@settle.command()
def btc(
    file: TableFile,
    method: Annotated[
        Pricing, typer.Option(help="Price by the flowgate's shadow price, or by LMP difference.")
    ] = Pricing.SHADOW_PRICE,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Calculate buy-through charges from a table of intervals.

    A positive amount is paid by the participant.
    """
    from seams.formats.settlement.worksheets import read_usages
    from seams.settlement.buy_through import settle_buy_through

    conventions = parse_conventions(decimal, timezone, date_order)
    with garbage_collection_paused():
        charges = read_long_file(
            file, lambda source: settle_buy_through(read_usages(source, method)), conventions
        )
    rows = ((charge.flowgate, charge.tag, charge.amount) for charge in charges)
    show_table(("flowgate", "tag", "amount"), rows, form)


@settle.command()
def m2m(
    file: TableFile,
    method: Annotated[
        Method, typer.Option(help="Settle on each hour's averages, or interval by interval.")
    ] = Method.HOURLY,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Calculate the market-to-market payments for each hour."""
    from seams.formats.operators.m2m_hours import read_intervals
    from seams.settlement.m2m import settle_m2m

    conventions = parse_conventions(decimal, timezone, date_order)
    with garbage_collection_paused():
        payments = read_long_file(
            file, lambda source: settle_m2m(read_intervals(source), method), conventions
        )
    rows = (
        (payment.flowgate, payment.hour, payment.payer, payment.payee, payment.amount)
        for payment in payments
    )
    show_table(("flowgate", "hour", "payer", "payee", "amount"), rows, form)


@commands.command("loop-flow")
def loop_flow(
    file: TableFile,
    chart: Annotated[
        Path | None, typer.Option(help="Also draw the loop flow in this new .svg file.")
    ] = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Summarise loop flow on each interface, from IESO's report or a table.

    Loop flow is actual flow less scheduled flow.
    """
    from idc.loop_flow import summarise_loop_flow
    from seams.formats.grid.loop_flow_chart import draw_loop_flow
    from seams.formats.operators.interface_flows import read_interface_flows

    if chart and chart.suffix.lower() != ".svg":
        raise input_error("--chart", "its name must end in .svg")
    flows = read_file(file, read_interface_flows, parse_conventions(decimal, timezone, date_order))
    if chart:
        if not flows:
            raise input_error(str(file), "it has no flows to draw")
        write_new_file(chart, draw_loop_flow(flows).encode())
    rows = map(astuple, summarise_loop_flow(flows))
    show_table(("interface", "intervals", "mean_mw", "mean_abs_mw"), rows, form)
