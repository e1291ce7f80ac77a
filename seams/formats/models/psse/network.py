"""Builds a Network from the tables of a PSS/E file."""

from math import nan

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.network import BusType, Network
from seams.formats.models.assembly import assemble
from seams.formats.models.psse import dc_lines, facts, multi_terminal
from seams.formats.models.psse.injections import read_loads_and_shunts, read_units
from seams.formats.models.psse.substations import trace_substations, warn_of_open_switches
from seams.formats.models.psse.tables import PsseCase, Table
from seams.formats.models.psse.transformers import read_transformers
from seams.formats.models.records import (
    BranchRecord,
    BusRecord,
    Columns,
    DcLineRecord,
    GroupRecord,
    as_columns,
    joined,
    with_defaults,
)
from seams.formats.models.repairs import without_repeated_buses

_BOUNDARY_BUS_OFFSET = 4  # PSS/E adds this to the type of a bus on the edge of an equivalent


def build_network(case: PsseCase) -> Network:
    warnings: list[str] = []
    ac_warnings: list[str] = []
    in_file = without_repeated_buses(_buses(case["bus"]), case.source)
    buses = in_file
    switches: list[BranchRecord] = []
    is_first_edition = case.source.conventions.is_first_edition
    if not is_first_edition:
        buses, switches = trace_substations(case, in_file, warnings)

    lines = dc_lines.read_two_terminal(case["two-terminal DC"])
    lines += dc_lines.read_vsc(case["VSC DC"], warnings)
    lines += multi_terminal.read_multi_terminal(case, buses)
    facts_lines, facts_branches = facts.read_facts_devices(case["FACTS"], ac_warnings)
    buses = {**buses, **read_loads_and_shunts(case, buses, ac_warnings)}
    _warn_of_unmodelled(case["GNE device"], warnings)
    if is_first_edition:
        _warn_of_unmodelled(case["induction machine"], warnings)
        warn_of_open_switches(case, warnings)

    transformers = read_transformers(case, buses, int(in_file["number"].max(initial=0)))
    branches = joined(
        _lines(case["branch"]),
        _switching_devices(case["switching device"], case["switch rating"]),
        transformers.branches,
        as_columns([*facts_branches, *switches], BranchRecord),
    )
    areas = case["area"]
    return assemble(
        case.source,
        case.faults,
        case.base_mva,
        buses=joined(buses, transformers.star_buses),
        branches=branches,
        units=read_units(case),
        dc_lines=as_columns([*lines, *facts_lines], DcLineRecord),
        groups=[*transformers.groups, *_multi_section_lines(case["multi-section line"])],
        area_names=dict(zip(areas.integer("I").tolist(), areas.text("ARNAME"), strict=True)),
        warnings=warnings,
        ac_warnings=ac_warnings,
    )


def _buses(table: Table) -> Columns:
    bus_type = _bus_types(table)
    number = table.bus("I")
    conductance_mw = table.number("GL")  # only up to revision 30 does a bus have its own shunt
    columns = {
        "row": table.rows,
        "number": number,
        "file_number": number,
        "name": table.text("NAME"),
        "kv": table.number("BASKV"),
        "bus_type": bus_type,
        "in_service": bus_type != BusType.ISOLATED,
        "area": table.integer("AREA", 1),
        "zone": table.ac_number("ZONE", 1),
        "owner": table.ac_number("OWNER", 1),
        "shunt_conductance_mw": conductance_mw,
        "fixed_shunt_mvar": table.ac_number("BL"),
        "voltage_pu": table.ac_number("VM", nan),
        "angle_deg": table.ac_number("VA", nan),
        "max_voltage_pu": table.ac_number("NVHI", nan),
        "min_voltage_pu": table.ac_number("NVLO", nan),
        "emergency_max_voltage_pu": table.ac_number("EVHI", nan),
        "emergency_min_voltage_pu": table.ac_number("EVLO", nan),
    }
    return with_defaults(columns, BusRecord)


def _bus_types(table: Table) -> Ints:
    """A minus sign only marks a plant that is at a reactive limit."""
    code = np.abs(table.integer("IDE", BusType.PQ))
    code = np.where((code > 4) & (code < 8), code - _BOUNDARY_BUS_OFFSET, code)
    is_unknown = ~np.isin(code, list(BusType))
    table.warn(is_unknown, "IDE", "{} is not a type of bus, so it is taken as a load bus")
    return np.where(is_unknown, BusType.PQ, code)


def _common_columns(table: Table, reactance_pu: Floats) -> dict[str, object]:
    return {
        "row": table.rows,
        "from_bus": table.bus("I"),
        "to_bus": table.bus("J"),
        "circuit": table.text("CKT", "1"),
        "name": table.text("NAME"),
        "in_service": table.code("STAT", range(3), 1) != 0,  # 2 means stuck closed
        "reactance_pu": reactance_pu,
        "series_reactance_pu": reactance_pu,
        "rating_mw": table.rating("RATE1"),
        "rating_b_mva": table.ac_number("RATE2"),
        "rating_c_mva": table.ac_number("RATE3"),
    }


def _lines(table: Table) -> Columns:
    table = table.without_dead_and_unreadable("STAT", "R", "X")
    resistance_pu = table.number("R")
    columns = _common_columns(table, table.number("X", None)) | {
        "resistance_pu": resistance_pu,
        "series_resistance_pu": resistance_pu,
        "charging_pu": table.ac_number("B"),
        "from_conductance_pu": table.ac_number("GI"),
        "from_susceptance_pu": table.ac_number("BI"),
        "to_conductance_pu": table.ac_number("GJ"),
        "to_susceptance_pu": table.ac_number("BJ"),
    }
    return with_defaults(columns, BranchRecord)


def _switching_devices(table: Table, rating_sets: Table) -> Columns:
    """From revision 36, a device names a set of ratings."""
    columns = _common_columns(table, table.number("X", 0.0001))
    set_names = table.text("RSETNAM")
    if any(set_names):
        for field, name in (
            ("rating_mw", "RATE1"),
            ("rating_b_mva", "RATE2"),
            ("rating_c_mva", "RATE3"),
        ):
            by_set = dict(zip(rating_sets.text("RSETNAM"), rating_sets.rating(name), strict=True))
            columns[field] = [by_set.get(set_name, 0.0) for set_name in set_names]
    return with_defaults(columns, BranchRecord)


def _multi_section_lines(table: Table) -> list[GroupRecord]:
    """Nothing here can change a flow, so a group that makes no sense is only reported later."""
    fields = ["I", *(f"DUM{number}" for number in range(1, 10)), "J"]
    buses = np.abs(np.nan_to_num([table.ac_number(name) for name in fields])).astype(np.int64).T
    return [
        GroupRecord(row, tuple(bus for bus in along if bus), circuit)
        for row, along, circuit in zip(
            table.rows.tolist(), buses.tolist(), table.text("ID", "&1"), strict=True
        )
    ]


def _warn_of_unmodelled(table: Table, warnings: list[str]) -> None:
    if len(table):
        warnings.append(f"the {table.title} data (row {table.rows[0]}) is not modelled")
