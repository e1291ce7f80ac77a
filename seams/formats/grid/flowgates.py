"""Flowgates, a row for each element."""

from dataclasses import dataclass, field, replace
from datetime import UTC
from typing import Any

from flowgates.flowgate import SEASONS, Element, Flowgate
from flowgates.grid import Grid
from seams.formats.source import Source
from seams.formats.tables.reader import Layout, Row, Table

COLUMNS = ("flowgate", "role", "from_bus", "to_bus", "circuit", "limit_mw", "monitor")

_KINDS = ("normal", "emergency")
_FIGURES = (
    *("limit_mw", "emergency_mw", "trm_mw", "cbm_mw"),
    *(f"{season}_{kind}_mw" for season in SEASONS for kind in _KINDS),
)
_LAYOUT = Layout(
    required=COLUMNS[:4],
    optional=("circuit", "monitor", "coefficient", "unit", "dc_line", "mark", *_FIGURES),
    numeric=("coefficient", *_FIGURES),
    aliases={"ckt": "circuit", "limit": "limit_mw", "from": "from_bus", "to": "to_bus"},
)
_TEMPORARY = replace(
    _LAYOUT, required=(*_LAYOUT.required, "until"), optional=(*_LAYOUT.optional, "substitute_for")
)
_ROLES = {"monitored": True, "contingent": False, "contingency": False}


@dataclass
class _Draft:
    first_row: Row
    monitored: dict[int, Element] = field(default_factory=dict)  # by branch
    contingent: dict[int, Element] = field(default_factory=dict)
    lost: dict[str, list[str]] = field(default_factory=lambda: {"unit": [], "dc_line": []})
    terms: dict[str, Any] = field(default_factory=dict)  # what any one of its rows may say
    sound: bool = True


def read_flowgates(source: Source, grid: Grid, *, temporary: bool = False) -> list[Flowgate]:
    table = Table(source, _TEMPORARY if temporary else _LAYOUT)
    drafts: dict[str, _Draft] = {}
    figures = [column for column in _FIGURES if column in table.position]
    for row in table:
        draft = drafts.setdefault(row.name("flowgate"), _Draft(row))
        if row.cell("unit") or row.cell("dc_line"):
            _add_loss(row, draft, grid)
        else:
            _add_element(row, draft, grid)
        given = filter(row.cell, (*figures, "monitor", "mark", "until", "substitute_for"))
        terms = {column: _term(row, column, grid) for column in given}
        for column, value in terms.items() if row.ok else ():
            if (earlier := draft.terms.setdefault(column, value)) != value:
                said = f"{earlier:g} MW" if column in figures else f"to {earlier}"
                row.fault(f"an earlier row gives this flowgate {said}", column)
        draft.sound &= row.ok
    for name, draft in drafts.items():
        if draft.sound and not draft.monitored:
            draft.first_row.fault(f"flowgate {name} has no monitored branch", "role")
        elif draft.sound and temporary and "until" not in draft.terms:
            draft.first_row.fault("a temporary flowgate needs a time at which it ends", "until")
        elif draft.sound and draft.monitored.keys() <= draft.contingent.keys():
            source.warn(f"flowgate {name} loses all that it monitors, so its flow is zero")
    table.faults.check()
    return [_flowgate(name, draft, grid) for name, draft in drafts.items()]


def _term(row: Row, column: str, grid: Grid) -> object:
    match column:
        case "monitor":
            return row.parsed(column, grid.authorities.market, "")
        case "mark":
            return row.choice(column, {"SOL": "SOL", "IROL": "IROL"})
        case "until":
            return row.instant(column).astimezone(UTC)
        case "substitute_for":
            return row.text(column)
    return row.real(column, least=0)


def _add_loss(row: Row, draft: _Draft, grid: Grid) -> None:
    column = "unit" if row.cell("unit") else "dc_line"
    known = grid.network.unit_at if column == "unit" else grid.network.dc_lines.name
    if sum(bool(row.cell(each)) for each in ("unit", "dc_line", "from_bus")) > 1:
        row.fault("a row names one branch, unit or DC line", column)
    elif row.choice("role", _ROLES) and row.ok:
        row.fault("a unit or a DC line can only be contingent", "role")
    elif (name := row.text(column)) not in known:
        row.fault(f"the model has no {'unit' if column == 'unit' else 'DC line'} {name!r}", column)
    elif name not in draft.lost[column]:
        draft.lost[column].append(name)


def read_branch(row: Row, grid: Grid) -> tuple[Element, int] | None:
    """The branch that a row names, and its position. A lone circuit need not be named."""
    ends, network = (row.whole("from_bus"), row.whole("to_bus")), grid.network
    circuit = row.text("circuit").removesuffix(".0") if row.cell("circuit") else ""
    for column, bus in zip(("from_bus", "to_bus"), ends, strict=True):
        if row.ok and bus not in network.bus_at:
            row.fault(f"the model has no bus {bus}", column)
    if not row.ok:
        return None
    if not circuit and len(network.circuits(*ends)) == 1:
        circuit = network.circuits(*ends)[0]
    if found := network.find_branch(*ends, circuit):
        return Element(*ends, circuit), found[0]
    known = network.circuits(*ends)
    has = f"circuits {', '.join(known)}; name one of them" if known else "no branch between them"
    row.fault(f"buses {ends[0]} and {ends[1]} have {has}", "circuit")
    return None


def _add_element(row: Row, draft: _Draft, grid: Grid) -> None:
    elements = draft.monitored if row.choice("role", _ROLES) else draft.contingent
    coefficient = row.real("coefficient", percent=True) if row.cell("coefficient") else 1.0
    if found := read_branch(row, grid):
        element, branch = found
        if branch in elements:
            row.fault(f"branch {element} is already in this flowgate", "from_bus")
        elements.setdefault(branch, replace(element, coefficient=coefficient))


def _flowgate(name: str, draft: _Draft, grid: Grid) -> Flowgate:
    monitored, terms = tuple(draft.monitored.values()), draft.terms
    monitor = terms.get("monitor") or grid.market_of_bus(grid.network.bus_at[monitored[0].from_bus])
    normal_mw, emergency_mw = (
        {
            season: mw
            for season in SEASONS
            if (mw := terms.get(f"{season}_{kind}_mw", terms.get(f"{kind}_mw"))) is not None
        }
        for kind in _KINDS
    )
    plain = ("limit_mw", "mark", "trm_mw", "cbm_mw", "until", "substitute_for")
    return Flowgate(
        name,
        monitor,
        monitored,
        tuple(draft.contingent.values()),
        lost_units=tuple(draft.lost["unit"]),
        lost_dc_lines=tuple(draft.lost["dc_line"]),
        normal_mw=normal_mw,
        emergency_mw=emergency_mw,
        **{key: terms[key] for key in plain if key in terms},
    )
