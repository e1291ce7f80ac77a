"""Reads a CONTINGENCY block."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from flowgates.contingency import BusChange, Contingency
from flowgates.flowgate import Element
from flowgates.network import Network, normalised_circuit
from seams.formats.studies.statements import MissingError, Statement, StudyFile

_OPENING = "OPEN", "TRIP", "DISCONNECT", "REMOVE"
_RAISING, _LOWERING = ("INCREASE", "RAISE"), ("DECREASE", "REDUCE")


@dataclass
class _Events:
    elements: list[Element] = field(default_factory=list)
    units: list[int] = field(default_factory=list)
    changes: list[BusChange] = field(default_factory=list)
    is_dropped: bool = False


def read_contingency(
    file: StudyFile, opening: Statement, *, may_drop: bool = False
) -> Contingency | None:
    """With `may_drop`, the user may have one that names missing equipment left out."""
    name = opening.rest()
    network = file.network
    conventions = file.source.conventions
    events = _Events()

    def read(statement: Statement) -> None:
        try:
            _read_event(statement, network, events)
        except MissingError as error:
            if not may_drop:
                raise
            if not conventions.missing_buses:
                option = conventions.option("missing-buses", "drop")
                raise MissingError(f"{error}; {option} leaves such contingencies out") from None
            file.source.warn(f"contingency {name} is left out: {error}", statement.row)
            events.is_dropped = True
            statement.rest()

    file.read_block(opening, read)
    if events.is_dropped:
        return None
    by_branches = {
        frozenset(branch for branch, _ in network.branches_of(element)): element
        for element in events.elements
    }
    return Contingency(
        name=name or f"row {opening.row}",
        elements=tuple(by_branches.values()),
        branches=tuple(sorted(frozenset().union(*by_branches))),
        units=tuple(dict.fromkeys(events.units)),
        changes=tuple(events.changes),
    )


def _read_event(statement: Statement, network: Network, events: _Events) -> None:
    verb = statement.expect(*_OPENING, "SET", *_RAISING, *_LOWERING)
    if verb not in _OPENING:
        events.changes.append(_read_change(statement, network, verb))
        return
    equipment = statement.expect("BRANCH", "LINE", "BUS", "UNIT", "MACHINE")
    if equipment in ("BRANCH", "LINE"):
        events.elements.append(statement.element())
    elif equipment == "BUS":
        _disconnect_bus(statement.bus(), network, events)
    else:
        events.units.append(_read_unit(statement, network))


def _disconnect_bus(number: int, network: Network, events: _Events) -> None:
    is_bus = network.buses.file_number == number
    branches = np.flatnonzero(is_bus[network.branches.from_bus] | is_bus[network.branches.to_bus])
    events.elements += [Element(*network.branch_key(branch)) for branch in branches.tolist()]
    events.units += np.flatnonzero(is_bus[network.units.bus]).tolist()


def _read_unit(statement: Statement, network: Network) -> int:
    unit_id = statement.name()
    statement.expect("FROM", "AT")
    statement.expect("BUS")
    number = statement.bus()
    for unit in np.flatnonzero(network.buses.file_number[network.units.bus] == number).tolist():
        if normalised_circuit(network.units.name[unit].partition("_")[2]) == normalised_circuit(
            unit_id
        ):
            return int(unit)
    raise MissingError(f"bus {number} has no unit {unit_id!r}")


def _read_change(statement: Statement, network: Network, verb: str) -> BusChange:
    statement.expect("BUS")
    bus = network.bus_position[statement.bus()]
    is_load = statement.expect("LOAD", "GENERATION") == "LOAD"
    kind: Literal["load", "generation"] = "load" if is_load else "generation"
    statement.expect("TO" if verb == "SET" else "BY")
    amount = statement.number() * (-1 if verb in _LOWERING else 1)
    kept = 0.0 if verb == "SET" else 1.0
    if statement.expect("MW", "PERCENT") == "MW":
        return BusChange(bus, kind, scale=kept, mw=amount)
    return BusChange(bus, kind, scale=kept + amount / 100, mw=0.0)
