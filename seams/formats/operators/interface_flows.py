"""Reads scheduled and actual flow on interfaces, from a plain table or from IESO's report."""

from itertools import islice
from typing import NamedTuple

from idc.loop_flow import InterfaceFlow
from seams.formats.faults import InputError
from seams.formats.source import Source
from seams.formats.tables.layout import HEADER_SEARCH_ROWS, Layout
from seams.formats.tables.overlaps import OverlapCheck
from seams.formats.tables.reader import Table
from seams.formats.tables.sheet import Sheet, candidate_sheets

_PLAIN_LAYOUT = Layout(
    required=("start", "end", "interface", "scheduled_mw", "actual_mw"),
    numeric=("scheduled_mw", "actual_mw"),
)
_IESO_ZONE = "Etc/GMT+5"  # IESO keeps Eastern Standard Time all year
_IESO_QUANTITIES = ("imp", "exp", "flow")


class _IesoHeader(NamedTuple):
    """IESO's header takes two rows: the names of the interties, above Imp, Exp and Flow."""

    row: int
    columns: list[tuple[str, str]]  # the intertie and quantity of each column after Date and Hour


def read_interface_flows(source: Source) -> list[InterfaceFlow]:
    """Read either layout, telling them apart by the header."""
    for sheet in candidate_sheets(source):
        if header := _find_ieso_header(sheet):
            return _read_ieso_report(source, sheet, header)
    return _read_plain_table(source)


def _read_plain_table(source: Source) -> list[InterfaceFlow]:
    table = Table(source, _PLAIN_LAYOUT)
    overlaps = OverlapCheck()
    flows = []
    for row in table:
        name = row.name("interface")
        start, end = row.period()
        scheduled_mw = row.real("scheduled_mw")
        actual_mw = row.real("actual_mw")
        flows.append(InterfaceFlow(name, start, end, scheduled_mw, actual_mw))
        if row.ok:
            overlaps.add(name, start, end, row.number)
    overlaps.report(table, "interface")
    table.faults.check()
    return flows


def _find_ieso_header(sheet: Sheet) -> _IesoHeader | None:
    cells_above: list[str] = []
    try:
        for row, cells in islice(sheet.lines, HEADER_SEARCH_ROWS):
            headings = [cell.casefold() for cell in cells]
            if headings[:5] == ["date", "hour", *_IESO_QUANTITIES] and len(cells_above) > 2:
                columns = []
                intertie = ""
                for name, quantity in zip(cells_above[2:], headings[2:], strict=False):
                    intertie = name or intertie  # a merged cell has text only in its first column
                    columns.append((intertie, quantity))
                return _IesoHeader(row, columns)
            if any(cells):
                cells_above = cells
    except InputError:
        return None
    return None


def _read_ieso_report(source: Source, sheet: Sheet, header: _IesoHeader) -> list[InterfaceFlow]:
    """IESO's flow is positive for exports, so the net schedule is exports less imports."""
    interties = [
        intertie
        for intertie, quantity in header.columns
        if quantity == "flow" and intertie.casefold() != "total"
    ]
    headings = ["date", "hour_ending"]
    for intertie, quantity in header.columns:
        headings.append(f"{intertie} {quantity}" if quantity else "")
    numeric = tuple(f"{name} {quantity}" for name in interties for quantity in _IESO_QUANTITIES)
    table = Table(
        source.published_in(_IESO_ZONE),
        Layout(required=("start", "end", *numeric), numeric=numeric),
        header=(sheet, (header.row, headings)),
    )
    overlaps = OverlapCheck()
    flows = []
    for row in table:
        start, end = row.utc_period()
        for intertie in interties:
            import_mw = row.real(f"{intertie} imp")
            export_mw = row.real(f"{intertie} exp")
            actual_mw = row.real(f"{intertie} flow")
            flows.append(InterfaceFlow(intertie, start, end, export_mw - import_mw, actual_mw))
        if row.ok:
            overlaps.add(None, start, end, row.number)
    overlaps.report(table, "hour")
    table.faults.check()
    return flows
