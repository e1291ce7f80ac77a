"""The records that every reader produces, before they are checked and made into a Network.

The fields mean what the columns of the same name mean in `flowgates.network`, except that a record
names a bus by its number. `row` is the line of the file, for error messages, or 0 if there is none.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import chain
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from flowgates.costs import Cost
from flowgates.network import BusType, Converter

FIRST_STAR_BUS = 1_000_001


class BusRecord(NamedTuple):
    row: int
    number: int
    area: int
    file_number: int = 0  # zero if it is `number`
    zone: float = 0
    owner: float = 0
    name: str = ""
    bus_type: int = BusType.PQ
    star: bool = False
    in_service: bool = True
    kv: float = 0.0
    load_mw: float = 0.0
    constant_power_mw: float = 0.0
    constant_power_mvar: float = 0.0
    constant_current_mw: float = 0.0
    constant_current_mvar: float = 0.0
    constant_admittance_mw: float = 0.0
    constant_admittance_mvar: float = 0.0
    shunt_conductance_mw: float = 0.0
    fixed_shunt_mvar: float = 0.0
    switched_shunt_mvar: float = 0.0
    voltage_pu: float = nan
    angle_deg: float = nan
    min_voltage_pu: float = nan
    max_voltage_pu: float = nan
    emergency_min_voltage_pu: float = nan
    emergency_max_voltage_pu: float = nan


class BranchRecord(NamedTuple):
    row: int
    from_bus: int
    to_bus: int
    circuit: str
    in_service: bool
    reactance_pu: float
    series_reactance_pu: float
    name: str = ""
    transformer: bool = False
    shifter: bool = False
    shift_deg: float = 0.0
    resistance_pu: float = 0.0
    series_resistance_pu: float = 0.0
    charging_pu: float = 0.0
    tap_ratio: float = 1.0
    from_conductance_pu: float = 0.0
    from_susceptance_pu: float = 0.0
    to_conductance_pu: float = 0.0
    to_susceptance_pu: float = 0.0
    # A rating of zero means that there is none.
    rating_mw: float = 0.0  # rating A
    rating_b_mva: float = 0.0
    rating_c_mva: float = 0.0
    min_angle_deg: float = -inf
    max_angle_deg: float = inf


class UnitRecord(NamedTuple):
    row: int
    bus: int
    id: str
    output_mw: float
    min_mw: float
    max_mw: float
    in_service: bool
    cost: Cost | None = None
    output_mvar: float = nan
    min_mvar: float = -inf
    max_mvar: float = inf
    voltage_setpoint_pu: float = nan
    regulated_bus: float = nan  # anything but a bus's number means the unit's own bus
    machine_base_mva: float = nan


class DcLineRecord(NamedTuple):
    row: int
    from_bus: int
    to_bus: int
    sent_mw: float
    received_mw: float
    in_service: bool
    from_converter: Converter
    to_converter: Converter


class GroupRecord(NamedTuple):
    """A three-winding transformer with its star bus, or a multi-section line with none."""

    row: int
    buses: tuple[int, ...]  # those of the windings, or those along the line in order
    circuit: str
    star: int | None = None


class BusIndex:
    """Finds the positions of buses from their numbers."""

    def __init__(self, numbers: Ints) -> None:
        self._order = np.append(np.argsort(numbers), 0)
        self._sorted_numbers = np.append(np.sort(numbers), inf)

    def find(self, numbers: Ints | Floats) -> tuple[Ints, Flags]:
        """Return a position for each number, and whether a bus has that number."""
        ranks = np.searchsorted(self._sorted_numbers[:-1], numbers)
        return self._order[ranks], (self._sorted_numbers[ranks] == numbers) & np.isfinite(numbers)


# A table as one sequence or array for each field of its record type.
Columns = Mapping[str, Any]


def as_columns(records: Sequence[tuple[Any, ...]], record_type: type[Any]) -> Columns:
    columns = zip(*records, strict=True) if records else [()] * len(record_type._fields)
    return dict(zip(record_type._fields, columns, strict=True))


def joined(*tables: Columns) -> Columns:
    """Return the records of several tables, which have the same fields, as one."""
    filled = [table for table in tables if len(table["row"])] or [tables[0]]
    return {
        name: np.concatenate([table[name] for table in filled])
        if isinstance(filled[0][name], np.ndarray)
        else list(chain.from_iterable(table[name] for table in filled))
        for name in filled[0]
    }


def selected(columns: Columns, positions: Ints) -> Columns:
    listed = positions.tolist()
    return {
        name: values[positions] if isinstance(values, np.ndarray) else [values[at] for at in listed]
        for name, values in columns.items()
    }


def with_defaults(columns: Columns, record_type: type[Any]) -> Columns:
    """Add the columns that a format does not have, filled with the record type's defaults."""
    rows = len(columns["row"])
    filled = dict(columns)
    for name, default in record_type._field_defaults.items():
        if name not in filled:
            is_number = isinstance(default, int | float)
            filled[name] = np.full(rows, default) if is_number else (default,) * rows
    return filled


def sequence_ids(keys: Iterable[Hashable]) -> list[str]:
    """Number the records that share a key "1", "2" and so on, in order."""
    counts: dict[Hashable, int] = {}
    ids = []
    for key in keys:
        count = counts.get(key, 0) + 1
        counts[key] = count
        ids.append(str(count))
    return ids


def circuit_ids(from_bus: Any, to_bus: Any) -> list[str]:
    """Number the parallel branches between each pair of buses, whichever way they run."""
    lower_bus = np.minimum(from_bus, to_bus)
    higher_bus = np.maximum(from_bus, to_bus)
    # The sort is stable, so parallel branches end up together and in the order of the file.
    order = np.lexsort((higher_bus, lower_bus))
    pairs = np.column_stack((lower_bus, higher_bus))[order]
    starts_pair = np.ones(len(order), dtype=bool)
    starts_pair[1:] = (pairs[1:] != pairs[:-1]).any(axis=1)
    ranks = np.arange(len(order))
    earlier_circuits = np.empty_like(ranks)
    earlier_circuits[order] = ranks - np.maximum.accumulate(np.where(starts_pair, ranks, 0))
    labels = [str(count + 1) for count in range(earlier_circuits.max(initial=0) + 1)]
    return [labels[count] for count in earlier_circuits.tolist()]
