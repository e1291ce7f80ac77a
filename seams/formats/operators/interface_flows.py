"""Scheduled and actual flow on interfaces: IESO's published report, or a plain table."""

from dataclasses import replace
from datetime import UTC
from itertools import islice
from zoneinfo import ZoneInfo

from idc.loop_flow import InterfaceFlow
from seams.formats.faults import InputError
from seams.formats.source import Source
from seams.formats.tables.periods import Periods
from seams.formats.tables.reader import Layout, Table
from seams.formats.tables.sheet import Sheet, sheets

_PLAIN = Layout(
    required=("start", "end", "interface", "scheduled_mw", "actual_mw"),
    numeric=("scheduled_mw", "actual_mw"),
)
_IESO_ZONE = ZoneInfo("Etc/GMT+5")  # IESO keeps Eastern Standard Time all year
_IESO_PARTS = ("imp", "exp", "flow")


def read_interface_flows(source: Source) -> list[InterfaceFlow]:
    for sheet in sheets(source):
        if ties := _ieso_ties(sheet):
            return _read_ieso(source, sheet, ties)
    table, periods, flows = Table(source, _PLAIN), Periods(), []
    for row in table:
        name, period = row.name("interface"), row.period()
        flows.append(InterfaceFlow(name, *period, row.real("scheduled_mw"), row.real("actual_mw")))
        if row.ok:
            periods.add(name, *period, row.number)
    periods.check(table, "interface")
    table.faults.check()
    return flows


def _ieso_ties(sheet: Sheet) -> tuple[int, list[tuple[str, str]]] | None:
    """The header's row, and for each column after Date and Hour its tie and its part."""
    above: list[str] = []
    try:
        for row, cells in islice(sheet.lines, 30):
            headings = [cell.casefold() for cell in cells]
            if headings[:5] == ["date", "hour", *_IESO_PARTS] and len(above) > 2:
                names = [""]
                for name in above[2:]:  # a spreadsheet names a merged cell once
                    names.append(name or names[-1])
                return row, list(zip(names[1:], headings[2:], strict=False))
            above = cells if any(cells) else above
    except InputError:
        return None
    return None


def _read_ieso(
    source: Source, sheet: Sheet, header: tuple[int, list[tuple[str, str]]]
) -> list[InterfaceFlow]:
    """Flow is positive for exports, so the schedule is exports less imports."""
    header_row, parts = header
    ties = [name for name, part in parts if part == "flow" and name.casefold() != "total"]
    columns = tuple(f"{name} {part}" for name in ties for part in _IESO_PARTS)
    headings = ["date", "hour_ending", *(f"{name} {part}" if part else "" for name, part in parts)]
    source = replace(source, conventions=replace(source.conventions, timezone=_IESO_ZONE))
    layout = Layout(required=("start", "end", *columns), numeric=columns)
    table, periods, flows = Table(source, layout, (sheet, (header_row, headings))), Periods(), []
    for row in table:
        start, end = (edge.astimezone(UTC) for edge in row.period())
        for name in ties:
            imported, exported, actual_mw = (row.real(f"{name} {part}") for part in _IESO_PARTS)
            flows.append(InterfaceFlow(name, start, end, exported - imported, actual_mw))
        if row.ok:
            periods.add(None, start, end, row.number)
    periods.check(table, "hour")
    table.faults.check()
    return flows
