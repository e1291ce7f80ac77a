"""Reads a table of outages of branches and units, and derates of units."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from flowgates.flowgate import Element
from flowgates.outages import Outage, UnitOutage
from seams.formats.context import Context
from seams.formats.grid.branches import read_branch
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row

_BRANCH_COLUMNS = "from_bus", "to_bus"
_LAYOUT = Layout(
    required=("start", "end"),
    optional=(*_BRANCH_COLUMNS, "third_bus", "circuit", "unit", "max_mw", "cancelled"),
    numeric=("max_mw",),
)
_BRANCHES_ONLY = Layout(
    required=(*_BRANCH_COLUMNS, "start", "end"),
    optional=("third_bus", "circuit", "max_mw", "cancelled"),
)


def read_outages(
    source: Source, context: Context, branches: Sequence[Outage], units: Sequence[UnitOutage]
) -> tuple[list[Outage], list[UnitOutage]]:
    """Return the known outages of `branches` and of `units`, updated from the file.

    A row with the equipment and start of a known outage replaces or cancels it.
    """
    has_units = "unit" in Table(replace(source, warnings=[]), _LAYOUT).positions
    table = Table(source, _LAYOUT if has_units else _BRANCHES_ONLY)
    of_branches = {(outage.branch, outage.start): outage for outage in branches}
    of_units = {(outage.unit, outage.start): outage for outage in units}
    for row in table:
        if row.has("unit"):
            _update_unit(row, context, of_units)
        else:
            _update_branch(row, context, of_branches)
    table.faults.check()
    return list(of_branches.values()), list(of_units.values())


def _update_branch(
    row: Row, context: Context, outages: dict[tuple[Element, datetime], Outage]
) -> None:
    grid = context.grid
    if row.has("max_mw"):
        row.fault("only a unit can be derated; give a flowgate a new limit instead", "max_mw")
    named = read_branch(row, grid)
    start, end = row.utc_period()
    cancelled = row.flag("cancelled")
    if named is None or not row.ok:
        return
    # The model's direction is used, so that either order of the buses names the same outage.
    branch = Element(*grid.network.branch_key(named.position))
    if len(grid.network.branches_of(named.element)) > 1:
        first, second, *third = sorted(named.element.buses)
        branch = Element(first, second, named.element.circuit, third_bus=min(third, default=None))
    markets = {grid.market_of_bus(grid.network.bus_position[bus]) for bus in branch.buses}
    if context.owner is not None and context.owner not in markets:
        row.fault(f"branch {branch} is not in {context.owner}", "from_bus")
    elif not cancelled:
        outages[branch, start] = Outage(branch, start, end)
    elif outages.pop((branch, start), None) is None:
        row.fault(f"branch {branch} has no outage with this start", "cancelled")


def _update_unit(
    row: Row, context: Context, outages: dict[tuple[str, datetime], UnitOutage]
) -> None:
    if any(row.has(column) for column in _BRANCH_COLUMNS):
        row.fault("a row can name a branch or a unit, but not both", "unit")
    unit = context.read_unit(row)
    start, end = row.utc_period()
    max_mw = row.real("max_mw", minimum=0) if row.has("max_mw") else None
    cancelled = row.flag("cancelled")
    if not row.ok:
        return
    if not cancelled:
        outages[unit, start] = UnitOutage(unit, start, end, max_mw)
    elif outages.pop((unit, start), None) is None:
        row.fault(f"unit {unit} has no outage with this start", "cancelled")
