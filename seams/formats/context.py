"""What a table is validated against: the grid, the current time, and the market that sent it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from flowgates.grid import Grid
from seams.formats.tables.row import Row

_LARGEST_MAGNITUDE = 1e7
_RETENTION = timedelta(days=2)


def owns_unit(owner: str | None, grid: Grid, unit: int) -> bool:
    """Return whether a market may send data for a unit. An `owner` of None may send anything."""
    return owner is None or owner == grid.market_of_bus(grid.network.units.bus[unit])


def read_bounded(row: Row, column: str) -> float:
    """Read a number of either sign, and report a fault if it is too large to be real."""
    value = row.real(column)
    if abs(value) > _LARGEST_MAGNITUDE:
        row.fault(f"{row.cell(column)} is too large to be a real value; check its units", column)
    return value


@dataclass(frozen=True, eq=False)
class Context:
    """The state that a table's rows must agree with."""

    grid: Grid
    monitors: Mapping[str, str] = field(default_factory=dict)  # the monitoring market, by flowgate
    now: datetime | None = None
    owner: str | None = None  # the sending market, if it is limited to its own data

    def is_recent(self, end: datetime) -> bool:
        """Return whether a stored entry that ends at this time is still worth keeping."""
        return self.now is None or end > self.now - _RETENTION

    def read_unit(self, row: Row) -> str:
        """Read the `unit` column, which must name one of the sender's units."""
        name = row.text("unit")
        positions = self.grid.network.unit_position
        if name and name not in positions:
            row.fault(f"the model has no unit {name!r}", "unit")
        elif name and not owns_unit(self.owner, self.grid, positions[name]):
            row.fault(f"unit {name} is not in {self.owner}", "unit")
        return name

    def read_market(self, row: Row) -> str:
        """Read the `market` column, which must name the sender."""
        market = row.parsed("market", self.grid.authorities.market, "")
        self._check_sender(row, market)
        return market

    def read_flowgate_and_market(self, row: Row) -> tuple[str, str]:
        """Read the `flowgate` and `market` columns, which must name a flowgate and the sender."""
        flowgate = row.text("flowgate")
        market = row.parsed("market", self.grid.authorities.market, "")
        if flowgate and flowgate not in self.monitors:
            row.fault(f"there is no flowgate {flowgate!r}", "flowgate")
        self._check_sender(row, market)
        return flowgate, market

    def _check_sender(self, row: Row, market: str) -> None:
        if market and self.owner not in (None, market):
            row.fault(f"{self.owner} may send data only for itself", "market")
