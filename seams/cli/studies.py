"""Commands that study a model's flowgates."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from seams.cli.common import (
    DateOrderOption,
    DecimalOption,
    FormatOption,
    TimezoneOption,
    conventions,
    option,
    progress,
    read,
    show,
    warn,
)
from seams.cli.network import Flowgates, Model
from seams.formats.faults import input_error
from seams.formats.tables.writer import Cell, Format

commands = typer.Typer()

Location = Annotated[str, typer.Option(help="A BA, by area number or name.")]
Reservations = Annotated[Path | None, typer.Option(help="Service that the model's case lacks.")]
Hour = Annotated[str | None, typer.Option(help="The hour's start, like 2026-07-15T14:00-05:00.")]


@commands.command()
def screen(
    model: Model,
    min_kv: Annotated[float, typer.Option(min=0, help="Monitor branches from this voltage.")] = 230,
    loading: Annotated[float, typer.Option(min=1, help="List from this % of rating.")] = 90,
    worst: Annotated[int, typer.Option(min=1, max=100, help="Outages to list for a branch.")] = 1,
    as_flowgates: Annotated[bool, typer.Option(help="Print a table for --flowgates.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Try every single outage, and list the pairs that ought to be flowgates."""
    from idc import screening
    from seams.cli.loading import balanced_point, load_factors, load_grid
    from seams.formats.grid.flowgates import COLUMNS

    grid = load_grid(model)
    network, power_flow = grid.network, load_factors(model, grid, []).power_flow
    monitored = screening.monitored_branches(power_flow, min_kv)
    if not len(monitored):
        raise input_error(
            str(model), f"no branch of {min_kv:g} kV or above has a rating; see --min-kv"
        )
    with progress("Screening", len(monitored)) as step:
        found = screening.screen(
            power_flow, balanced_point(grid), monitored, loading / 100, worst, step
        )
    if found.left_out:
        warn(
            [f"outages tried: {found.outages}; left out, as they split the grid: {found.left_out}"]
        )
    pairs: list[tuple[Cell, ...]] = []
    elements: list[tuple[Cell, ...]] = []
    for pair in found.pairs:
        start, end, circuit = network.branch_key(pair.monitored)
        way = (start, end, circuit) if pair.flow_mw >= 0 else (end, start, circuit)
        lost = "" if pair.contingent is None else network.branch_name(pair.contingent)
        name = "_".join(map(str, way))
        pairs.append((name, lost, abs(pair.flow_mw), pair.rating_mw, 100 * pair.loading))
        name, monitor = (
            f"{name} flo {lost}" if lost else name,
            grid.market_of_bus(network.bus_at[way[0]]),
        )
        elements.append((name, "monitored", *way, pair.rating_mw, monitor))
        if pair.contingent is not None:
            elements.append(
                (name, "contingent", *network.branch_key(pair.contingent), pair.rating_mw, monitor)
            )
    if as_flowgates:
        show(COLUMNS, elements, form)
    else:
        show(("monitored", "contingent", "flow_mw", "rating_mw", "loading_percent"), pairs, form)


@commands.command()
def classify(
    model: Model,
    flowgates: Flowgates,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Class each flowgate by the four studies, with the evidence and each market's relief."""
    from idc.studies import study
    from seams.cli.loading import balanced_point, load_factors, load_flowgates, load_grid, usable

    grid = load_grid(model)
    factors = load_factors(model, grid, load_flowgates(flowgates, grid, conventions(decimal)))
    point = balanced_point(grid)
    rows = (
        (
            name,
            found.flowgate_class,
            its.market,
            its.relief_mw,
            each.study,
            each.of,
            100 * each.factor,
            "yes" if each.passes else "no",
        )
        for name, found in ((name, study(factors, point, at)) for at, name in usable(factors))
        for its in found.markets
        for each in its.evidence
    )
    show(
        ("flowgate", "class", "market", "relief_mw", "study", "of", "factor_percent", "passes"),
        rows,
        form,
    )


@commands.command()
def atc(
    model: Model,
    flowgates: Flowgates,
    source: Location,
    sink: Location,
    reservations: Reservations = None,
    at: Hour = None,
    counterflow: Annotated[float, typer.Option(min=0, max=1, help="The share that counts.")] = 0,
    threshold: Annotated[float, typer.Option(min=0, max=1, help="Ignore a lower TDF.")] = 0.05,
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """What each flowgate leaves a path. The first row is its ATC and its limiting flowgate."""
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
    grid, given = load_grid(model), conventions(decimal, timezone, date_order)
    hour = option("--at", lambda: parse_instant(at, date_order, given)) if at else None
    path = (
        option("--source", lambda: grid.location(source)),
        option("--sink", lambda: grid.location(sink)),
    )
    defined = load_flowgates(flowgates, grid, given, season_of(hour) if hour else None)
    factors = load_factors(model, grid, defined)
    tdf = option("--sink", lambda: factors.tdf(*path))
    reserved = (
        read(reservations, lambda file: read_reservations(file, Context(grid), ()), given)
        if reservations
        else []
    )
    start, base_mw = hour or datetime.fromtimestamp(0, UTC), factors.flow_mw(balanced_point(grid))
    found = find_capability(
        factors,
        ratings_of(defined),
        base_mw,
        (start, start + HOUR),
        reserved,
        counterflow=counterflow,
    )
    room = find_atc(factors, found.afc_mw, path, threshold)
    if not room:
        warn(["no flowgate with a limit is loaded by this path"])
    parts = tdf, found.limit_mw, found.base_mw, found.committed_mw, found.margins_mw, found.afc_mw
    rows: Iterable[list[Cell]] = (
        [name, mw, *(float(p[factors.column[name]]) for p in parts)] for name, mw in room.items()
    )
    figures = "limit_mw", "base_mw", "committed_mw", "margins_mw", "afc_mw"
    show(("flowgate", "atc_mw", "tdf", *figures), rows, form)


@commands.command()
def adjust(
    model: Model,
    flowgates: Flowgates,
    schedules: Annotated[Path, typer.Option(help="Each scheduler's portfolio and bids.")],
    charges: Annotated[bool, typer.Option(help="Print usage charges, not schedules.")] = False,
    default_price: Annotated[float, typer.Option(min=0, help="$/MWh if bids run out.")] = 250,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Relieve an hour's inter-zonal congestion by adjustment bids, each portfolio in balance."""
    from flowgates.ratings import ratings_of
    from seams.cli.loading import load_factors, load_flowgates, load_grid, usable
    from seams.formats.market.interchange import read_portfolios
    from seams.markets.interchange import adjustment
    from seams.settlement.money import to_cents, to_decimal

    grid, given = load_grid(model), conventions(decimal)
    defined = load_flowgates(flowgates, grid, given)
    factors = load_factors(model, grid, defined)
    entries = read(schedules, lambda file: read_portfolios(file, grid), given)
    if not entries:
        raise input_error(str(schedules), "there is no schedule")
    found = adjustment.adjust(factors, ratings_of(defined), entries, default_price)
    if not charges:
        final = zip(entries, found.final_mw.tolist(), strict=True)
        rows = [(each.scheduler, each.location, each.mw, mw) for each, mw in final]
        show(("scheduler", "location", "preferred_mw", "final_mw"), rows, form)
        return
    figures = (
        (name, scheduler, float(flow_mw[at]), float(found.usage_price[at]))
        for at, name in usable(factors)
        for scheduler, flow_mw in found.flow_mw.items()
    )
    owed = [
        (n, s, mw, price, to_cents(to_decimal(mw) * to_decimal(price)))
        for n, s, mw, price in figures
        if price
    ]
    show(("flowgate", "scheduler", "flow_mw", "usage_price", "amount"), owed, form)
