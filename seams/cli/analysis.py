"""Commands that convert operators' published files and settle from them, with no daemon."""

from dataclasses import astuple
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from seams.cli.common import (
    DateOrderOption,
    DecimalOption,
    FaultCollector,
    FormatOption,
    TableFile,
    TimezoneOption,
    parse_conventions,
    read_file,
    show_table,
    warn,
)
from seams.cli.long_tables import garbage_collection_paused, read_long_file
from seams.cli.worksheets import settle
from seams.formats.faults import Fault, InputError
from seams.formats.tables.writer import Format

commands = typer.Typer()


class Stamps(StrEnum):
    """Which end of its interval a time stamp marks."""

    START = "start"
    END = "end"


StampsOption = Annotated[
    Stamps | None,
    typer.Option(help="Whether an operator's time stamps mark the start or end of an interval."),
]


class _CheckedHour(NamedTuple):
    """A row that `seams settle miso` prints. The fields are its columns."""

    flowgate: str
    hour: datetime
    monitoring: str
    non_monitoring: str
    flow_mw: Decimal
    entitlement_mw: Decimal
    price: Decimal
    recomputed: Decimal
    in_file: Decimal
    difference: Decimal


@commands.command()
def convert(
    file: TableFile,
    stamps: StampsOption = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Convert a file from MISO, PJM, NYISO, IESO or SPP to a Seams table."""
    from seams.formats.operators.recognition import convert

    conventions = parse_conventions(decimal, timezone, date_order)
    reader = partial(convert, stamps=stamps.value if stamps else None)
    columns, rows = read_file(file, reader, conventions)
    show_table(columns, rows, form)


@settle.command()
def miso(
    file: TableFile,
    differences: Annotated[
        bool, typer.Option("--differences", help="Print only the hours that differ from the file.")
    ] = False,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Recompute each hour of MISO's M2M settlement file, and compare it with the file's credits.

    A positive amount is paid to the monitoring RTO.
    """
    from seams.formats.operators.m2m_hours import read_miso_hours

    conventions = parse_conventions(decimal, date_order=date_order)
    rows = []
    with garbage_collection_paused():
        for hour in read_long_file(file, read_miso_hours, conventions):
            recomputed = hour.recomputed
            row = _CheckedHour(
                flowgate=hour.flowgate,
                hour=hour.hour,
                monitoring=hour.monitoring,
                non_monitoring=hour.non_monitoring,
                flow_mw=hour.flow_mw,
                entitlement_mw=hour.entitlement_mw,
                price=hour.price,
                recomputed=recomputed,
                in_file=hour.amount,
                difference=hour.amount - recomputed,
            )
            rows.append(row)
    differing = [row for row in rows if row.difference]
    show_table(_CheckedHour._fields, differing if differences else rows, form)
    typer.echo(f"{len(differing):,} of {len(rows):,} hours differ from the file.", err=True)
    opposite_signs = sum(row.in_file == -row.recomputed for row in differing)
    if opposite_signs > len(differing) / 2:
        warn(["most of them differ only in sign, so the file's credits may run the other way"])


@settle.command()
def tags(
    file: Annotated[
        Path, typer.Argument(metavar="TAGS", help="A table of the tags' blocks after curtailment.")
    ],
    prices: Annotated[
        Path, typer.Option(help="A table of shadow prices, or an operator's binding constraints.")
    ],
    factors: Annotated[Path, typer.Option(help="A table of TDFs over time.")],
    tlrs: Annotated[Path, typer.Option(help="A table of when each TLR level took effect.")],
    final: Annotated[
        bool, typer.Option("--final", help="Fail if a price or a TDF is missing for any time.")
    ] = False,
    unlisted_unbound: Annotated[
        bool,
        typer.Option(
            "--unlisted-unbound", help="Where no price is listed, assume the flowgate did not bind."
        ),
    ] = False,
    detail: Annotated[
        bool, typer.Option("--detail", help="Print the aligned intervals instead of the charges.")
    ] = False,
    stamps: StampsOption = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Calculate buy-through charges from separate files of tags, prices, TDFs and TLRs.

    The files' intervals need not line up. A time with no price or no TDF is reported, and is not
    billed.
    """
    from seams.formats.operators.shadow_prices import read_price_series
    from seams.formats.settlement.event_tables import read_events, read_factors, read_schedules
    from seams.formats.settlement.worksheets import USAGE_LAYOUT
    from seams.settlement.alignment import align
    from seams.settlement.buy_through import settle_buy_through

    conventions = parse_conventions(decimal, timezone, date_order)
    with garbage_collection_paused():
        with FaultCollector() as faults:
            schedules = faults.attempt(lambda: read_long_file(file, read_schedules, conventions))
            events = faults.attempt(lambda: read_long_file(tlrs, read_events, conventions)) or []
            tdfs = faults.attempt(lambda: read_long_file(factors, read_factors, conventions))
            flowgates = {event.flowgate for event in events}
            read_prices = partial(
                read_price_series, flowgates=flowgates, stamps=stamps.value if stamps else None
            )
            price_series = faults.attempt(lambda: read_long_file(prices, read_prices, conventions))
        unlisted_price = Decimal(0) if unlisted_unbound else None
        usages, gaps = align(
            schedules or [], events, price_series or {}, tdfs or {}, unlisted_price
        )

        gap_faults = [
            Fault(file=str(prices if gap.what == "price" else factors), cause=str(gap))
            for gap in gaps
        ]
        if final and gap_faults:
            raise InputError(gap_faults)
        warn(f"{fault}; nothing is billed for that time" for fault in gap_faults)
        used = {usage.flowgate for usage in usages} | {gap.flowgate for gap in gaps}
        warn(f"no tag bought through {name} during its TLR" for name in sorted(flowgates - used))

        if detail:
            # These are the columns of `seams settle btc`. The last one is `buy_through`.
            columns = USAGE_LAYOUT.required
            show_table(columns, ((*usage[: len(columns) - 1], "yes") for usage in usages), form)
        else:
            show_table(
                ("flowgate", "tag", "amount"), map(astuple, settle_buy_through(usages)), form
            )
