"""Picks taps across several PARs, as a small mixed-integer program."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from flowgates.arrays import Floats
from flowgates.operating_point import OperatingPoint
from idc.pars import ParGroups

# Against a goal in MW or $/h. It only keeps a PAR still where moving gains nothing.
_COST_PER_DEGREE = 1e-3


@dataclass(frozen=True)
class Move:
    par: str
    from_deg: float
    to_deg: float
    from_tap: int | None
    to_tap: int | None


@dataclass(frozen=True, eq=False)
class Advice:
    moves: list[Move]
    interface_change_mw: Floats
    flowgate_change_mw: Floats


@dataclass(frozen=True, eq=False)
class Goal:
    """Cost per MW of each interface's distance from target, and of each flowgate's excess."""

    deviation_mw: Floats
    deviation_cost: Floats
    room_mw: Floats  # below zero where relief is wanted; infinite with no limit
    excess_cost: Floats


def advise(
    regulated: ParGroups, point: OperatingPoint, goal: Goal, taps_left: Mapping[str, int]
) -> Advice:
    """The moves of least cost, within each PAR's range and what is left of its taps."""
    pars = [par for group in regulated.groups for par in group.pars]
    rows = [regulated.row[par.name] for par in pars]
    now_deg = point.shift_deg[regulated.free.shifters[rows]]
    step_deg = np.array([par.step_deg or 1.0 for par in pars])
    stepped = np.array([par.taps is not None for par in pars])
    budget = np.where(stepped, [taps_left.get(par.name, par.daily_taps) for par in pars], np.inf)
    travel = np.array([[par.max_deg, -par.min_deg] for par in pars]).T - [now_deg, -now_deg]
    travel = np.where(stepped, np.floor(travel / step_deg + 1e-6), travel)
    up, down = np.clip(travel, 0, budget)

    on_interface = (step_deg[:, None] * regulated.interfaces.shifter_mw_per_degree[rows]).T
    on_flowgate = (step_deg[:, None] * regulated.free.shifter_mw_per_degree[rows]).T
    reached = goal.room_mw < np.abs(on_flowgate) @ np.maximum(up, down)
    # Each row may pass its bound only by its own slack. Columns: steps up, steps down, slacks.
    effect = np.vstack([on_interface, -on_interface, on_flowgate[reached]])
    bound = np.r_[-goal.deviation_mw, goal.deviation_mw, goal.room_mw[reached]]
    slack_cost = np.r_[goal.deviation_cost, goal.deviation_cost, goal.excess_cost[reached]]
    solved = optimize.milp(
        np.r_[np.tile(_COST_PER_DEGREE * step_deg, 2), slack_cost],
        constraints=optimize.LinearConstraint(
            sparse.hstack([effect, -effect, -sparse.eye_array(len(bound))]), ub=bound
        ),
        integrality=np.r_[stepped, stepped, np.zeros(len(bound))],
        bounds=optimize.Bounds(0, np.r_[up, down, np.full(len(bound), np.inf)]),
        options={"mip_rel_gap": 1e-6, "time_limit": 10},
    )
    steps = solved.x[: len(pars)] - solved.x[len(pars) : 2 * len(pars)]
    steps = np.where(stepped, np.round(steps), steps)
    angles = zip(pars, now_deg.tolist(), (now_deg + steps * step_deg).tolist(), strict=True)
    moves = [
        Move(par.name, old, new, par.tap(old), par.tap(new))
        for par, old, new in angles
        if abs(new - old) > 1e-9
    ]
    return Advice(moves, on_interface @ steps, on_flowgate @ steps)
