"""What the latest interval tells a coordinator about one flowgate."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from flowgates.rating_schedule import RatingSchedule
from flowgates.ratings import Rating
from idc.curtailment import CurtailableFlow
from idc.curtailment_order import step_of
from idc.firm_flow import split_by_priority
from idc.tlr.order import Order, flowing_mw, in_force
from idc.tlr.planning import FlowgateSituation
from idc.transfers import tdf_of
from seams.cycle.interval import Interval
from seams.markets.m2m.entitlements import Entitlement
from tags.tag import Tag
from tags.timing import HOUR, Timing, next_hour


def situation_of(
    interval: Interval,
    column: int,
    at: datetime,
    *,
    tags: Sequence[Tag],
    orders: Sequence[Order],
    entitlements: Sequence[Entitlement],
    threshold: float,
    timing: Timing,
    ratings: RatingSchedule,
) -> FlowgateSituation:
    """The interval's flow is brought up to date with the tags that have changed since it ran."""
    results = interval.results
    result = results.flowgates[column]
    gsf = interval.impacts.gsf_on(column)
    current_orders = list(in_force(orders, at).values())
    changes_mw = (
        (tag, flowing_mw(tag, current_orders, at) - interval.flowing_mw.get(tag.name, 0.0))
        for tag in tags
    )
    moved_mw = sum(tdf_of(tag, gsf) * mw for tag, mw in changes_mw if mw)
    limits = {item.market: item for item in entitlements if item.flowgate == result.flowgate}
    order_when_metered = in_force(orders, results.metered_at).get(result.flowgate)
    name, hour = result.flowgate, next_hour(at)
    ratings = ratings.of_flowgate(name)
    rating_now = ratings.at(at).get(name, Rating(result.limit_mw))
    return FlowgateSituation(
        flowgate=result.flowgate,
        monitor_bas=results.market_bas[result.monitor],
        at=at,
        gsf=gsf,
        tags=tags,
        orders=orders,
        limit_mw=rating_now.bound_mw,
        next_hour_limit_mw=ratings.during(hour, hour + HOUR).get(name, rating_now).bound_mw,
        economic_mw=(result.economic_mw or 0.0) + moved_mw,
        redispatch_mw=result.redispatch_mw or 0.0,
        threshold=threshold,
        market_claims=list(_market_claims(interval, column, limits, order_when_metered)),
        metered_mw=result.flow_mw or 0.0,
        timing=timing,
    )


def _market_claims(
    interval: Interval, column: int, limits: Mapping[str, Entitlement], order: Order | None
) -> Iterator[CurtailableFlow]:
    """Each market's forward flow at 5%, before the relief that it is already giving.

    The flow is firm up to the market's firm flow limit. With no limit, all of it is native load.
    """
    for market, _, _, _, forward_5_mw, _ in interval.impacts.market_flows.rows(column):
        flow_mw = forward_5_mw + (order.owed_mw(market) if order else 0.0)
        limit = limits.get(market)
        firm_limit_mw = limit.firm_limit_mw if limit else None
        allocation_mw = limit.allocation_mw if limit else None
        for priority, mw in split_by_priority(flow_mw, firm_limit_mw, allocation_mw).items():
            if mw > 0:
                yield CurtailableFlow(market, mw, 1.0, step_of(priority, False), is_market=True)
