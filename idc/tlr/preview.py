"""What an order would do, before it is issued."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache

from flowgates.arrays import Floats
from idc.curtailment import Standing
from idc.tlr.order import Order, flowing_mw, in_force
from idc.tlr.planning import Situation
from tags.profile import level_mw, peak_mw
from tags.timing import HOUR

_SAME_MW = 0.5


@dataclass(slots=True)  # thousands are made for one preview, and a frozen one is slow to make
class Restriction:
    """A tag that an order keeps below its schedule."""

    tag: str
    sink_ba: str
    step: str
    tdf: float
    scheduled_mw: float
    limit_mw: float
    cut_mw: float  # taken for relief; any more is held, or was cut by another TLR
    relief_mw: float
    reason: str


def restrictions(situation: Situation, order: Order) -> list[Restriction]:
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


def side_effects(situation: Situation, order: Order, location_gsf: Mapping[str, Floats]) -> Floats:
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


@dataclass(frozen=True)
class PreviewDifference:
    what: str
    previewed_mw: float
    now_mw: float


def differences(previewed: Order, now: Order) -> list[PreviewDifference]:
    """Where issuing now would do other than the preview said, by half a MW or more."""

    def figures(order: Order) -> Iterator[tuple[str, float]]:
        yield from ((f"cut of {name}", cut.cut_mw) for name, cut in order.cuts.items())
        yield from (
            (f"relief from {each.market}, {each.step}", each.relief_mw)
            for each in order.obligations
        )
        yield "redispatch", order.redispatch_mw
        yield "shortfall", order.shortfall_mw

    was, is_now = dict(figures(previewed)), dict(figures(now))
    found = (
        PreviewDifference(what, was.get(what, 0.0), is_now.get(what, 0.0)) for what in was | is_now
    )
    return [
        each for each in found if not math.isclose(each.previewed_mw, each.now_mw, abs_tol=_SAME_MW)
    ]
