"""Reads a flowgate table, which has a row for each monitored or contingent element."""

import json
from dataclasses import dataclass, field, replace
from datetime import UTC
from typing import Any

from flowgates.flowgate import SEASONS, Element, Flowgate, Season
from flowgates.grid import Grid
from seams.formats.faults import InputError
from seams.formats.grid.branches import read_branch
from seams.formats.limits import Limits
from seams.formats.source import Source
from seams.formats.studies.mon_flowgates import is_mon, table_rows
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row

# The columns of a flowgate table that Seams writes.
COLUMNS = ("flowgate", "role", "from_bus", "to_bus", "circuit", "limit_mw", "monitor")

_MW_COLUMNS = (
    "limit_mw",
    "reverse_limit_mw",
    "emergency_mw",
    "trm_mw",
    "cbm_mw",
    *(f"{season}_{kind}_mw" for season in SEASONS for kind in ("normal", "emergency")),
)
_TEMPORARY_COLUMNS = "start", "until", "substitute_for"
# These describe the whole flowgate. Any of its rows may give them, but the rows must agree.
_ATTRIBUTE_COLUMNS = (*_MW_COLUMNS, "monitor", "mark", "both_ways", *_TEMPORARY_COLUMNS)
# These are passed to the field of `Flowgate` with the same name.
_FIELD_COLUMNS = ("limit_mw", "mark", "trm_mw", "cbm_mw", *_TEMPORARY_COLUMNS)

_LAYOUT = Layout(
    required=("flowgate", "role", "from_bus", "to_bus"),
    optional=(
        "circuit",
        "third_bus",
        "monitor",
        "coefficient",
        "unit",
        "dc_line",
        "mark",
        "both_ways",
        *_MW_COLUMNS,
    ),
    numeric=("coefficient", *_MW_COLUMNS),
    aliases={"ckt": "circuit", "limit": "limit_mw", "from": "from_bus", "to": "to_bus"},
)
_TEMPORARY_LAYOUT = replace(
    _LAYOUT,
    required=(*_LAYOUT.required, "until"),
    optional=(*_LAYOUT.optional, "start", "substitute_for"),
)
_ROLE_IS_MONITORED = {"monitored": True, "contingent": False, "contingency": False}


@dataclass
class _Draft:
    """What the rows read so far say about one flowgate."""

    first_row: Row
    monitored: dict[int, Element] = field(default_factory=dict)  # by the branch's position
    contingent: dict[int, Element] = field(default_factory=dict)
    lost_units: list[str] = field(default_factory=list)
    lost_dc_lines: list[str] = field(default_factory=list)
    attributes: dict[str, Any] = field(default_factory=dict)  # by column
    has_faults: bool = False


def read_flowgates(source: Source, grid: Grid, *, temporary: bool = False) -> list[Flowgate]:
    """Read a table or a `.mon` file, in order. Each `temporary` flowgate needs an `until` time."""
    if not is_mon(source):
        return _read_table(source, grid, temporary)
    rows = table_rows(source, grid)
    table = json.dumps(
        [cells | {"until": cells.get("until")} if temporary else cells for _, cells in rows]
    )
    try:
        return _read_table(
            replace(source, content=table.encode(), limits=Limits(faults=source.limits.faults)),
            grid,
            temporary,
        )
    except InputError as error:
        raise InputError(
            replace(fault, row=fault.row and rows[fault.row - 1][0]) for fault in error.faults
        ) from None


def _read_table(source: Source, grid: Grid, temporary: bool) -> list[Flowgate]:
    table = Table(source, _TEMPORARY_LAYOUT if temporary else _LAYOUT)
    attribute_columns = [column for column in _ATTRIBUTE_COLUMNS if column in table.positions]
    drafts: dict[str, _Draft] = {}
    for row in table:
        draft = drafts.setdefault(row.name("flowgate"), _Draft(row))
        if row.has("unit") or row.has("dc_line"):
            _add_lost_unit_or_dc_line(row, draft, grid)
        else:
            _add_branch(row, draft, grid)
        _add_attributes(row, draft, grid, attribute_columns)
        if not row.ok:
            draft.has_faults = True

    for name, draft in drafts.items():
        if draft.has_faults:
            continue
        if not draft.monitored:
            draft.first_row.fault(f"flowgate {name} has no monitored branch", "role")
        elif temporary and "until" not in draft.attributes:
            draft.first_row.fault("a temporary flowgate needs a time at which it ends", "until")
        elif "start" in draft.attributes and draft.attributes["start"] >= draft.attributes["until"]:
            draft.first_row.fault("the start is not before `until`", "start")
        elif draft.monitored.keys() <= draft.contingent.keys():
            source.warn(
                f"every monitored branch of flowgate {name} is also contingent, so its flow is zero"
            )
    table.faults.check()

    flowgates = []
    for name, draft in drafts.items():
        flowgate = _build_flowgate(name, draft, grid)
        reverse_limit_mw = draft.attributes.get("reverse_limit_mw")
        if not draft.attributes.get("both_ways", reverse_limit_mw is not None):
            flowgates.append(flowgate)
            continue
        forward, reverse = flowgate.both_ways(reverse_limit_mw)
        if reverse.name in drafts:
            draft.first_row.fault(f"its reverse is {reverse.name}, which is taken", "flowgate")
        flowgates += [forward, reverse]
    table.faults.check()
    return flowgates


def _add_branch(row: Row, draft: _Draft, grid: Grid) -> None:
    elements = draft.monitored if row.choice("role", _ROLE_IS_MONITORED) else draft.contingent
    coefficient = row.real("coefficient", percent=True) if row.has("coefficient") else 1.0
    branch = read_branch(row, grid)
    if branch is None:
        return
    if branch.position in elements:
        row.fault(f"branch {branch.element} is already in this flowgate", "from_bus")
    else:
        elements[branch.position] = replace(branch.element, coefficient=coefficient)


def _add_lost_unit_or_dc_line(row: Row, draft: _Draft, grid: Grid) -> None:
    is_unit = row.has("unit")
    column = "unit" if is_unit else "dc_line"
    if row.has("from_bus") or (is_unit and row.has("dc_line")):
        row.fault("a row can name only one branch, unit or DC line", column)
        return
    if row.choice("role", _ROLE_IS_MONITORED) and row.ok:
        row.fault("a unit or a DC line can only be contingent", "role")
        return
    name = row.text(column)
    names_in_model = grid.network.unit_position if is_unit else grid.network.dc_lines.name
    lost = draft.lost_units if is_unit else draft.lost_dc_lines
    if name not in names_in_model:
        row.fault(f"the model has no {'unit' if is_unit else 'DC line'} {name!r}", column)
    elif name not in lost:
        lost.append(name)


def _add_attributes(row: Row, draft: _Draft, grid: Grid, columns: list[str]) -> None:
    values = {column: _read_attribute(row, column, grid) for column in columns if row.has(column)}
    if not row.ok:
        return
    for column, value in values.items():
        earlier = draft.attributes.setdefault(column, value)
        if earlier != value:
            shown = f"{earlier:g} MW" if column in _MW_COLUMNS else earlier
            row.fault(f"an earlier row of this flowgate has {shown}; the rows must agree", column)


def _read_attribute(row: Row, column: str, grid: Grid) -> object:
    match column:
        case "monitor":
            return row.parsed(column, grid.authorities.market, "")
        case "mark":
            return row.choice(column, {"SOL": "SOL", "IROL": "IROL"})
        case "both_ways":
            return row.flag(column)
        case "start" | "until":
            return row.instant(column).astimezone(UTC)
        case "substitute_for":
            return row.text(column)
        case _:
            return row.real(column, minimum=0)


def _build_flowgate(name: str, draft: _Draft, grid: Grid) -> Flowgate:
    attributes = draft.attributes
    monitored = tuple(draft.monitored.values())
    first_bus = grid.network.bus_position[monitored[0].from_bus]
    return Flowgate(
        name=name,
        monitor=attributes.get("monitor") or grid.market_of_bus(first_bus),
        monitored=monitored,
        contingent=tuple(draft.contingent.values()),
        lost_units=tuple(draft.lost_units),
        lost_dc_lines=tuple(draft.lost_dc_lines),
        normal_mw=_seasonal_ratings(attributes, "normal"),
        emergency_mw=_seasonal_ratings(attributes, "emergency"),
        **{column: attributes[column] for column in _FIELD_COLUMNS if column in attributes},
    )


def _seasonal_ratings(attributes: dict[str, Any], kind: str) -> dict[Season, float]:
    """Return the normal or emergency rating of each season, defaulting to the all-year one."""
    ratings_mw = {}
    for season in SEASONS:
        rating_mw = attributes.get(f"{season}_{kind}_mw", attributes.get(f"{kind}_mw"))
        if rating_mw is not None:
            ratings_mw[season] = rating_mw
    return ratings_mw
