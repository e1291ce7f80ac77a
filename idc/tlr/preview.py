"""What an order would do, before it is issued."""

from functools import cache

from idc.curtailment_order import Standing
from idc.tlr.order import Order, Restriction
from idc.tlr.planning import FlowgateSituation
from tags.profile import level_mw, peak_mw
from tags.timing import HOUR


def restrictions(situation: FlowgateSituation, order: Order) -> list[Restriction]:
    """Return the tags that the order would keep below their schedules, in curtailment order."""
    if not order.level.holds:
        return []
    start = order.effective_at
    end = start + HOUR
    reallocating = order.level.next_hour
    step_name = cache(str)  # thousands of tags share a few steps
    steps = situation.steps_at(start)
    found = []
    for tag, tdf in situation.affected_tags:
        step = steps[tag.name]
        limit_mw = order.limit_for_step(tag.name, step)
        if reallocating:
            scheduled_mw = peak_mw(tag.profile, start, end)
        else:
            scheduled_mw = level_mw(tag.profile, start)
        if limit_mw >= scheduled_mw:
            continue
        cut = order.cuts.get(tag.name)
        if cut is None:
            cut_mw = 0.0
            reason = "held: it is new or increased, or another TLR had already cut it"
        else:
            cut_mw = cut.cut_mw
            how = "shares the last of the relief" if cut.limit_mw else "is cut in full"
            why = ", as redispatch is not enough" if step.standing is Standing.WBT else ""
            reason = f"{step_name(step)}, with a TDF of {tdf:.1%}, {how}{why}"
        restriction = Restriction(
            tag=tag.name,
            sink_ba=tag.path[-1].ba,
            step=step_name(step),
            tdf=tdf,
            scheduled_mw=scheduled_mw,
            limit_mw=limit_mw,
            cut_mw=cut_mw,
            relief_mw=cut_mw * tdf,
            reason=reason,
        )
        found.append((step, restriction))
    found.sort(key=lambda pair: (pair[0], pair[1].tag))
    return [restriction for _, restriction in found]
