"""`seams screen`, and `seams mon`, which writes flowgates for other tools."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seams.cli.common import (
    DecimalOption,
    FormatOption,
    parse_conventions,
    progress,
    read_file,
    warn,
)
from seams.cli.flows import AcOption, NoLimitsOption, Slack, check_needs_ac, solve_model
from seams.cli.model_file import ModelFile, reads_model
from seams.cli.network import FlowgatesOption
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format

if TYPE_CHECKING:
    from flowgates.contingency import Monitored
    from flowgates.grid import Grid
    from idc.screening import Screening
    from seams.formats.studies.study import Study

commands = typer.Typer()

_DEFAULT_KV = 230


class Listing(StrEnum):
    FLOWS = "flows"
    VOLTAGES = "voltages"
    UNSOLVED = "unsolved"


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
    ac: AcOption = False,
    no_reactive_limits: NoLimitsOption = False,
    slack: Annotated[
        Slack | None, typer.Option(help="In AC, whether the loads or the reference absorb losses.")
    ] = None,
    listing: Annotated[
        Listing | None, typer.Option("--list", help="In AC, print only this list.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Find overloads by trying every single outage, or the contingencies of a study."""
    from seams.cli.loading import load_grid
    from seams.cli.screen_report import show_ac_screening, show_screening
    from seams.formats.studies.study import Study

    only_in_ac = {"--no-reactive-limits": no_reactive_limits, "--slack": slack, "--list": listing}
    check_needs_ac(ac, only_in_ac)
    grid = load_grid(model)
    study = Study(grid.topology, is_ac=ac)
    for path in filter(None, (sub, mon, con)):
        read_file(
            path,
            lambda source: study.read(replace(source, folder=None) if sub else source),
            model.conventions,
        )
    least_kv = (0 if mon else _DEFAULT_KV) if min_kv is None else min_kv
    monitored = study.monitored(least_kv, has_mon=bool(mon))
    if mon:
        _check_mon(study, mon)
    elif not monitored:
        cause = f"no branch of {least_kv:g} kV or above has a rating; see --min-kv"
        raise input_error(str(model), cause)
    if con and not study.contingencies:
        raise input_error(str(con), "the file has no contingency")
    if not ac:
        results = _screen_dc(model, grid, study, monitored, loading / 100, worst)
        show_screening(grid, results, as_flowgates, form)
        return

    from idc.ac.screening import screen_ac
    from seams.formats.studies.scope import ac_scope

    state = solve_model(model, grid, slack or Slack.LOAD, no_reactive_limits)
    scope = ac_scope(study, state, least_kv, has_mon=bool(mon))
    scope = replace(scope, loading=loading / 100, worst=worst)
    with progress("Screening", len(scope.contingencies) * len(state.islands)) as advance:
        result = screen_ac(state, scope, advance)
    show_ac_screening(grid, result, listing, as_flowgates, form)


def _check_mon(study: "Study", mon: Path) -> None:
    from flowgates.topology import join_names

    entries = study.entries.values()
    if unrated := [
        entry.monitored.interface or entry.monitored.elements[0].name
        for entry in entries
        if entry.monitored.emergency_mw == float("inf")
    ]:
        warn([f"not screened, as they have no rating: {join_names(unrated)}"])
    if not entries and not study.voltage_rules:
        raise input_error(str(mon), "the file monitors no branch")


def _screen_dc(
    model: ModelFile,
    grid: "Grid",
    study: "Study",
    monitored: Sequence["Monitored"],
    share: float,
    worst: int,
) -> list["Screening"]:
    from flowgates.contingency import single_outages
    from idc import screening
    from seams.cli.loading import balanced_point, load_factors

    contingencies = study.contingencies or single_outages(grid.topology)
    power_flow = load_factors(model, grid, []).power_flow
    point = balanced_point(grid)
    results = []
    if monitored:
        with progress("Screening", len(monitored)) as advance:
            results.append(
                screening.screen(power_flow, point, monitored, contingencies, share, worst, advance)
            )
    if in_base_case := [item for item, lost in study.flowgates if not lost]:
        results.append(screening.screen(power_flow, point, in_base_case, [], share, worst))
    if flowgates := [(item, lost) for item, lost in study.flowgates if lost]:
        results.append(screening.screen_flowgates(power_flow, point, flowgates, share))
    return results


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
