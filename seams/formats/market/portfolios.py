"""Reads the table of `seams adjust`: each scheduler's preferred schedules and adjustment bids."""

from collections import defaultdict

from flowgates.grid import Grid
from seams.formats.market.cells import read_optional_quantity, read_quantity
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row
from seams.markets.interchange.adjustment import PortfolioEntry

_LAYOUT = Layout(
    required=("scheduler", "location", "mw"),
    optional=("min_mw", "max_mw", "price", "existing_right"),
    numeric=("mw", "min_mw", "max_mw", "price"),
)
_BALANCE_TOLERANCE_MW = 1e-6


def read_portfolios(source: Source, grid: Grid) -> list[PortfolioEntry]:
    """Read a row for each injection or withdrawal.

    Each scheduler's rows must sum to zero, and so must its rows under existing rights alone.
    """
    table = Table(source, _LAYOUT)
    entries = []
    portfolio_mw: dict[tuple[str, bool], list[float]] = defaultdict(list)
    last_rows: dict[tuple[str, bool], Row] = {}
    for row in table:
        entry = _read_entry(row, grid)
        entries.append(entry)
        portfolio_mw[entry.scheduler, entry.existing_right].append(entry.mw)
        last_rows[entry.scheduler, entry.existing_right] = row
    table.faults.check()  # a sum means nothing until every row is valid

    for (scheduler, existing_right), row in last_rows.items():
        net_mw = sum(portfolio_mw[scheduler, existing_right])
        if abs(net_mw) > _BALANCE_TOLERANCE_MW:
            row.fault(f"{scheduler}'s portfolio is {net_mw:+g} MW out of balance", "mw")
    table.faults.check()
    return entries


def _read_entry(row: Row, grid: Grid) -> PortfolioEntry:
    min_mw = read_optional_quantity(row, "min_mw")
    max_mw = read_optional_quantity(row, "max_mw")
    price = read_optional_quantity(row, "price")
    existing_right = row.flag("existing_right")
    location = row.parsed("location", grid.location, "")
    mw = float(read_quantity(row, "mw"))
    is_given = [value is not None for value in (min_mw, max_mw, price)]
    if any(is_given) and not all(is_given):
        row.fault("an adjustment bid needs all of min_mw, max_mw and price", "price")
    elif row.ok and min_mw is not None and max_mw is not None and not min_mw <= mw <= max_mw:
        row.fault("the schedule is outside its bid's range", "mw")
    elif row.ok and location not in grid.zone_of_location:
        row.fault(f"{location} has no unit or load in service", "location")
    return PortfolioEntry(
        scheduler=row.name("scheduler"),
        location=location,
        mw=mw,
        min_mw=min_mw,
        max_mw=max_mw,
        price=price,
        existing_right=existing_right,
    )
