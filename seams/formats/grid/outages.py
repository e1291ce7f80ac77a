"""Reads a table of branch outages."""

from collections.abc import Sequence

from flowgates.flowgate import Element
from flowgates.grid import Grid
from flowgates.outages import Outage
from seams.formats.grid.branches import read_branch
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table

_LAYOUT = Layout(required=("from_bus", "to_bus", "start", "end"), optional=("circuit", "cancelled"))


def read_outages(
    source: Source, grid: Grid, known: Sequence[Outage], owner: str | None
) -> list[Outage]:
    """Return the `known` outages, updated from the file.

    A row with the branch and start of a known outage replaces or cancels it. If `owner` is a
    market, each branch must have an end in that market.
    """
    table = Table(source, _LAYOUT)
    outages = {(outage.branch, outage.start): outage for outage in known}
    for row in table:
        named = read_branch(row, grid)
        start, end = row.utc_period()
        cancelled = row.flag("cancelled")
        if named is None or not row.ok:
            continue
        # The model's direction is used, so that either order of the buses names the same outage.
        branch = Element(*grid.network.branch_key(named.position))
        if owner is not None and owner not in _markets_at_ends(grid, named.position):
            row.fault(f"branch {branch} is not in {owner}", "from_bus")
        elif not cancelled:
            outages[branch, start] = Outage(branch, start, end)
        elif (branch, start) in outages:
            del outages[branch, start]
        else:
            row.fault(f"branch {branch} has no outage with this start", "cancelled")
    table.faults.check()
    return list(outages.values())


def _markets_at_ends(grid: Grid, branch: int) -> tuple[str, str]:
    branches = grid.network.branches
    return (
        grid.market_of_bus(branches.from_bus[branch]),
        grid.market_of_bus(branches.to_bus[branch]),
    )
