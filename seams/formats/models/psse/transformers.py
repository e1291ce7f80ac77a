"""Converts PSS/E transformers to branches on the system base.

In PSS/E a two-winding transformer is an impedance Z between two ideal transformers, t1 : 1 and
1 : t2. That is the same as one tap of t1 / t2 at the from end, with an impedance of Z * t2**2.
A three-winding transformer is three branches, each from a winding's bus to a star bus.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from seams.formats.models.psse.tables import PsseCase, Table
from seams.formats.models.psse.windings import PAIRS, Complexes, Windings
from seams.formats.models.records import (
    FIRST_STAR_BUS,
    BranchRecord,
    BusIndex,
    BusRecord,
    Columns,
    GroupRecord,
    joined,
    selected,
    with_defaults,
)
from seams.formats.models.repairs import without_duplicates

_STATUS_WITH_WINDING_OPEN = {1: 4, 2: 2, 3: 3}
_NEEDED_NUMBERS = "R1-2", "X1-2", "R2-3", "X2-3", "R3-1", "X3-1", "WINDV1", "WINDV2", "WINDV3"


@dataclass(frozen=True)
class Transformers:
    branches: Columns
    star_buses: Columns
    groups: list[GroupRecord]


def read_transformers(case: PsseCase, buses: Columns, highest_bus: int) -> Transformers:
    table = case["transformer"].without_dead_and_unreadable("STAT", *_NEEDED_NUMBERS)
    has_third_bus = table.integer("K") != 0
    two = Windings(case, table.select(~has_third_bus), buses)
    three_table, circuits = _distinct(table.select(has_third_bus))
    three = Windings(case, three_table, buses)

    ends = list(zip(*(three_table.bus(name).tolist() for name in "IJK"), strict=True))
    # Sorted, so that a star bus's number does not depend on the order of the file.
    in_file = [three_table.as_in_file().bus(name).tolist() for name in "IJK"]
    keys = list(zip(*in_file, circuits, strict=True))
    star = np.empty(len(keys), dtype=np.int64)
    first_star = max(FIRST_STAR_BUS, highest_bus + 1)
    star[sorted(range(len(keys)), key=keys.__getitem__)] = first_star + np.arange(len(keys))

    branches = joined(_two_winding_branches(two), *_three_winding_branches(three, star, circuits))
    records = np.concatenate([two.table.records, *[three_table.records] * 3])
    rows = three_table.rows.tolist()
    return Transformers(
        branches=selected(branches, np.argsort(records, kind="stable")),
        star_buses=_star_buses(three_table, star, buses),
        groups=list(map(GroupRecord, rows, ends, circuits, star.tolist())),
    )


def _distinct(table: Table) -> tuple[Table, list[str]]:
    """Three-winding transformers have star buses of their own, which would hide a duplicate."""
    ends = np.sort([table.as_in_file().bus(name) for name in "IJK"], axis=0)
    columns = {
        "row": table.rows,
        "position": np.arange(len(table)),
        "circuit": table.text("CKT", "1"),
        "in_service": table.ac_number("STAT", 1) != 0,
    }
    kept = without_duplicates(columns, "transformer", ends, "circuit", table.source, table.faults)
    return table.select(kept["position"]), list(kept["circuit"])


def _two_winding_branches(windings: Windings) -> Columns:
    table = windings.table
    to_ratio = windings.ratio(2)
    corrected = windings.impedance(1) * to_ratio * windings.correction(1)
    return _branches(
        windings,
        winding=1,
        to_bus=table.bus("J"),
        to_ratio=to_ratio,
        circuits=table.text("CKT", "1"),
        impedance=corrected,
        in_service=table.code("STAT", range(5), 1) != 0,
    )


def _three_winding_branches(windings: Windings, star: Ints, circuits: list[str]) -> list[Columns]:
    table = windings.table
    status = table.code("STAT", range(5), 1)
    pairs = [windings.impedance(pair) for pair in PAIRS]
    by_leg = [
        leg * windings.correction(winding) for winding, leg in enumerate(_star_legs(pairs), 1)
    ]
    # With ZCOD = 1 the tables correct the impedances between buses, not those of the legs.
    by_pair = _star_legs(
        [
            impedance * windings.correction(pair, between=PAIRS[pair])
            for pair, impedance in enumerate(pairs, 1)
        ]
    )
    corrects_pairs = (table.ac_number("ZCOD") == 1) & (
        not table.source.conventions.is_first_edition
    )
    return [
        _branches(
            windings,
            winding=winding,
            to_bus=star,
            to_ratio=np.ones(len(table)),
            circuits=circuits,
            impedance=np.where(corrects_pairs, by_pair[winding - 1], by_leg[winding - 1]),
            in_service=(status != 0) & (status != open_status),
        )
        for winding, open_status in _STATUS_WITH_WINDING_OPEN.items()
    ]


def _star_legs(pairs: Sequence[Complexes]) -> list[Complexes]:
    """Convert the impedances between pairs of windings to one for each winding."""
    z12, z23, z31 = pairs
    return [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]


def _star_buses(table: Table, star: Ints, buses: Columns) -> Columns:
    """A star bus is in the area and the zone of its first winding."""
    first_bus, _ = BusIndex(buses["number"]).find(table.bus("I"))
    columns = {
        "row": table.rows,
        "number": star,
        "file_number": star,
        "name": table.text("NAME"),
        "star": np.ones(len(table), dtype=bool),
        "voltage_pu": table.ac_number("VMSTAR", nan),
        "angle_deg": table.ac_number("ANSTAR", nan),
        **{name: np.append(buses[name], 0)[first_bus] for name in ("area", "zone", "owner")},
    }
    return with_defaults(columns, BusRecord)


def _branches(
    windings: Windings,
    *,
    winding: int,
    to_bus: Ints,
    to_ratio: Floats,
    circuits: list[str],
    impedance: Complexes,
    in_service: Flags,
) -> Columns:
    """Return the branches from a winding's bus. `impedance` is Z * t2, so DC X is X * t1 * t2."""
    table = windings.table
    from_ratio = windings.ratio(winding)
    shift_deg = table.number(f"ANG{winding}")
    magnetising = windings.magnetising_admittance() * (winding == 1)
    is_first_edition = table.source.conventions.is_first_edition
    columns = {
        "row": table.rows,
        "from_bus": table.bus("IJK"[winding - 1]),
        "to_bus": to_bus,
        "circuit": circuits,
        "name": table.text("NAME"),
        "in_service": in_service,
        "transformer": np.ones(len(table), dtype=bool),
        "shifter": windings.controls_mw(winding) | (shift_deg != 0),
        "shift_deg": shift_deg,
        "reactance_pu": impedance.imag * from_ratio,
        "resistance_pu": impedance.real * (1.0 if is_first_edition else to_ratio),
        "series_resistance_pu": impedance.real * to_ratio,
        "series_reactance_pu": impedance.imag * to_ratio,
        "tap_ratio": from_ratio / to_ratio,
        "from_conductance_pu": magnetising.real,
        "from_susceptance_pu": magnetising.imag,
        "rating_mw": table.rating(f"RATE{winding}-1"),
        "rating_b_mva": table.ac_number(f"RATE{winding}-2"),
        "rating_c_mva": table.ac_number(f"RATE{winding}-3"),
    }
    return with_defaults(columns, BranchRecord)
