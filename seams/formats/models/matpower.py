"""Reads MATPOWER case files, version 2. Columns are numbered as in MATPOWER's manual."""

from dataclasses import replace

import numpy as np

from flowgates.costs import NO_COST, Cost, DcLineRange, DispatchTerms, PiecewiseCost, PolynomialCost
from flowgates.network import BusType, Network, VoltageSourceConverter
from seams.formats.faults import Faults
from seams.formats.models.assembly import assemble
from seams.formats.models.matpower_binary import load_case
from seams.formats.models.matpower_syntax import Matrix, empty_matrix, parse_case
from seams.formats.models.records import (
    BranchRecord,
    BusRecord,
    Columns,
    UnitRecord,
    circuit_ids,
    sequence_ids,
    with_defaults,
)
from seams.formats.source import Source

_PIECEWISE_COST = 1
_POLYNOMIAL_COST = 2
_UNREAD_EQUIPMENT = {
    "convdc": "its DC grid",
    "dcconv": "its DC grid",
    "storage": "its storage",
    "switch": "its switches",
    "bus3p": "its three-phase part",
}
_UNREAD_LIMITS = {
    "A": "its extra constraints",
    "N": "its extra costs",
    "if": "its interface limits",
    "reserves": "reserves",
    "softlims": "its soft limits",
}


def read_matpower(source: Source, text: str | None) -> Network:
    """`text` is None for a `.mat` file."""
    faults = Faults(source.name, source.limits.faults)
    if text is None:
        case = load_case(source, faults)
    else:
        case = parse_case(text, faults, follows_control=not source.conventions.is_first_edition)
    matrices = case.matrices
    for name in ("bus", "gen", "branch"):
        if name not in matrices and not faults.found:
            faults.add(f"there is no mpc.{name} table; is this a version 2 MATPOWER case?")
    if case.base_mva is None and not faults.found:
        faults.add("there is no mpc.baseMVA")
    faults.check()
    costs = _costs(matrices.get("gencost"), len(matrices["gen"].rows), faults)
    dcline = matrices.get("dcline") or empty_matrix("dcline")
    dc_costs = _costs(
        None if source.conventions.is_first_edition else matrices.get("dclinecost"),
        len(dcline.rows),
        faults,
        "dclinecost",
    )
    fields = {name.partition(".")[0] for name in case.field_names}
    for name in sorted(fields & _UNREAD_EQUIPMENT.keys()):
        source.warn(f"mpc.{name} is left out, so the flows are without {_UNREAD_EQUIPMENT[name]}")
    network = assemble(
        source,
        faults,
        case.base_mva or 0.0,
        buses=_buses(matrices["bus"], case.bus_names),
        branches=_branches(matrices["branch"]),
        units=_units(matrices["gen"], costs),
        dc_lines=_dc_lines(dcline),
        area_names={},
    )
    unread = sorted(fields & _UNREAD_LIMITS.keys())
    terms = DispatchTerms(
        dc_lines=_dc_line_ranges(network, dcline, dc_costs),
        warnings=tuple(
            f"mpc.{name} is left out, so a dispatch is without {_UNREAD_LIMITS[name]}"
            for name in unread
        ),
    )
    return replace(network, dispatch_terms=terms)


def _dc_line_ranges(
    network: Network, dcline: Matrix, costs: list[Cost | None]
) -> dict[str, DcLineRange]:
    """Return the lines that have room to move. One with an end outside the model has no name."""
    rows = zip(dcline.values.tolist(), costs, strict=True)
    kept = [row for row in rows if all(bus in network.bus_position for bus in row[0][:2])]
    lines = network.dc_lines
    return {
        lines.name[line]: DcLineRange(
            from_number=int(values[0]),
            to_number=int(values[1]),
            present_mw=(float(lines.sent_mw[line]), float(lines.received_mw[line])),
            min_mw=values[9],
            max_mw=values[10],
            fixed_loss_mw=values[15],
            loss_per_mw=values[16],
            cost=cost or NO_COST,
        )
        for line, (values, cost) in enumerate(kept)
        if values[9] < values[10] and values[16] < 1
    }


def _buses(bus: Matrix, names: list[str]) -> Columns:
    bus_type = bus.column(2)
    demand_mw = bus.column(3)
    shunt_conductance_mw = bus.column(5)
    columns: dict[str, object] = {
        "row": bus.rows,
        "number": bus.column(1),
        "bus_type": np.where(np.isin(bus_type, list(BusType)), bus_type, BusType.PQ),
        "in_service": bus_type != BusType.ISOLATED,
        "load_mw": demand_mw + shunt_conductance_mw,
        "constant_power_mw": demand_mw,
        "constant_power_mvar": bus.column(4),
        "shunt_conductance_mw": shunt_conductance_mw,
        "fixed_shunt_mvar": bus.column(6),
        "area": bus.column(7),
        "voltage_pu": bus.column(8),
        "angle_deg": bus.column(9),
        "kv": bus.column(10),
        "zone": bus.column(11),
        "max_voltage_pu": bus.column(12),
        "min_voltage_pu": bus.column(13),
    }
    # With too few or too many names, there is no telling which bus each belongs to.
    if len(names) == len(bus.rows):
        columns["name"] = names
    return with_defaults(columns, BusRecord)


def _branches(branch: Matrix) -> Columns:
    from_bus = branch.column(1)
    to_bus = branch.column(2)
    resistance_pu = branch.column(3)
    reactance_pu = branch.column(4)
    has_tap = branch.column(9) != 0  # a ratio of zero marks a line
    tap_ratio = np.where(has_tap, branch.column(9), 1.0)
    shift_deg = branch.column(10)
    min_angle_deg, max_angle_deg = branch.column(12), branch.column(13)
    has_angle_limits = (min_angle_deg != 0) | (max_angle_deg != 0)
    columns = {
        "row": branch.rows,
        "from_bus": from_bus,
        "to_bus": to_bus,
        "circuit": circuit_ids(from_bus, to_bus),
        "reactance_pu": reactance_pu * tap_ratio,
        "resistance_pu": resistance_pu,
        "series_resistance_pu": resistance_pu,
        "series_reactance_pu": reactance_pu,
        "charging_pu": branch.column(5),
        "rating_mw": branch.column(6),
        "rating_b_mva": branch.column(7),
        "rating_c_mva": branch.column(8),
        "min_angle_deg": np.where(
            has_angle_limits & (min_angle_deg > -360), min_angle_deg, -np.inf
        ),
        "max_angle_deg": np.where(has_angle_limits & (max_angle_deg < 360), max_angle_deg, np.inf),
        "tap_ratio": tap_ratio,
        "shift_deg": shift_deg,
        "shifter": shift_deg != 0,
        "transformer": has_tap | (shift_deg != 0),
        "in_service": branch.column(11) != 0,
    }
    return with_defaults(columns, BranchRecord)


def _units(gen: Matrix, costs: list[Cost | None]) -> Columns:
    bus = gen.column(1)
    columns = {
        "row": gen.rows,
        "bus": bus,
        "id": sequence_ids(bus.tolist()),
        "output_mw": gen.column(2),
        "output_mvar": gen.column(3),
        "max_mvar": gen.column(4),
        "min_mvar": gen.column(5),
        "voltage_setpoint_pu": gen.column(6),
        "machine_base_mva": gen.column(7),
        "in_service": gen.column(8) > 0,
        "max_mw": gen.column(9),
        "min_mw": gen.column(10),
        "cost": costs,
    }
    return with_defaults(columns, UnitRecord)


def _costs(
    gencost: Matrix | None, unit_count: int, faults: Faults, table: str = "gencost"
) -> list[Cost | None]:
    if gencost is None or len(gencost.rows) == 0:
        return [None] * unit_count
    rows = gencost.rows.tolist()
    if len(rows) not in (unit_count, 2 * unit_count):  # a second set is for reactive power
        faults.add(f"mpc.{table} has {len(rows)} rows for {unit_count} units", rows[0])
        return [None] * unit_count
    costs = []
    for row, record in zip(rows, gencost.values[:unit_count].tolist(), strict=False):
        cost = _cost(record)
        if cost is None:
            faults.add(f"mpc.{table}: the model or the number of terms does not fit the row", row)
        costs.append(cost)
    return costs


def _cost(record: list[float]) -> Cost | None:
    """Return the cost in one row of mpc.gencost, or None if the row is malformed."""
    model, _startup, _shutdown, count, *values = record
    length = 2 * count if model == _PIECEWISE_COST else count
    if model not in (_PIECEWISE_COST, _POLYNOMIAL_COST):
        return None
    if not 0 <= length <= len(values) or length % 1:
        return None
    terms = values[: int(length)]
    if not all(abs(term) < 1e15 for term in terms):
        return None
    if model == _PIECEWISE_COST:
        return PiecewiseCost(tuple(zip(terms[::2], terms[1::2], strict=False)))
    return PolynomialCost(tuple(terms))


def _dc_lines(dcline: Matrix) -> Columns:
    sent_mw = dcline.column(4)
    fixed_loss_mw = dcline.column(16)
    loss_per_mw = dcline.column(17)
    return {
        "row": dcline.rows,
        "from_bus": dcline.column(1),
        "to_bus": dcline.column(2),
        "in_service": dcline.column(3) > 0,
        "sent_mw": sent_mw,
        "received_mw": sent_mw - fixed_loss_mw - loss_per_mw * sent_mw,
        "from_converter": _converters(dcline, output=6, setpoint=8, minimum=12, maximum=13),
        "to_converter": _converters(dcline, output=7, setpoint=9, minimum=14, maximum=15),
    }


def _converters(
    dcline: Matrix, *, output: int, setpoint: int, minimum: int, maximum: int
) -> list[VoltageSourceConverter]:
    """Return the converter at one end of each DC line, given the numbers of that end's columns."""
    return [
        VoltageSourceConverter(
            output_mvar=values[output - 1],
            min_mvar=values[minimum - 1],
            max_mvar=values[maximum - 1],
            voltage_setpoint_pu=values[setpoint - 1],
        )
        for values in dcline.values.tolist()
    ]
