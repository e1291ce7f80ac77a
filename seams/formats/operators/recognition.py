"""Recognises an operator's file by its header, and gives it as one of our own tables."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, field
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from flowgates.flowgate import SEASONS
from seams.formats.faults import input_error
from seams.formats.operators import shadow_prices
from seams.formats.operators.interface_flows import read_interface_flows
from seams.formats.operators.m2m_hours import MISO_M2M, read_intervals
from seams.formats.source import DateOrder, Source
from seams.formats.tables.reader import Layout, Row, Table, recognise
from seams.formats.tables.times import parse_instant
from seams.formats.tables.writer import Cell
from seams.settlement.m2m import Coordinated

Converted = tuple[Sequence[str], Iterable[Sequence[Cell]]]

_NEW_YORK = "America/New_York"
_NO_LIMIT = 9999
_UNKNOWN_BUSES = 0, 99999
_FLOWS = "flow_mwh", "positive_limit_mwh", "negative_limit_mwh"
_NYISO_FLOWS = Layout(required=("timestamp", "interface_name", *_FLOWS), numeric=_FLOWS)
_BUSES = "idc_from_number", "idc_to_number1", "idc_to_number2"
_SPP_FIGURES = (
    *(f"{season}_{kind}" for season in SEASONS for kind in ("normal", "emergency")),
    "trm",
)
_SPP = Layout(
    required=("flowgate", "element_type", *_BUSES, "idc_ckt_id"),
    optional=_SPP_FIGURES,
    numeric=_SPP_FIGURES,
)
_ELEMENTS = "flowgate", "role", "from_bus", "to_bus", "circuit"
_IESO = Layout(required=("date", "hour", "imp", "exp", "flow"))


def convert(source: Source, stamps: shadow_prices.Stamps | None = None) -> Converted:
    layout = recognise(source, (*shadow_prices.LAYOUTS, MISO_M2M, _NYISO_FLOWS, _SPP, _IESO), 0.6)
    if layout is None:
        known = "MISO, PJM or NYISO constraints, MISO M2M, NYISO or IESO flows, or SPP flowgates"
        raise input_error(source.name, f"its header is not that of {known}")
    if layout is _NYISO_FLOWS:
        columns = "at", "interface", "flow_mw", "positive_limit_mw", "negative_limit_mw"
        return columns, _nyiso_flows(source)
    if layout is _SPP:
        return _spp_flowgates(source)
    if layout is _IESO:
        flows = read_interface_flows(source)
        return ("interface", "start", "end", "scheduled_mw", "actual_mw"), map(astuple, flows)
    if layout is MISO_M2M:
        return Coordinated._fields, list(read_intervals(source))
    prices = shadow_prices.read_prices(source, stamps)
    return shadow_prices.PLAIN.required, (
        (each.start, each.end, each.names[0], each.shadow_price) for each in prices
    )


def _nyiso_flows(source: Source) -> list[Sequence[Cell]]:
    table, rows = (
        Table(source.published_in(_NEW_YORK, DateOrder.MDY), _NYISO_FLOWS),
        list[Sequence[Cell]](),
    )
    latest: dict[str, datetime] = {}

    def stamp(cell: str) -> datetime:
        """Only the order of an interface's rows tells the two autumn hours apart."""
        conventions = table.source.conventions
        try:
            return parse_instant(cell, conventions.date_order, conventions)
        except ValueError:
            first, second = (
                parse_instant(f"{cell} {zone}", conventions.date_order, conventions)
                for zone in ("EDT", "EST")
            )
            if not first.astimezone(ZoneInfo(_NEW_YORK)).dst():
                raise
        source.warn("the clocks go back, and the order of the rows tells the two hours apart")
        return second if name in latest and first <= latest[name] else first

    for row in table:
        name = row.name("interface_name")
        flow_mw, *limits = (row.decimal(column) for column in _FLOWS)
        if at := row.parsed("timestamp", stamp, None):
            latest[name] = at
            rows.append((at, name, flow_mw, *(None if abs(x) == _NO_LIMIT else x for x in limits)))
    table.faults.check()
    return rows


@dataclass
class _Flowgate:
    elements: list[tuple[str, int, int, str]] = field(default_factory=list)
    figures: dict[str, set[Decimal]] = field(default_factory=lambda: defaultdict(set))
    unusable: str | None = None


def _spp_flowgates(source: Source) -> Converted:
    """The ratings and the TRM of a flowgate's monitored rows go on its first row."""
    table = Table(source, _SPP)
    figures = [column for column in _SPP_FIGURES if column in table.position]
    flowgates: dict[str, _Flowgate] = defaultdict(_Flowgate)
    for row in table:
        _add_element(row, flowgates[row.name("flowgate")], figures)
    table.faults.check()
    rows: list[Sequence[Cell]] = []
    for name, its in flowgates.items():
        if any(len(values) > 1 for values in its.figures.values()):
            its.unusable = "its monitored rows have different ratings"
        if its.unusable:
            source.warn(f"flowgate {name} is left out: {its.unusable}")
            continue
        first, *others = its.elements
        rows.append((name, *first, *(min(its.figures[at], default=None) for at in figures)))
        rows += [(name, *each, *[None] * len(figures)) for each in others]
    return (*_ELEMENTS, *(f"{column}_mw" for column in figures)), rows


def _add_element(row: Row, flowgate: _Flowgate, figures: Sequence[str]) -> None:
    role = row.choice("element_type", {each: each for each in ("monitored", "contingent")})
    first, second, third = (row.whole(column) if row.cell(column) else 0 for column in _BUSES)
    if first in _UNKNOWN_BUSES or second in _UNKNOWN_BUSES:
        flowgate.unusable = f"row {row.number} has an unknown bus"
    elif third not in _UNKNOWN_BUSES:
        flowgate.unusable = f"row {row.number} has three windings; name the leg by its star bus"
    circuit = row.text("idc_ckt_id").removesuffix(".0") if row.cell("idc_ckt_id") else ""
    flowgate.elements.append((role, first, second, circuit.lstrip("0") or circuit))
    for column in filter(row.cell, figures if role == "monitored" else ()):
        if (figure_mw := row.decimal(column, least=0)) != _NO_LIMIT:
            flowgate.figures[column].add(figure_mw)
