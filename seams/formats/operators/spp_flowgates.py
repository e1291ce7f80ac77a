"""Converts SPP's list of flowgates to the columns of a Seams flowgate table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from flowgates.flowgate import SEASONS
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row
from seams.formats.tables.writer import Cell

_NO_RATING_MW = 9999
_UNKNOWN_BUSES = (0, 99999)
_ROLES = {"monitored": "monitored", "contingent": "contingent"}
_BUS_COLUMNS = ("idc_from_number", "idc_to_number1", "idc_to_number2")
_RATING_COLUMNS = (
    *(f"{season}_{kind}" for season in SEASONS for kind in ("normal", "emergency")),
    "trm",
)
SPP_LAYOUT = Layout(
    required=("flowgate", "element_type", *_BUS_COLUMNS, "idc_ckt_id"),
    optional=_RATING_COLUMNS,
    numeric=_RATING_COLUMNS,
)


@dataclass
class _Draft:
    """What the rows read so far say about one flowgate."""

    # The role, from bus, to bus and circuit of each element.
    elements: list[tuple[str, int, int, str]] = field(default_factory=list)
    # The distinct values in each rating column.
    ratings_mw: dict[str, set[Decimal]] = field(default_factory=lambda: defaultdict(set))
    reason_to_omit: str | None = None


def convert_spp_flowgates(source: Source) -> tuple[Sequence[str], list[Sequence[Cell]]]:
    """Return the columns and rows of a flowgate table.

    A flowgate's ratings and TRM go on its first row. One that cannot be converted is left out,
    with a warning.
    """
    table = Table(source, SPP_LAYOUT)
    rating_columns = [column for column in _RATING_COLUMNS if column in table.positions]
    drafts: dict[str, _Draft] = defaultdict(_Draft)
    for row in table:
        _add_element(row, drafts[row.name("flowgate")], rating_columns)
    table.faults.check()

    rows: list[Sequence[Cell]] = []
    no_ratings = [None] * len(rating_columns)
    for name, draft in drafts.items():
        if any(len(values) > 1 for values in draft.ratings_mw.values()):
            draft.reason_to_omit = "its monitored rows have different ratings"
        if draft.reason_to_omit:
            source.warn(f"flowgate {name} is left out: {draft.reason_to_omit}")
            continue
        ratings_mw = [min(draft.ratings_mw[column], default=None) for column in rating_columns]
        first_element, *other_elements = draft.elements
        rows.append((name, *first_element, *ratings_mw))
        rows.extend((name, *element, *no_ratings) for element in other_elements)
    columns = ["flowgate", "role", "from_bus", "to_bus", "circuit"]
    columns.extend(f"{column}_mw" for column in rating_columns)
    return columns, rows


def _add_element(row: Row, draft: _Draft, rating_columns: Sequence[str]) -> None:
    role = row.choice("element_type", _ROLES)
    from_bus, to_bus, tertiary_bus = (
        row.whole_number(column) if row.has(column) else 0 for column in _BUS_COLUMNS
    )
    if from_bus in _UNKNOWN_BUSES or to_bus in _UNKNOWN_BUSES:
        draft.reason_to_omit = f"row {row.number} has an unknown bus"
    elif tertiary_bus not in _UNKNOWN_BUSES:
        draft.reason_to_omit = f"row {row.number} has three windings; name the leg by its star bus"
    circuit = row.text("idc_ckt_id").removesuffix(".0") if row.has("idc_ckt_id") else ""
    draft.elements.append((role, from_bus, to_bus, circuit.lstrip("0") or circuit))
    if role != "monitored":
        return
    for column in rating_columns:
        if row.has(column):
            rating_mw = row.decimal(column, minimum=0)
            if rating_mw != _NO_RATING_MW:
                draft.ratings_mw[column].add(rating_mw)
