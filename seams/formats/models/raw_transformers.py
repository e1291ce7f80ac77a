"""Converts RAW transformers to branches on the system base.

In PSS/E a two-winding transformer is an impedance Z between two ideal transformers, t1 : 1 and
1 : t2. That is the same as one tap of t1 / t2 at the from end, with an impedance of Z * t2**2.
A three-winding transformer is three branches, each from a winding's bus to a star bus.

Windings are counted from 0 here. Winding pair 0 is 1-2 in the file, 1 is 2-3 and 2 is 3-1.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seams.formats.models.raw_records import Record, Sections
from seams.formats.models.records import BranchRecord, BusRecord

# For each table's number, its points: a turns ratio or an angle, and the factor on the impedance.
Corrections = Mapping[int, list[tuple[float, complex]]]

# The units of a winding's ratio (CW), beside per unit of the bus's base voltage.
_RATIO_IN_KV = 2
_RATIO_ON_NOMINAL_KV = 3

# The units of the impedances (CZ), beside per unit on the winding's own MVA base.
_IMPEDANCE_ON_SYSTEM_BASE = 1
_IMPEDANCE_AS_LOAD_LOSS = 3

# The units of the magnetising admittance (CM).
_MAGNETISING_ON_SYSTEM_BASE = 1
_MAGNETISING_AS_NO_LOAD_LOSS = 2

_MW_CONTROL_MODES = (3, 5)  # the values of COD for a phase shifter
_WINDING_PAIRS = ((0, 1), (1, 2), (0, 2))
_OPEN_WINDING_BY_STATUS = {2: 1, 3: 2, 4: 0}


@dataclass(frozen=True)
class Transformer:
    """The four or five lines of a transformer's record."""

    head: Record
    impedance: Record
    windings: tuple[Record, ...]

    @cached_property
    def buses(self) -> tuple[int, ...]:
        return tuple(self.head.bus(index, "IJK"[index]) for index in range(len(self.windings)))

    @property
    def circuit(self) -> str:
        return self.head.text(3, "1")

    @property
    def name(self) -> str:
        return self.head.text(10)


@dataclass(frozen=True)
class SystemData:
    """What the rest of the file says that a transformer's conversion depends on."""

    revision: int
    base_mva: float
    base_kv: Mapping[int, float]  # by bus number
    corrections: Corrections


def read_transformers(sections: Sections) -> list[Transformer]:
    transformers = []
    for head in sections.section("transformer"):
        winding_count = 3 if head.integer(2, "K") else 2
        impedance = sections.next_line("transformer")
        windings = tuple(sections.next_line("transformer") for _ in range(winding_count))
        transformers.append(Transformer(head, impedance, windings))
    return transformers


def read_corrections(sections: Sections, revision: int) -> Corrections:
    """Read the impedance correction tables.

    From revision 34, a factor is complex, and a table has six points to a line until one is zero.
    """
    tables = {}
    width = 3 if revision >= 34 else 2
    for first_line in sections.section("impedance correction", required=False):
        values = [first_line.number(index, "T") for index in range(1, len(first_line.fields))]
        while revision >= 34 and len(values) % (6 * width) == 0 and any(values[-width:]):
            line = sections.next_line("impedance correction")
            values += [line.number(index, "T") for index in range(len(line.fields))]
        points = []
        for start in range(0, len(values) - width + 1, width):
            factor = complex(values[start + 1], values[start + 2] if revision >= 34 else 0.0)
            if factor:
                points.append((values[start], factor))
        tables[first_line.integer(0, "I")] = sorted(points, key=lambda point: point[0])
    return tables


def two_winding_branch(transformer: Transformer, system: SystemData) -> BranchRecord:
    status = transformer.head.code(11, "STAT", range(5), 1)
    impedance = _pair_impedance(transformer, 0, system)
    to_ratio = _ratio(transformer, 1, system)
    corrected = impedance * to_ratio * _correction(transformer, 0, system)
    return _branch(
        transformer,
        system,
        winding=0,
        to_bus=transformer.buses[1],
        to_ratio=to_ratio,
        dc_impedance=corrected,
        series_impedance=corrected * to_ratio,
        in_service=status != 0,
    )


def star_bus(transformer: Transformer, number: int, area: int) -> BusRecord:
    return BusRecord(
        row=transformer.head.row,
        number=number,
        area=area,
        name=transformer.name,
        star=True,
        voltage_pu=transformer.impedance.ac_number(9, math.nan),
        angle_deg=transformer.impedance.ac_number(10, math.nan),
    )


def three_winding_branches(
    transformer: Transformer, star: int, system: SystemData
) -> list[BranchRecord]:
    status = transformer.head.code(11, "STAT", range(5), 1)
    pairs = [_pair_impedance(transformer, pair, system) for pair in range(3)]
    factors = [_correction(transformer, winding, system) for winding in range(3)]
    dc_legs = [leg * factor for leg, factor in zip(_star_legs(pairs), factors, strict=True)]
    series_legs = dc_legs
    # With ZCOD = 1 the tables correct the impedances between buses, not those of the legs.
    if system.revision >= 34 and transformer.head.ac_number(21) == 1:
        series_legs = _star_legs(
            [
                impedance * _correction(transformer, pair, system, between=_WINDING_PAIRS[pair])
                for pair, impedance in enumerate(pairs)
            ]
        )
    return [
        _branch(
            transformer,
            system,
            winding=winding,
            to_bus=star,
            to_ratio=1.0,
            dc_impedance=dc_legs[winding],
            series_impedance=series_legs[winding],
            in_service=status != 0 and _OPEN_WINDING_BY_STATUS.get(status) != winding,
        )
        for winding in range(3)
    ]


def _star_legs(pairs: Sequence[complex]) -> list[complex]:
    """Convert the impedances between pairs of windings to one for each winding."""
    z12, z23, z31 = pairs
    return [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]


def _branch(
    transformer: Transformer,
    system: SystemData,
    *,
    winding: int,
    to_bus: int,
    to_ratio: float,
    dc_impedance: complex,
    series_impedance: complex,
    in_service: bool,
) -> BranchRecord:
    """Return the branch from a winding's bus. `dc_impedance` is Z * t2, so DC X is X * t1 * t2."""
    record = transformer.windings[winding]
    from_ratio = _ratio(transformer, winding, system)
    shift_deg = record.number(2, "ANG")
    magnetising = _magnetising_admittance(transformer, system) if winding == 0 else 0j
    return BranchRecord(
        row=transformer.head.row,
        from_bus=transformer.buses[winding],
        to_bus=to_bus,
        circuit=transformer.circuit,
        name=transformer.name,
        in_service=in_service,
        transformer=True,
        shifter=_controls_mw(record, system) or shift_deg != 0,
        shift_deg=shift_deg,
        reactance_pu=dc_impedance.imag * from_ratio,
        resistance_pu=dc_impedance.real,
        series_resistance_pu=series_impedance.real,
        series_reactance_pu=series_impedance.imag,
        tap_ratio=from_ratio / to_ratio if to_ratio else math.nan,
        from_conductance_pu=magnetising.real,
        from_susceptance_pu=magnetising.imag,
        rating_mw=record.number(3, "RATE"),
        rating_b_mva=record.ac_number(4),
        rating_c_mva=record.ac_number(5),
    )


def _controls_mw(winding: Record, system: SystemData) -> bool:
    control_field = 15 if system.revision >= 34 else 6
    return abs(winding.integer(control_field, "COD")) in _MW_CONTROL_MODES


def _correction(
    transformer: Transformer,
    winding: int,
    system: SystemData,
    between: tuple[int, int] | None = None,
) -> complex:
    """Return the factor on the impedance from a winding's correction table, or 1 with no table.

    The table is read at the winding's own ratio or angle, or else at that `between` two windings.
    """
    record = transformer.windings[winding]
    table_field = {34: 22, 35: 23}.get(system.revision, 13)
    table = record.integer(table_field, "TAB")
    if not table:
        return 1
    points = system.corrections.get(table)
    if not points:
        record.faults.add(f"there is no impedance correction table {table}", record.row, "TAB")
        return 1
    settings, factors = zip(*points, strict=True)
    # A table that reaches beyond any plausible turns ratio must be a table of angles.
    by_angle = _controls_mw(record, system) or settings[0] < 0.5 or settings[-1] > 1.5
    first, second = between or (winding, None)
    if by_angle:
        setting = transformer.windings[first].number(2, "ANG")
        if second is not None:
            setting -= transformer.windings[second].number(2, "ANG")
    else:
        setting = _ratio(transformer, first, system)
        if second is not None:
            setting /= _ratio(transformer, second, system) or math.nan
    return complex(np.interp(setting, settings, factors))


def _pair_impedance(transformer: Transformer, pair: int, system: SystemData) -> complex:
    """Return the impedance between a pair of windings, per unit on the system base."""
    record = transformer.impedance
    units = transformer.head.code(5, "CZ", range(1, 4), _IMPEDANCE_ON_SYSTEM_BASE)
    resistance = record.number(3 * pair, "R")
    reactance = record.number(3 * pair + 1, "X", None)
    if units == _IMPEDANCE_ON_SYSTEM_BASE:
        return complex(resistance, reactance)
    winding_mva = record.number(3 * pair + 2, "SBASE") or system.base_mva
    if units == _IMPEDANCE_AS_LOAD_LOSS:
        # R is the load loss in watts, and X is the magnitude of the impedance.
        resistance /= 1e6 * winding_mva
        if resistance > abs(reactance):
            record.faults.add("the load loss is more than the impedance allows", record.row, "R")
        reactance = math.sqrt(max(reactance**2 - resistance**2, 0.0))
    return complex(resistance, reactance) * system.base_mva / winding_mva


def _magnetising_admittance(transformer: Transformer, system: SystemData) -> complex:
    """Return the admittance to ground at the first winding's bus, per unit on the system base."""
    head = transformer.head
    units = head.ac_number(6, _MAGNETISING_ON_SYSTEM_BASE)
    if units != _MAGNETISING_AS_NO_LOAD_LOSS:
        return complex(head.ac_number(7), head.ac_number(8))
    # MAG1 is the no-load loss in watts. MAG2 is the exciting current, per unit on the MVA base of
    # the first pair of windings. Both are at the first winding's nominal voltage.
    winding_mva = transformer.impedance.ac_number(2) or system.base_mva
    conductance = head.ac_number(7) / 1e6 / system.base_mva
    magnitude = head.ac_number(8) * winding_mva / system.base_mva
    susceptance = -math.sqrt(max(magnitude**2 - conductance**2, 0.0))
    nominal_kv = transformer.windings[0].ac_number(1)
    bus_kv = system.base_kv.get(transformer.buses[0])
    voltage_ratio = bus_kv / nominal_kv if bus_kv and nominal_kv else 1.0
    return complex(conductance, susceptance) * (voltage_ratio * voltage_ratio)


def _ratio(transformer: Transformer, winding: int, system: SystemData) -> float:
    """Return a winding's turns ratio, per unit of its bus's base voltage."""
    record = transformer.windings[winding]
    units = transformer.head.code(4, "CW", range(1, 4), 1)
    nominal_kv = record.number(1, "NOMV")
    base_kv = system.base_kv.get(transformer.buses[winding]) or nominal_kv
    is_on_nominal_kv = units == _RATIO_ON_NOMINAL_KV and nominal_kv != 0
    if not record.text(0):
        return nominal_kv / base_kv if is_on_nominal_kv else 1.0
    setting = record.number(0, "WINDV", 1.0)
    if setting <= 0:
        record.faults.add(f"a winding ratio of {setting} is not positive", record.row, "WINDV")
    if units == _RATIO_IN_KV:
        if not base_kv:
            cause = "the winding is in kV, but neither its bus nor the winding has a base voltage"
            record.faults.add(cause, record.row, "WINDV")
            return 1.0
        return setting / base_kv
    return setting * nominal_kv / base_kv if is_on_nominal_kv else setting
