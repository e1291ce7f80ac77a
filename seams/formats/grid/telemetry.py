"""Reads telemetry and forecasts, which have a row for each reading."""

from datetime import UTC, datetime, timedelta
from functools import partial
from typing import get_args

from flowgates.grid import Grid
from flowgates.operating_point import metered_points
from flowgates.points import Points
from flowgates.readings import STATE_KINDS, STATUS_KINDS, Reading, ReadingKind, ReadingQuality
from seams.formats.context import read_bounded
from seams.formats.source import Source
from seams.formats.tables.blocks import read_blocks
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row

_LAYOUT = Layout(
    required=("kind", "name", "value"),
    optional=("at", "quality"),
    numeric=("value",),
    aliases={"time": "at", "timestamp": "at"},
)
_KINDS: dict[str, ReadingKind] = {kind: kind for kind in get_args(ReadingKind)}
_FORECAST_KINDS: dict[str, ReadingKind] = {kind: kind for kind in STATE_KINDS}
_QUALITIES: dict[str, ReadingQuality] = {"good": "good", "suspect": "suspect", "bad": "bad"}
CLOCK_TOLERANCE = timedelta(minutes=1)
_BOUNDED_KINDS = frozenset(("par", *STATUS_KINDS))
_MOST_POINTS_REMEMBERED = 500_000

_Key = tuple[ReadingKind, str, datetime]


def read_telemetry(
    source: Source, points: Points, now: datetime, owner: str | None = None
) -> list[Reading]:
    """Read measurements. `now` is the time of any row that has none, and no row may be later.

    If `owner` is a market, the readings must be of its own equipment. A value that is merely
    implausible is read as it is, so that one bad meter does not keep out the rest of a scan.
    """
    table = Table(source, _LAYOUT)
    checked = points.already_checked.setdefault(owner, {})
    if len(checked) > _MOST_POINTS_REMEMBERED:
        checked.clear()
    readings: dict[_Key, Reading] = {}
    for block in read_blocks(table):
        read_point = partial(_read_point, kinds=_KINDS, points=points, owner=owner)
        columns = (
            block.values(read_point, "kind", "name", cache=checked),
            block.reals("value", _read_value),
            block.values(partial(_read_time, now), "at"),
            block.values(_read_quality, "quality"),
        )
        for index, ((kind, name), value, at, quality) in enumerate(zip(*columns, strict=True)):
            if (
                kind in _BOUNDED_KINDS
                and quality == "good"
                and (cause := impossible_value(kind, value))
            ):
                block.fault(index, cause, "value")
            if (kind, name, at) in readings:
                block.fault(index, f"{kind} {name} already has a reading at this time", "name")
            readings[kind, name, at] = Reading(kind, name, value, at, quality)
    table.faults.check()
    return list(readings.values())


def _read_quality(row: Row) -> ReadingQuality:
    return row.choice("quality", _QUALITIES) if row.has("quality") else "good"


def _read_value(row: Row) -> float:
    """A meter that has failed may send no value at all."""
    is_blank = row.cell("value").casefold() in ("", "nan")
    return 0.0 if is_blank and _read_quality(row) != "good" else row.real("value")


def _read_time(now: datetime, row: Row) -> datetime:
    at = row.instant("at").astimezone(UTC) if row.has("at") else now
    if at - now > CLOCK_TOLERANCE:
        row.fault("the reading is from the future", "at")
    return at


def read_forecast(source: Source, grid: Grid, owner: str | None = None) -> list[Reading]:
    """Read future unit outputs, BA loads, DC line flows and PAR angles. Every row needs a time."""
    table = Table(source, _LAYOUT)
    points = Points(grid, monitors={})
    connected = metered_points(grid)
    readings: dict[_Key, Reading] = {}
    for row in table:
        kind, name = _read_point(row, _FORECAST_KINDS, points, owner)
        if row.ok and name not in connected[kind]:
            row.fault(f"the model has no connected {kind} {name!r}", "name")
        value = read_bounded(row, "value")
        if kind == "load" and value < 0:
            row.fault("a BA's load cannot be negative", "value")
        elif cause := impossible_value(kind, value):
            row.fault(cause, "value")
        _add(readings, row, Reading(kind, name, value, row.instant("at").astimezone(UTC)))
    table.faults.check()
    return list(readings.values())


def impossible_value(kind: ReadingKind, value: float) -> str | None:
    """Return why a value has no meaning for its kind of point, or None if it has one."""
    if kind == "par" and abs(value) > 180:
        return "a phase shift must be from -180 to 180 degrees"
    if kind in STATUS_KINDS and value not in (0, 1):
        return "a status is 1 for in service, or 0 for out"
    return None


def _read_point(
    row: Row, kinds: dict[str, ReadingKind], points: Points, owner: str | None
) -> tuple[ReadingKind, str]:
    kind = row.choice("kind", kinds)
    name = row.text("name")
    if row.ok:
        name = row.parsed("name", partial(points.name_of, kind), name)
    if owner is not None and row.ok and owner not in points.markets_of(kind, name):
        row.fault(f"{kind} {name} is not in {owner}", "name")
    return kind, name


def _add(readings: dict[_Key, Reading], row: Row, reading: Reading) -> None:
    key = reading.kind, reading.name, reading.at
    if row.ok and key in readings:
        row.fault(f"{reading.kind} {reading.name} already has a reading at this time", "name")
    readings[key] = reading
