"""Flowgates, a row for each element."""

from dataclasses import dataclass, field, replace

from flowgates.flowgate import Element, Flowgate
from flowgates.grid import Grid
from seams.formats.source import Source
from seams.formats.tables.reader import Layout, Row, Table

COLUMNS = ("flowgate", "role", "from_bus", "to_bus", "circuit", "limit_mw", "monitor")

_LAYOUT = Layout(
    required=COLUMNS[:4],
    optional=(*COLUMNS[4:], "coefficient"),
    numeric=("limit_mw", "coefficient"),
    aliases={"ckt": "circuit", "limit": "limit_mw", "from": "from_bus", "to": "to_bus"},
)
_ROLES = {"monitored": True, "contingent": False, "contingency": False}


@dataclass
class _Draft:
    first_row: Row
    monitored: dict[int, Element] = field(default_factory=dict)  # by branch
    contingent: dict[int, Element] = field(default_factory=dict)
    limit_mw: float | None = None
    monitor: str | None = None
    sound: bool = True


def read_flowgates(source: Source, grid: Grid) -> list[Flowgate]:
    table = Table(source, _LAYOUT)
    drafts: dict[str, _Draft] = {}
    for row in table:
        draft = drafts.setdefault(row.name("flowgate"), _Draft(row))
        _add_element(row, draft, grid)
        if row.cell("limit_mw"):
            limit_mw = row.real("limit_mw", least=0)
            if row.ok and draft.limit_mw not in (None, limit_mw):
                row.fault(f"an earlier row gives this flowgate {draft.limit_mw:g} MW", "limit_mw")
            draft.limit_mw = limit_mw if row.ok else draft.limit_mw
        if row.cell("monitor") and (monitor := row.parsed("monitor", grid.authorities.market, "")):
            if draft.monitor not in (None, monitor):
                row.fault(f"an earlier row gives this flowgate to {draft.monitor}", "monitor")
            draft.monitor = monitor
        draft.sound &= row.ok
    for name, draft in drafts.items():
        if draft.sound and not draft.monitored:
            draft.first_row.fault(f"flowgate {name} has no monitored branch", "role")
        elif draft.sound and draft.monitored.keys() <= draft.contingent.keys():
            source.warn(f"flowgate {name} loses all that it monitors, so its flow is zero")
    table.faults.check()
    return [_flowgate(name, draft, grid) for name, draft in drafts.items()]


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
    monitored = tuple(draft.monitored.values())
    monitor = draft.monitor or grid.market_of_bus(grid.network.bus_at[monitored[0].from_bus])
    return Flowgate(name, monitor, monitored, tuple(draft.contingent.values()), draft.limit_mw)
