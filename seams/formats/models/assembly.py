"""Checks a model's records, whichever format they came from, and makes the Network."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from flowgates.network import Branches, Buses, Cost, DcLines, Network, Units, plain_circuit
from seams.formats.faults import Faults

FIRST_STAR_BUS = 1_000_001


class BusRecord(NamedTuple):
    row: int
    number: int
    area: int
    load_mw: float
    swing: bool
    in_service: bool
    star: bool = False
    kv: float = 0.0


class BranchRecord(NamedTuple):
    row: int
    from_bus: int
    to_bus: int
    circuit: str
    reactance_pu: float
    shift_deg: float
    shifter: bool
    rating_mw: float  # 0 for none
    in_service: bool
    resistance_pu: float = 0.0


class UnitRecord(NamedTuple):
    row: int
    bus: int
    id: str
    output_mw: float
    min_mw: float
    max_mw: float
    in_service: bool
    cost: Cost | None = None


class DcRecord(NamedTuple):
    row: int
    from_bus: int
    to_bus: int
    sent_mw: float
    received_mw: float
    in_service: bool


Columns = Mapping[str, Any]


def as_columns(records: Sequence[tuple[Any, ...]], kind: type[Any]) -> Columns:
    columns = zip(*records, strict=True) if records else [()] * len(kind._fields)
    return dict(zip(kind._fields, columns, strict=True))


def count_within(keys: Iterable[Hashable]) -> list[str]:
    """Number the records that share a key 1, 2, ... in order."""
    seen: dict[Hashable, int] = {}
    ids = []
    for key in keys:
        seen[key] = count = seen.get(key, 0) + 1
        ids.append(str(count))
    return ids


def count_circuits(from_bus: Any, to_bus: Any) -> list[str]:
    ends = np.minimum(from_bus, to_bus).tolist(), np.maximum(from_bus, to_bus).tolist()
    return count_within(zip(*ends, strict=True))


class _Checked:
    """One table's columns, handed out as arrays with their faults noted."""

    def __init__(self, columns: Columns, what: str, faults: Faults) -> None:
        self.columns, self._what, self._faults = columns, what, faults

    def refuse(self, bad: Flags, column: str, cause: str, values: Any) -> None:
        for at in np.flatnonzero(bad):
            row = int(self.columns["row"][at])
            self._faults.add(f"{self._what}: {cause.format(values[at])}", row, column)

    def flags(self, column: str) -> Flags:
        return np.asarray(self.columns[column], dtype=bool)

    def reals(self, column: str, *, bounded: bool = True) -> Floats:
        values = np.asarray(self.columns[column], dtype=float)
        bad = ~(np.abs(values) < 1e12) if bounded else np.isnan(values)
        self.refuse(bad, column, "{} is not a usable number", values)
        return np.where(bad, 0.0, values)

    def wholes(self, column: str) -> Ints:
        values = self.reals(column)
        self.refuse(values != np.round(values), column, "{} is not a whole number", values)
        return values.astype(np.int64)

    def buses(self, column: str, number: Ints) -> Ints:
        wanted, order = self.wholes(column), np.argsort(number)
        found = order[np.minimum(np.searchsorted(number[order], wanted), len(number) - 1)]
        self.refuse(number[found] != wanted, column, "there is no bus {}", wanted)
        return found

    def unique(self, keys: Sequence[Hashable], column: str, cause: str) -> None:
        if len(set(keys)) < len(keys):
            uses = Counter(keys)
            self.refuse(np.array([uses[key] > 1 for key in keys]), column, cause, keys)


def assemble(
    faults: Faults,
    base_mva: float,
    tables: tuple[Columns, Columns, Columns, Columns],
    area_names: Mapping[int, str],
    warnings: Sequence[str],
) -> Network:
    """`tables` are the buses, branches, units and DC lines, with the fields of their records."""
    bus, branch, unit, dc_line = (
        _Checked(columns, what, faults)
        for columns, what in zip(tables, ("bus", "branch", "unit", "DC line"), strict=True)
    )
    if not 0 < base_mva < 1e12:
        faults.add(f"the MVA base, {base_mva}, is not a positive number")
    if len(bus.columns["number"]) == 0:
        faults.add("the model has no buses")
        faults.check()
    number = bus.wholes("number")
    bus.unique(number.tolist(), "number", "number {} is used twice")
    buses = Buses(
        number=number,
        area=bus.wholes("area"),
        load_mw=bus.reals("load_mw"),
        swing=bus.flags("swing"),
        star=bus.flags("star"),
        in_service=bus.flags("in_service"),
        kv=np.nan_to_num(np.asarray(bus.columns["kv"], dtype=float)),
    )
    network = Network(
        base_mva,
        buses,
        _branches(branch, number),
        _units(unit, number),
        _dc_lines(dc_line, number),
        area_names,
        tuple(warnings),
    )
    faults.check()
    return network


def _branches(table: _Checked, number: Ints) -> Branches:
    start, end = table.buses("from_bus", number), table.buses("to_bus", number)
    named = table.wholes("from_bus"), table.wholes("to_bus")
    table.refuse(named[0] == named[1], "to_bus", "both ends are at bus {}", named[0])
    circuit = tuple(table.columns["circuit"])
    plain = {each: plain_circuit(each) for each in set(circuit)}
    ends = np.minimum(*named).tolist(), np.maximum(*named).tolist()
    keys = list(zip(*ends, map(plain.__getitem__, circuit), strict=True))
    table.unique(keys, "circuit", "{0[0]}-{0[1]} has circuit {0[2]} twice")
    rating_mw = table.reals("rating_mw", bounded=False)
    return Branches(
        from_bus=start,
        to_bus=end,
        circuit=circuit,
        reactance_pu=table.reals("reactance_pu"),
        shift_deg=table.reals("shift_deg"),
        resistance_pu=table.reals("resistance_pu"),
        shifter=table.flags("shifter"),
        rating_mw=np.where(rating_mw > 0, rating_mw, np.inf),
        in_service=table.flags("in_service"),
    )


def _units(table: _Checked, number: Ints) -> Units:
    at = table.wholes("bus").tolist()
    names = tuple(f"{bus}_{id_}" for bus, id_ in zip(at, table.columns["id"], strict=True))
    table.unique(names, "id", "{} appears twice")
    return Units(
        name=names,
        bus=table.buses("bus", number),
        output_mw=table.reals("output_mw"),
        min_mw=table.reals("min_mw", bounded=False),
        max_mw=table.reals("max_mw", bounded=False),
        cost=tuple(table.columns["cost"]),
        in_service=table.flags("in_service"),
    )


def _dc_lines(table: _Checked, number: Ints) -> DcLines:
    start, end = table.wholes("from_bus"), table.wholes("to_bus")
    ends = zip(start.tolist(), end.tolist(), count_circuits(start, end), strict=True)
    return DcLines(
        name=tuple("{}_{}_{}".format(*key) for key in ends),
        from_bus=table.buses("from_bus", number),
        to_bus=table.buses("to_bus", number),
        sent_mw=table.reals("sent_mw"),
        received_mw=table.reals("received_mw"),
        in_service=table.flags("in_service"),
    )
