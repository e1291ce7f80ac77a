"""`seams flows`, and the options of every command that can work in AC."""

from collections.abc import Mapping
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from seams.cli.common import FormatOption, show_table, warn
from seams.cli.model_file import ModelFile, reads_model
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format

if TYPE_CHECKING:
    from flowgates.grid import Grid
    from idc.ac.power_flow import AcState

commands = typer.Typer()


class Slack(StrEnum):
    """Where a power flow puts the difference between generation and load."""

    LOAD = "load"
    REFERENCE = "reference"


SlackOption = Annotated[
    Slack, typer.Option(help="Whether the loads or the reference bus absorb the losses.")
]
AcOption = Annotated[bool, typer.Option("--ac", help="Solve in AC, with voltages and Mvar.")]
NoLimitsOption = Annotated[
    bool, typer.Option("--no-reactive-limits", help="In AC, let every unit give any Mvar.")
]


def check_needs_ac(ac: bool, given: Mapping[str, object]) -> None:
    """`given` has the options that mean nothing in DC, by name."""
    for name, value in given.items():
        if value and not ac:
            raise input_error(name, "this applies only with --ac")


def solve_model(model: ModelFile, grid: "Grid", slack: Slack, no_limits: bool) -> "AcState":
    from flowgates.network import NetworkError
    from flowgates.operating_point import operating_point
    from idc.ac.island import AcOptions
    from idc.ac.power_flow import solve_ac

    options = AcOptions("load" if slack is Slack.LOAD else "reference", not no_limits)
    try:
        state = solve_ac(operating_point(grid), options)
    except NetworkError as error:
        raise input_error(str(model), str(error)) from None
    warn(state.warnings)
    return state


@commands.command()
@reads_model
def flows(
    model: ModelFile,
    slack: SlackOption = Slack.LOAD,
    ac: AcOption = False,
    no_reactive_limits: NoLimitsOption = False,
    voltages: Annotated[
        bool, typer.Option("--voltages", help="In AC, print the buses' voltages instead.")
    ] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print the power flow on every branch in service, as it enters at from_bus."""
    from flowgates.operating_point import operating_point
    from seams.cli.loading import balanced_point, load_factors, load_grid

    check_needs_ac(ac, {"--no-reactive-limits": no_reactive_limits, "--voltages": voltages})
    grid = load_grid(model)
    columns = ["from_bus", "to_bus", "circuit", "flow_mw"]
    figures: list[list[float]]
    if ac:
        state = solve_model(model, grid, slack, no_reactive_limits)
        if voltages:
            _show_voltages(state, form)
            return
        columns.append("flow_mvar")
        figures = state.flows[:, :2].tolist()
    else:
        power_flow = load_factors(model, grid, []).power_flow
        point = balanced_point(grid) if slack is Slack.LOAD else operating_point(grid)
        flow_mw = power_flow.flows(point, "load" if slack is Slack.LOAD else "reference")
        figures = flow_mw[:, None].tolist()
    in_service = grid.topology.live_branch.nonzero()[0].tolist()
    key_of = grid.network.branch_key
    show_table(columns, ([*key_of(branch), *figures[branch]] for branch in in_service), form)


def _show_voltages(state: "AcState", form: Format) -> None:
    buses = state.point.grid.network.buses
    figures = zip(
        buses.kv.tolist(), state.voltage_pu.tolist(), state.angle_deg.tolist(), strict=True
    )
    rows = (
        (int(buses.number[bus]), buses.name[bus], kv, voltage_pu, angle_deg)
        for bus, (kv, voltage_pu, angle_deg) in enumerate(figures)
        if voltage_pu > 0 and not buses.star[bus]
    )
    show_table(("bus", "name", "kv", "voltage_pu", "angle_deg"), rows, form)
