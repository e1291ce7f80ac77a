"""Checks a model's records, whichever format they came from, and builds the Network.

Only the figures that the DC power flow needs can make a file fail. The AC figures are passed on
as they are, so that a flaw in one of them never stops a DC study.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from flowgates.network import Branches, Buses, DcLines, Network, Units, normalised_circuit
from seams.formats.faults import Faults
from seams.formats.models.records import Columns, circuit_ids

_LARGEST_NUMBER = 1e12


class _BusIndex:
    """Finds the positions of buses from their numbers."""

    def __init__(self, numbers: Ints) -> None:
        self._order = np.argsort(numbers)
        self._sorted_numbers = numbers[self._order]

    def find(self, numbers: Ints | Floats) -> tuple[Ints, Flags]:
        """Return a position for each number, and whether a bus has that number."""
        ranks = np.minimum(np.searchsorted(self._sorted_numbers, numbers), len(self._order) - 1)
        return self._order[ranks], self._sorted_numbers[ranks] == numbers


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

    def bus_positions(self, column: str, numbers: Ints, buses: _BusIndex) -> Ints:
        positions, exists = buses.find(numbers)
        self.report(~exists, column, "there is no bus {}", numbers)
        return positions

    def check_unique(self, keys: Sequence[Hashable], column: str, cause: str) -> None:
        if len(set(keys)) < len(keys):
            uses = Counter(keys)
            self.report(np.array([uses[key] > 1 for key in keys]), column, cause, keys)


def assemble(
    faults: Faults,
    base_mva: float,
    *,
    buses: Columns,
    branches: Columns,
    units: Columns,
    dc_lines: Columns,
    area_names: Mapping[int, str],
    warnings: Sequence[str] = (),
    ac_warnings: Sequence[str] = (),
) -> Network:
    """Build the Network, or raise InputError with every fault found here or by the reader."""
    if not 0 < base_mva < _LARGEST_NUMBER:
        faults.add(f"the MVA base, {base_mva}, is not a positive number")
    if len(buses["number"]) == 0:
        faults.add("the model has no buses")
        faults.check()
    checked_buses = _buses(_Table(buses, "bus", faults))
    index = _BusIndex(checked_buses.number)
    network = Network(
        base_mva=base_mva,
        buses=checked_buses,
        branches=_branches(_Table(branches, "branch", faults), index),
        units=_units(_Table(units, "unit", faults), index),
        dc_lines=_dc_lines(_Table(dc_lines, "DC line", faults), index),
        area_names=area_names,
        warnings=tuple(warnings),
        ac_warnings=tuple(ac_warnings),
    )
    faults.check()
    return network


def _buses(table: _Table) -> Buses:
    number = table.integers("number")
    table.check_unique(number.tolist(), "number", "number {} is used twice")
    return Buses(
        number=number,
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


def _branches(table: _Table, buses: _BusIndex) -> Branches:
    from_number = table.integers("from_bus")
    from_bus = table.bus_positions("from_bus", from_number, buses)
    to_number = table.integers("to_bus")
    to_bus = table.bus_positions("to_bus", to_number, buses)
    table.report(from_number == to_number, "to_bus", "both ends are at bus {}", from_number)
    _check_circuits(table, from_number, to_number)
    rating_a_mva = _infinite_if_unrated(table.floats("rating_mw", allow_infinite=True))
    return Branches(
        from_bus=from_bus,
        to_bus=to_bus,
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
    )


def _check_circuits(table: _Table, from_number: Ints, to_number: Ints) -> None:
    """Report the branches that have the same two buses and the same circuit id."""
    circuits = table.columns["circuit"]
    normalised = {circuit: normalised_circuit(circuit) for circuit in set(circuits)}
    lower_bus = np.minimum(from_number, to_number)
    higher_bus = np.maximum(from_number, to_number)
    # Sorting shows quickly that there are no duplicates, which is the usual case.
    distinct_ids = {plain: code for code, plain in enumerate(normalised.values())}
    codes = np.array([distinct_ids[normalised[circuit]] for circuit in circuits], dtype=np.int64)
    columns = np.stack((codes, higher_bus, lower_bus))
    if np.diff(columns[:, np.lexsort(columns)]).any(axis=0).all():
        return
    plain_circuits = [normalised[circuit] for circuit in circuits]
    keys = list(zip(lower_bus.tolist(), higher_bus.tolist(), plain_circuits, strict=True))
    table.check_unique(keys, "circuit", "{0[0]}-{0[1]} has circuit {0[2]} twice")


def _infinite_if_unrated(rating_mva: Floats) -> Floats:
    return np.where(rating_mva <= 0, np.inf, rating_mva)


def _units(table: _Table, buses: _BusIndex) -> Units:
    bus_number = table.integers("bus")
    keys = zip(bus_number.tolist(), table.columns["id"], strict=True)
    names = tuple(f"{number}_{unit_id}" for number, unit_id in keys)
    table.check_unique(names, "id", "{} appears twice")
    bus = table.bus_positions("bus", bus_number, buses)
    remote_bus, has_remote_bus = buses.find(table.unchecked("regulated_bus"))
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


def _dc_lines(table: _Table, buses: _BusIndex) -> DcLines:
    from_number = table.integers("from_bus")
    to_number = table.integers("to_bus")
    circuits = circuit_ids(from_number, to_number)
    keys = zip(from_number.tolist(), to_number.tolist(), circuits, strict=True)
    return DcLines(
        name=tuple(f"{from_bus}_{to_bus}_{circuit}" for from_bus, to_bus, circuit in keys),
        from_bus=table.bus_positions("from_bus", from_number, buses),
        to_bus=table.bus_positions("to_bus", to_number, buses),
        sent_mw=table.floats("sent_mw"),
        received_mw=table.floats("received_mw"),
        in_service=table.flags("in_service"),
        from_converter=tuple(table.columns["from_converter"]),
        to_converter=tuple(table.columns["to_converter"]),
    )
