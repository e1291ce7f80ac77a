"""Reads pandapower networks saved by `to_json`. pandapower is imported only when one is read.

A bus's number is its index. Its area comes from the `area` column, or else from `zone`.
"""

import copy
import logging
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from math import inf, nan, sqrt
from typing import Any

import numpy as np

from flowgates.costs import NO_COST
from flowgates.network import BusType, Network, VoltageSourceConverter
from flowgates.topology import components
from seams.formats.faults import Faults
from seams.formats.models.assembly import assemble
from seams.formats.models.pandapower_branches import read_branches, star_buses, transformer_groups
from seams.formats.models.pandapower_dispatch import (
    UNIT_TABLES,
    is_controllable,
    read_costs,
    read_terms,
)
from seams.formats.models.pandapower_tables import (
    ac_number,
    base_voltages,
    in_service,
    name_of,
    results,
    stated_number,
    without_python_objects,
)
from seams.formats.models.records import (
    BranchRecord,
    BusRecord,
    DcLineRecord,
    UnitRecord,
    as_columns,
    circuit_ids,
    sequence_ids,
)
from seams.formats.source import Source

_REFUSED_TABLES = (
    "tcsc",
    "vsc",
    "vsc_stacked",
    "vsc_bipolar",
    "line_dc",
)


def read_pandapower(source: Source, text: str) -> Network:
    faults = Faults(source.name)
    is_first_edition = source.conventions.is_first_edition
    plain_text = without_python_objects(source, text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            logging.getLogger("pandapower").setLevel(logging.CRITICAL)
            import pandapower

            net = pandapower.from_json_string(plain_text, convert=True)
            for table in _REFUSED_TABLES:
                if table in net and net[table].in_service.any():
                    faults.add(f"a {table} is in service, and Seams does not model one")
            ac_warnings = list(_unmodelled_reactive_equipment(net))
            areas, area_names = _areas(net)
            buses = _buses(net, areas, _bus_totals(net, uses_step_tables=not is_first_edition))
            branches = read_branches(net, ac_warnings)
            buses += star_buses(net, buses)
            dc_lines = _dc_lines(net)
            units = _units(net, buses, branches, dc_lines, is_first_edition)
            groups = transformer_groups(net)
            slack_buses = _most_slack_buses(buses, branches)
            if not is_first_edition:
                terms = read_terms(net, _names(units), _dc_line_names(dc_lines), slack_buses)
    except Exception as error:  # a bad table can make pandapower raise any kind of exception
        faults.add(f"pandapower cannot read the network: {type(error).__name__}: {error}")
    faults.check()
    network = assemble(
        source,
        faults,
        float(net.sn_mva),
        buses=as_columns(buses, BusRecord),
        branches=as_columns(branches, BranchRecord),
        units=as_columns(units, UnitRecord),
        dc_lines=as_columns(dc_lines, DcLineRecord),
        area_names=area_names,
        groups=groups,
        ac_warnings=ac_warnings,
    )
    return network if is_first_edition else replace(network, dispatch_terms=terms)


def _names(units: list[UnitRecord]) -> list[str]:
    return [f"{unit.bus}_{unit.id}" for unit in units]


def _dc_line_names(lines: list[DcLineRecord]) -> list[str]:
    circuits = circuit_ids([line.from_bus for line in lines], [line.to_bus for line in lines])
    return [
        f"{line.from_bus}_{line.to_bus}_{circuit}"
        for line, circuit in zip(lines, circuits, strict=True)
    ]


def _most_slack_buses(buses: list[BusRecord], branches: list[BranchRecord]) -> int:
    """Return the most that any one island has."""
    island = _islands(buses, branches)
    counts = Counter(island[bus.number] for bus in buses if bus.bus_type == BusType.SWING)
    return max(counts.values(), default=0)


def _slack_outputs_mw(net: Any) -> dict[tuple[str, int], float]:
    """Return the MW that hold each slack at its own angle, from pandapower's DC power flow."""
    import pandapower

    solved = copy.deepcopy(net)
    pandapower.rundcpp(solved)
    tables = "ext_grid", "gen"
    return {
        (table, index): mw
        for table in tables
        for index, mw in results(solved, table, "p_mw").items()
    }


def _unmodelled_reactive_equipment(net: Any) -> Iterator[str]:
    for table in ("svc", "ssc"):
        for device in in_service(net, table):
            yield f"{table} {device.Index} is left out"
    for ward in in_service(net, "xward"):
        yield f"the voltage source inside xward {ward.Index} is left out"


def _areas(net: Any) -> tuple[list[int], dict[int, str]]:
    """Return each bus's area number, and the areas' names if the file has names and not numbers."""
    column = net.bus["area" if "area" in net.bus else "zone"]
    labels = [str(label).strip().removesuffix(".0") for label in column.fillna(1).tolist()]
    if all(label.isdecimal() for label in labels):
        return [int(label) for label in labels], {}
    names = dict(enumerate(sorted(set(labels)), 1))
    numbers = {name: number for number, name in names.items()}
    return [numbers[label] for label in labels], names


def _buses(net: Any, areas: list[int], totals: dict[int, dict[str, Any]]) -> list[BusRecord]:
    voltage_pu = results(net, "bus", "vm_pu")
    # In a network that was never solved, only the angles of the external grids are known.
    angle_deg = {grid.bus: ac_number(grid, "va_degree") for grid in in_service(net, "ext_grid")}
    angle_deg |= results(net, "bus", "va_degree")
    swing_buses = set(net.ext_grid.bus[net.ext_grid.in_service])
    swing_buses.update(net.gen.bus[net.gen.slack.astype(bool) & net.gen.in_service])
    generator_buses = set(net.gen.bus[net.gen.in_service])

    def bus_type(bus: Any) -> BusType:
        if bus.Index in swing_buses:
            return BusType.SWING
        if not bus.in_service:
            return BusType.ISOLATED
        return BusType.PV if bus.Index in generator_buses else BusType.PQ

    return [
        BusRecord(
            row=0,
            number=bus.Index,
            area=area,
            name=name_of(bus),
            bus_type=bus_type(bus),
            in_service=bool(bus.in_service),
            kv=float(bus.vn_kv),
            voltage_pu=voltage_pu.get(bus.Index, nan),
            angle_deg=angle_deg.get(bus.Index, nan),
            min_voltage_pu=ac_number(bus, "min_vm_pu"),
            max_voltage_pu=ac_number(bus, "max_vm_pu"),
            **totals[bus.Index],
        )
        for bus, area in zip(net.bus.itertuples(), areas, strict=True)
    ]


def _bus_totals(net: Any, *, uses_step_tables: bool) -> dict[int, dict[str, Any]]:
    """Add up each bus's loads and shunts, by the name of their field in BusRecord."""
    totals: dict[int, dict[str, Any]] = {bus: defaultdict(float) for bus in net.bus.index}
    for table in ("load", "storage"):
        for load in in_service(net, table):
            total = totals[load.bus]
            load_mw = load.p_mw * load.scaling
            load_mvar = ac_number(load, "q_mvar") * load.scaling
            total["load_mw"] += load_mw
            for axis, unit, amount in (("p", "mw", load_mw), ("q", "mvar", load_mvar)):
                current = amount * ac_number(load, f"const_i_{axis}_percent", 0.0) / 100
                admittance = amount * ac_number(load, f"const_z_{axis}_percent", 0.0) / 100
                total[f"constant_power_{unit}"] += amount - current - admittance
                total[f"constant_current_{unit}"] += current
                total[f"constant_admittance_{unit}"] += admittance
    for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for load in in_service(net, table):
            total, scale = totals[load.bus], sign * load.scaling
            load_mw = scale * (load.p_a_mw + load.p_b_mw + load.p_c_mw)
            total["load_mw"] += load_mw
            total["constant_power_mw"] += load_mw
            total["constant_power_mvar"] += scale * sum(
                ac_number(load, f"q_{phase}_mvar") for phase in "abc"
            )
    for table in ("ward", "xward"):
        for ward in in_service(net, table):
            total = totals[ward.bus]
            total["load_mw"] += ward.ps_mw + ward.pz_mw
            total["constant_power_mw"] += ward.ps_mw
            total["constant_power_mvar"] += ac_number(ward, "qs_mvar")
            total["constant_admittance_mw"] += ward.pz_mw
            total["constant_admittance_mvar"] += ac_number(ward, "qz_mvar")
    for motor in in_service(net, "motor"):
        total = totals[motor.bus]
        load_mw = (
            motor.pn_mech_mw * motor.loading_percent * motor.scaling / motor.efficiency_percent
        )
        power_factor = ac_number(motor, "cos_phi")
        mvar_per_mw = sqrt(1 - power_factor**2) / power_factor if 0 < power_factor <= 1 else nan
        total["load_mw"] += load_mw
        total["constant_power_mw"] += load_mw
        total["constant_power_mvar"] += load_mw * mvar_per_mw
    base_kv = base_voltages(net)
    for shunt in in_service(net, "shunt"):
        total = totals[shunt.bus]
        voltage_ratio = base_kv[shunt.bus] / shunt.vn_kv if shunt.vn_kv > 0 else 1.0
        shunt_mw, shunt_mvar = shunt.p_mw * shunt.step, ac_number(shunt, "q_mvar") * shunt.step
        if uses_step_tables and getattr(shunt, "step_dependency_table", False) is True:
            steps = net.shunt_characteristic_table.set_index(["id_characteristic", "step"])
            step = steps.loc[shunt.id_characteristic_table, shunt.step]
            shunt_mw, shunt_mvar = float(step.p_mw), float(step.q_mvar)
        conductance_mw = shunt_mw * voltage_ratio**2
        total["load_mw"] += conductance_mw
        total["shunt_conductance_mw"] += conductance_mw
        field = "switched_shunt_mvar" if ac_number(shunt, "max_step") > 1 else "fixed_shunt_mvar"
        # pandapower counts the Mvar that a shunt consumes.
        total[field] -= shunt_mvar * voltage_ratio**2
    return totals


def _dc_lines(net: Any) -> list[DcLineRecord]:
    consumed_mvar = {end: results(net, "dcline", f"q_{end}_mvar") for end in ("from", "to")}

    def converter(line: Any, end: str) -> VoltageSourceConverter:
        return VoltageSourceConverter(
            output_mvar=-consumed_mvar[end].get(line.Index, nan),
            min_mvar=ac_number(line, f"min_q_{end}_mvar", -inf),
            max_mvar=ac_number(line, f"max_q_{end}_mvar", inf),
            voltage_setpoint_pu=ac_number(line, f"vm_{end}_pu"),
        )

    lines = []
    for line in net.dcline.itertuples():
        sending_end, receiving_end = ("from", "to") if line.p_mw >= 0 else ("to", "from")
        lines.append(
            DcLineRecord(
                row=0,
                from_bus=getattr(line, f"{sending_end}_bus"),
                to_bus=getattr(line, f"{receiving_end}_bus"),
                sent_mw=abs(line.p_mw),
                received_mw=abs(line.p_mw) * (1 - line.loss_percent / 100) - line.loss_mw,
                in_service=line.in_service,
                from_converter=converter(line, sending_end),
                to_converter=converter(line, receiving_end),
            )
        )
    return lines


def _units(
    net: Any,
    buses: list[BusRecord],
    branches: list[BranchRecord],
    dc_lines: list[DcLineRecord],
    is_first_edition: bool,
) -> list[UnitRecord]:
    """Return the units. The slack units of an island make up its deficit."""
    elements = [(table, element) for table in UNIT_TABLES for element in net[table].itertuples()]
    island = _islands(buses, branches)
    deficit_mw = _island_demand_mw(island, buses, dc_lines)
    slack_count = np.zeros(len(buses))
    for table, element in elements:
        deficit_mw[island[element.bus]] -= _scheduled_mw(table, element) * element.in_service
        slack_count[island[element.bus]] += _is_slack(table, element) and element.in_service

    costs = read_costs(net)
    holds_angles = not is_first_edition and _most_slack_buses(buses, branches) > 1
    solved_mw = _slack_outputs_mw(net) if holds_angles else {}
    solved_mvar = {table: results(net, table, "q_mvar") for table in ("ext_grid", "gen")}
    unit_ids = sequence_ids(element.bus for _, element in elements)
    units = []
    for (table, element), unit_id in zip(elements, unit_ids, strict=True):
        is_slack = _is_slack(table, element)
        output_mw = _scheduled_mw(table, element)
        if is_slack and element.in_service:
            output_mw += deficit_mw[island[element.bus]] / slack_count[island[element.bus]]
            output_mw = solved_mw.get((table, element.Index), output_mw)
        # As in pandapower, once anything has a cost, a unit that may move and has none is free.
        is_free = costs and not is_first_edition and is_controllable(table, element)
        if table == "sgen":
            output_mvar = ac_number(element, "q_mvar") * element.scaling
        else:
            output_mvar = solved_mvar[table].get(element.Index, nan)
        units.append(
            UnitRecord(
                row=0,
                bus=element.bus,
                id=unit_id,
                output_mw=output_mw,
                min_mw=stated_number(
                    element, "min_p_mw", -inf if is_slack else min(output_mw, 0.0)
                ),
                max_mw=stated_number(element, "max_p_mw", inf if is_slack else max(output_mw, 0.0)),
                in_service=element.in_service,
                cost=costs.get((table, element.Index), NO_COST if is_free else None),
                output_mvar=output_mvar,
                min_mvar=ac_number(element, "min_q_mvar", -inf),
                max_mvar=ac_number(element, "max_q_mvar", inf),
                voltage_setpoint_pu=nan if table == "sgen" else ac_number(element, "vm_pu"),
                machine_base_mva=ac_number(element, "sn_mva"),
            )
        )
    return units


def _is_slack(table: str, element: Any) -> bool:
    return table == "ext_grid" or getattr(element, "slack", False) is True


def _scheduled_mw(table: str, element: Any) -> float:
    return 0.0 if table == "ext_grid" else float(element.p_mw * element.scaling)


def _islands(buses: list[BusRecord], branches: list[BranchRecord]) -> dict[int, int]:
    """Return the island of each bus, by the bus's number."""
    position = {bus.number: index for index, bus in enumerate(buses)}
    dead = {bus.number for bus in buses if not bus.in_service}
    live = [
        branch
        for branch in branches
        if branch.in_service and branch.from_bus not in dead and branch.to_bus not in dead
    ]
    from_bus = np.array([position[branch.from_bus] for branch in live], dtype=np.int64)
    to_bus = np.array([position[branch.to_bus] for branch in live], dtype=np.int64)
    return dict(zip(position, components(len(buses), from_bus, to_bus).tolist(), strict=True))


def _island_demand_mw(
    island: dict[int, int], buses: list[BusRecord], dc_lines: list[DcLineRecord]
) -> list[float]:
    """Return each island's load plus its net export over DC lines."""
    dead = {bus.number for bus in buses if not bus.in_service}
    demand_mw = [0.0] * len(buses)
    for bus in buses:
        demand_mw[island[bus.number]] += bus.load_mw
    for line in dc_lines:
        if line.in_service and line.from_bus not in dead and line.to_bus not in dead:
            demand_mw[island[line.from_bus]] += line.sent_mw
            demand_mw[island[line.to_bus]] -= line.received_mw
    return demand_mw
