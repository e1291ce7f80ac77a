"""Reads telemetry and forecasts, which have a row for each reading."""

from datetime import UTC, datetime, timedelta
from typing import get_args

from flowgates.grid import Grid
from flowgates.operating_point import Reading, ReadingKind, metered_points
from seams.formats.context import is_owned_by, read_bounded
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table

_LAYOUT = Layout(
    required=("kind", "name", "value"),
    optional=("at",),
    numeric=("value",),
    aliases={"time": "at", "timestamp": "at"},
)
_KINDS: dict[str, ReadingKind] = {kind: kind for kind in get_args(ReadingKind)}
_CLOCK_TOLERANCE = timedelta(minutes=1)


def read_telemetry(
    source: Source, grid: Grid, now: datetime | None, owner: str | None = None
) -> list[Reading]:
    """Read unit outputs, BA loads, DC line flows and PAR angles.

    For telemetry, `now` is the time of any row that has none, and no row may be later. For a
    forecast, `now` is None and every row needs a time. If `owner` is a market, the readings must
    be of its own equipment.
    """
    table = Table(source, _LAYOUT)
    positions = metered_points(grid)
    readings: dict[tuple[str, str, datetime], Reading] = {}
    for row in table:
        kind = row.choice("kind", _KINDS)
        name = row.text("name")
        if row.ok and kind == "load":
            name = row.parsed("name", grid.authorities.ba, name)
        if row.ok and name not in positions[kind]:
            row.fault(f"the model has no connected {kind} {name!r}", "name")
        elif row.ok and not is_owned_by(owner, grid, kind, positions[kind][name]):
            row.fault(f"{kind} {name} is not in {owner}", "name")

        value = read_bounded(row, "value")
        if kind == "load" and value < 0:
            row.fault("a BA's load cannot be negative", "value")
        if kind == "par" and abs(value) > 180:
            row.fault("a phase shift must be from -180 to 180 degrees", "value")

        time = now if now and not row.has("at") else row.instant("at").astimezone(UTC)
        if now and time - now > _CLOCK_TOLERANCE:
            row.fault("the reading is from the future", "at")
        if row.ok and (kind, name, time) in readings:
            row.fault(f"{kind} {name} already has a reading at this time", "name")
        readings[kind, name, time] = Reading(kind, name, value, time)
    table.faults.check()
    return list(readings.values())
