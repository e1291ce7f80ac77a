"""Converts pandapower's lines, transformers, impedances and switches to branches.

pandapower itself works out the per-unit impedances, so that they match its own power flow.
"""

import copy
from math import isnan, nan, sqrt
from typing import Any, NamedTuple

import numpy as np

from seams.formats.models.pandapower_tables import base_voltages, name_of, results, stated_number
from seams.formats.models.records import (
    FIRST_STAR_BUS,
    BranchRecord,
    BusRecord,
    GroupRecord,
    circuit_ids,
    sequence_ids,
)

_BUS_COLUMNS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
_WINDINGS = ("hv", "mv", "lv")


class _PerUnit(NamedTuple):
    """A row of pandapower's internal branch table. Half of G + jB is at each end, behind the tap.

    The "asym" figures are what the to end has beyond the from end.
    """

    r: float
    x: float
    b: float
    tap: float
    shift_deg: float
    g: float
    r_asym: float
    x_asym: float
    g_asym: float
    b_asym: float


def read_branches(net: Any, ac_warnings: list[str]) -> list[BranchRecord]:
    per_unit = _per_unit_tables(net)
    base_kv = base_voltages(net)
    open_switches = {
        (switch.et, switch.element, switch.bus)
        for switch in net.switch[~net.switch.closed].itertuples()
    }
    branches = []
    for table, (from_column, to_column) in _BUS_COLUMNS.items():
        for element, values in zip(net[table].itertuples(), per_unit.get(table, ()), strict=True):
            from_bus = getattr(element, from_column)
            to_bus = getattr(element, to_column)
            # A switch names the kind of its element by the first letter of the element's table.
            open_ends = sum(
                (table[0], element.Index, bus) in open_switches for bus in (from_bus, to_bus)
            )
            if element.in_service and open_ends == 1:
                ac_warnings.append(
                    f"{table} {element.Index} is open at one end and is taken as out of service, "
                    "so its charging or magnetising current is left out"
                )
            if element.in_service and (values.r_asym or values.x_asym):
                ac_warnings.append(
                    f"{table} {element.Index} has a different impedance in each direction; "
                    "the one from its from bus is used for both"
                )
            branches.append(
                _branch(
                    values,
                    table,
                    name=name_of(element),
                    from_bus=from_bus,
                    to_bus=to_bus,
                    rating_mw=_rating_mw(table, element, base_kv),
                    in_service=element.in_service and not open_ends,
                )
            )

    first_star = _first_star_number(net)
    for position, transformer in enumerate(net.trafo3w.itertuples()):
        max_loading = stated_number(transformer, "max_loading_percent", 100.0) / 100
        for leg, winding in enumerate(_WINDINGS):
            bus = getattr(transformer, f"{winding}_bus")
            is_open = ("t3", transformer.Index, bus) in open_switches
            branch = _branch(
                per_unit["trafo3w"][leg * len(net.trafo3w) + position],
                "trafo3w",
                name=name_of(transformer),
                from_bus=bus,
                to_bus=first_star + transformer.Index,
                rating_mw=getattr(transformer, f"sn_{winding}_mva") * max_loading,
                in_service=transformer.in_service and not is_open,
            )
            # pandapower runs the second and third legs from the star bus, with the tap there.
            branches.append(branch if winding == "hv" else _seen_from_other_end(branch))

    branches += [_switch(net, switch) for switch in net.switch[net.switch.et == "b"].itertuples()]
    circuits = circuit_ids(
        [branch.from_bus for branch in branches], [branch.to_bus for branch in branches]
    )
    return [
        branch._replace(circuit=circuit) for branch, circuit in zip(branches, circuits, strict=True)
    ]


def transformer_groups(net: Any) -> list[GroupRecord]:
    """Return each three-winding transformer. Those on the same buses are numbered from 1."""
    windings = [(item.hv_bus, item.mv_bus, item.lv_bus) for item in net.trafo3w.itertuples()]
    stars = _first_star_number(net) + net.trafo3w.index
    groups = zip(windings, sequence_ids(map(frozenset, windings)), stars, strict=True)
    return [GroupRecord(0, buses, circuit, star) for buses, circuit, star in groups]


def star_buses(net: Any, buses: list[BusRecord]) -> list[BusRecord]:
    """Return the star bus of each three-winding transformer, in the area of its HV bus."""
    area_of_bus = {bus.number: bus.area for bus in buses}
    first_star = _first_star_number(net)
    voltage_pu = results(net, "trafo3w", "vm_internal_pu")
    angle_deg = results(net, "trafo3w", "va_internal_degree")
    return [
        BusRecord(
            row=0,
            number=first_star + transformer.Index,
            area=area_of_bus[transformer.hv_bus],
            name=name_of(transformer),
            star=True,
            voltage_pu=voltage_pu.get(transformer.Index, nan),
            angle_deg=angle_deg.get(transformer.Index, nan),
        )
        for transformer in net.trafo3w.itertuples()
    ]


def _first_star_number(net: Any) -> int:
    return int(max(FIRST_STAR_BUS, net.bus.index.max() + 1))


def _per_unit_tables(net: Any) -> dict[str, list[_PerUnit]]:
    """Return pandapower's internal branch table, split by the kind of element."""
    from pandapower.converter.pypower import to_ppc
    from pandapower.pypower.idx_brch import BR_B, BR_R, BR_X, SHIFT, TAP

    # With everything in service and no switches, every element gets a row, in its table's order.
    whole = copy.deepcopy(net)
    whole.switch = whole.switch.iloc[:0]
    whole.dcline = whole.dcline.iloc[:0]
    for table in ("bus", "trafo3w", *_BUS_COLUMNS):
        whole[table]["in_service"] = True
    converted = to_ppc(
        whole, init="flat", check_connectivity=False, mode="pf", voltage_depend_loads=False
    )
    matrix = whole._ppc["branch"]
    columns = [matrix[:, column] for column in (BR_R, BR_X, BR_B, TAP, SHIFT)]
    # The columns that MATPOWER lacks are returned separately, and only if they are not all zero.
    for name in ("g", "r_asym", "x_asym", "g_asym", "b_asym"):
        columns.append(converted.get(f"branch_{name}", np.zeros(len(matrix))))
    rows = [_PerUnit._make(row) for row in np.column_stack(columns).real.tolist()]
    spans = whole._pd2ppc_lookups["branch"]
    return {table: rows[start:end] for table, (start, end) in spans.items()}


def _branch(
    values: _PerUnit,
    table: str,
    *,
    name: str,
    from_bus: int,
    to_bus: int,
    rating_mw: float,
    in_service: bool,
) -> BranchRecord:
    tap_ratio = values.tap or 1.0
    charging_pu = values.b if table == "line" else 0.0
    shunt = complex(values.g, values.b - charging_pu)
    from_shunt = shunt / 2 / tap_ratio / tap_ratio
    to_shunt = (shunt + complex(values.g_asym, values.b_asym)) / 2
    return BranchRecord(
        row=0,
        from_bus=from_bus,
        to_bus=to_bus,
        circuit="",
        name=name,
        in_service=in_service,
        transformer=table in ("trafo", "trafo3w"),
        shifter=values.shift_deg != 0,
        shift_deg=values.shift_deg,
        reactance_pu=values.x * tap_ratio,
        resistance_pu=values.r,
        series_resistance_pu=values.r,
        series_reactance_pu=values.x,
        charging_pu=charging_pu,
        tap_ratio=tap_ratio,
        from_conductance_pu=from_shunt.real,
        from_susceptance_pu=from_shunt.imag,
        to_conductance_pu=to_shunt.real,
        to_susceptance_pu=to_shunt.imag,
        rating_mw=0.0 if isnan(rating_mw) else rating_mw,
    )


def _seen_from_other_end(transformer: BranchRecord) -> BranchRecord:
    """Return the equivalent model of a transformer whose figures were given from its to end."""
    impedance_scale = transformer.tap_ratio * transformer.tap_ratio
    return transformer._replace(
        shift_deg=-transformer.shift_deg,
        tap_ratio=1 / transformer.tap_ratio,
        series_resistance_pu=transformer.series_resistance_pu * impedance_scale,
        series_reactance_pu=transformer.series_reactance_pu * impedance_scale,
        from_conductance_pu=transformer.to_conductance_pu,
        from_susceptance_pu=transformer.to_susceptance_pu,
        to_conductance_pu=transformer.from_conductance_pu,
        to_susceptance_pu=transformer.from_susceptance_pu,
    )


def _switch(net: Any, switch: Any) -> BranchRecord:
    base_ohm = net.bus.vn_kv[switch.bus] ** 2 / net.sn_mva
    # pandapower gives a switch's impedance twice as much resistance as reactance.
    reactance_pu = np.nan_to_num(switch.z_ohm) / base_ohm / sqrt(5)
    return BranchRecord(
        row=0,
        from_bus=switch.bus,
        to_bus=switch.element,
        circuit="",
        name=name_of(switch),
        in_service=switch.closed,
        reactance_pu=reactance_pu,
        series_reactance_pu=reactance_pu,
        series_resistance_pu=2 * reactance_pu,
    )


def _rating_mw(table: str, element: Any, base_kv: dict[int, Any]) -> float:
    if table == "impedance":
        return 0.0
    if table == "line":
        rating_mva = element.max_i_ka * base_kv[element.from_bus] * sqrt(3)
    else:
        rating_mva = element.sn_mva
    max_loading = stated_number(element, "max_loading_percent", 100.0) / 100
    return float(rating_mva * element.df * element.parallel * max_loading)
