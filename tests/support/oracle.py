"""Independent answers: pandapower's DC matrices, solved densely."""

from dataclasses import dataclass

import numpy as np
from pandapower.pypower.idx_brch import BR_STATUS, BR_X, F_BUS, SHIFT, T_BUS, TAP, branch_cols
from pandapower.pypower.makeBdc import makeBdc
from scipy.optimize import linprog

_BASE_MVA = 100


@dataclass(frozen=True)
class _DcModel:
    """A case's DC power flow, in MW and radians."""

    position: dict  # of each bus, by its number
    load_mw: np.ndarray
    dc_injection_mw: np.ndarray
    b_bus: np.ndarray
    b_branch: np.ndarray
    bus_shift_mw: np.ndarray
    branch_shift_mw: np.ndarray


def _dc_model(case):
    position = {bus.number: index for index, bus in enumerate(case.buses)}
    bus_table = np.zeros((len(position), 13))
    bus_table[:, 0] = range(len(position))
    branch_table = np.zeros((len(case.lines), branch_cols))
    for row, line in zip(branch_table, case.lines, strict=True):
        row[F_BUS] = position[line.start]
        row[T_BUS] = position[line.end]
        row[BR_X] = line.x
        row[TAP] = line.tap
        row[SHIFT] = line.shift_deg
        row[BR_STATUS] = line.status
    b_bus, b_branch, bus_shift, branch_shift = makeBdc(bus_table, branch_table)[:4]
    dc_injection_mw = np.zeros(len(position))
    for start, end, sent_mw, lost_mw in case.dc_lines:
        dc_injection_mw[position[start]] -= sent_mw
        dc_injection_mw[position[end]] += sent_mw - lost_mw
    return _DcModel(
        position=position,
        load_mw=np.array([bus.load_mw + bus.shunt_mw for bus in case.buses]),
        dc_injection_mw=dc_injection_mw,
        b_bus=_BASE_MVA * b_bus.toarray().real,
        b_branch=_BASE_MVA * b_branch.toarray().real,
        bus_shift_mw=_BASE_MVA * np.ravel(bus_shift).real,
        branch_shift_mw=_BASE_MVA * np.ravel(branch_shift).real,
    )


def flows_mw(case):
    """Return the flow on every line of a case with one island, with losses spread over load."""
    model = _dc_model(case)
    supply_mw = model.dc_injection_mw.copy()
    for unit in case.units:
        supply_mw[model.position[unit.bus]] += unit.mw * unit.status
    load_mw = model.load_mw * supply_mw.sum() / model.load_mw.sum()
    injection_mw = supply_mw - load_mw - model.bus_shift_mw
    angles = np.r_[0, np.linalg.solve(model.b_bus[1:, 1:], injection_mw[1:])]
    return model.b_branch @ angles + model.branch_shift_mw


def angle_lp(case, shortage_cost=2000):
    """Return the cost and LMPs of the textbook DC optimal power flow.

    Its variables are the units' outputs, every bus's angle, and each rated line's overload.
    """
    model = _dc_model(case)
    bus_count = len(case.buses)
    rated = [position for position, line in enumerate(case.lines) if line.rating_mw]
    rating_mw = np.array([case.lines[position].rating_mw for position in rated])
    units = np.zeros((bus_count, len(case.units)))
    units[[model.position[unit.bus] for unit in case.units], range(len(case.units))] = 1
    no_units = np.zeros((len(rated), len(case.units)))
    overload = -np.eye(len(rated))
    flow = model.b_branch[rated]
    shift_mw = model.branch_shift_mw[rated]
    result = linprog(
        [unit.price for unit in case.units] + [0] * bus_count + [shortage_cost] * len(rated),
        A_ub=np.block([[no_units, flow, overload], [no_units, -flow, overload]]),
        b_ub=np.r_[rating_mw - shift_mw, rating_mw + shift_mw],
        A_eq=np.hstack([units, -model.b_bus, np.zeros((bus_count, len(rated)))]),
        b_eq=model.load_mw - model.dc_injection_mw + model.bus_shift_mw,
        bounds=[(unit.min_mw, unit.max_mw) for unit in case.units]
        + [(0, 0)]
        + [(None, None)] * (bus_count - 1)
        + [(0, None)] * len(rated),
    )
    assert result.success
    return result.fun, result.eqlin.marginals
