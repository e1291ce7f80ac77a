"""What the latest interval tells a coordinator about one flowgate."""

import math
from collections.abc import Sequence
from datetime import datetime

from idc.tlr.order import Order, flowing_mw, in_force
from idc.tlr.planning import Situation
from seams.cycle.results import Interval
from tags.tag import Tag


def situation_of(
    interval: Interval,
    column: int,
    at: datetime,
    tags: Sequence[Tag],
    orders: Sequence[Order],
    threshold: float,
) -> Situation:
    """For an `ok` flowgate. Its flow is carried forward over tags that have changed since."""
    results, gsf = interval.results, interval.impacts.gsf_on(column)
    flowgate = results.flowgates[column]
    was_mw = {each.tag: each.flowing_mw for each in results.tags}
    present = list(in_force(orders, at).values())
    moved_mw = sum(
        (gsf[tag.source] - gsf[tag.sink]) * (flowing_mw(tag, present, at) - was_mw.get(tag.name, 0))
        for tag in tags
        if tag.source in gsf and tag.sink in gsf
    )
    return Situation(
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
    )
