"""NYISO's report of interface flows and limits, as telemetry."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from seams.formats.context import Context
from seams.formats.faults import InputError
from seams.formats.source import DateOrder, Source
from seams.formats.tables.reader import Layout, Row, Table

_FIGURES = ("Flow (MWH)", "Positive Limit (MWH)", "Negative Limit (MWH)")
_LAYOUT = Layout(("Timestamp", "Interface Name", *_FIGURES), (), _FIGURES)
_ZONE, _NO_LIMIT_MW = ZoneInfo("America/New_York"), 9999


@dataclass(frozen=True)
class InterfaceReading:
    interface: str
    at: datetime
    flow_mw: float
    positive_limit_mw: float | None
    negative_limit_mw: float | None


def is_nyiso_report(source: Source) -> bool:
    if not source.content.startswith(b"PK") and b"limit" not in source.content[
        :4096
    ].lower().replace(b"\0", b""):
        return False  # ordinary telemetry comes often, and is not read twice
    try:
        Table(replace(source, warnings=[]), _LAYOUT)
    except InputError:
        return False
    return True


def read_nyiso_interfaces(
    source: Source, context: Context, earlier: Sequence[InterfaceReading]
) -> list[InterfaceReading]:
    """The newest reading of each interface."""
    # Read as UTC, a clock time comes through unchanged; the file's order then says which it is.
    given = replace(source.conventions, timezone=ZoneInfo("UTC"))
    given = replace(given, date_order=given.date_order or DateOrder.MDY)
    table, latest = (
        Table(replace(source, conventions=given), _LAYOUT),
        dict[str, InterfaceReading](),
    )
    for row in table:
        name, clock = row.name("Interface Name"), row.instant("Timestamp").replace(tzinfo=_ZONE)
        first, second = (clock.replace(fold=fold).astimezone(UTC) for fold in (0, 1))
        at = second if name in latest and first <= latest[name].at else first
        if first > second:
            row.fault("that time does not exist in New York: the clocks went forward", "Timestamp")
        elif context.now and at > context.now + timedelta(minutes=1):
            row.fault("the reading is from the future", "Timestamp")
        reading = InterfaceReading(name, at, row.real(_FIGURES[0]), _limit(row, 1), _limit(row, 2))
        if name not in latest or at >= latest[name].at:
            latest[name] = reading
    table.faults.check()
    in_order = sorted([*earlier, *latest.values()], key=lambda each: each.at)
    return sorted({each.interface: each for each in in_order}.values(), key=lambda e: e.interface)


def _limit(row: Row, figure: int) -> float | None:
    limit_mw = row.real(_FIGURES[figure])
    return None if abs(limit_mw) >= _NO_LIMIT_MW else limit_mw
