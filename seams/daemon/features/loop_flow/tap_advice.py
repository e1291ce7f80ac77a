"""Advises the taps that would bring interfaces to their targets, or cut the cost of congestion."""

from collections.abc import Sequence

import numpy as np

from flowgates.arrays import Floats
from idc.par_adviser import Goal, advise
from idc.pars import ParGroups
from seams.cycle.results import FlowgateResult
from seams.daemon.features.case.service import case_of, par_groups_of
from seams.daemon.features.intervals.archive import find_interval
from seams.daemon.features.loop_flow.service import transfers_over_borders
from seams.daemon.features.telemetry.service import state_of
from seams.daemon.features.telemetry.taps import taps_left_of
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.loop_flow import AdviceQuery, FlowChange, TapAdvice

_NOTICEABLE_MW = 1


def advise_taps(work: UnitOfWork, query: AdviceQuery) -> TapAdvice:
    stored = find_interval(work)
    inputs = stored.inputs(work)
    groups = par_groups_of(inputs)
    if groups is None:
        raise ConflictError("the latest interval had no PAR in service; POST them to /v1/pars")
    results = stored.results.flowgates
    deviation_mw = groups.deviation_mw(state_of(inputs), transfers_over_borders(work, stored))
    shortage_cost = np.full(len(results), inputs.config.dispatch_rules.shortage_cost)
    if query.goal == "circulation":
        goal = _circulation_goal(groups, deviation_mw, shortage_cost)
    else:
        goal = _congestion_goal(results, case_of(inputs).limit_mw, deviation_mw, shortage_cost)
    advice = advise(groups, state_of(inputs), goal, taps_left_of(work.inputs))

    interfaces = zip(
        groups.groups, deviation_mw.tolist(), advice.interface_change_mw.tolist(), strict=True
    )
    flowgates = zip(results, advice.flowgate_change_mw.tolist(), strict=True)
    return TapAdvice(
        moves=advice.moves,
        deviations=[FlowChange(group.name, mw, mw + change) for group, mw, change in interfaces],
        flowgates=[
            _flow_change(result, change_mw)
            for result, change_mw in flowgates
            if abs(change_mw) >= _NOTICEABLE_MW
        ],
    )


def _flow_change(result: FlowgateResult, change_mw: float) -> FlowChange:
    flow_mw = result.dispatched_mw or 0.0
    return FlowChange(result.flowgate, flow_mw, flow_mw + change_mw)


def _circulation_goal(groups: ParGroups, deviation_mw: Floats, shortage_cost: Floats) -> Goal:
    """Flowgates are left to redispatch. An interface inside its dead band is kept where it is."""
    is_outside = np.abs(deviation_mw) > [group.dead_band_mw for group in groups.groups]
    no_limit_mw = np.full(len(shortage_cost), np.inf)
    return Goal(deviation_mw * is_outside, np.ones(len(is_outside)), no_limit_mw, shortage_cost)


def _congestion_goal(
    results: Sequence[FlowgateResult], limit_mw: Floats, deviation_mw: Floats, shortage_cost: Floats
) -> Goal:
    """Relief on a flowgate is worth its shadow price, until all of its redispatch is undone."""
    price = np.array([result.shadow_price or 0.0 for result in results])
    economic_mw = np.array([result.economic_mw or 0.0 for result in results])
    dispatched_mw = np.array([result.dispatched_mw or 0.0 for result in results])
    headroom_mw = limit_mw - np.where(price > 0, economic_mw, dispatched_mw)
    excess_cost = np.where(price > 0, price, shortage_cost)
    return Goal(deviation_mw, np.zeros(len(deviation_mw)), headroom_mw, excess_cost)
