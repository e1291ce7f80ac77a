"""`seams screen`, and `seams mon`, which writes flowgates for other tools."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seams.cli.common import (
    DecimalOption,
    FormatOption,
    parse_conventions,
    progress,
    read_file,
    show_table,
    warn,
)
from seams.cli.model_file import ModelFile, reads_model
from seams.cli.network import FlowgatesOption
from seams.formats.faults import input_error
from seams.formats.tables.writer import Cell, Format

if TYPE_CHECKING:
    from flowgates.flowgate import Element
    from flowgates.grid import Grid
    from idc.screening import ContingencyFlow, Screening

commands = typer.Typer()

_DEFAULT_KV = 230


@commands.command()
@reads_model
def screen(
    model: ModelFile,
    sub: Annotated[Path | None, typer.Option(help="A .sub file of subsystems.")] = None,
    mon: Annotated[Path | None, typer.Option(help="A .mon file of what to monitor.")] = None,
    con: Annotated[
        Path | None, typer.Option(help="A .con file of the contingencies to try.")
    ] = None,
    min_kv: Annotated[
        float | None,
        typer.Option(min=0, help="Monitor branches at this voltage and above. With no --mon, 230."),
    ] = None,
    loading: Annotated[
        float, typer.Option(min=1, help="List flows of at least this percentage of the rating.")
    ] = 90,
    worst: Annotated[
        int, typer.Option(min=1, max=100, help="How many outages to list for each branch.")
    ] = 1,
    as_flowgates: Annotated[
        bool, typer.Option(help="Print a table that can be passed to --flowgates.")
    ] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Find candidate flowgates by trying every single outage, or the contingencies of a study."""
    from flowgates.contingency import monitored_branches, single_outages
    from flowgates.topology import join_names
    from idc import screening
    from seams.cli.loading import balanced_point, load_factors, load_grid
    from seams.formats.studies.study import Study

    grid = load_grid(model)
    study = Study(grid.topology)
    for path in filter(None, (sub, mon, con)):
        read_file(
            path,
            lambda source: study.read(replace(source, folder=None) if sub else source),
            model.conventions,
        )
    entries = list(study.entries.values())
    monitored = [entry.monitored for entry in entries if not entry.is_flowgate]
    least_kv = (0 if mon else _DEFAULT_KV) if min_kv is None else min_kv
    rated = monitored_branches(grid.topology, least_kv)
    if mon:
        is_kept = {branch for item in rated for branch in item.weights}
        monitored = [item for item in monitored if item.interface or item.weights.keys() <= is_kept]
        everything = (entry.monitored for entry in entries)
        if unrated := [
            item.interface or item.elements[0].name
            for item in everything
            if item.emergency_mw == float("inf")
        ]:
            warn([f"not screened, as they have no rating: {join_names(unrated)}"])
        if not entries:
            raise input_error(str(mon), "the file monitors no branch")
    elif not (monitored := rated):
        raise input_error(
            str(model), f"no branch of {least_kv:g} kV or above has a rating; see --min-kv"
        )
    if con and not study.contingencies:
        raise input_error(str(con), "the file has no contingency")
    contingencies = study.contingencies or single_outages(grid.topology)

    power_flow = load_factors(model, grid, []).power_flow
    point = balanced_point(grid)
    share = loading / 100
    results = []
    if monitored:
        with progress("Screening", len(monitored)) as advance:
            results.append(
                screening.screen(power_flow, point, monitored, contingencies, share, worst, advance)
            )
    if in_base_case := [
        entry.monitored for entry in entries if entry.is_flowgate and not entry.contingency
    ]:
        results.append(screening.screen(power_flow, point, in_base_case, [], share, worst))
    if flowgates := [
        (entry.monitored, entry.contingency) for entry in entries if entry.contingency
    ]:
        results.append(screening.screen_flowgates(power_flow, point, flowgates, share))
    _show(grid, results, as_flowgates, form)


def _show(grid: "Grid", results: Sequence["Screening"], as_flowgates: bool, form: Format) -> None:
    from flowgates.topology import join_names

    unsolved = [pair for result in results for pair in result.unsolved]
    for cause in dict.fromkeys(cause for _, cause in unsolved):
        names = [contingency.name for contingency, own in unsolved if own == cause]
        left_out = f"left out: {len(names)}, as each {cause}"
        tried = sum(result.outages for result in results)
        warn([f"outages tried: {tried}; {left_out}: {join_names(names)}"])
    pairs = sorted(
        (pair for result in results for pair in result.pairs), key=lambda pair: -pair.loading
    )
    if as_flowgates:
        show_table(*flowgate_table(grid, pairs), form)
        return
    columns = ("monitored", "contingent", "flow_mw", "rating_mw", "loading_percent")
    rows = (
        (
            _name(pair),
            pair.contingency.name if pair.contingency else "",
            abs(pair.flow_mw),
            pair.rating_mw,
            100 * pair.loading,
        )
        for pair in pairs
    )
    show_table(columns, rows, form)


def _along_the_flow(pair: "ContingencyFlow") -> Sequence["Element"]:
    elements = pair.monitored.elements
    return elements if pair.flow_mw >= 0 else [element.reversed() for element in elements]


def _name(pair: "ContingencyFlow") -> str:
    return pair.monitored.interface or _along_the_flow(pair)[0].name


def flowgate_table(
    grid: "Grid", pairs: Sequence["ContingencyFlow"]
) -> tuple[Sequence[str], list[Sequence[Cell]]]:
    """A column for a third bus, or for a unit, is there only if some row needs it."""
    from seams.formats.grid.flowgates import COLUMNS

    rows = [row for pair in pairs for row in _flowgate_rows(grid, pair)]
    columns = [
        *COLUMNS,
        *(name for name in ("third_bus", "unit") if any(row.get(name) for row in rows)),
    ]
    return columns, [[row.get(column) for column in columns] for row in rows]


def _flowgate_rows(grid: "Grid", pair: "ContingencyFlow") -> Iterator[dict[str, Cell]]:
    network = grid.network
    monitored, contingency = _along_the_flow(pair), pair.contingency
    name = _name(pair) + (f" flo {contingency.name}" if contingency else "")  # "for the loss of"
    if contingency and contingency.changes:
        warn([f"{name} is left out: a flowgate cannot change a bus's load or generation"])
        return
    monitor = grid.market_of_bus(network.bus_position[monitored[0].from_bus])
    common: dict[str, Cell] = {"flowgate": name, "limit_mw": pair.rating_mw, "monitor": monitor}
    yield from (common | {"role": "monitored"} | vars(element) for element in monitored)
    if contingency:
        lost = common | {"role": "contingent"}
        yield from (lost | vars(element) for element in contingency.elements)
        yield from (lost | {"unit": network.units.name[unit]} for unit in contingency.units)


@commands.command("mon")
@reads_model
def write_flowgates(
    model: ModelFile, flowgates: FlowgatesOption, decimal: DecimalOption = None
) -> None:
    """Print flowgates as a .mon file, for PSS/E or TARA."""
    from seams.cli.loading import load_grid
    from seams.formats.grid.flowgates import read_flowgates
    from seams.formats.studies.mon_flowgates import write_mon

    grid = load_grid(model)
    found = read_file(
        flowgates, lambda source: read_flowgates(source, grid), parse_conventions(decimal)
    )
    warn(
        f"other tools will not see the coefficients or the lost DC lines of {flowgate.name}"
        for flowgate in found
        if flowgate.lost_dc_lines or any(element.coefficient != 1 for element in flowgate.monitored)
    )
    sys.stdout.write(write_mon(found))
