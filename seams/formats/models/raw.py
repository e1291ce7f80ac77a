"""Reads PSS/E RAW files, revisions 32 to 35."""

from collections import defaultdict
from collections.abc import Container
from math import nan
from typing import Any

from flowgates.network import BusType, Network
from seams.formats.faults import Faults, input_error
from seams.formats.models import raw_dc_lines, raw_transformers
from seams.formats.models.assembly import assemble
from seams.formats.models.raw_records import Record, Sections, split_fields
from seams.formats.models.records import (
    FIRST_STAR_BUS,
    BranchRecord,
    BusRecord,
    DcLineRecord,
    UnitRecord,
    as_columns,
)
from seams.formats.source import Source

_REVISIONS = range(32, 36)

# For each bus number, the sums of its loads and shunts, by the name of their field in BusRecord.
_BusTotals = defaultdict[int, dict[str, Any]]


def read_raw(source: Source, text: str) -> Network:
    faults = Faults(source.name)
    lines = text.split("\n")
    heading = _find_heading(lines, faults)
    revision, base_mva = _read_heading(heading)
    sections = Sections(lines, heading.row + 2, faults)  # two lines of titles follow the heading
    if revision >= 34:
        sections.skip_system_wide_data()
    warnings: list[str] = []
    ac_warnings: list[str] = []

    # The sections must be read in the order in which the file has them.
    bus_records = list(sections.section("bus"))
    base_kv = {record.bus(0, "I"): record.number(2, "BASKV") for record in bus_records}
    totals: _BusTotals = defaultdict(lambda: defaultdict(float))
    _add_loads(sections, revision, base_kv, totals)
    _add_fixed_shunts(sections, base_kv, totals)
    units = [_unit(record, revision, base_mva) for record in sections.section("generator")]
    branches = [_line(record, revision) for record in sections.section("branch")]
    if revision >= 34:
        branches += [_switch(record) for record in sections.section("switching device")]
    transformers = raw_transformers.read_transformers(sections)
    area_names = {area.integer(0, "I"): area.text(4) for area in sections.section("area")}
    dc_lines = raw_dc_lines.read_two_terminal(sections, revision)
    dc_lines += raw_dc_lines.read_vsc(sections, list(base_kv), warnings)
    corrections = raw_transformers.read_corrections(sections, revision)
    raw_dc_lines.refuse_multi_terminal(sections)
    for name in ("multi-section line", "zone", "inter-area transfer", "owner"):
        sections.skip(name, required=False)
    _check_facts_devices(sections, ac_warnings)
    _add_switched_shunts(sections, revision, base_kv, totals, ac_warnings)
    _warn_of_unmodelled_devices(sections, revision, warnings)
    if revision >= 34:
        _warn_of_open_substation_switches(sections, warnings)

    buses = [_bus(record, totals) for record in bus_records]
    area_of_bus = {bus.number: bus.area for bus in buses}
    star_numbers = _star_numbers(transformers, max(base_kv, default=0))
    system = raw_transformers.SystemData(revision, base_mva, base_kv, corrections)
    for transformer in transformers:
        if len(transformer.buses) == 2:
            branches.append(raw_transformers.two_winding_branch(transformer, system))
        else:
            star = star_numbers[transformer.buses, transformer.circuit]
            area = area_of_bus.get(transformer.buses[0], 0)
            buses.append(raw_transformers.star_bus(transformer, star, area))
            branches += raw_transformers.three_winding_branches(transformer, star, system)

    return assemble(
        faults,
        base_mva,
        buses=as_columns(buses, BusRecord),
        branches=as_columns(branches, BranchRecord),
        units=as_columns(units, UnitRecord),
        dc_lines=as_columns(dc_lines, DcLineRecord),
        area_names=area_names,
        warnings=warnings,
        ac_warnings=ac_warnings,
    )


def _find_heading(lines: list[str], faults: Faults) -> Record:
    """Return the first line that is neither blank nor a comment."""
    for row, line in enumerate(lines, 1):
        if line.strip()[:2] not in ("", "@!"):
            return Record(row, split_fields(line), faults)
    return Record(1, split_fields(lines[0]), faults)


def _read_heading(heading: Record) -> tuple[int, float]:
    """Return the file's revision and the system MVA base."""
    faults = heading.faults
    is_change_case = heading.integer(0, "IC")
    base_mva = heading.number(1, "SBASE", 100.0)
    revision = heading.integer(2, "REV")
    if faults.found:
        raise input_error(faults.file, "not a PSS/E RAW heading: IC, SBASE, REV", heading.row)
    if revision not in _REVISIONS:
        stated = f"is RAW revision {revision}" if revision else "states no revision, so is older"
        remedy = "open it in PSS/E or PowerWorld and save it as revision 33"
        cause = f"the file {stated}, and Seams reads revisions 32 to 35; {remedy}"
        raise input_error(faults.file, cause, heading.row, "REV")
    if is_change_case:
        raise input_error(faults.file, "a change case is not a whole model", heading.row, "IC")
    if base_mva <= 0:
        raise input_error(faults.file, "the MVA base is not positive", heading.row, "SBASE")
    return revision, base_mva


def _bus_if_in_service(record: Record, buses: Container[int]) -> int | None:
    """Return the bus number of a load or fixed shunt, or None if it is out of service."""
    bus = record.bus(0, "I")
    if bus not in buses:
        record.faults.add(f"load: there is no bus {bus}", record.row, "I")
    return bus if record.code(2, "STATUS", range(2), 1) else None


def _add_loads(
    sections: Sections, revision: int, buses: Container[int], totals: _BusTotals
) -> None:
    """Add up the loads. Distributed generation is netted from their constant-power part."""
    for load in sections.section("load"):
        has_generation = revision >= 34 and load.integer(16, "DGENF") != 0
        generation_mw = load.number(14, "DGENP") if has_generation else 0.0
        generation_mvar = load.ac_number(15) if has_generation else 0.0
        power_mw = load.number(5, "PL")
        current_mw = load.number(7, "IP")
        admittance_mw = load.number(9, "YP")
        bus = _bus_if_in_service(load, buses)
        if bus is None:
            continue
        total = totals[bus]
        total["load_mw"] += power_mw + current_mw + admittance_mw - generation_mw
        total["constant_power_mw"] += power_mw - generation_mw
        total["constant_power_mvar"] += load.ac_number(6) - generation_mvar
        total["constant_current_mw"] += current_mw
        total["constant_current_mvar"] += load.ac_number(8)
        total["constant_admittance_mw"] += admittance_mw
        # Unlike QL and IQ, YQ is negative for an inductive load.
        total["constant_admittance_mvar"] -= load.ac_number(10)


def _add_fixed_shunts(sections: Sections, buses: Container[int], totals: _BusTotals) -> None:
    for shunt in sections.section("fixed shunt"):
        conductance_mw = shunt.number(3, "GL")
        bus = _bus_if_in_service(shunt, buses)
        if bus is not None:
            totals[bus]["load_mw"] += conductance_mw
            totals[bus]["shunt_conductance_mw"] += conductance_mw
            totals[bus]["fixed_shunt_mvar"] += shunt.ac_number(4)


def _add_switched_shunts(
    sections: Sections,
    revision: int,
    buses: Container[float],
    totals: _BusTotals,
    ac_warnings: list[str],
) -> None:
    """Add up the switched shunts at their present setting, BINIT."""
    status_field = 4 if revision >= 35 else 3
    setting_field = 11 if revision >= 35 else 9
    for shunt in sections.section("switched shunt", required=False):
        bus = shunt.ac_number(0, nan)
        if bus not in buses:
            ac_warnings.append(
                f"the switched shunt in row {shunt.row} is left out: "
                f"there is no bus {shunt.text(0)}"
            )
        elif shunt.ac_number(status_field, 1) != 0:
            totals[int(bus)]["switched_shunt_mvar"] += shunt.ac_number(setting_field)


def _bus(record: Record, totals: _BusTotals) -> BusRecord:
    number = record.bus(0, "I")
    bus_type = record.code(3, "IDE", range(1, 5), BusType.PQ)
    return BusRecord(
        row=record.row,
        number=number,
        name=record.text(1),
        kv=record.number(2, "BASKV"),
        bus_type=bus_type,
        in_service=bus_type != BusType.ISOLATED,
        area=record.integer(4, "AREA", 1),
        voltage_pu=record.ac_number(7, nan),
        angle_deg=record.ac_number(8, nan),
        max_voltage_pu=record.ac_number(9, nan),
        min_voltage_pu=record.ac_number(10, nan),
        emergency_max_voltage_pu=record.ac_number(11, nan),
        emergency_min_voltage_pu=record.ac_number(12, nan),
        **totals.get(number, {}),
    )


def _unit(record: Record, revision: int, base_mva: float) -> UnitRecord:
    offset = 1 if revision >= 35 else 0  # revision 35 inserts NREG after IREG
    return UnitRecord(
        row=record.row,
        bus=record.bus(0, "I"),
        id=record.text(1, "1"),
        output_mw=record.number(2, "PG"),
        output_mvar=record.ac_number(3),
        max_mvar=record.ac_number(4, 9999.0),
        min_mvar=record.ac_number(5, -9999.0),
        voltage_setpoint_pu=record.ac_number(6, 1.0),
        regulated_bus=record.ac_number(7) or nan,
        machine_base_mva=record.ac_number(8 + offset, base_mva),
        min_mw=record.number(17 + offset, "PB", -9999.0),
        max_mw=record.number(16 + offset, "PT", 9999.0),
        in_service=record.code(14 + offset, "STAT", range(2), 1) == 1,
    )


def _line(record: Record, revision: int) -> BranchRecord:
    # Revision 34 adds a name, and has twelve ratings in place of three.
    first_rating = 7 if revision >= 34 else 6
    first_shunt = 19 if revision >= 34 else 9
    reactance_pu = record.number(4, "X", None)
    resistance_pu = record.number(3, "R")
    return BranchRecord(
        row=record.row,
        from_bus=record.bus(0, "I"),
        to_bus=record.bus(1, "J"),
        circuit=record.text(2, "1"),
        name=record.text(6) if revision >= 34 else "",
        reactance_pu=reactance_pu,
        resistance_pu=resistance_pu,
        series_reactance_pu=reactance_pu,
        series_resistance_pu=resistance_pu,
        charging_pu=record.ac_number(5),
        rating_mw=record.number(first_rating, "RATE"),
        rating_b_mva=record.ac_number(first_rating + 1),
        rating_c_mva=record.ac_number(first_rating + 2),
        from_conductance_pu=record.ac_number(first_shunt),
        from_susceptance_pu=record.ac_number(first_shunt + 1),
        to_conductance_pu=record.ac_number(first_shunt + 2),
        to_susceptance_pu=record.ac_number(first_shunt + 3),
        in_service=_is_closed(record, first_shunt + 4),
    )


def _switch(record: Record) -> BranchRecord:
    reactance_pu = record.number(3, "X", 0.0001)
    return BranchRecord(
        row=record.row,
        from_bus=record.bus(0, "I"),
        to_bus=record.bus(1, "J"),
        circuit=record.text(2, "1"),
        name=record.text(20),
        reactance_pu=reactance_pu,
        series_reactance_pu=reactance_pu,
        rating_mw=record.number(4, "RATE"),
        rating_b_mva=record.ac_number(5),
        rating_c_mva=record.ac_number(6),
        in_service=_is_closed(record, 16),
    )


def _is_closed(record: Record, status_field: int) -> bool:
    return record.code(status_field, "STAT", range(3), 1) != 0  # 2 means stuck closed


def _star_numbers(
    transformers: list[raw_transformers.Transformer], highest_bus: int
) -> dict[tuple[tuple[int, ...], str], int]:
    """Number the star bus of each three-winding transformer, by its buses and circuit id."""
    # Sorted, so that a star bus's number does not depend on the order of the file.
    keys = sorted(
        (transformer.buses, transformer.circuit)
        for transformer in transformers
        if len(transformer.buses) == 3
    )
    return {key: number for number, key in enumerate(keys, max(FIRST_STAR_BUS, highest_bus + 1))}


def _check_facts_devices(sections: Sections, ac_warnings: list[str]) -> None:
    """Refuse a series device, which moves MW. A shunt device matters only to an AC power flow."""
    for device in sections.section("FACTS", required=False):
        if device.integer(2, "J"):
            if device.integer(3, "MODE", 1):
                cause = "a series FACTS device is in service; model it as a branch or a DC line"
                device.faults.add(cause, device.row)
        elif device.ac_number(3, 1) != 0:
            ac_warnings.append(f"the shunt FACTS device in row {device.row} is left out")


def _warn_of_unmodelled_devices(sections: Sections, revision: int, warnings: list[str]) -> None:
    names = ["GNE device"] if revision == 32 else ["GNE device", "induction machine"]
    for name in names:
        if records := list(sections.section(name, required=False)):
            warnings.append(f"the {name} data (row {records[0].row}) is not modelled")


def _warn_of_open_substation_switches(sections: Sections, warnings: list[str]) -> None:
    for substation in sections.section("substation", required=False):
        sections.skip("substation node")
        switches = list(sections.section("substation switch"))
        sections.skip("substation terminal")
        if any(switch.integer(5, "STATUS", 1) == 0 for switch in switches):
            warnings.append(
                f"substation {substation.text(1)} (row {substation.row}) has an open switch; "
                "its buses and branches are taken as the file's bus and branch data has them"
            )
