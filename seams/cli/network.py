"""Commands on a network model."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from seams.cli.common import (
    AllFaults,
    DateOrderOption,
    DecimalOption,
    FormatOption,
    TimezoneOption,
    conventions,
    option,
    read,
    show,
    warn,
)
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format

commands = typer.Typer()

Model = Annotated[
    Path, typer.Argument(metavar="MODEL", help="MATPOWER .m, PSS/E .raw or pandapower .json.")
]
Flowgates = Annotated[Path, typer.Option(help="A table with a row for each flowgate element.")]


class Slack(StrEnum):
    LOAD = "load"
    REFERENCE = "reference"


@commands.command()
def flows(
    model: Model,
    slack: Annotated[Slack, typer.Option(help="What takes up losses.")] = Slack.LOAD,
    form: FormatOption = Format.TABLE,
) -> None:
    """DC power flow on every branch in service."""
    from flowgates.operating_point import operating_point
    from seams.cli.loading import balanced_point, load_factors, load_grid

    grid = load_grid(model)
    power_flow = load_factors(model, grid, []).power_flow
    if slack is Slack.LOAD:
        flow_mw = power_flow.flows(balanced_point(grid)).tolist()
    else:
        flow_mw = power_flow.flows(operating_point(grid), "reference").tolist()
    live = grid.topology.live_branch.nonzero()[0].tolist()
    rows = ((*grid.network.branch_key(branch), flow_mw[branch]) for branch in live)
    show(("from_bus", "to_bus", "circuit", "flow_mw"), rows, form)


@commands.command()
def tdf(
    model: Model,
    flowgates: Flowgates,
    source: Annotated[str, typer.Option(help="A BA, by area number or name.")],
    sink: Annotated[str, typer.Option(help="A BA, by area number or name.")],
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """The share of a transfer that flows on each flowgate."""
    from seams.cli.loading import load_factors, load_flowgates, load_grid, usable

    grid = load_grid(model)
    with AllFaults() as attempt:
        defined = attempt(lambda: load_flowgates(flowgates, grid, conventions(decimal))) or []
        source = attempt(lambda: option("--source", lambda: grid.location(source))) or source
        sink = attempt(lambda: option("--sink", lambda: grid.location(sink))) or sink
    factors = load_factors(model, grid, defined)
    values = option("--sink", lambda: factors.tdf(source, sink)).tolist()
    rows = ((name, source, sink, values[column]) for column, name in usable(factors))
    show(("flowgate", "source", "sink", "tdf"), rows, form)


@commands.command("market-flows")
def market_flows(
    model: Model,
    flowgates: Flowgates,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Each market's generation-to-load flow on each flowgate."""
    from idc.impacts import market_flows
    from seams.cli.loading import balanced_point, load_factors, load_flowgates, load_grid, usable

    grid = load_grid(model)
    factors = load_factors(model, grid, load_flowgates(flowgates, grid, conventions(decimal)))
    found = market_flows(factors, balanced_point(grid))
    rows = ((name, *row) for column, name in usable(factors) for row in found.rows(column))
    directions = "forward_mw", "reverse_mw", "forward_5_mw", "reverse_5_mw"
    show(("flowgate", "market", "net_mw", *directions), rows, form)


@commands.command()
def impacts(
    model: Model,
    flowgates: Flowgates,
    tags: Annotated[Path | None, typer.Option(help="A table with a row for each block.")] = None,
    at: Annotated[str | None, typer.Option(help="When, like 2026-07-15T14:00-05:00.")] = None,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Who loads each flowgate. A flowgate's rows add up to its flow."""
    from idc.impacts import find_impacts
    from idc.transfers import transfer_of
    from seams.cli.loading import balanced_point, load_factors, load_flowgates, load_grid, usable
    from seams.formats.tables.times import parse_instant
    from seams.formats.tags.registry import Registry
    from seams.formats.tags.tag_table import read_tags
    from tags.profile import ramped_mw

    if (tags is None) != (at is None):
        raise input_error("--tags" if at else "--at", "--tags and --at go together; give both")
    grid, given = load_grid(model), conventions(decimal, timezone, date_order)
    transfers = []
    with AllFaults() as attempt:
        defined = attempt(lambda: load_flowgates(flowgates, grid, given)) or []
        if tags and at:
            listed = (
                attempt(lambda: read(tags, lambda file: read_tags(file, Registry(grid)), given))
                or []
            )
            when = attempt(lambda: option("--at", lambda: parse_instant(at, date_order, given)))
            running = ((tag, ramped_mw(tag.unactivated, when)) for tag in listed if when)
            transfers = [transfer_of(tag, mw) for tag, mw in running if mw]
    if tags and not transfers:
        warn([f"no tag runs at {at}"])
    factors = load_factors(model, grid, defined)
    found = find_impacts(factors, balanced_point(grid), transfers)
    rows = ((name, *row) for column, name in usable(factors) for row in found.rows(column))
    show(("flowgate", "kind", "source", "mw"), rows, form)


@commands.command()
def dispatch(
    model: Model,
    flowgates: Annotated[Path | None, typer.Option(help="Limits besides the ratings.")] = None,
    offers: Annotated[
        Path | None, typer.Option(help="Offers in place of the model's costs.")
    ] = None,
    shortage_cost: Annotated[
        float, typer.Option(help="$/MWh at which a limit may be broken.")
    ] = 2000.0,
    losses: Annotated[bool, typer.Option(help="Serve and price marginal losses.")] = False,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Least-cost dispatch of the whole model as one market. CSV has the units alone."""
    from flowgates.operating_point import operating_point
    from flowgates.ratings import ratings_of
    from idc.case import Case
    from seams.cli.dispatch_report import show_dispatch
    from seams.cli.loading import load_factors, load_flowgates, load_grid, load_offers
    from seams.markets.dispatch.whole_model import dispatch_model
    from seams.markets.rules import DispatchRules

    if not 0 < shortage_cost <= 1e6:
        raise input_error("--shortage-cost", "it must be above 0 and at most 1,000,000")
    grid, given = load_grid(model), conventions(decimal)
    with AllFaults() as attempt:
        defined = attempt(lambda: load_flowgates(flowgates, grid, given) if flowgates else []) or []
        offered = attempt(lambda: load_offers(model, grid, offers, given)) or {}
    factors = load_factors(model, grid, defined)
    warn(f"flowgate {each.name} has no limit_mw" for each in defined if each.limit_mw is None)
    energy_cost = max(DispatchRules.energy_shortage_cost, 5 * shortage_cost)
    rules = DispatchRules(shortage_cost, energy_cost, losses=losses)
    case = Case(factors, ratings_of(defined), operating_point(grid))
    show_dispatch(factors, dispatch_model(case, offered, rules), form)
