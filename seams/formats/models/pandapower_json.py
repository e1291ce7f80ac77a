"""pandapower networks. pandapower itself works out the impedances; it is imported only here.

A bus is named by its index, and its BA by its `area` column, or else its `zone`.
"""

import copy
import json
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from flowgates.network import Cost, Network, PiecewiseCost, PolynomialCost
from flowgates.topology import components
from seams.formats.faults import Faults, input_error
from seams.formats.models.assembly import (
    FIRST_STAR_BUS,
    BranchRecord,
    BusRecord,
    DcRecord,
    UnitRecord,
    as_columns,
    assemble,
    count_circuits,
    count_within,
)
from seams.formats.source import Source

_UNMODELLED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
_UNBALANCED = ("asymmetric_load", "asymmetric_sgen")
_BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
_WINDINGS = ("hv", "mv", "lv")


def read_pandapower(source: Source, text: str) -> Network:
    faults = Faults(source.name)
    tables_only = _tables_only(source, text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            logging.getLogger("pandapower").setLevel(logging.CRITICAL)
            import pandapower

            net = pandapower.from_json_string(tables_only, convert=True)
            for table in _UNMODELLED + _UNBALANCED:
                if table in net and net[table].in_service.any():
                    faults.add(f"a {table} is in service, and Seams does not model one")
            buses, area_names = _buses(net)
            branches = _branches(net, buses)
            dc_lines = [_dc_line(line) for line in net.dcline.itertuples()]
            units = _units(net, buses, branches, dc_lines)
    except Exception as error:  # pandapower raises every kind, for every kind of bad table
        faults.add(f"pandapower cannot read the network: {type(error).__name__}: {error}")
    faults.check()
    tables = (
        as_columns(buses, BusRecord),
        as_columns(branches, BranchRecord),
        as_columns(units, UnitRecord),
        as_columns(dc_lines, DcRecord),
    )
    return assemble(faults, float(net.sn_mva), tables, area_names, ())


def _tables_only(source: Source, text: str) -> str:
    """The file without its Python objects, which pandapower would import and build."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, dict) and value.get("_class") == "DataFrame":
            table = json.loads(value["_object"])  # pandas would open anything else as a path
            return value["_module"].split(".")[0] == "pandas" and "_module" not in json.dumps(table)
        return "_module" not in json.dumps(value)

    try:
        document = json.loads(text)
        if document["_class"] != "pandapowerNet":
            raise KeyError("_class")
        fields = document["_object"]
        fields = json.loads(fields) if isinstance(fields, str) else fields
        kept = {}
        for name, value in fields.items():
            if isinstance(value, dict) and value.get("_module") == "numpy":
                value = value["_object"]
            if is_plain(value):
                if isinstance(value, dict) and "_module" in value:
                    value["_module"] = "pandas.core.frame"
                kept[name] = value
            elif not any(word in name for word in ("controller", "characteristic", "output")):
                raise input_error(source.name, f"table {name} holds Python objects; remove them")
    except json.JSONDecodeError as error:
        raise input_error(source.name, f"not valid JSON: {error.msg}", error.lineno) from None
    except (KeyError, TypeError, AttributeError, RecursionError):
        raise input_error(source.name, "not a network saved by pandapower's to_json") from None
    return json.dumps(
        {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": kept}
    )


def _buses(net: Any) -> tuple[list[BusRecord], dict[int, str]]:
    load_mw = dict.fromkeys(net.bus.index, 0.0)
    for bus, mw in _withdrawals(net):
        load_mw[bus] += mw
    labels = net.bus["area" if "area" in net.bus else "zone"].fillna(1).tolist()
    labels = [str(label).strip().removesuffix(".0") for label in labels]
    numbered = all(label.isdecimal() for label in labels)
    area = {each: int(each) if numbered else at for at, each in enumerate(sorted(set(labels)), 1)}
    swings = {*net.ext_grid.bus[net.ext_grid.in_service], *net.gen.bus[_is_slack(net.gen)]}
    buses = [
        BusRecord(0, bus, area[label], load_mw[bus], bus in swings, bool(live), kv=float(kv))
        for bus, label, live, kv in zip(
            net.bus.index, labels, net.bus.in_service, net.bus.vn_kv, strict=True
        )
    ]
    return buses, {} if numbered else {number: label for label, number in area.items()}


def _is_slack(gen: Any) -> Any:
    return gen.slack.astype(bool) & gen.in_service


def _withdrawals(net: Any) -> Iterator[tuple[int, float]]:
    def live(table: str) -> Any:
        return net[table][net[table].in_service].itertuples()

    for each in (*live("load"), *live("storage")):
        yield each.bus, each.p_mw * each.scaling
    for each in (*live("ward"), *live("xward")):
        yield each.bus, each.ps_mw + each.pz_mw
    for motor in live("motor"):
        shaft_mw = motor.pn_mech_mw * motor.loading_percent * motor.scaling
        yield motor.bus, shaft_mw / motor.efficiency_percent
    for shunt in live("shunt"):
        ratio = net.bus.vn_kv[shunt.bus] / shunt.vn_kv if shunt.vn_kv > 0 else 1.0
        yield shunt.bus, shunt.p_mw * shunt.step * ratio**2


def _branches(net: Any, buses: list[BusRecord]) -> list[BranchRecord]:
    """Also adds the star buses."""
    electrical = _electrical(net)
    switches = net.switch
    open_at = {
        (each.et, each.element, each.bus) for each in switches[~switches.closed].itertuples()
    }
    records = []

    def add(
        values: Any, ends: tuple[int, int], rating_mw: float, live: bool, sign: int = 1
    ) -> None:
        reactance_pu, shift_deg = values[3] * (values[8] or 1.0), sign * values[9]
        rating_mw = 0.0 if np.isnan(rating_mw) else rating_mw
        shifter = shift_deg != 0
        records.append(
            BranchRecord(0, *ends, "", reactance_pu, shift_deg, shifter, rating_mw, live, values[2])
        )

    for table, columns in _BRANCH_ENDS.items():
        for each, values in zip(net[table].itertuples(), electrical.get(table, ()), strict=True):
            ends = getattr(each, columns[0]), getattr(each, columns[1])
            opened = any((table[0], each.Index, bus) in open_at for bus in ends)
            add(values, ends, _rating_mw(net, table, each), each.in_service and not opened)

    area_of_bus = {bus.number: bus.area for bus in buses}
    first_star, count = max(FIRST_STAR_BUS, net.bus.index.max() + 1), len(net.trafo3w)
    for at, each in enumerate(net.trafo3w.itertuples()):
        star = first_star + each.Index
        buses.append(BusRecord(0, star, area_of_bus[each.hv_bus], 0.0, False, True, star=True))
        for leg, winding in enumerate(_WINDINGS):
            bus, rating_mw = getattr(each, f"{winding}_bus"), getattr(each, f"sn_{winding}_mva")
            live = each.in_service and ("t3", each.Index, bus) not in open_at
            # pandapower runs the second and third legs from the star.
            add(
                electrical["trafo3w"][leg * count + at],
                (bus, star),
                rating_mw,
                live,
                -1 if leg else 1,
            )

    for each in switches[switches.et == "b"].itertuples():
        base_ohm = net.bus.vn_kv[each.bus] ** 2 / net.sn_mva
        # pandapower gives a switch's impedance twice as much resistance as reactance.
        reactance_pu = np.nan_to_num(each.z_ohm) / base_ohm / np.sqrt(5)
        ends = each.bus, each.element
        records.append(BranchRecord(0, *ends, "", reactance_pu, 0.0, False, 0.0, each.closed))

    circuits = count_circuits(*([record[at] for record in records] for at in (1, 2)))
    return [each._replace(circuit=id_) for each, id_ in zip(records, circuits, strict=True)]


def _electrical(net: Any) -> dict[str, Any]:
    """pandapower's own per-unit branch table, by element, as its DC power flow has it."""
    from pandapower.converter.pypower import to_ppc

    whole = copy.deepcopy(net)
    whole.switch = whole.switch.iloc[:0]
    whole.dcline = whole.dcline.iloc[:0]
    for table in ("bus", "trafo3w", *_BRANCH_ENDS):
        whole[table]["in_service"] = True
    to_ppc(whole, init="flat", check_connectivity=False, mode="pf", voltage_depend_loads=False)
    rows = whole._ppc["branch"].real
    return {table: rows[slice(*span)] for table, span in whole._pd2ppc_lookups["branch"].items()}


def _rating_mw(net: Any, table: str, branch: Any) -> float:
    if table == "impedance":
        return 0.0
    if table == "line":
        rating_mw = branch.max_i_ka * net.bus.vn_kv[branch.from_bus] * np.sqrt(3)
    else:
        rating_mw = branch.sn_mva
    allowed = _stated(branch, "max_loading_percent", 100.0) / 100
    return float(rating_mw * branch.df * branch.parallel * allowed)


def _stated(record: Any, field: str, default: float) -> float:
    value = getattr(record, field, None)
    return default if value is None or np.isnan(value) else float(value)


def _dc_line(line: Any) -> DcRecord:
    ends = (line.from_bus, line.to_bus) if line.p_mw >= 0 else (line.to_bus, line.from_bus)
    received_mw = abs(line.p_mw) * (1 - line.loss_percent / 100) - line.loss_mw
    return DcRecord(0, *ends, abs(line.p_mw), received_mw, line.in_service)


def _units(
    net: Any, buses: list[BusRecord], branches: list[BranchRecord], dc_lines: list[DcRecord]
) -> list[UnitRecord]:
    costs = dict(_costs(net))
    found = [
        (table, each) for table in ("ext_grid", "gen", "sgen") for each in net[table].itertuples()
    ]
    slack = [table == "ext_grid" or getattr(each, "slack", False) is True for table, each in found]
    output_mw = [0.0 if table == "ext_grid" else each.p_mw * each.scaling for table, each in found]

    # An external grid has no set output: it supplies whatever its island lacks.
    at = {bus.number: position for position, bus in enumerate(buses)}
    dead = {bus.number for bus in buses if not bus.in_service}
    live = [
        each for each in branches if each.in_service and not dead & {each.from_bus, each.to_bus}
    ]
    ends = np.array([(at[each.from_bus], at[each.to_bus]) for each in live], dtype=np.int64)
    island = dict(zip(at, components(len(buses), *ends.reshape(-1, 2).T).tolist(), strict=True))
    lack_mw, slacks = np.zeros(len(buses)), np.zeros(len(buses))
    for bus in buses:
        lack_mw[island[bus.number]] += bus.load_mw
    for line in dc_lines:
        if line.in_service and not dead & {line.from_bus, line.to_bus}:
            lack_mw[island[line.from_bus]] += line.sent_mw
            lack_mw[island[line.to_bus]] -= line.received_mw
    for (_, each), mw, is_slack in zip(found, output_mw, slack, strict=True):
        lack_mw[island[each.bus]] -= mw * each.in_service
        slacks[island[each.bus]] += is_slack and each.in_service

    units = []
    ids = count_within(each.bus for _, each in found)
    for (table, each), mw, is_slack, id_ in zip(found, output_mw, slack, ids, strict=True):
        if is_slack and each.in_service:
            mw += lack_mw[island[each.bus]] / slacks[island[each.bus]]
        low, high = (-np.inf, np.inf) if is_slack else (min(mw, 0.0), max(mw, 0.0))
        limits = _stated(each, "min_p_mw", low), _stated(each, "max_p_mw", high)
        cost = costs.get((table, each.Index))
        units.append(UnitRecord(0, each.bus, id_, mw, *limits, each.in_service, cost))
    return units


def _costs(net: Any) -> Iterator[tuple[tuple[str, int], Cost]]:
    for each in net.poly_cost.itertuples():
        terms = each.cp2_eur_per_mw2, each.cp1_eur_per_mw, each.cp0_eur
        yield (each.et, each.element), PolynomialCost(tuple(map(float, terms)))
    for each in net.pwl_cost[net.pwl_cost.power_type == "p"].itertuples():
        first_mw, _, first_price = each.points[0]
        points = [(float(first_mw), float(first_mw * first_price))]
        for from_mw, to_mw, price in each.points:
            points.append((float(to_mw), points[-1][1] + (to_mw - from_mw) * price))
        yield (each.et, each.element), PiecewiseCost(tuple(points))
