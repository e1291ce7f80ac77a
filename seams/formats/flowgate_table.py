"""Flowgates, a row for each element."""

from dataclasses import dataclass, field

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


def _add_element(row: Row, draft: _Draft, grid: Grid) -> None:
    monitored = row.choice("role", _ROLES)
    ends = row.whole("from_bus"), row.whole("to_bus")
    circuit = row.text("circuit").removesuffix(".0") if row.cell("circuit") else ""
    coefficient = row.real("coefficient", percent=True) if row.cell("coefficient") else 1.0
    network = grid.network
    for column, bus in zip(("from_bus", "to_bus"), ends, strict=True):
        if row.ok and bus not in network.bus_at:
            row.fault(f"the model has no bus {bus}", column)
    if not row.ok:
        return
    if not circuit and len(network.circuits(*ends)) == 1:
        circuit = network.circuits(*ends)[0]
    element, found = Element(*ends, circuit, coefficient), network.find_branch(*ends, circuit)
    if found is None:
        known = network.circuits(*ends)
        has = (
            f"circuits {', '.join(known)}; name one of them" if known else "no branch between them"
        )
        row.fault(f"buses {ends[0]} and {ends[1]} have {has}", "circuit")
    elif found[0] in (elements := draft.monitored if monitored else draft.contingent):
        row.fault(f"branch {element} is already in this flowgate", "from_bus")
    else:
        elements[found[0]] = element


def _flowgate(name: str, draft: _Draft, grid: Grid) -> Flowgate:
    monitored = tuple(draft.monitored.values())
    sending_ba = grid.ba_of_bus(grid.network.bus_at[monitored[0].from_bus])
    monitor = draft.monitor or grid.authorities.market_of_ba[sending_ba]
    return Flowgate(name, monitor, monitored, tuple(draft.contingent.values()), draft.limit_mw)
