"""From a level and a relief to an order: who is held, who is cut, and what cannot be had."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from idc.curtailment import Claim, curtail
from idc.impacts import ROUND_OFF, THRESHOLD
from idc.tlr.levels import Level
from idc.tlr.order import Cut, Order, flowing_mw, in_force, lowest_limit_mw
from tags.profile import level_mw, peak_mw
from tags.tag import Tag

HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Situation:
    """All that a TLR on one flowgate is planned from."""

    flowgate: str
    monitor_bas: frozenset[str]
    at: datetime
    gsf: Mapping[str, float]
    tags: Sequence[Tag]
    orders: Sequence[Order]  # on every flowgate, in order of issue
    limit_mw: float
    economic_mw: float  # the flow with the present cuts, if nobody redispatched
    redispatch_mw: float  # the most relief that the monitor's offers could give
    threshold: float = THRESHOLD

    @property
    def current(self) -> Order | None:
        return in_force(self.orders, self.at).get(self.flowgate)

    def others(self, at: datetime) -> list[Order]:
        return [
            each for each in in_force(self.orders, at).values() if each.flowgate != self.flowgate
        ]

    def blank_order(self, level: Level) -> Order:
        effective_at = next_hour(self.at) if level.next_hour else self.at
        gsf = self.gsf if level.holds else {}
        order = Order(self.flowgate, self.monitor_bas, level, self.at, effective_at)
        return replace(order, gsf=gsf, threshold=self.threshold)


def next_hour(at: datetime) -> datetime:
    return at.replace(minute=0, second=0, microsecond=0) + HOUR


def plan(situation: Situation, level: Level, relief_mw: float) -> Order:
    order = situation.blank_order(level)
    if not level.holds:
        return order
    claims = stack(situation, level)
    admitted_mw: dict[str, float] = {}
    for claim in claims:
        admitted_mw[claim.name] = admitted_mw.get(claim.name, 0.0) + claim.mw
    order = replace(order, admitted_mw=admitted_mw)
    if not level.curtails:
        return order

    # By calling level 5 the coordinator says that redispatch has been tried.
    redispatch_mw = 0.0 if level.cuts_firm else situation.redispatch_mw
    result = curtail(
        claims,
        relief_mw,
        cuts_firm=level.cuts_firm,
        redispatch_mw=redispatch_mw,
        threshold=situation.threshold,
    )
    taken = [(claim, mw) for claim, mw in zip(claims, result.cut_mw, strict=True) if mw > 0]
    cuts: dict[str, Cut] = {}
    for claim, mw in taken:
        from_mw = admitted_mw[claim.name]
        left_mw = (cuts[claim.name].limit_mw if claim.name in cuts else from_mw) - mw
        limit_mw = left_mw if left_mw > ROUND_OFF else 0.0
        cuts[claim.name] = Cut(claim.name, claim.step, claim.tdf, from_mw, limit_mw)
    return replace(
        order,
        relief_mw=relief_mw,
        cuts=cuts,
        deepest=max((claim.step for claim, _ in taken), default=None),
        redispatch_mw=result.redispatch_mw,
        shortfall_mw=result.shortfall_mw,
    )


def stack(situation: Situation, level: Level) -> list[Claim]:
    """The MW that an order at this level would admit, before its cuts.

    What another TLR has already cut is not here, so no relief is counted twice.
    """
    order, current, now = situation.blank_order(level), situation.current, situation.at
    at = order.effective_at
    others, present = situation.others(at), list(in_force(situation.orders, now).values())
    claims = []
    for tag in situation.tags:
        tdf = order.tdf(tag)
        if tdf < situation.threshold - ROUND_OFF:
            continue
        # What has been let in so far, whether it is flowing or cut.
        admitted_mw = level_mw(tag.profile, now)
        if current and current.limit_mw(tag, now) < math.inf:
            admitted_mw = min(admitted_mw, current.admitted_mw.get(tag.name, 0.0))
        wanted_mw = peak_mw(tag.profile, at, at + HOUR) if level.next_hour else admitted_mw
        wanted_mw = min(wanted_mw, lowest_limit_mw(tag, others, at))
        if wanted_mw <= 0:
            continue
        step = order.step(tag, at)
        if not level.next_hour:
            claims.append(Claim(tag.name, wanted_mw, tdf, step))
            continue
        keep_mw = min(wanted_mw, flowing_mw(tag, present, now))
        reload_mw = min(wanted_mw, admitted_mw) - keep_mw
        new_mw = wanted_mw - keep_mw - reload_mw
        for mw, sub_priority in ((keep_mw, 1), (reload_mw, 2), (new_mw, 3 if admitted_mw else 4)):
            if mw > 0:
                claims.append(Claim(tag.name, mw, tdf, step, sub_priority))
    return claims
