"""Reads NYISO's report of interface flows and limits, as telemetry or for `seams convert`.

The report gives New York clock times with no UTC offset. When the clocks go back, only the order
of an interface's rows tells the two repeated hours apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

from seams.formats.context import Context
from seams.formats.faults import InputError
from seams.formats.source import DateOrder, Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row
from seams.formats.tables.times import parse_instant
from seams.formats.tables.writer import Cell

_NEW_YORK = ZoneInfo("America/New_York")
_NO_LIMIT_MW = 9999

# The two layouts match the same header. They differ in how a fault names a column.
_FLOW = "Flow (MWH)"
_POSITIVE_LIMIT = "Positive Limit (MWH)"
_NEGATIVE_LIMIT = "Negative Limit (MWH)"
_TELEMETRY_LAYOUT = Layout(
    required=("Timestamp", "Interface Name", _FLOW, _POSITIVE_LIMIT, _NEGATIVE_LIMIT),
    numeric=(_FLOW, _POSITIVE_LIMIT, _NEGATIVE_LIMIT),
)
_LIMIT_COLUMNS = ("positive_limit_mwh", "negative_limit_mwh")
NYISO_FLOWS_LAYOUT = Layout(
    required=("timestamp", "interface_name", "flow_mwh", *_LIMIT_COLUMNS),
    numeric=("flow_mwh", *_LIMIT_COLUMNS),
)


@dataclass(frozen=True)
class InterfaceReading:
    interface: str
    at: datetime
    flow_mw: float
    positive_limit_mw: float | None  # None where NYISO reports no limit
    negative_limit_mw: float | None


def is_nyiso_report(source: Source) -> bool:
    """Return whether a file sent as telemetry has the header of NYISO's report."""
    # Ordinary telemetry arrives often, so a quick test saves parsing it twice.
    is_workbook = source.content.startswith(b"PK")
    head = source.content[:4096].lower().replace(b"\0", b"")  # UTF-16 has zero bytes
    if not is_workbook and b"limit" not in head:
        return False
    try:
        Table(replace(source, warnings=[]), _TELEMETRY_LAYOUT)
    except InputError:
        return False
    return True


def read_nyiso_interfaces(
    source: Source, context: Context, earlier: Sequence[InterfaceReading]
) -> list[InterfaceReading]:
    """Return the newest reading of each interface, from the file or from `earlier`, by name."""
    # Parsing in UTC leaves each clock time unchanged, and never rejects one as ambiguous.
    table = Table(source.published_in("UTC", DateOrder.MDY), _TELEMETRY_LAYOUT)
    latest: dict[str, InterfaceReading] = {}
    for row in table:
        name = row.name("Interface Name")
        previous = latest.get(name)
        clock_time = row.instant("Timestamp").replace(tzinfo=_NEW_YORK)
        first = clock_time.replace(fold=0).astimezone(UTC)
        second = clock_time.replace(fold=1).astimezone(UTC)
        time = second if previous and first <= previous.at else first
        if first > second:
            row.fault("that time does not exist in New York: the clocks went forward", "Timestamp")
        elif context.now and time > context.now + timedelta(minutes=1):
            row.fault("the reading is from the future", "Timestamp")
        reading = InterfaceReading(
            interface=name,
            at=time,
            flow_mw=row.real(_FLOW),
            positive_limit_mw=_read_limit(row, _POSITIVE_LIMIT),
            negative_limit_mw=_read_limit(row, _NEGATIVE_LIMIT),
        )
        if previous is None or time >= previous.at:
            latest[name] = reading
    table.faults.check()
    oldest_first = sorted([*earlier, *latest.values()], key=lambda reading: reading.at)
    newest = {reading.interface: reading for reading in oldest_first}
    return [newest[name] for name in sorted(newest)]


def _read_limit(row: Row, column: str) -> float | None:
    limit_mw = row.real(column)
    return None if abs(limit_mw) >= _NO_LIMIT_MW else limit_mw


def convert_nyiso_flows(source: Source) -> tuple[Sequence[str], list[Sequence[Cell]]]:
    """Return the columns and rows of the whole report, with exact numbers and UTC offsets."""
    source = source.published_in(_NEW_YORK.key, DateOrder.MDY)
    table = Table(source, NYISO_FLOWS_LAYOUT)
    rows: list[Sequence[Cell]] = []
    latest: dict[str, datetime] = {}
    for row in table:
        name = row.name("interface_name")
        flow_mw = row.decimal("flow_mwh")
        limits_mw = [row.decimal(column) for column in _LIMIT_COLUMNS]
        time = row.parsed("timestamp", partial(_parse_timestamp, source, latest.get(name)), None)
        if time:
            latest[name] = time
            limits = [None if abs(limit_mw) == _NO_LIMIT_MW else limit_mw for limit_mw in limits_mw]
            rows.append((time, name, flow_mw, *limits))
    table.faults.check()
    return ("at", "interface", "flow_mw", "positive_limit_mw", "negative_limit_mw"), rows


def _parse_timestamp(source: Source, previous: datetime | None, cell: str) -> datetime:
    """Parse a clock time. `previous` is the time of the same interface's previous row."""
    conventions = source.conventions
    try:
        return parse_instant(cell, conventions.date_order, conventions)
    except ValueError:
        daylight = parse_instant(f"{cell} EDT", conventions.date_order, conventions)
        standard = parse_instant(f"{cell} EST", conventions.date_order, conventions)
        if not daylight.astimezone(_NEW_YORK).dst():
            raise  # the time is in the hour that spring skips, not the one that autumn repeats
    source.warn("the clocks go back, and the order of the rows tells the two hours apart")
    return standard if previous and daylight <= previous else daylight
