"""The analyst's commands that work from files alone."""

from dataclasses import astuple
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from seams.cli.common import (
    AllFaults,
    DateOrderOption,
    DecimalOption,
    FormatOption,
    TableFile,
    TimezoneOption,
    conventions,
    read,
    show,
    warn,
)
from seams.cli.long_tables import long_run, read_long
from seams.cli.worksheets import settle
from seams.formats.faults import Fault, InputError
from seams.formats.tables.writer import Format

commands = typer.Typer()


class Stamps(StrEnum):
    START = "start"
    END = "end"


StampsOption = Annotated[
    Stamps | None, typer.Option(help="Which edge of its interval an operator's time stamp is.")
]


def _edge(stamps: Stamps | None) -> Literal["start", "end"] | None:
    return stamps.value if stamps else None


@commands.command()
def convert(
    file: TableFile,
    stamps: StampsOption = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """A file from MISO, PJM, NYISO, IESO or SPP, as one of Seams' own tables."""
    from seams.formats.operators.recognition import convert

    edge, given = _edge(stamps), conventions(decimal, timezone, date_order)
    show(*read(file, lambda source: convert(source, edge), given), form)


@settle.command()
def miso(
    file: TableFile,
    differences: Annotated[bool, typer.Option("--differences", help="Only those hours.")] = False,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Each hour of MISO's M2M settlement file, recomputed beside the credits in the file.

    A positive amount is paid to the monitor.
    """
    from seams.formats.operators.m2m_hours import read_miso_hours

    with long_run():
        hours = read_long(file, read_miso_hours, conventions(decimal, None, date_order))
        rows = [
            (*at.key, at.flow_mw, at.entitlement_mw, at.price, ours, at.amount, at.amount - ours)
            for at in hours
            for ours in [at.recomputed]
        ]
    differing = [row for row in rows if row[-1]]
    columns = "flowgate hour monitoring non_monitoring flow_mw entitlement_mw price "
    columns += "recomputed in_file difference"
    show(columns.split(), differing if differences else rows, form)
    typer.echo(f"{len(differing):,} of {len(rows):,} hours differ from the file.", err=True)
    if 2 * sum(row[-2] == -row[-3] for row in differing) > len(differing):
        warn(["most of them differ only in sign, so the file's credits may run the other way"])


@settle.command()
def tags(
    file: Annotated[Path, typer.Argument(metavar="TAGS", help="Profile blocks, as curtailed.")],
    prices: Annotated[Path, typer.Option(help="Shadow prices, or an operator's constraints.")],
    factors: Annotated[Path, typer.Option(help="TDFs over time.")],
    tlrs: Annotated[Path, typer.Option(help="When each TLR level took effect.")],
    final: Annotated[bool, typer.Option("--final", help="Refuse any gap.")] = False,
    unlisted_unbound: Annotated[
        bool, typer.Option("--unlisted-unbound", help="A time with no price did not bind.")
    ] = False,
    detail: Annotated[bool, typer.Option("--detail", help="Print the aligned rows.")] = False,
    stamps: StampsOption = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Buy-through charges from four files, each on its own clock. Gaps are named, not billed."""
    from seams.formats.operators.shadow_prices import read_price_series
    from seams.formats.settlement.event_tables import read_events, read_factors, read_schedules
    from seams.formats.settlement.worksheets import USAGES
    from seams.settlement.alignment import align
    from seams.settlement.buy_through import settle_buy_through

    given, edge = conventions(decimal, timezone, date_order), _edge(stamps)
    with long_run():
        with AllFaults() as attempt:
            schedules = attempt(lambda: read_long(file, read_schedules, given)) or []
            events = attempt(lambda: read_long(tlrs, read_events, given)) or []
            tdfs = attempt(lambda: read_long(factors, read_factors, given)) or {}
            names = {event.flowgate for event in events}
            series = attempt(
                lambda: read_long(prices, lambda at: read_price_series(at, names, edge), given)
            )
        unlisted = Decimal(0) if unlisted_unbound else None
        usages, gaps = align(schedules, events, series or {}, tdfs, unlisted)
        faults = [Fault(str(prices if at.what == "price" else factors), str(at)) for at in gaps]
        if final and faults:
            raise InputError(faults)
        warn(f"{fault}; nothing is billed for that time" for fault in faults)
        idle = names - {each.flowgate for each in usages} - {each.flowgate for each in gaps}
        warn(f"no tag bought through {name} during its TLR" for name in sorted(idle))
        if detail:
            show(USAGES.required, ((*each[:8], "yes") for each in usages), form)
        else:
            show(("flowgate", "tag", "amount"), map(astuple, settle_buy_through(usages)), form)
