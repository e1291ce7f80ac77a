"""Reads the loads, shunts and units of a PSS/E file."""

from math import nan

import numpy as np

from flowgates.arrays import Flags, Floats, Ints, sum_by
from seams.formats.models.psse.tables import PsseCase, Table
from seams.formats.models.records import BusIndex, Columns, UnitRecord, with_defaults
from seams.formats.models.repairs import missing_bus_remedy


def read_loads_and_shunts(case: PsseCase, buses: Columns, ac_warnings: list[str]) -> Columns:
    """Return each bus's totals. Distributed generation is netted from the constant-power load."""
    index = BusIndex(buses["number"])

    def total(positions: Ints, values: Floats) -> Floats:
        return sum_by(positions, values, len(buses["number"]))

    loads = case["load"].without_dead_and_unreadable("STAT", "PL", "IP", "YP")
    has_generation = loads.integer("DGENF") != 0
    generating = loads.select(has_generation)
    power_mw, power_mvar = loads.number("PL"), loads.ac_number("QL")
    power_mw[has_generation] -= generating.number("DGENP")
    power_mvar[has_generation] -= generating.ac_number("DGENQ")
    current_mw, admittance_mw = loads.number("IP"), loads.number("YP")
    at_load = _live_positions(
        loads, index, (power_mw != 0) | (current_mw != 0) | (admittance_mw != 0)
    )

    shunts = case["fixed shunt"].without_dead_and_unreadable("STAT", "GL")
    conductance_mw = shunts.number("GL")
    at_shunt = _live_positions(shunts, index, conductance_mw != 0)

    constant_power_mw = total(at_load, power_mw)
    if not case.source.conventions.is_first_edition:
        # A machine's set point is its mechanical or its electrical MW, which differ by its losses.
        machines = case["induction machine"].without_dead_and_unreadable("STAT", "PSET")
        machine_mw = machines.number("PSET")
        constant_power_mw += total(_live_positions(machines, index, machine_mw != 0), machine_mw)
        if len(machines):
            ac_warnings.append("induction machines are loads at their set MW, with no Mvar")

    columns = {
        "constant_power_mw": constant_power_mw,
        "constant_current_mw": total(at_load, current_mw),
        "constant_admittance_mw": total(at_load, admittance_mw),
        "shunt_conductance_mw": buses["shunt_conductance_mw"] + total(at_shunt, conductance_mw),
    }
    return columns | {
        "load_mw": sum(columns.values()),
        "constant_power_mvar": total(at_load, power_mvar),
        "constant_current_mvar": total(at_load, loads.ac_number("IQ")),
        # Unlike QL and IQ, YQ is negative for an inductive load.
        "constant_admittance_mvar": total(at_load, -loads.ac_number("YQ")),
        "fixed_shunt_mvar": buses["fixed_shunt_mvar"] + total(at_shunt, shunts.ac_number("BL")),
        "switched_shunt_mvar": total(*_switched_shunts(case["switched shunt"], index, ac_warnings)),
    }


def _live_positions(table: Table, index: BusIndex, has_mw: Flags) -> Ints:
    """Return the position of each record's bus, or -1 if it is out of service or has no bus."""
    positions, exists = index.find(table.bus("I"))
    in_service = table.code("STAT", range(2), 1) == 1
    is_refused = ~exists & in_service & has_mw
    if remedy := missing_bus_remedy(table.source):
        table.fault(is_refused, "I", f"{table.title}: there is no bus {{}}; {remedy}")
    else:
        is_refused[:] = False
    table.warn(~exists & ~is_refused, "I", "there is no bus {}, so the record is left out")
    return np.where(exists & in_service, positions, -1)


def _switched_shunts(table: Table, index: BusIndex, ac_warnings: list[str]) -> tuple[Ints, Floats]:
    """Each is at its present setting, BINIT."""
    numbers = table.replaced["I"][table.records] if table.replaced else table.ac_number("I", nan)
    positions, exists = index.find(numbers)
    for shunt in table.select(~exists):
        cause = f"there is no bus {shunt.text('I')}"
        ac_warnings.append(f"the switched shunt in row {shunt.row} is left out: {cause}")
    is_live = exists & (table.ac_number("STAT", 1) != 0)
    return np.where(is_live, positions, -1), table.ac_number("BINIT")


def read_units(case: PsseCase) -> Columns:
    table = case["generator"].without_dead_and_unreadable("STAT", "PG", "PT", "PB")
    regulated_bus = np.abs(table.ac_number("IREG"))
    columns = {
        "row": table.rows,
        "bus": table.bus("I"),
        "id": table.text("ID", "1"),
        "output_mw": table.number("PG"),
        "output_mvar": table.ac_number("QG"),
        "max_mvar": table.ac_number("QT", 9999.0),
        "min_mvar": table.ac_number("QB", -9999.0),
        "voltage_setpoint_pu": table.ac_number("VS", 1.0),
        "regulated_bus": np.where(regulated_bus > 0, regulated_bus, nan),
        "machine_base_mva": table.ac_number("MBASE", case.base_mva),
        "min_mw": table.number("PB", -9999.0),
        "max_mw": table.number("PT", 9999.0),
        "in_service": table.code("STAT", range(2), 1) == 1,
    }
    return with_defaults(columns, UnitRecord)
