"""Reads the columns that identify a branch: `from_bus`, `to_bus`, `third_bus` and `circuit`."""

from collections.abc import Sequence
from typing import NamedTuple

from flowgates.flowgate import Element
from flowgates.grid import Grid
from flowgates.network import Network, normalised_circuit
from seams.formats.tables.row import Row


class NamedBranch(NamedTuple):
    """A branch of the model that a row refers to."""

    element: Element  # in the row's direction, which may be the reverse of the model's
    position: int  # in the model's branch arrays; for a group, of its branch at `from_bus`


def read_branch(row: Row, grid: Grid) -> NamedBranch | None:
    """Return the branch that a row names, or None if the row has a fault."""
    network = grid.network
    columns = ["from_bus", "to_bus", *(["third_bus"] if row.has("third_bus") else [])]
    buses = [row.whole_number(column) for column in columns]
    # A spreadsheet may have saved circuit 1 as 1.0.
    circuit = row.text("circuit").removesuffix(".0") if row.has("circuit") else ""
    if buses[2:] == [0]:  # as PSS/E writes it for two windings
        buses.pop()
    for column, number in zip(columns, buses, strict=False):
        if row.ok and number not in network.bus_position:
            row.fault(f"the model has no bus {number}", column)
    if not row.ok:
        return None
    try:
        element = find_element(network, buses, circuit)
    except ValueError as error:
        row.fault(str(error), "circuit")
        return None
    return NamedBranch(element, position=network.branches_of(element)[0][0])


def find_element(network: Network, buses: Sequence[int], circuit: str) -> Element:
    """Return the one element that these name, or raise ValueError.

    The circuit, or a transformer's third bus, may be left out where that leaves no doubt.
    """
    from_bus, to_bus, *third = buses
    if circuit and not third and network.find_branch(from_bus, to_bus, circuit):
        return Element(from_bus, to_bus, circuit)
    plain = [
        Element(from_bus, to_bus, own)
        for own in ([] if third else network.circuits(from_bus, to_bus))
    ]
    grouped = [
        Element(
            from_bus,
            to_bus,
            group.circuit,
            third_bus=min({*group.buses} - {from_bus, to_bus}, default=None),
        )
        for group in network.groups_at.get(from_bus, ())
        if set(buses) <= set(group.buses) and len(set(buses)) == len(buses)
    ]
    if circuit:
        found = [
            item
            for item in grouped
            if normalised_circuit(item.circuit) == normalised_circuit(circuit)
        ]
    else:
        found = plain or grouped
    named = f"buses {', '.join(map(str, buses[:-1]))} and {buses[-1]}"
    if len(found) == 1:
        return found[0]
    if circuit and found:
        raise ValueError(
            f"{named} are in several transformers of circuit {circuit}; give the third bus"
        )
    if circuits := [item.circuit for item in plain + grouped]:
        raise ValueError(f"{named} have circuits {', '.join(circuits)}; name one of them")
    raise ValueError(f"{named} have no branch between them")
