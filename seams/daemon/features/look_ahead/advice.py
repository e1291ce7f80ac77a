"""The TLRs that the look-ahead calls for."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from idc.tlr.levels import Level
from idc.tlr.order import Order, flowing_mw, in_force
from idc.tlr.planning import FlowgateSituation, plan
from idc.tlr.recommendation import NO_RELIEF_MW
from idc.transfers import tdf_of
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.look_ahead.basis import Basis
from seams.daemon.features.look_ahead.service import (
    Expected,
    LookAhead,
    Period,
    forecast_one,
    next_hour_ahead,
)
from seams.daemon.features.tlr.advice import PlanningBasis, advise, planning_basis, preview_order
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.tlr import Preview, TlrAdvice, TlrRequest
from tags.tag import Tag


def recommend_tlr(work: UnitOfWork, flowgate: str) -> TlrAdvice:
    basis, look_ahead = planning_basis(work, flowgate), next_hour_ahead(work)
    if look_ahead:
        return advise(_with_next_hour(basis, look_ahead))
    advice = advise(basis)
    caution = "The look-ahead is not ready, so next hour's flow is by the schedules alone."
    return replace(advice, reason=f"{advice.reason} {caution}")


def preview_tlr(work: UnitOfWork, request: TlrRequest) -> Preview:
    basis = planning_basis(work, request.flowgate, needs_factors=request.level.holds)
    if request.level.next_hour and (look_ahead := next_hour_ahead(work)):
        basis = _with_next_hour(basis, look_ahead)
    return preview_order(work, basis, request)


def _with_next_hour(basis: PlanningBasis, look_ahead: LookAhead) -> PlanningBasis:
    """Next hour's flow is the look-ahead's highest, so it has the loads, wind and outages too."""
    situation = basis.situation
    name = situation.flowgate
    changes_mw = [
        _beyond_tags_mw(look_ahead.basis, period, situation)
        for period in look_ahead.periods
        if name in period.column and period.has_numbers[period.column[name]]
    ]
    situation = replace(situation, next_hour_change_mw=max(changes_mw, default=0.0))
    return replace(basis, situation=situation)


def _beyond_tags_mw(basis: Basis, period: Period, situation: FlowgateSituation) -> float:
    """Return the change of flow until a period that the tags' TDFs do not account for."""

    def of_tags_mw(tags: Sequence[Tag], orders: Sequence[Order], at: datetime) -> float:
        current = list(in_force(orders, at).values())
        return sum(tdf_of(tag, situation.gsf) * flowing_mw(tag, current, at) for tag in tags)

    now_mw = situation.economic_mw - of_tags_mw(situation.tags, situation.orders, situation.at)
    then_mw = float(period.forecast.economic_mw[period.column[situation.flowgate]])
    then_mw -= of_tags_mw(basis.tags, basis.orders, basis.middle(period.start, period.end))
    return then_mw - now_mw


def expected_order(basis: Basis, period: Period, name: str) -> Order:
    """Return the order that a coordinator would be advised to have in force in a period."""
    at = basis.middle(period.start, period.end)
    config, factors = basis.inputs.config, factors_of(basis.inputs.for_study(at))
    column, forecast = period.column[name], period.forecast
    gsf = {location: float(row[column]) for location, row in factors.location_gsf.items()}
    # The forecast has this flowgate's own cuts and holds. A new order starts from none.
    others = [order for order in basis.orders if order.flowgate != name]
    with_own, without = (list(in_force(orders, at).values()) for orders in (basis.orders, others))
    restored_mw = sum(
        tdf_of(tag, gsf) * (flowing_mw(tag, without, at) - flowing_mw(tag, with_own, at))
        for tag in (basis.tags if len(with_own) > len(without) else ())
    )
    situation = FlowgateSituation(
        flowgate=name,
        monitor_bas=factors.grid.authorities.members(period.flowgates[column].monitor),
        at=at,
        gsf=gsf,
        tags=basis.tags,
        orders=others,
        limit_mw=float(forecast.limit_mw[column]),
        economic_mw=float(forecast.economic_mw[column]) + restored_mw,
        redispatch_mw=float(forecast.redispatch_mw[column]),
        threshold=config.tlr.threshold,
        timing=config.timing,
    )
    relief_mw = situation.economic_mw - situation.limit_mw
    order = plan(situation, Level.CURTAIL_NON_FIRM, relief_mw)
    if order.shortfall_mw > situation.redispatch_mw - order.redispatch_mw + NO_RELIEF_MW:
        return plan(situation, Level.CURTAIL_FIRM, relief_mw)
    return order


def with_expected_tlrs(look_ahead: LookAhead, period: Period) -> Expected:
    if period not in look_ahead.expected:
        basis = look_ahead.basis
        for name in (names := period.beyond_the_monitor):
            basis = replace(basis, orders=[*basis.orders, expected_order(basis, period, name)])
        after = (
            forecast_one(basis, period.start, period.end, period.near_limit) if names else period
        )
        orders = in_force(basis.orders, basis.middle(period.start, period.end))
        look_ahead.expected[period] = Expected(after, orders)
    return look_ahead.expected[period]
