"""Commands that study a model's flowgates: classification, ATC and adjustment bids."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer

from seams.cli.common import (
    DateOrderOption,
    DecimalOption,
    FormatOption,
    TimezoneOption,
    parse_conventions,
    parse_option,
    read_file,
    show_table,
    warn,
)
from seams.cli.model_file import ModelFile, reads_model
from seams.cli.network import FlowgatesOption, LocationOption
from seams.formats.faults import input_error
from seams.formats.tables.writer import Cell, Format

commands = typer.Typer()


@commands.command()
@reads_model
def classify(
    model: ModelFile,
    flowgates: FlowgatesOption,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Classify each flowgate as AFC, coordinated or reciprocal.

    Prints the result of each of the four studies for each market, and the relief that the market
    can give.
    """
    from idc.studies import study
    from seams.cli.loading import (
        balanced_point,
        load_factors,
        load_flowgates,
        load_grid,
        usable_flowgates,
    )

    grid = load_grid(model)
    definitions = load_flowgates(flowgates, grid, parse_conventions(decimal))
    factors = load_factors(model, grid, definitions)
    point = balanced_point(grid)

    def rows() -> Iterator[Sequence[Cell]]:
        for column, name in usable_flowgates(factors):
            finding = study(factors, point, column)
            for market in finding.markets:
                for evidence in market.evidence:
                    yield (
                        name,
                        finding.flowgate_class,
                        market.market,
                        market.relief_mw,
                        evidence.study,
                        evidence.of,
                        100 * evidence.factor,
                        "yes" if evidence.passes else "no",
                    )

    show_table(
        ("flowgate", "class", "market", "relief_mw", "study", "of", "factor_percent", "passes"),
        rows(),
        form,
    )


@commands.command()
@reads_model
def atc(
    model: ModelFile,
    flowgates: FlowgatesOption,
    source: LocationOption,
    sink: LocationOption,
    reservations: Annotated[
        Path | None,
        typer.Option(help="A table of transmission reservations that the model does not include."),
    ] = None,
    at: Annotated[
        str | None, typer.Option(help="The start of the hour, like 2026-07-15T14:00-05:00.")
    ] = None,
    counterflow: Annotated[
        float, typer.Option(min=0, max=1, help="The share of reserved counterflow to count.")
    ] = 0,
    threshold: Annotated[
        float, typer.Option(min=0, max=1, help="Ignore flowgates on which the TDF is below this.")
    ] = 0.05,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Calculate a path's available transfer capability (ATC).

    Each row has the transfer that one flowgate allows. The first row is the limiting flowgate, and
    gives the path's ATC.
    """
    from datetime import UTC, datetime

    from flowgates.flowgate import season_of
    from flowgates.ratings import ratings_of
    from idc.capability import find_atc, find_capability
    from seams.cli.loading import balanced_point, load_factors, load_flowgates, load_grid
    from seams.formats.context import Context
    from seams.formats.market.baselines import read_reservations
    from seams.formats.tables.times import parse_instant
    from tags.timing import HOUR

    if reservations and not at:
        raise input_error("--at", "--reservations needs the hour")
    grid = load_grid(model)
    conventions = parse_conventions(decimal, timezone, date_order)
    hour = parse_option("--at", parse_instant, at, date_order, conventions) if at else None
    source = parse_option("--source", grid.location, source)
    sink = parse_option("--sink", grid.location, sink)
    definitions = load_flowgates(flowgates, grid, conventions, season_of(hour) if hour else None)
    factors = load_factors(model, grid, definitions)
    tdf = parse_option("--sink", factors.tdf, source, sink)
    reserved = []
    if reservations:
        reserved = read_file(
            reservations, lambda file: read_reservations(file, Context(grid), ()), conventions
        )

    start = hour or datetime.fromtimestamp(0, UTC)  # without reservations, any hour will do
    base_mw = factors.flow_mw(balanced_point(grid))
    capability = find_capability(
        factors,
        ratings_of(definitions),
        base_mw,
        (start, start + HOUR),
        reserved,
        counterflow=counterflow,
    )
    atc_mw_by_flowgate = find_atc(factors, capability.afc_mw, (source, sink), threshold)
    if not atc_mw_by_flowgate:
        warn(["no flowgate with a limit is loaded by this path"])

    details = {
        "tdf": tdf,
        "limit_mw": capability.limit_mw,
        "base_mw": capability.base_mw,
        "committed_mw": capability.committed_mw,
        "margins_mw": capability.margins_mw,
        "afc_mw": capability.afc_mw,
    }
    rows: list[Sequence[Cell]] = []
    for name, atc_mw in atc_mw_by_flowgate.items():
        column = factors.column[name]
        rows.append([name, atc_mw, *(float(values[column]) for values in details.values())])
    show_table(("flowgate", "atc_mw", *details), rows, form)


@commands.command()
@reads_model
def adjust(
    model: ModelFile,
    flowgates: FlowgatesOption,
    schedules: Annotated[
        Path, typer.Option(help="A table of each scheduler's portfolio and adjustment bids.")
    ],
    charges: Annotated[
        bool, typer.Option(help="Print the usage charges instead of the schedules.")
    ] = False,
    default_price: Annotated[
        float, typer.Option(min=0, help="The usage price, in $/MWh, if the bids run out.")
    ] = 250,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Relieve an hour's inter-zonal congestion with adjustment bids.

    Each scheduler's portfolio is kept in balance.
    """
    from flowgates.ratings import ratings_of
    from seams.cli.loading import load_factors, load_flowgates, load_grid, usable_flowgates
    from seams.formats.market.portfolios import read_portfolios
    from seams.markets.interchange import adjustment
    from seams.settlement.money import to_cents, to_decimal

    grid = load_grid(model)
    conventions = parse_conventions(decimal)
    definitions = load_flowgates(flowgates, grid, conventions)
    factors = load_factors(model, grid, definitions)
    entries = read_file(schedules, lambda file: read_portfolios(file, grid), conventions)
    if not entries:
        raise input_error(str(schedules), "there is no schedule")
    result = adjustment.adjust(factors, ratings_of(definitions), entries, default_price)

    rows: list[Sequence[Cell]] = []
    if not charges:
        for entry, final_mw in zip(entries, result.final_mw.tolist(), strict=True):
            rows.append((entry.scheduler, entry.location, entry.mw, final_mw))
        show_table(("scheduler", "location", "preferred_mw", "final_mw"), rows, form)
        return
    for column, name in usable_flowgates(factors):
        price = float(result.usage_price[column])
        if not price:
            continue
        for scheduler, flows_mw in result.flow_mw.items():
            flow_mw = float(flows_mw[column])
            amount = to_cents(to_decimal(flow_mw) * to_decimal(price))
            rows.append((name, scheduler, flow_mw, price, amount))
    show_table(("flowgate", "scheduler", "flow_mw", "usage_price", "amount"), rows, form)
