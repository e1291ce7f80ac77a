"""RAW transformers as branches on the system base. Three windings make a star."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seams.formats.models.assembly import BranchRecord
from seams.formats.models.raw_records import Record, Sections

Corrections = Mapping[int, list[tuple[float, complex]]]

_OPEN_WINDING = {2: 1, 3: 2, 4: 0}  # by STAT


@dataclass(frozen=True)
class Transformer:
    head: Record
    impedance: Record
    windings: tuple[Record, ...]

    @property
    def buses(self) -> tuple[int, ...]:
        return tuple(self.head.bus(at, "IJK"[at]) for at in range(len(self.windings)))

    @property
    def circuit(self) -> str:
        return self.head.text(3, "1")


@dataclass(frozen=True)
class Bases:
    revision: int
    mva: float
    kv: Mapping[int, float]
    corrections: Corrections


def read_transformers(sections: Sections) -> list[Transformer]:
    transformers = []
    for head in sections.section("transformer"):
        windings = 3 if head.whole(2, "K") else 2
        impedance, *rest = (sections.continuation("transformer") for _ in range(1 + windings))
        transformers.append(Transformer(head, impedance, tuple(rest)))
    return transformers


def read_corrections(sections: Sections, revision: int) -> Corrections:
    """Impedance correction tables. From revision 34 a factor is complex and a table runs on."""
    tables = {}
    step = 2 if revision < 34 else 3
    for first in sections.section("impedance correction", needed=False):
        values = [first.real(at, "T") for at in range(1, len(first.fields))]
        while step == 3 and len(values) % 18 == 0 and any(values[-3:]):
            more = sections.continuation("impedance correction")
            values += [more.real(at, "T") for at in range(len(more.fields))]
        points = [values[at : at + step] for at in range(0, len(values) - step + 1, step)]
        tables[first.whole(0, "I")] = sorted(
            ((point[0], complex(*point[1:])) for point in points if any(point[1:])),
            key=lambda point: point[0],
        )
    return tables


def transformer_branches(transformer: Transformer, star: int, bases: Bases) -> list[BranchRecord]:
    """The impedance lies between two ideal transformers, so the DC reactance is x t1 t2."""
    status, buses = transformer.head.code(11, "STAT", range(5), 1), transformer.buses
    if len(buses) == 2:
        impedance = _impedance(transformer, 0, bases) * _ratio(transformer, 1, bases)
        return [_winding(transformer, 0, buses[1], impedance, status != 0, bases)]
    z12, z23, z31 = (_impedance(transformer, pair, bases) for pair in range(3))
    legs = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2
    return [
        _winding(transformer, at, star, leg, status != 0 and _OPEN_WINDING.get(status) != at, bases)
        for at, leg in enumerate(legs)
    ]


def _winding(
    transformer: Transformer, at: int, to_bus: int, impedance: complex, live: bool, bases: Bases
) -> BranchRecord:
    record, ratio = transformer.windings[at], _ratio(transformer, at, bases)
    control_at, table_at = {34: (15, 22), 35: (15, 23)}.get(bases.revision, (6, 13))
    shift_deg = record.real(2, "ANG")
    controls_mw = abs(record.whole(control_at, "COD")) in (3, 5)
    if table := record.whole(table_at, "TAB"):
        if points := bases.corrections.get(table):
            positions, factors = zip(*points, strict=True)
            by_angle = controls_mw or positions[0] < 0.5 or positions[-1] > 1.5
            impedance *= complex(np.interp(shift_deg if by_angle else ratio, positions, factors))
        else:
            record.faults.add(f"there is no impedance correction table {table}", record.row, "TAB")
    return BranchRecord(
        row=transformer.head.row,
        from_bus=transformer.buses[at],
        to_bus=to_bus,
        circuit=transformer.circuit,
        reactance_pu=impedance.imag * ratio,
        shift_deg=shift_deg,
        shifter=controls_mw or shift_deg != 0,
        rating_mw=record.real(3, "RATE"),
        in_service=live,
        resistance_pu=impedance.real,
    )


def _impedance(transformer: Transformer, pair: int, bases: Bases) -> complex:
    record, code = transformer.impedance, transformer.head.code(5, "CZ", range(1, 4), 1)
    resistance, reactance = record.real(3 * pair, "R"), record.real(3 * pair + 1, "X", None)
    if code == 1:
        return complex(resistance, reactance)
    own_mva = record.real(3 * pair + 2, "SBASE") or bases.mva
    if code == 3:  # load loss in watts, and the magnitude of the impedance
        resistance /= 1e6 * own_mva
        if resistance > abs(reactance):
            record.faults.add("the load loss is more than the impedance allows", record.row, "R")
        reactance = math.sqrt(max(reactance**2 - resistance**2, 0.0))
    return complex(resistance, reactance) * bases.mva / own_mva


def _ratio(transformer: Transformer, at: int, bases: Bases) -> float:
    """A winding's turns ratio, per unit of its bus's base voltage."""
    record, code = transformer.windings[at], transformer.head.code(4, "CW", range(1, 4), 1)
    nominal_kv = record.real(1, "NOMV")
    base_kv = bases.kv.get(transformer.buses[at]) or nominal_kv
    if not record.text(0):
        return nominal_kv / base_kv if code == 3 and nominal_kv else 1.0
    setting = record.real(0, "WINDV", 1.0)
    if setting <= 0:
        record.faults.add(f"a winding ratio of {setting} is not positive", record.row, "WINDV")
    if code == 2 and not base_kv:
        cause = "the winding is in kV, but neither its bus nor the winding has a base voltage"
        record.faults.add(cause, record.row, "WINDV")
        return 1.0
    if code == 2:
        return setting / base_kv
    return setting * nominal_kv / base_kv if code == 3 and nominal_kv else setting
