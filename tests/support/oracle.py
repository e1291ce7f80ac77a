"""Independent answers: pandapower's DC matrices, solved densely."""

import numpy as np
from pandapower.pypower.idx_brch import branch_cols
from pandapower.pypower.makeBdc import makeBdc
from scipy.optimize import linprog


def _matrices(case):
    at = {bus.number: position for position, bus in enumerate(case.buses)}
    bus = np.zeros((len(at), 13))
    bus[:, 0] = range(len(at))
    branch = np.zeros((len(case.lines), branch_cols))
    for row, line in zip(branch, case.lines, strict=True):
        values = at[line.start], at[line.end], line.x, line.tap, line.shift_deg, line.status
        row[[0, 1, 3, 8, 9, 10]] = values
    b_bus, b_branch, bus_shift, branch_shift = makeBdc(bus, branch)[:4]
    fixed_mw = np.zeros(len(at))
    for start, end, sent_mw, lost_mw in case.dc_lines:
        fixed_mw[at[start]] -= sent_mw
        fixed_mw[at[end]] += sent_mw - lost_mw
    load_mw = np.array([each.load_mw + each.shunt_mw for each in case.buses])
    per_unit = b_bus.toarray(), b_branch.toarray(), np.ravel(bus_shift), np.ravel(branch_shift)
    return at, fixed_mw, load_mw, *(100 * np.real(each) for each in per_unit)


def flows_mw(case):
    """On every line of a case with one island, with losses spread over load."""
    at, supply_mw, load_mw, b_bus, b_branch, bus_shift, branch_shift = _matrices(case)
    for unit in case.units:
        supply_mw[at[unit.bus]] += unit.mw * unit.status
    injection_mw = supply_mw - load_mw * supply_mw.sum() / load_mw.sum() - bus_shift
    angles = np.r_[0, np.linalg.solve(b_bus[1:, 1:], injection_mw[1:])]
    return b_branch @ angles + branch_shift


def angle_lp(case, shortage_cost=2000):
    """Cost and LMPs of the textbook LP: an angle for every bus, and every rating from the start."""
    at, fixed_mw, load_mw, b_bus, b_branch, bus_shift, branch_shift = _matrices(case)
    rated = [position for position, line in enumerate(case.lines) if line.rating_mw]
    rating_mw = np.array([case.lines[position].rating_mw for position in rated])
    units = np.zeros((len(at), len(case.units)))
    units[[at[unit.bus] for unit in case.units], range(len(case.units))] = 1
    no_units, over = np.zeros((len(rated), len(case.units))), -np.eye(len(rated))
    result = linprog(
        [unit.price for unit in case.units] + [0] * len(at) + [shortage_cost] * len(rated),
        A_ub=np.block([[no_units, b_branch[rated], over], [no_units, -b_branch[rated], over]]),
        b_ub=np.r_[rating_mw - branch_shift[rated], rating_mw + branch_shift[rated]],
        A_eq=np.hstack([units, -b_bus, np.zeros((len(at), len(rated)))]),
        b_eq=load_mw - fixed_mw + bus_shift,
        bounds=[(unit.min_mw, unit.max_mw) for unit in case.units]
        + [(0, 0)]
        + [(None, None)] * (len(at) - 1)
        + [(0, None)] * len(rated),
    )
    assert result.success
    return result.fun, result.eqlin.marginals
