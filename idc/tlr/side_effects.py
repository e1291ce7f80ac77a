"""What a TLR order would do to the flow on every other flowgate."""

import math
from collections import defaultdict
from collections.abc import Mapping

from flowgates.arrays import Floats
from idc.tlr.order import Order, flowing_mw, in_force
from idc.tlr.planning import FlowgateSituation


def side_effects(
    situation: FlowgateSituation, order: Order, location_gsf: Mapping[str, Floats]
) -> Floats:
    """The change of flow on every flowgate, from the tags that the order cuts or reloads."""
    at = order.effective_at
    others, replaced = situation.others(at), in_force(situation.orders, at).get(order.flowgate)
    limits_mw = {
        tag.name: order.limit_at(tag.name, order.step(tag, at))
        for tag, _ in situation.reached
        if order.level.holds
    }
    exports_mw: dict[str, float] = defaultdict(float)
    for tag in situation.tags if replaced else (tag for tag, _ in situation.reached):
        was_mw, now_mw = (
            replaced.limit_mw(tag, at) if replaced else math.inf,
            limits_mw.get(tag.name, math.inf),
        )
        if now_mw != was_mw:
            free_mw = flowing_mw(tag, others, at)
            moved_mw = min(free_mw, now_mw) - min(free_mw, was_mw)
            exports_mw[tag.source] += moved_mw
            exports_mw[tag.sink] -= moved_mw
            for border in tag.borders:
                exports_mw[border] += moved_mw
    change_mw = 0.0 * next(iter(location_gsf.values()))
    for location, export_mw in exports_mw.items():
        if location in location_gsf:
            change_mw += export_mw * location_gsf[location]
    return change_mw
