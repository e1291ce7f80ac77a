"""Commands that calculate factors, impacts and dispatch on a network model."""

from pathlib import Path
from typing import Annotated

import typer

from seams.cli.common import (
    DateOrderOption,
    DecimalOption,
    FaultCollector,
    FormatOption,
    TimezoneOption,
    parse_conventions,
    parse_option,
    read_file,
    show_table,
    warn,
)
from seams.cli.model_file import ModelFile, reads_model
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format

commands = typer.Typer()

FlowgatesOption = Annotated[
    Path, typer.Option(help="A table with a row for each flowgate element.")
]
LocationOption = Annotated[str, typer.Option(help="A BA, by area number or name.")]


@commands.command()
@reads_model
def tdf(
    model: ModelFile,
    flowgates: FlowgatesOption,
    source: LocationOption,
    sink: LocationOption,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print the share of a transfer that flows on each flowgate."""
    from seams.cli.loading import load_factors, load_flowgates, load_grid, usable_flowgates

    grid = load_grid(model)
    conventions = parse_conventions(decimal)
    with FaultCollector() as faults:
        definitions = faults.attempt(load_flowgates, flowgates, grid, conventions) or []
        source = faults.attempt(lambda: parse_option("--source", grid.location, source)) or source
        sink = faults.attempt(lambda: parse_option("--sink", grid.location, sink)) or sink
    factors = load_factors(model, grid, definitions)
    tdfs = parse_option("--sink", factors.tdf, source, sink).tolist()
    rows = ((name, source, sink, tdfs[column]) for column, name in usable_flowgates(factors))
    show_table(("flowgate", "source", "sink", "tdf"), rows, form)


@commands.command("market-flows")
@reads_model
def market_flows(
    model: ModelFile,
    flowgates: FlowgatesOption,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print each market's generation-to-load flow on each flowgate."""
    from idc.impacts import market_flows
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
    result = market_flows(factors, balanced_point(grid))
    columns = (
        "flowgate",
        "market",
        "net_mw",
        "forward_mw",
        "reverse_mw",
        "forward_5_mw",
        "reverse_5_mw",
    )
    rows = (
        (name, *row) for column, name in usable_flowgates(factors) for row in result.rows(column)
    )
    show_table(columns, rows, form)


@commands.command()
@reads_model
def impacts(
    model: ModelFile,
    flowgates: FlowgatesOption,
    tags: Annotated[
        Path | None, typer.Option(help="A table of tags, with a row for each profile block.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(help="The time at which to take the tags' MW, like 2026-07-15T14:00-05:00."),
    ] = None,
    telemetry: Annotated[
        Path | None, typer.Option(help="Readings to use in place of the model's own case.")
    ] = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Break down each flowgate's flow by who causes it.

    A flowgate's rows add up to its flow.
    """
    from dataclasses import replace

    from idc.impacts import find_impacts
    from idc.transfers import transfer_of
    from seams.cli.loading import (
        balanced_point,
        load_factors,
        load_flowgates,
        load_grid,
        load_metered_case,
        usable_flowgates,
    )
    from seams.formats.tables.times import parse_instant
    from seams.formats.tags.registry import Registry
    from seams.formats.tags.tag_table import read_tags
    from tags.profile import ramped_mw

    if (tags is None) != (at is None):
        raise input_error("--tags" if at else "--at", "--tags and --at go together; give both")
    grid = load_grid(model)
    conventions = parse_conventions(decimal, timezone, date_order)
    transfers = []
    with FaultCollector() as faults:
        definitions = faults.attempt(load_flowgates, flowgates, grid, conventions) or []
        if tags and at:
            all_tags = faults.attempt(
                lambda: read_file(tags, lambda file: read_tags(file, Registry(grid)), conventions)
            )
            time = faults.attempt(
                lambda: parse_option("--at", parse_instant, at, date_order, conventions)
            )
            if all_tags and time:
                for tag in all_tags:
                    if mw := ramped_mw(tag.unactivated, time):
                        transfers.append(transfer_of(tag, mw))
    if tags and not transfers:
        warn([f"no tag runs at {at}"])
    if telemetry:
        factors, point, measured = load_metered_case(
            model, grid, definitions, telemetry, conventions
        )
        result = replace(find_impacts(factors, point, transfers), unexplained_mw=measured.by_column)
    else:
        factors = load_factors(model, grid, definitions)
        result = find_impacts(factors, balanced_point(grid), transfers)
    rows = (
        (name, *row) for column, name in usable_flowgates(factors) for row in result.rows(column)
    )
    show_table(("flowgate", "kind", "source", "mw"), rows, form)


@commands.command()
@reads_model
def dispatch(
    model: ModelFile,
    flowgates: Annotated[
        Path | None, typer.Option(help="Flowgates to enforce, as well as the branch ratings.")
    ] = None,
    offers: Annotated[
        Path | None, typer.Option(help="Offers to use in place of the model's costs.")
    ] = None,
    shortage_cost: Annotated[
        float, typer.Option(help="The price, in $/MWh, at which a limit may be exceeded.")
    ] = 2000.0,
    losses: Annotated[bool, typer.Option(help="Serve and price marginal losses.")] = False,
    hold_dc_lines: Annotated[
        bool, typer.Option("--hold-dc-lines", help="Keep every DC line at its set point.")
    ] = False,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Dispatch the whole model as one market, at least cost.

    The table and JSON formats print units, prices and constraints. CSV prints only the units.
    """
    from flowgates.operating_point import operating_point
    from flowgates.ratings import ratings_of
    from idc.case import Case
    from seams.cli.dispatch_report import show_dispatch
    from seams.cli.loading import load_factors, load_flowgates, load_grid, load_offers
    from seams.markets.dispatch.flexible import with_flexibility
    from seams.markets.dispatch.whole_model import dispatch_model
    from seams.markets.rules import DispatchRules

    if not 0 < shortage_cost <= 1e6:
        raise input_error("--shortage-cost", "it must be above 0 and at most 1,000,000")
    flexible = with_flexibility(load_grid(model), moves_dc_lines=not hold_dc_lines)
    grid = flexible.grid
    conventions = parse_conventions(decimal)
    definitions = []
    with FaultCollector() as faults:
        if flowgates:
            definitions = faults.attempt(load_flowgates, flowgates, grid, conventions) or []
        unit_offers, on_curves = faults.attempt(load_offers, model, grid, offers, conventions) or (
            {},
            set(),
        )
    factors = load_factors(model, grid, definitions)
    warn(
        f"flowgate {flowgate.name} has no limit_mw"
        for flowgate in definitions
        if flowgate.limit_mw is None
    )
    rules = DispatchRules(
        shortage_cost=shortage_cost,
        # Shedding load must stay dearer than exceeding a limit.
        energy_shortage_cost=max(DispatchRules.energy_shortage_cost, 5 * shortage_cost),
        losses=losses,
    )
    case = Case(factors, ratings_of(definitions), operating_point(grid))
    show_dispatch(flexible, dispatch_model(case, unit_offers, rules, flexible, on_curves), form)
