"""What the latest interval tells a coordinator about one flowgate."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from idc.curtailment import Claim
from idc.curtailment_order import step_of
from idc.firm_flow import by_priority
from idc.tlr.order import Order, flowing_mw, in_force
from idc.tlr.planning import FlowgateSituation
from idc.transfers import tdf_of
from seams.cycle.interval import Interval
from seams.markets.m2m.entitlements import Entitlement
from tags.tag import Tag
from tags.timing import Timing


def situation_of(
    interval: Interval,
    column: int,
    at: datetime,
    tags: Sequence[Tag],
    orders: Sequence[Order],
    entitlements: Sequence[Entitlement],
    threshold: float,
    timing: Timing,
) -> FlowgateSituation:
    """For an `ok` flowgate. Its flow is carried forward over tags that have changed since."""
    results, gsf = interval.results, interval.impacts.gsf_on(column)
    flowgate, current = results.flowgates[column], in_force(orders, at)
    was_mw, present = interval.flowing_mw, list(current.values())
    changes_mw = ((tag, flowing_mw(tag, present, at) - was_mw.get(tag.name, 0.0)) for tag in tags)
    moved_mw = sum(tdf_of(tag, gsf) * mw for tag, mw in changes_mw if mw)
    limits = {each.market: each for each in entitlements if each.flowgate == flowgate.flowgate}
    metered_under = in_force(orders, results.metered_at).get(flowgate.flowgate)
    return FlowgateSituation(
        flowgate=flowgate.flowgate,
        monitor_bas=results.market_bas[flowgate.monitor],
        at=at,
        gsf=gsf,
        tags=tags,
        orders=orders,
        limit_mw=math.inf if flowgate.limit_mw is None else flowgate.limit_mw,
        economic_mw=(flowgate.economic_mw or 0.0) + moved_mw,
        redispatch_mw=flowgate.redispatch_mw or 0.0,
        threshold=threshold,
        market_claims=list(_market_claims(interval, column, limits, metered_under)),
        metered_mw=flowgate.flow_mw or 0.0,
        timing=timing,
    )


def _market_claims(
    interval: Interval, column: int, limits: Mapping[str, Entitlement], order: Order | None
) -> Iterator[Claim]:
    """Forward flow at 5%, with the relief that a market is already giving put back.

    It is firm up to the market's firm flow limit. With no limit, all of it is native load's.
    """
    for market, _, _, _, forward_5_mw, _ in interval.impacts.market_flows.rows(column):
        flow_mw = forward_5_mw + (order.owed_mw(market) if order else 0.0)
        its = limits.get(market)
        bounds = (its.firm_limit_mw, its.allocation_mw) if its else (None, None)
        for priority, mw in by_priority(flow_mw, *bounds).items():
            if mw > 0:
                yield Claim(market, mw, 1.0, step_of(priority, False), is_market=True)
