"""What an order would do, before it is issued."""

from functools import cache

from idc.curtailment_order import Standing
from idc.tlr.order import Order, Restriction
from idc.tlr.planning import FlowgateSituation
from tags.profile import level_mw, peak_mw
from tags.timing import HOUR


def restrictions(situation: FlowgateSituation, order: Order) -> list[Restriction]:
    """In the curtailment order."""
    at, found = order.effective_at, []
    reallocating, until, names = order.level.next_hour, at + HOUR, cache(str)
    for tag, tdf in situation.reached if order.level.holds else ():
        step, cut = order.step(tag, at), order.cuts.get(tag.name)
        wanted_mw = peak_mw(tag.profile, at, until) if reallocating else level_mw(tag.profile, at)
        if (limit_mw := order.limit_at(tag.name, step)) >= wanted_mw:
            continue
        if cut is None:
            reason = "held: it is new or increased, or another TLR had already cut it"
        else:
            how = "shares the last of the relief" if cut.limit_mw else "is cut in full"
            why = ", as redispatch is not enough" if step.standing is Standing.WBT else ""
            reason = f"{names(step)}, with a TDF of {tdf:.1%}, {how}{why}"
        cut_mw = cut.cut_mw if cut else 0.0
        figures = tdf, wanted_mw, limit_mw, cut_mw, cut_mw * tdf
        found.append((step, Restriction(tag.name, tag.path[-1].ba, names(step), *figures, reason)))
    return [each for _, each in sorted(found, key=lambda pair: (pair[0], pair[1].tag))]
