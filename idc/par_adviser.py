"""Chooses the tap moves of several PARs together, with a small mixed-integer program."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from flowgates.arrays import Floats
from flowgates.operating_point import OperatingPoint
from idc.pars import ParGroups

# Negligible beside a goal in MW or $/h. It only keeps a PAR still if moving gains nothing.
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
    """The cost per MW of each interface's deviation from target and each flowgate's overload."""

    deviation_mw: Floats
    deviation_cost: Floats
    headroom_mw: Floats  # limit less flow: negative if overloaded, and infinite with no limit
    excess_cost: Floats


def advise(
    regulated: ParGroups, point: OperatingPoint, goal: Goal, taps_left: Mapping[str, int]
) -> Advice:
    """Return the least-cost moves, within each PAR's range and its remaining tap budget."""
    pars = [par for group in regulated.groups for par in group.pars]
    rows = [regulated.row[par.name] for par in pars]
    present_deg = point.shift_deg[regulated.fixed_angle_factors.shifters[rows]]
    # A step is one tap, or one degree for a PAR that moves continuously.
    step_deg = np.array([par.step_deg or 1.0 for par in pars])
    has_taps = np.array([par.taps is not None for par in pars])
    budget = np.where(has_taps, [taps_left.get(par.name, par.daily_taps) for par in pars], np.inf)

    def steps_within(travel_deg: Floats) -> Floats:
        steps = np.where(has_taps, np.floor(travel_deg / step_deg + 1e-6), travel_deg)
        return np.asarray(np.clip(steps, 0, budget))

    most_up = steps_within(np.array([par.max_deg for par in pars]) - present_deg)
    most_down = steps_within(present_deg - np.array([par.min_deg for par in pars]))

    interface_mw_per_step = (step_deg[:, None] * regulated.interfaces.shifter_mw_per_degree[rows]).T
    flowgate_mw_per_step = (
        step_deg[:, None] * regulated.fixed_angle_factors.shifter_mw_per_degree[rows]
    ).T
    can_overload = goal.headroom_mw < np.abs(flowgate_mw_per_step) @ np.maximum(most_up, most_down)
    # The variables are the steps up, the steps down, and a priced slack for each constraint.
    effect = np.vstack(
        [interface_mw_per_step, -interface_mw_per_step, flowgate_mw_per_step[can_overload]]
    )
    bound = np.r_[-goal.deviation_mw, goal.deviation_mw, goal.headroom_mw[can_overload]]
    slack_cost = np.r_[goal.deviation_cost, goal.deviation_cost, goal.excess_cost[can_overload]]
    solution = optimize.milp(
        np.r_[np.tile(_COST_PER_DEGREE * step_deg, 2), slack_cost],
        constraints=optimize.LinearConstraint(
            sparse.hstack([effect, -effect, -sparse.eye_array(len(bound))]), ub=bound
        ),
        integrality=np.r_[has_taps, has_taps, np.zeros(len(bound))],
        bounds=optimize.Bounds(0, np.r_[most_up, most_down, np.full(len(bound), np.inf)]),
        options={"mip_rel_gap": 1e-6, "time_limit": 10},
    )
    steps = solution.x[: len(pars)] - solution.x[len(pars) : 2 * len(pars)]
    steps = np.where(has_taps, np.round(steps), steps)
    advised_deg = present_deg + steps * step_deg
    moves = [
        Move(par=par.name, from_deg=old, to_deg=new, from_tap=par.tap(old), to_tap=par.tap(new))
        for par, old, new in zip(pars, present_deg.tolist(), advised_deg.tolist(), strict=True)
        if abs(new - old) > 1e-9
    ]
    return Advice(moves, interface_mw_per_step @ steps, flowgate_mw_per_step @ steps)
