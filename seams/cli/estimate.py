"""`seams estimate`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seams.cli.common import (
    DateOrderOption,
    DecimalOption,
    FormatOption,
    Section,
    TimezoneOption,
    parse_conventions,
    show_sections,
    warn,
)
from seams.cli.model_file import ModelFile, reads_model
from seams.formats.faults import input_error
from seams.formats.tables.writer import Cell, Format

if TYPE_CHECKING:
    from flowgates.grid import Grid
    from flowgates.readings import Reading
    from idc.ac.estimation.estimator import Estimate

commands = typer.Typer()

_BRANCH_COLUMNS = "from_bus", "to_bus", "circuit", "flow_mw", "flow_mvar", "basis", "deviation_mw"


@commands.command()
@reads_model
def estimate(
    model: ModelFile,
    telemetry: Annotated[Path, typer.Option(help="A table of readings: kind, name and value.")],
    timezone: TimezoneOption = None,
    date_order: DateOrderOption = None,
    decimal: DecimalOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Estimate every branch's AC flow from readings, and find bad meters and wrong statuses.

    The table and JSON formats print branches, rejected readings and switched branches. CSV prints
    only the branches.
    """
    from flowgates.network import NetworkError
    from flowgates.operating_point import operating_point
    from flowgates.topology import join_names
    from idc.ac.estimation.estimator import estimate_state
    from seams.cli.loading import load_grid, load_metered_grid

    conventions = parse_conventions(decimal, timezone, date_order)
    grid, readings = load_metered_grid(load_grid(model), [], telemetry, conventions)
    point = operating_point(grid, readings)
    warn([*grid.network.ac_warnings, *point.warnings])
    try:
        found = estimate_state(point, [reading for reading in readings if reading.is_usable])
    except NetworkError as error:
        raise input_error(str(telemetry), str(error)) from None
    warn(found.warnings)
    rejected, switched = list(_rejected(found, readings)), list(_switched(grid, found))
    if form is Format.CSV and rejected:
        warn([f"readings rejected: {join_names([f'{row[0]} {row[1]}' for row in rejected])}"])
    if form is Format.CSV:
        warn(item.describe(grid.network) for item in found.switched)
    sections = {
        "branches": Section(_BRANCH_COLUMNS, list(_branches(grid, found))),
        "rejected": Section(("kind", "name", "value", "estimate", "cause"), rejected),
        "switched": Section(("name", "status", "alternatives"), switched),
    }
    show_sections(sections, form)


def _branches(grid: "Grid", found: "Estimate") -> Iterator[Sequence[Cell]]:
    is_listed = found.listed(grid.topology.live_branch)
    flows, deviation_mw = found.flows[:, :2].tolist(), found.uncertainty_mw.tolist()
    for branch in is_listed.nonzero()[0].tolist():
        basis = "observed" if found.is_observed[branch] else "assumed"
        yield *grid.network.branch_key(branch), *flows[branch], basis, deviation_mw[branch]


def _rejected(found: "Estimate", readings: Sequence["Reading"]) -> Iterator[Sequence[Cell]]:
    for item in found.rejected:
        yield item.reading.kind, item.reading.name, item.reading.value, item.estimate, item.cause
    for reading in readings:
        if not reading.is_usable:
            yield reading.kind, reading.name, reading.value, None, reading.cause


def _switched(grid: "Grid", found: "Estimate") -> Iterator[Sequence[Cell]]:
    name_of = grid.network.branch_name
    for item in found.switched:
        status = "closed" if item.in_service else "open"
        yield name_of(item.branch), status, " ".join(map(name_of, item.alternatives))
