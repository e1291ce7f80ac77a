"""Reads the columns that identify a branch: `from_bus`, `to_bus` and `circuit`."""

from typing import NamedTuple

from flowgates.flowgate import Element
from flowgates.grid import Grid
from seams.formats.tables.row import Row


class NamedBranch(NamedTuple):
    """A branch of the model that a row refers to."""

    element: Element  # in the row's direction, which may be the reverse of the model's
    position: int  # in the model's branch arrays


def read_branch(row: Row, grid: Grid) -> NamedBranch | None:
    """Return the branch that a row names, or None if the row has a fault.

    The circuit may be left out where only one branch joins the two buses.
    """
    network = grid.network
    from_bus = row.whole_number("from_bus")
    to_bus = row.whole_number("to_bus")
    # A spreadsheet may have saved circuit 1 as 1.0.
    circuit = row.text("circuit").removesuffix(".0") if row.has("circuit") else ""
    if row.ok and from_bus not in network.bus_position:
        row.fault(f"the model has no bus {from_bus}", "from_bus")
    elif row.ok and to_bus not in network.bus_position:
        row.fault(f"the model has no bus {to_bus}", "to_bus")
    if not row.ok:
        return None

    if not circuit:
        circuits = network.circuits(from_bus, to_bus)
        if len(circuits) == 1:
            circuit = circuits[0]
    if found := network.find_branch(from_bus, to_bus, circuit):
        return NamedBranch(Element(from_bus, to_bus, circuit), position=found[0])

    buses = f"buses {from_bus} and {to_bus}"
    if circuits := network.circuits(from_bus, to_bus):
        row.fault(f"{buses} have circuits {', '.join(circuits)}; name one of them", "circuit")
    else:
        row.fault(f"{buses} have no branch between them", "circuit")
    return None
