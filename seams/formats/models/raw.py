"""PSS/E RAW files, revisions 32 to 35."""

from collections import defaultdict

from flowgates.network import Network
from seams.formats.faults import Faults, input_error
from seams.formats.models import raw_dc_lines, raw_transformers
from seams.formats.models.assembly import (
    FIRST_STAR_BUS,
    BranchRecord,
    BusRecord,
    DcRecord,
    UnitRecord,
    as_columns,
    assemble,
)
from seams.formats.models.raw_records import Record, Sections, split_fields
from seams.formats.source import Source

_REVISIONS = range(32, 36)


def read_raw(source: Source, text: str) -> Network:
    faults, lines = Faults(source.name), text.split("\n")
    heading = (at for at, line in enumerate(lines) if line.strip()[:2] not in ("", "@!"))
    first = next(heading, 0)
    revision, base_mva = _read_heading(Record(first + 1, split_fields(lines[first]), faults))
    sections = Sections(lines, first + 3, faults)
    if revision >= 34:
        sections.skip_system_wide_data()
    warnings: list[str] = []

    bus_records = list(sections.section("bus"))
    base_kv = {record.bus(0, "I"): record.real(2, "BASKV") for record in bus_records}
    load_mw = _read_loads(sections, revision, base_kv)
    buses = [_bus(record, load_mw) for record in bus_records]
    units = [_unit(record, revision) for record in sections.section("generator")]
    branches = [_line(record, revision) for record in sections.section("branch")]
    if revision >= 34:
        branches += [_switch(record) for record in sections.section("switching device")]
    transformers = raw_transformers.read_transformers(sections)
    area_names = {each.whole(0, "I"): each.text(4) for each in sections.section("area")}
    dc_lines = raw_dc_lines.read_two_terminal(sections) + raw_dc_lines.read_vsc(sections, warnings)
    corrections = raw_transformers.read_corrections(sections, revision)
    raw_dc_lines.refuse_multi_terminal(sections)
    _check_the_rest(sections, revision, warnings)

    # Sorted, so that a star's number does not depend on the order of the file.
    area_of_bus = {bus.number: bus.area for bus in buses}
    starred = sorted((each.buses, each.circuit) for each in transformers if len(each.buses) == 3)
    first_star = max(FIRST_STAR_BUS, max(base_kv, default=0) + 1)
    stars: dict[tuple[tuple[int, ...], str], int] = {
        key: number for number, key in enumerate(starred, first_star)
    }
    bases = raw_transformers.Bases(revision, base_mva, base_kv, corrections)
    for transformer in transformers:
        if star := stars.get((transformer.buses, transformer.circuit), 0):
            area = area_of_bus.get(transformer.buses[0], 0)
            buses.append(BusRecord(transformer.head.row, star, area, 0.0, False, True, star=True))
        branches += raw_transformers.transformer_branches(transformer, star, bases)

    tables = (
        as_columns(buses, BusRecord),
        as_columns(branches, BranchRecord),
        as_columns(units, UnitRecord),
        as_columns(dc_lines, DcRecord),
    )
    return assemble(faults, base_mva, tables, area_names, warnings)


def _read_heading(heading: Record) -> tuple[int, float]:
    faults = heading.faults
    is_change, base_mva = heading.whole(0, "IC"), heading.real(1, "SBASE", 100.0)
    revision = heading.whole(2, "REV")
    if faults.found:
        raise input_error(faults.file, "not a PSS/E RAW heading: IC, SBASE, REV", heading.row)
    if revision not in _REVISIONS:
        stated = f"is RAW revision {revision}" if revision else "states no revision, so is older"
        remedy = "open it in PSS/E or PowerWorld and save it as revision 33"
        cause = f"the file {stated}, and Seams reads revisions 32 to 35; {remedy}"
        raise input_error(faults.file, cause, heading.row, "REV")
    if is_change:
        raise input_error(faults.file, "a change case is not a whole model", heading.row, "IC")
    if base_mva <= 0:
        raise input_error(faults.file, "the MVA base is not positive", heading.row, "SBASE")
    return revision, base_mva


def _read_loads(sections: Sections, revision: int, buses: dict[int, float]) -> dict[int, float]:
    """Loads and fixed shunts, in MW at one per unit voltage."""
    load_mw: dict[int, float] = defaultdict(float)

    def add(record: Record, mw: float) -> None:
        if (bus := record.bus(0, "I")) not in buses:
            record.faults.add(f"load: there is no bus {bus}", record.row, "I")
        load_mw[bus] += mw * record.code(2, "STATUS", range(2), 1)

    for load in sections.section("load"):
        behind_meter = revision >= 34 and load.whole(16, "DGENF") != 0
        own_mw = load.real(14, "DGENP") if behind_meter else 0.0
        add(load, load.real(5, "PL") + load.real(7, "IP") + load.real(9, "YP") - own_mw)
    for shunt in sections.section("fixed shunt"):
        add(shunt, shunt.real(3, "GL"))
    return load_mw


def _bus(record: Record, load_mw: dict[int, float]) -> BusRecord:
    number, kind = record.bus(0, "I"), record.code(3, "IDE", range(1, 5), 1)
    area = record.whole(4, "AREA", 1)
    return BusRecord(
        record.row, number, area, load_mw[number], kind == 3, kind != 4, kv=record.real(2, "BASKV")
    )


def _unit(record: Record, revision: int) -> UnitRecord:
    status_at = 15 if revision >= 35 else 14
    return UnitRecord(
        row=record.row,
        bus=record.bus(0, "I"),
        id=record.text(1, "1"),
        output_mw=record.real(2, "PG"),
        min_mw=record.real(status_at + 3, "PB", -9999.0),
        max_mw=record.real(status_at + 2, "PT", 9999.0),
        in_service=record.code(status_at, "STAT", range(2), 1) == 1,
    )


def _line(record: Record, revision: int) -> BranchRecord:
    rating_at, status_at = (7, 23) if revision >= 34 else (6, 13)
    line = _branch(record, record.real(4, "X", None), rating_at, status_at)
    return line._replace(resistance_pu=record.real(3, "R"))


def _switch(record: Record) -> BranchRecord:
    return _branch(record, record.real(3, "X", 0.0001), 4, 16)


def _branch(record: Record, reactance_pu: float, rating_at: int, status_at: int) -> BranchRecord:
    return BranchRecord(
        row=record.row,
        from_bus=record.bus(0, "I"),
        to_bus=record.bus(1, "J"),
        circuit=record.text(2, "1"),
        reactance_pu=reactance_pu,
        shift_deg=0.0,
        shifter=False,
        rating_mw=record.real(rating_at, "RATE"),
        in_service=record.code(status_at, "STAT", range(3), 1) != 0,  # 2 is stuck closed
    )


def _check_the_rest(sections: Sections, revision: int, warnings: list[str]) -> None:
    """The last sections hold little that moves MW. What does is refused or named."""
    for name in ("multi-section line", "zone", "inter-area transfer", "owner"):
        list(sections.section(name, needed=False))
    for device in sections.section("FACTS", needed=False):
        if device.whole(2, "J") and device.whole(3, "MODE", 1):
            cause = "a series FACTS device is in service; model it as a branch or a DC line"
            device.faults.add(cause, device.row)
    list(sections.section("switched shunt", needed=False))
    for name in ("GNE device", "induction machine")[: 1 if revision == 32 else 2]:
        if records := list(sections.section(name, needed=False)):
            warnings.append(f"the {name} data (row {records[0].row}) is not modelled")
    for station in sections.section("substation", needed=False) if revision >= 34 else ():
        list(sections.section("substation node"))
        switches = list(sections.section("substation switch"))
        list(sections.section("substation terminal"))
        if any(switch.whole(5, "STATUS", 1) == 0 for switch in switches):
            warnings.append(
                f"substation {station.text(1)} (row {station.row}) has an open switch; "
                "its buses and branches are taken as the file's bus and branch data has them"
            )
