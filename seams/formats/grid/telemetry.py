"""Telemetry and forecasts, with a row for each reading."""

from datetime import UTC, datetime
from typing import get_args

from flowgates.grid import Grid
from flowgates.operating_point import Reading, ReadingKind, metered_points
from seams.formats.context import bounded, owns
from seams.formats.source import Source
from seams.formats.tables.reader import Layout, Table

_TELEMETRY = Layout(
    required=("kind", "name", "value"),
    optional=("at",),
    numeric=("value",),
    aliases={"time": "at", "timestamp": "at"},
)


_KINDS: dict[str, ReadingKind] = {kind: kind for kind in get_args(ReadingKind)}


def read_telemetry(
    source: Source, grid: Grid, now: datetime | None, owner: str | None = None
) -> list[Reading]:
    """A row with no `at` was read `now`. With no `now`, every row needs one, and may be ahead."""
    table, known = Table(source, _TELEMETRY), metered_points(grid)
    readings: dict[tuple[str, str, datetime], Reading] = {}
    for row in table:
        kind, name = row.choice("kind", _KINDS), row.text("name")
        if row.ok and kind == "load":
            name = row.parsed("name", grid.authorities.ba, name)
        if row.ok and name not in known[kind]:
            row.fault(f"the model has no connected {kind} {name!r}", "name")
        elif row.ok and not owns(owner, grid, kind, known[kind][name]):
            row.fault(f"{kind} {name} is not in {owner}", "name")
        value = bounded(row, "value")
        if kind == "load" and value < 0:
            row.fault("a BA's load cannot be negative", "value")
        if kind == "par" and abs(value) > 180:
            row.fault("a phase shift is in degrees, from -180 to 180", "value")
        at = now if now and not row.cell("at") else row.instant("at").astimezone(UTC)
        if now and (at - now).total_seconds() > 60:
            row.fault("the reading is from the future", "at")
        if row.ok and (kind, name, at) in readings:
            row.fault(f"{kind} {name} already has a reading at this time", "name")
        readings[kind, name, at] = Reading(kind, name, value, at)
    table.faults.check()
    return list(readings.values())
