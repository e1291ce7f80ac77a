"""Checks a model's records, whichever format they came from, and builds the Network.

Only the figures that the DC power flow needs can make a file fail. The AC figures are passed on
as they are, so that a flaw in one of them never stops a DC study.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from flowgates.network import (
    Branches,
    BranchGroup,
    Buses,
    Converter,
    DcLines,
    Network,
    Units,
    VoltageSourceConverter,
)
from seams.formats.faults import Faults
from seams.formats.models import repairs
from seams.formats.models.records import BusIndex, Columns, GroupRecord, circuit_ids
from seams.formats.source import Source

_LARGEST_NUMBER = 1e12


class _Table:
    """Converts one table's columns to arrays, and reports a fault for each bad value."""

    def __init__(self, columns: Columns, equipment: str, faults: Faults) -> None:
        self.columns = columns
        self._equipment = equipment
        self._faults = faults

    def report(self, bad: Flags, column: str, cause: str, values: Any) -> None:
        """Add a fault for each bad record. `cause` is a format string for the record's value."""
        for record in np.flatnonzero(bad):
            row = int(self.columns["row"][record])
            self._faults.add(f"{self._equipment}: {cause.format(values[record])}", row, column)

    def flags(self, column: str) -> Flags:
        return np.asarray(self.columns[column], dtype=bool)

    def unchecked(self, column: str) -> Floats:
        # The copy lets the reader's whole matrix be freed.
        return np.array(self.columns[column], dtype=float)

    def floats(self, column: str, *, allow_infinite: bool = False) -> Floats:
        values = np.asarray(self.columns[column], dtype=float)
        bad = np.isnan(values) if allow_infinite else ~(np.abs(values) < _LARGEST_NUMBER)
        self.report(bad, column, "{} is not a usable number", values)
        return np.where(bad, 0.0, values)

    def integers(self, column: str) -> Ints:
        values = self.floats(column)
        self.report(values != np.round(values), column, "{} is not a whole number", values)
        return values.astype(np.int64)

    def bus_positions(self, column: str, buses: BusIndex) -> Ints:
        return buses.find(self.integers(column))[0]

    def check_unique(self, keys: Sequence[Hashable], column: str, cause: str) -> None:
        if len(set(keys)) < len(keys):
            uses = Counter(keys)
            self.report(np.array([uses[key] > 1 for key in keys]), column, cause, keys)


def assemble(
    source: Source,
    faults: Faults,
    base_mva: float,
    *,
    buses: Columns,
    branches: Columns,
    units: Columns,
    dc_lines: Columns,
    area_names: Mapping[int, str],
    groups: Sequence[GroupRecord] = (),
    warnings: Sequence[str] = (),
    ac_warnings: Sequence[str] = (),
) -> Network:
    """Build the Network, or raise InputError with every fault found here or by the reader."""
    if not 0 < base_mva < _LARGEST_NUMBER:
        faults.add(f"the MVA base, {base_mva}, is not a positive number")
    if len(buses["number"]) == 0:
        faults.add("the model has no buses")
        faults.check()
    checked_buses = _buses(
        _Table(repairs.without_repeated_buses(buses, source), "bus", faults), source
    )
    index = BusIndex(checked_buses.number)

    def repaired(columns: Columns, equipment: str, ends: Sequence[str], id_field: str) -> Columns:
        is_dead = ~np.asarray(columns["in_service"], dtype=bool)
        columns = repairs.without_missing_buses(
            columns, equipment, ends, index, is_dead, source, faults
        )
        in_file = [
            checked_buses.file_number[index.find(np.asarray(columns[end], dtype=float))[0]]
            for end in ends
        ]
        return repairs.without_duplicates(
            columns, equipment, np.sort(in_file, axis=0), id_field, source, faults
        )

    ends = "from_bus", "to_bus"
    branches = repaired(repairs.without_loops(branches, source), "branch", ends, "circuit")
    units = repaired(units, "unit", ["bus"], "id")
    # A DC line with an end outside the model is like one with an end out of service.
    is_harmless = np.ones(len(dc_lines["row"]), dtype=bool)
    dc_lines = repairs.without_missing_buses(
        dc_lines, "DC line", ends, index, is_harmless, source, faults
    )
    network = Network(
        base_mva=base_mva,
        buses=checked_buses,
        branches=_branches(_Table(branches, "branch", faults), index),
        units=_units(_Table(units, "unit", faults), index, checked_buses),
        dc_lines=_dc_lines(_Table(dc_lines, "DC line", faults), index, checked_buses),
        area_names=area_names,
        warnings=tuple(warnings),
        ac_warnings=tuple(ac_warnings),
    )
    faults.check()
    return replace(network, groups=tuple(_groups(network, groups, source))) if groups else network


def _groups(
    network: Network, records: Sequence[GroupRecord], source: Source
) -> Iterator[BranchGroup]:
    file_number = dict(
        zip(network.buses.number.tolist(), network.buses.file_number.tolist(), strict=True)
    )
    for row, numbers, circuit, star in records:
        buses = tuple(file_number.get(bus, bus) for bus in numbers)
        if star:
            found = [_section(network, bus, star, f"&{circuit}") for bus in buses]
        else:
            found = [_section(network, start, end, circuit) for start, end in pairwise(buses)]
        members = [member for member in found if member]
        if found and len(members) == len(found):
            branches, directions = zip(*members, strict=True)
            ends = buses if star else (buses[0], buses[-1])
            yield BranchGroup(ends, circuit, branches, directions)
        elif not star:
            source.warn(
                "multi-section line: it is left out, as its sections are not all known", row
            )


def _section(network: Network, from_bus: int, to_bus: int, circuit: str) -> tuple[int, int] | None:
    """A line's record does not give its sections' circuits, so there must be no doubt of them."""
    circuits = network.circuits(from_bus, to_bus)
    return network.find_branch(from_bus, to_bus, circuits[0] if len(circuits) == 1 else circuit[1:])


def _buses(table: _Table, source: Source) -> Buses:
    number = table.integers("number")
    option = source.conventions.option("duplicates", "last")
    cause = f"number {{}} is used twice; give {option} if the later replaces the earlier"
    table.check_unique(number.tolist(), "number", cause)
    file_number = np.asarray(table.columns["file_number"], dtype=np.int64)
    return Buses(
        number=number,
        file_number=np.where(file_number != 0, file_number, number),
        zone=np.nan_to_num(table.unchecked("zone"), posinf=0, neginf=0)
        .clip(-1e9, 1e9)
        .astype(np.int64),
        owner=np.nan_to_num(table.unchecked("owner")).astype(np.int64),
        name=tuple(table.columns["name"]),
        area=table.integers("area"),
        bus_type=np.asarray(table.columns["bus_type"], dtype=np.int64),
        star=table.flags("star"),
        in_service=table.flags("in_service"),
        kv=np.nan_to_num(table.unchecked("kv")),
        load_mw=table.floats("load_mw"),
        constant_power_mw=table.unchecked("constant_power_mw"),
        constant_power_mvar=table.unchecked("constant_power_mvar"),
        constant_current_mw=table.unchecked("constant_current_mw"),
        constant_current_mvar=table.unchecked("constant_current_mvar"),
        constant_admittance_mw=table.unchecked("constant_admittance_mw"),
        constant_admittance_mvar=table.unchecked("constant_admittance_mvar"),
        shunt_conductance_mw=table.unchecked("shunt_conductance_mw"),
        fixed_shunt_mvar=table.unchecked("fixed_shunt_mvar"),
        switched_shunt_mvar=table.unchecked("switched_shunt_mvar"),
        voltage_pu=table.unchecked("voltage_pu"),
        angle_deg=table.unchecked("angle_deg"),
        min_voltage_pu=table.unchecked("min_voltage_pu"),
        max_voltage_pu=table.unchecked("max_voltage_pu"),
        emergency_min_voltage_pu=table.unchecked("emergency_min_voltage_pu"),
        emergency_max_voltage_pu=table.unchecked("emergency_max_voltage_pu"),
    )


def _branches(table: _Table, buses: BusIndex) -> Branches:
    rating_a_mva = _infinite_if_unrated(table.floats("rating_mw", allow_infinite=True))
    return Branches(
        from_bus=table.bus_positions("from_bus", buses),
        to_bus=table.bus_positions("to_bus", buses),
        circuit=tuple(table.columns["circuit"]),
        name=tuple(table.columns["name"]),
        in_service=table.flags("in_service"),
        transformer=table.flags("transformer"),
        shifter=table.flags("shifter"),
        reactance_pu=table.floats("reactance_pu"),
        shift_deg=table.floats("shift_deg"),
        resistance_pu=table.floats("resistance_pu"),
        rating_mw=rating_a_mva.copy(),
        series_resistance_pu=table.unchecked("series_resistance_pu"),
        series_reactance_pu=table.unchecked("series_reactance_pu"),
        charging_pu=table.unchecked("charging_pu"),
        tap_ratio=table.unchecked("tap_ratio"),
        from_conductance_pu=table.unchecked("from_conductance_pu"),
        from_susceptance_pu=table.unchecked("from_susceptance_pu"),
        to_conductance_pu=table.unchecked("to_conductance_pu"),
        to_susceptance_pu=table.unchecked("to_susceptance_pu"),
        rating_a_mva=rating_a_mva,
        rating_b_mva=_infinite_if_unrated(table.unchecked("rating_b_mva")),
        rating_c_mva=_infinite_if_unrated(table.unchecked("rating_c_mva")),
        min_angle_deg=table.unchecked("min_angle_deg"),
        max_angle_deg=table.unchecked("max_angle_deg"),
    )


def _infinite_if_unrated(rating_mva: Floats) -> Floats:
    return np.where(rating_mva <= 0, np.inf, rating_mva)


def _units(table: _Table, index: BusIndex, buses: Buses) -> Units:
    bus = table.bus_positions("bus", index)
    keys = zip(buses.file_number[bus].tolist(), table.columns["id"], strict=True)
    names = tuple(f"{number}_{unit_id}" for number, unit_id in keys)
    remote_bus, has_remote_bus = index.find(table.unchecked("regulated_bus"))
    has_remote_bus &= buses.file_number[remote_bus] != buses.file_number[bus]
    return Units(
        name=names,
        bus=bus,
        output_mw=table.floats("output_mw"),
        min_mw=table.floats("min_mw", allow_infinite=True),
        max_mw=table.floats("max_mw", allow_infinite=True),
        cost=tuple(table.columns["cost"]),
        in_service=table.flags("in_service"),
        output_mvar=table.unchecked("output_mvar"),
        min_mvar=table.unchecked("min_mvar"),
        max_mvar=table.unchecked("max_mvar"),
        voltage_setpoint_pu=table.unchecked("voltage_setpoint_pu"),
        regulated_bus=np.where(has_remote_bus, remote_bus, bus),
        machine_base_mva=table.unchecked("machine_base_mva"),
    )


def _dc_lines(table: _Table, index: BusIndex, buses: Buses) -> DcLines:
    from_bus = table.bus_positions("from_bus", index)
    to_bus = table.bus_positions("to_bus", index)
    from_number, to_number = buses.file_number[from_bus], buses.file_number[to_bus]
    circuits = circuit_ids(from_number, to_number)
    keys = zip(from_number.tolist(), to_number.tolist(), circuits, strict=True)
    return DcLines(
        name=tuple(f"{start}_{end}_{circuit}" for start, end, circuit in keys),
        from_bus=from_bus,
        to_bus=to_bus,
        sent_mw=table.floats("sent_mw"),
        received_mw=table.floats("received_mw"),
        in_service=table.flags("in_service"),
        from_converter=tuple(_placed(item, index) for item in table.columns["from_converter"]),
        to_converter=tuple(_placed(item, index) for item in table.columns["to_converter"]),
    )


def _placed(converter: Converter, index: BusIndex) -> Converter:
    """In a record, the bus that a converter regulates is a number. It becomes a position."""
    if not isinstance(converter, VoltageSourceConverter) or converter.regulated_bus is None:
        return converter
    (position,), (exists,) = index.find(np.array([converter.regulated_bus]))
    return replace(converter, regulated_bus=int(position) if exists else None)
