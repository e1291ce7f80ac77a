"""What a table is checked against: the grid, the time, and the market that sent it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from flowgates.grid import Grid
from flowgates.operating_point import ReadingKind, buses_of
from seams.formats.tables.reader import Row

_MOST_MW = 1e7


def owns(owner: str | None, grid: Grid, kind: ReadingKind, position: int) -> bool:
    return owner is None or owner in map(grid.market_of_bus, buses_of(grid, kind, [position])[:2])


def bounded(row: Row, column: str) -> float:
    value = row.real(column)
    if abs(value) > _MOST_MW:
        row.fault(f"{row.cell(column)} is beyond any real figure", column)
    return value


_KEPT = timedelta(days=2)  # after it ends


@dataclass(frozen=True, eq=False)
class Context:
    grid: Grid
    monitors: Mapping[str, str] = field(default_factory=dict)  # of each flowgate
    now: datetime | None = None
    owner: str | None = None  # a market, which may send only what is its own

    def is_recent(self, end: datetime) -> bool:
        return self.now is None or end > self.now - _KEPT

    def unit(self, row: Row) -> str:
        name, known = row.text("unit"), self.grid.network.unit_at
        if name and name not in known:
            row.fault(f"the model has no unit {name!r}", "unit")
        elif name and not owns(self.owner, self.grid, "unit", known[name]):
            row.fault(f"unit {name} is not in {self.owner}", "unit")
        return name

    def flowgate_and_market(self, row: Row) -> tuple[str, str]:
        name, market = row.text("flowgate"), row.parsed("market", self.grid.authorities.market, "")
        if name and name not in self.monitors:
            row.fault(f"there is no flowgate {name!r}", "flowgate")
        if market and self.owner not in (None, market):
            row.fault(f"{self.owner} may speak only for itself", "market")
        return name, market


def period_of(row: Row) -> tuple[datetime, datetime]:
    start, end = row.period()
    return start.astimezone(UTC), end.astimezone(UTC)
