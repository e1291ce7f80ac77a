"""Recommends a TLR level from the present and next-hour flows, and gives the reason."""

from dataclasses import replace

from idc.tlr.levels import Level, Recommendation
from idc.tlr.order import Order, flowing_mw, in_force
from idc.tlr.planning import FlowgateSituation, curtailable_flows, plan

_NOTIFY_LOADING = 0.9  # level 1 is recommended from this fraction of the limit
NO_RELIEF_MW = 0.01  # a smaller overload than this is ignored


def unrelieved_mw(situation: FlowgateSituation, level: Level) -> float:
    """Return the flow if every tag that this level would admit ran uncut, with no redispatch."""
    order = situation.blank_order(level)
    now = situation.at
    present_orders = list(in_force(situation.orders, now).values())
    other_orders = situation.other_orders(order.effective_at)
    flow_mw = situation.economic_mw + (situation.next_hour_change_mw if level.next_hour else 0.0)
    flow_mw += sum(
        claim.mw * claim.tdf for claim in curtailable_flows(situation, level) if not claim.is_market
    )
    for tag in situation.tags:
        tdf = order.tdf(tag)
        flow_mw -= tdf * flowing_mw(tag, present_orders, now)
        if not order.applies_to(tag):
            flow_mw += tdf * flowing_mw(tag, other_orders, order.effective_at)
    return flow_mw


def recommend(situation: FlowgateSituation) -> Recommendation:
    """Recommend a level and the relief to ask for.

    Curtailment starts when the monitoring market's redispatch cannot keep the flow within its
    limit. Once started, it continues until the flow would be within the limit with no redispatch.
    """
    now_mw = unrelieved_mw(situation, Level.CURTAIL_NON_FIRM)
    next_mw = unrelieved_mw(situation, Level.REALLOCATE_NON_FIRM)
    limit_mw = situation.limit_mw
    current = situation.current
    under_way = current is not None and current.level.curtails
    tolerated_mw = 0.0 if under_way else situation.redispatch_mw

    def advice(level: Level, relief_mw: float, reason: str) -> Recommendation:
        return Recommendation(level, relief_mw, reason, now_mw, next_mw)

    for when, flow_mw, non_firm, firm in (
        ("now", now_mw, Level.CURTAIL_NON_FIRM, Level.CURTAIL_FIRM),
        ("next hour", next_mw, Level.REALLOCATE_NON_FIRM, Level.REALLOCATE_FIRM),
    ):
        rated_mw = situation.limit_for(non_firm)
        over_mw = flow_mw - rated_mw
        if over_mw <= tolerated_mw + NO_RELIEF_MW:
            continue
        reason = f"Unrelieved, the flow {when} is {over_mw:.1f} MW over its {rated_mw:g} MW limit."
        order = plan(situation, non_firm, over_mw)
        spare_mw = situation.redispatch_mw - order.redispatch_mw
        if order.shortfall_mw <= spare_mw + NO_RELIEF_MW:
            return advice(non_firm, over_mw, f"{reason} Non-firm cuts and redispatch cover that.")
        reason += (
            f" Non-firm cuts and {situation.redispatch_mw:.1f} MW of redispatch leave "
            f"{order.shortfall_mw - spare_mw:.1f} MW to come from firm service."
        )
        return advice(firm, over_mw, reason)

    peak_mw = max(now_mw, next_mw)
    next_limit_mw = situation.limit_for(Level.REALLOCATE_NON_FIRM)
    excess_mw = max(now_mw - limit_mw, next_mw - next_limit_mw)
    if excess_mw > NO_RELIEF_MW:
        reason = f"The monitor can hold the limit by redispatch of {excess_mw:.1f} MW."
        return advice(Level.HOLD, 0.0, f"{reason} Hold new non-firm tags.")
    if situation.metered_mw > limit_mw + NO_RELIEF_MW and not under_way:
        over_mw = situation.metered_mw - limit_mw
        reason = (
            f"The metered flow is {over_mw:.1f} MW over its limit, though dispatch is within it."
        )
        return advice(Level.NOTIFY, 0.0, f"{reason} If units do not follow, curtail that much.")
    reason = f"Unrelieved, the flow stays at or under {peak_mw:.1f} MW, now and next hour."
    near_limit = now_mw >= _NOTIFY_LOADING * limit_mw or next_mw >= _NOTIFY_LOADING * next_limit_mw
    return advice(Level.NOTIFY if near_limit else Level.CONCLUDED, 0.0, reason)


def without_easing(advice: Recommendation, current: Order | None) -> Recommendation:
    """Return advice that rests on suspect telemetry, changed so that it does not end a TLR."""
    if current is None:
        return advice
    stops_curtailing = current.level.curtails and not advice.level.curtails
    if not stops_curtailing and advice.level is not Level.CONCLUDED:
        return advice
    reason = f"{advice.reason} But that rests on suspect telemetry, so keep the TLR as it is."
    return replace(advice, level=current.level, relief_mw=current.relief_mw, reason=reason)
