"""Outages of branches, a row for each."""

from collections.abc import Sequence
from datetime import UTC

from flowgates.flowgate import Element
from flowgates.grid import Grid
from flowgates.outages import Outage
from seams.formats.grid.flowgates import read_branch
from seams.formats.source import Source
from seams.formats.tables.reader import Layout, Table

_LAYOUT = Layout(required=("from_bus", "to_bus", "start", "end"), optional=("circuit", "cancelled"))


def read_outages(
    source: Source, grid: Grid, known: Sequence[Outage], owner: str | None
) -> list[Outage]:
    """The known outages with the file's. A row with the branch and start of one replaces it.

    An `owner` may name only branches with an end in its market.
    """
    table, branches = Table(source, _LAYOUT), grid.network.branches
    outages = {(each.branch, each.start): each for each in known}
    for row in table:
        found, (start, end) = read_branch(row, grid), row.period()
        cancelled = bool(row.cell("cancelled")) and row.flag("cancelled")
        if found is None or not row.ok:
            continue
        branch, start = Element(*grid.network.branch_key(found[1])), start.astimezone(UTC)
        if owner not in (
            None,
            *(grid.market_of_bus(e[found[1]]) for e in (branches.from_bus, branches.to_bus)),
        ):
            row.fault(f"branch {branch} is not in {owner}", "from_bus")
        elif not cancelled:
            outages[branch, start] = Outage(branch, start, end.astimezone(UTC))
        elif not outages.pop((branch, start), None):
            row.fault(f"branch {branch} has no outage with this start", "cancelled")
    table.faults.check()
    return list(outages.values())
