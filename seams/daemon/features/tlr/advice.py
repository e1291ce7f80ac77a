"""What a coordinator sees before issuing a TLR: a recommendation, the stack and a preview."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from idc.curtailment_order import Standing
from idc.tlr.levels import Level
from idc.tlr.order import Order, Restriction
from idc.tlr.planning import FlowgateSituation, curtailable_flows, plan
from idc.tlr.preview import restrictions
from idc.tlr.recommendation import recommend, unrelieved_mw, without_easing
from idc.tlr.side_effects import export_changes_mw, side_effects
from seams.cycle.quality import Quality
from seams.cycle.results import FlowgateResult
from seams.daemon.features.ac_check.service import check_schedules
from seams.daemon.features.entitlements.service import tlr_limits_on
from seams.daemon.features.grid.flowgates import rating_schedule_of
from seams.daemon.features.intervals.archive import StoredInterval, find_interval
from seams.daemon.features.schedules.service import tags_between
from seams.daemon.features.tlr.orders import orders_between
from seams.daemon.features.tlr.previews import store_preview
from seams.daemon.features.tlr.situation import situation_of
from seams.daemon.runtime.errors import ConflictError, NotFoundError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.tlr import (
    ObligationView,
    OrderView,
    Preview,
    SideEffect,
    StackClaim,
    StackStep,
    TlrAdvice,
    TlrRequest,
)
from tags.timing import HOUR, next_hour

_NOTICEABLE_MW = 0.5
_CHECKED_IN_AC = 20  # of the flowgates that an order loads most


@dataclass(frozen=True, eq=False)
class PlanningBasis:
    """The interval that a TLR is planned on, and its flowgate's situation now."""

    stored: StoredInterval
    result: FlowgateResult
    situation: FlowgateSituation


def planning_basis(work: UnitOfWork, flowgate: str, *, needs_factors: bool = True) -> PlanningBasis:
    stored = find_interval(work)
    results = stored.results
    column = stored.interval.column.get(flowgate)
    if column is None:
        raise NotFoundError(f"the latest interval has no flowgate {flowgate!r}")
    result = results.flowgates[column]
    if needs_factors and result.status != "ok":
        raise ConflictError(f"flowgate {flowgate} is {result.status}, so it has no factors")
    end = next_hour(work.now) + HOUR
    situation = situation_of(
        stored.interval,
        column,
        work.now,
        tags=tags_between(work, results.start, end),
        orders=orders_between(work, min(work.now, results.metered_at), end),
        entitlements=tlr_limits_on(work.inputs, flowgate),
        threshold=work.config.tlr.threshold,
        timing=work.config.timing,
        ratings=rating_schedule_of(work.inputs),
    )
    return PlanningBasis(stored, result, situation)


def advise(basis: PlanningBasis) -> TlrAdvice:
    result = basis.result
    advice = recommend(basis.situation)
    if result.telemetry is Quality.SUSPECT:
        advice = without_easing(advice, basis.situation.current)
    return TlrAdvice(**vars(advice), telemetry=result.telemetry, flow_source=result.flow_source)


def curtailment_stack(work: UnitOfWork, flowgate: str, level: Level) -> list[StackStep]:
    """The monitor's redispatch comes before the tags that buy through, unless firm is being cut."""
    situation = planning_basis(work, flowgate).situation
    claims = sorted(
        curtailable_flows(situation, level), key=lambda claim: (claim.step, -claim.mw * claim.tdf)
    )
    redispatch_mw = 0.0 if level.cuts_firm else situation.redispatch_mw
    steps = []
    for step, in_step in groupby(claims, lambda claim: claim.step):
        if step.standing is Standing.WBT and redispatch_mw:
            steps.append(StackStep("Redispatch", redispatch_mw, level.curtails, []))
            redispatch_mw = 0.0
        shown = [StackClaim(claim.name, claim.mw, claim.tdf, claim.is_market) for claim in in_step]
        relief_mw = sum(claim.mw * claim.tdf for claim in shown)
        in_reach = level.cuts_firm if step.standing is Standing.FIRM else level.curtails
        steps.append(StackStep(str(step), relief_mw, in_reach, shown))
    return steps


def preview_order(work: UnitOfWork, basis: PlanningBasis, request: TlrRequest) -> Preview:
    order = plan(basis.situation, request.level, request.relief_mw)
    view = view_order(order, restrictions(basis.situation, order), basis.result.telemetry)
    exports_mw = export_changes_mw(basis.situation, order)
    effects = _side_effects(basis, exports_mw)
    in_ac = None
    if request.ac:
        loaded = [effect.flowgate for effect in effects if effect.change_mw > 0]
        names = dict.fromkeys([request.flowgate, *loaded[:_CHECKED_IN_AC]])
        in_ac = check_schedules(work.inputs, exports_mw, list(names))
    return Preview(
        **vars(view),
        side_effects=effects,
        preview=store_preview(work, order),
        flow_source=basis.result.flow_source,
        ac=in_ac,
        dispatched_mw=_dispatched_after_mw(basis, order, effects),
    )


def _dispatched_after_mw(
    basis: PlanningBasis, order: Order, effects: Sequence[SideEffect]
) -> float | None:
    """The order's own flowgate, when the order has taken effect and markets have redispatched."""
    situation = basis.situation
    if basis.result.economic_mw is None:
        return None
    if order.level.holds:
        economic_mw = unrelieved_mw(situation, order.level)
        economic_mw -= sum(cut.relief_mw for cut in order.cuts.values())
        economic_mw -= sum(obligation.relief_mw for obligation in order.obligations)
    else:
        own = (effect.change_mw for effect in effects if effect.flowgate == order.flowgate)
        economic_mw = situation.economic_mw + sum(own)
    return _redispatched_mw(basis.result, economic_mw, situation.limit_for(order.level))


def _redispatched_mw(result: FlowgateResult, economic_mw: float, limit_mw: float) -> float:
    """Markets hold a flow down to its limit and no further, if they can.

    They can give what the monitor's offers could, or what they all give now if that is more.
    """
    given_mw = (result.economic_mw or 0.0) - (result.dispatched_mw or 0.0)
    most_mw = max(result.redispatch_mw or 0.0, given_mw)
    return max(min(economic_mw, limit_mw), economic_mw - most_mw)


def view_order(order: Order, shown: list[Restriction], telemetry: Quality) -> OrderView:
    return OrderView(
        flowgate=order.flowgate,
        level=order.level,
        effective_at=order.effective_at,
        relief_mw=order.relief_mw,
        restrictions=shown,
        obligations=[
            ObligationView(obligation.market, str(obligation.step), obligation.relief_mw)
            for obligation in order.obligations
        ],
        redispatch_mw=order.redispatch_mw,
        shortfall_mw=order.shortfall_mw,
        telemetry=telemetry,
    )


def _side_effects(basis: PlanningBasis, exports_mw: Mapping[str, float]) -> list[SideEffect]:
    """Every flowgate whose flow the order moves, starting with the one that it loads most."""
    interval = basis.stored.interval
    changes_mw = side_effects(exports_mw, interval.impacts.location_gsf)
    moved = np.flatnonzero(np.abs(changes_mw) >= _NOTICEABLE_MW)
    effects = []
    moved = moved[np.argsort(-changes_mw[moved])]
    for column, change_mw in zip(moved.tolist(), changes_mw[moved].tolist(), strict=True):
        result = interval.results.flowgates[column]
        flow_mw = (result.dispatched_mw or 0.0) + change_mw
        overloads = change_mw > 0 and result.limit_mw is not None and flow_mw > result.limit_mw
        limit_mw = math.inf if result.limit_mw is None else result.limit_mw
        dispatched_mw = _redispatched_mw(result, (result.economic_mw or 0.0) + change_mw, limit_mw)
        effects.append(
            SideEffect(
                result.flowgate, change_mw, flow_mw, result.limit_mw, overloads, dispatched_mw
            )
        )
    return effects
