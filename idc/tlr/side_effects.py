"""What a TLR order would do to the flow on every other flowgate."""

import math
from collections import defaultdict
from collections.abc import Mapping

from flowgates.arrays import Floats
from idc.tlr.order import Order, flowing_mw, in_force
from idc.tlr.planning import FlowgateSituation


def export_changes_mw(situation: FlowgateSituation, order: Order) -> dict[str, float]:
    """Return how the tags that an order cuts or reloads move each export and border's schedule."""
    start = order.effective_at
    other_orders = situation.other_orders(start)
    replaced = in_force(situation.orders, start).get(order.flowgate)
    new_limits_mw = {
        name: order.limit_for_step(name, step)
        for name, step in situation.steps_at(start).items()
        if order.level.holds
    }
    # The order that is replaced had its own factors, so it may have limited any tag.
    tags = situation.tags if replaced else [tag for tag, _ in situation.affected_tags]
    exports_mw: dict[str, float] = defaultdict(float)
    for tag in tags:
        old_limit_mw = replaced.limit_mw(tag, start) if replaced else math.inf
        new_limit_mw = new_limits_mw.get(tag.name, math.inf)
        if new_limit_mw != old_limit_mw:
            otherwise_mw = flowing_mw(tag, other_orders, start)
            increase_mw = min(otherwise_mw, new_limit_mw) - min(otherwise_mw, old_limit_mw)
            exports_mw[tag.source] += increase_mw
            exports_mw[tag.sink] -= increase_mw
            for border in tag.borders:
                exports_mw[border] += increase_mw
    return exports_mw


def side_effects(exports_mw: Mapping[str, float], location_gsf: Mapping[str, Floats]) -> Floats:
    """Return the change of flow on every flowgate."""
    change_mw = 0.0 * next(iter(location_gsf.values()))
    for location, export_mw in exports_mw.items():
        if location in location_gsf:
            change_mw += export_mw * location_gsf[location]
    return change_mw
