"""Traces a PSS/E file's node-breaker data, so that an open switch splits a bus.

The part of a bus with its lowest connected node keeps the bus's number. Each other part becomes a
new bus, and the equipment on it keeps the name that it has in the file.
"""

from collections.abc import Mapping

import numpy as np

from flowgates.arrays import Ints
from flowgates.network import BusType, normalised_circuit
from flowgates.topology import components, join_names
from seams.formats.models.psse.tables import PsseCase, Table
from seams.formats.models.records import BranchRecord, Columns, joined, selected

# A part is numbered 1, then its bus in six digits, then its lowest node in three.
_FIRST_PART = 10**9
_NODES_OF_A_BUS = 1000

# For each type of terminal: the tables that may hold its equipment, and their fields of buses.
_TWO_ENDED = (("branch", "IJ"), ("switching device", "IJ"), ("transformer", "IJK"))
_EQUIPMENT = {
    "L": (("load", "I"),),
    "F": (("fixed shunt", "I"),),
    "M": (("generator", "I"),),
    "S": (("switched shunt", "I"),),
    "I": (("induction machine", "I"),),
    "B": _TWO_ENDED,
    "2": _TWO_ENDED,
    "3": _TWO_ENDED,
    "D": (("two-terminal DC", ("IPR", "IPI")),),
    "V": (("VSC DC", ("IBUS1", "IBUS2")),),
    "A": (("FACTS", "IJ"),),
}
_OTHER_BUSES = {"B": 1, "2": 1, "3": 2}

_Terminal = tuple[str, int, frozenset[int], str]  # a table, a bus, its other buses and an id


def trace_substations(
    case: PsseCase, buses: Columns, warnings: list[str]
) -> tuple[Columns, list[BranchRecord]]:
    """Move equipment in the case's tables to the parts of buses that have split.

    Returns all the buses, and a branch for each closed switch between two of the file's buses.
    """
    nodes = case["substation node"]
    if not len(nodes):
        return buses, []
    position = {key: at for at, key in enumerate(_node_keys(nodes, "NI"))}
    bus_of_node = nodes.bus("I")
    is_live = nodes.code("STAT", range(2), 1) == 1

    switches, first, second = _closed_switches(case["substation switch"], position)
    is_between_live = is_live[first] & is_live[second]
    is_within = is_between_live & (bus_of_node[first] == bus_of_node[second])
    group = components(len(nodes), first[is_within], second[is_within])
    is_between_buses = is_between_live & ~is_within

    terminals = case["substation terminal"]
    node_of_terminal = _find_nodes(terminals, "NI", position)
    used = [
        node_of_terminal[node_of_terminal >= 0],
        first[is_between_buses],
        second[is_between_buses],
    ]
    number = _number_parts(bus_of_node, nodes.integer("NI"), group, np.concatenate(used), is_live)
    new_bus = np.where(node_of_terminal >= 0, number[node_of_terminal], 0)
    _move_equipment(case, terminals.select(new_bus >= _FIRST_PART), new_bus[new_bus >= _FIRST_PART])

    ties = [
        BranchRecord(
            row=switch.row,
            from_bus=int(number[start]),
            to_bus=int(number[end]),
            circuit=f"@{switch.integer('NI')}-{switch.integer('NJ')}-{switch.text('CKT', '1')}",
            name=switch.text("NAME"),
            in_service=True,
            reactance_pu=0.0,
            series_reactance_pu=0.0,
        )
        for switch, start, end in zip(
            switches.select(is_between_buses),
            first[is_between_buses],
            second[is_between_buses],
            strict=True,
        )
    ]
    parts = dict(sorted(zip(number.tolist(), bus_of_node.tolist(), strict=True)))
    parts = {part: bus for part, bus in parts.items() if part != bus}
    return _with_parts(case, buses, parts, warnings), ties


def _node_keys(table: Table, name: str) -> list[tuple[int, int]]:
    return list(
        zip(table.integer("PARENT").tolist(), table.integer(name, None).tolist(), strict=True)
    )


def _find_nodes(table: Table, name: str, position: Mapping[tuple[int, int], int]) -> Ints:
    found = np.array([position.get(key, -1) for key in _node_keys(table, name)], dtype=np.int64)
    table.warn(found < 0, name, "its substation has no node {}, so the record is left out")
    return found


def _closed_switches(
    table: Table, position: Mapping[tuple[int, int], int]
) -> tuple[Table, Ints, Ints]:
    """Return the switches, and the positions of the nodes at their two ends."""
    closed = table.select(table.integer("STAT", 1) != 0)
    first, second = (_find_nodes(closed, name, position) for name in ("NI", "NJ"))
    has_both = (first >= 0) & (second >= 0)
    return closed.select(has_both), first[has_both], second[has_both]


def _number_parts(bus: Ints, node: Ints, group: Ints, used: Ints, is_live: np.ndarray) -> Ints:
    """Return the bus that each node is on. `used` are the nodes with something connected."""
    connections = np.bincount(group[used], minlength=len(group))
    number_of_group: dict[int, int] = {}
    numbered_buses = set()
    # A part with one connection is only a line end or a unit behind an open breaker.
    for at in np.lexsort((node, connections[group] < 2, ~is_live)).tolist():
        if connections[group[at]] and group[at] not in number_of_group:
            part = _FIRST_PART + bus[at] * _NODES_OF_A_BUS + node[at]
            number_of_group[group[at]] = part if bus[at] in numbered_buses else bus[at]
            numbered_buses.add(bus[at])
    return np.array(list(map(number_of_group.get, group.tolist(), bus.tolist())), dtype=np.int64)


def _terminal_keys(terminals: Table) -> list[tuple[str, int, frozenset[int], str]]:
    """RAWX names a terminal's fields. RAW has as many other buses as its type needs, then an id."""
    keys = []
    for terminal in terminals:
        kind = terminal.text("TYPE").upper()
        count = _OTHER_BUSES.get(kind, 0)
        if terminal.text("AFTER1"):
            fields = [f"AFTER{place + 1}" for place in range(count + 1)]
        else:
            fields = [*"JK"[:count], "ID"]
        others = frozenset(map(terminal.bus, fields[:-1]))
        keys.append(
            (kind, terminal.bus("I"), others, normalised_circuit(terminal.text(fields[-1], "1")))
        )
    return keys


def _move_equipment(case: PsseCase, terminals: Table, new_bus: Ints) -> None:
    moves: dict[_Terminal, int] = {}
    fields_of_table = {}
    for (kind, *rest), bus in zip(_terminal_keys(terminals), new_bus.tolist(), strict=True):
        for title, fields in _EQUIPMENT.get(kind, ()):
            moves[title, *rest] = bus  # type: ignore[index]
            fields_of_table[title] = fields
    for title, fields in fields_of_table.items():
        table = case[title]
        has_circuits = (title, fields) in _TWO_ENDED
        id_field = "CKT" if has_circuits else "NAME" if len(fields) > 1 else "ID"
        ids = list(map(normalised_circuit, table.text(id_field, "1")))
        ends = np.abs([table.integer(name) for name in fields]).T.tolist()
        for at, name in enumerate(fields):
            numbers = []
            for buses, item in zip(ends, ids, strict=True):
                others = frozenset(buses) - {buses[at], 0} if has_circuits else frozenset()
                numbers.append(moves.get((title, buses[at], others, item), buses[at]))
            table = table.with_buses(name, np.array(numbers, dtype=np.int64))
        case.tables[title] = table


def _with_parts(
    case: PsseCase, buses: Columns, parts: Mapping[int, int], warnings: list[str]
) -> Columns:
    """Add a copy of a bus for each of its parts. The swing and any plant go with their units."""
    position = {number: at for at, number in enumerate(buses["number"].tolist())}
    parts = {part: bus for part, bus in parts.items() if bus in position}
    if not parts:
        return buses
    warnings.append(f"buses split by open switches: {join_names(sorted(set(parts.values())))}")
    copies = selected(buses, np.array([position[bus] for bus in parts.values()]))
    every = dict(joined(buses, {**copies, "number": np.array(list(parts))}))
    is_split = np.isin(every["file_number"], list(parts.values()))
    has_unit = np.isin(every["number"], case["generator"].bus("I"))
    is_plant = np.isin(every["bus_type"], (BusType.PV, BusType.SWING))
    every["bus_type"] = np.where(is_split & is_plant & ~has_unit, BusType.PQ, every["bus_type"])
    return every


def warn_of_open_switches(case: PsseCase, warnings: list[str]) -> None:
    """For a model that was stored before switches were traced."""
    switches = case["substation switch"]
    with_open = np.unique(switches.integer("PARENT")[switches.integer("STAT", 1) == 0])
    for substation in case["substation"].select(with_open):
        warnings.append(
            f"substation {substation.text('NAME')} (row {substation.row}) has an open switch; "
            "its buses and branches are taken as the file's bus and branch data has them"
        )
