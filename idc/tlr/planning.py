"""From a level and a relief to an order: who is held, who is cut, and what cannot be had."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property

from idc.curtailment import Claim, curtail
from idc.curtailment_order import Standing
from idc.tlr.levels import Level
from idc.tlr.order import Cut, Obligation, Order, flowing_mw, in_force, lowest_limit_mw
from idc.transfers import ROUND_OFF, THRESHOLD, tdf_of
from tags.profile import level_mw, peak_mw
from tags.tag import Tag, TagType
from tags.timing import HOUR, Timing, hour_of, next_hour


@dataclass(frozen=True)
class FlowgateSituation:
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
    market_claims: Sequence[Claim] = ()  # forward market flow, by priority
    metered_mw: float = 0.0
    timing: Timing = field(default_factory=Timing)

    @property
    def current(self) -> Order | None:
        return in_force(self.orders, self.at).get(self.flowgate)

    @cached_property
    def reached(self) -> list[tuple[Tag, float]]:
        """The tags that an order could limit, with their TDFs."""
        gsf, least = self.gsf, self.threshold - ROUND_OFF
        found = ((tag, tdf_of(tag, gsf)) for tag in self.tags if tag.type is not TagType.PSEUDO_TIE)
        return [each for each in found if each[1] >= least]

    def others(self, at: datetime) -> list[Order]:
        return [
            each for each in in_force(self.orders, at).values() if each.flowgate != self.flowgate
        ]

    def blank_order(self, level: Level) -> Order:
        effective_at = next_hour(self.at) if level.next_hour else self.at
        gsf = self.gsf if level.holds else {}
        order = Order(self.flowgate, self.monitor_bas, level, self.at, effective_at)
        return replace(order, gsf=gsf, threshold=self.threshold)


def plan(situation: FlowgateSituation, level: Level, relief_mw: float) -> Order:
    order = situation.blank_order(level)
    if not level.holds:
        return order
    claims = stack(situation, level)
    admitted_mw: dict[str, float] = {}
    of_tags = [claim for claim in claims if not claim.is_market]
    for claim in of_tags:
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
    sink_ba = {tag.name: tag.path[-1].ba for tag, _ in situation.reached}
    for claim, mw in (each for each in taken if not each[0].is_market):
        from_mw = admitted_mw[claim.name]
        left_mw = (cuts[claim.name].limit_mw if claim.name in cuts else from_mw) - mw
        limit_mw = left_mw if left_mw > ROUND_OFF else 0.0
        cuts[claim.name] = Cut(
            claim.name, claim.step, claim.tdf, from_mw, limit_mw, sink_ba[claim.name]
        )
    return replace(
        order,
        relief_mw=relief_mw,
        cuts=cuts,
        deepest=max((claim.step for claim, _ in taken), default=None),
        redispatch_mw=result.redispatch_mw,
        shortfall_mw=result.shortfall_mw,
        obligations=tuple(
            Obligation(each.name, each.step, mw) for each, mw in taken if each.is_market
        ),
        allowed_mw=_impact_mw(of_tags) - relief_mw,
    )


def _impact_mw(claims: Sequence[Claim]) -> float:
    return sum(claim.mw * claim.tdf for claim in claims if not claim.is_market)


def reissue_due(orders: Sequence[Order], at: datetime, timing: Timing) -> list[Order]:
    """The last order of each curtailing TLR that has not been reallocated for the next hour."""
    closes = timing.list_closes(next_hour(at))
    last = {order.flowgate: order for order in orders}
    return [
        order
        for order in last.values()
        if at >= closes
        and order.level.curtails
        and not (order.level.next_hour and order.issued_at >= closes)
    ]


def reissue(situation: FlowgateSituation, last: Order) -> Order:
    """Reallocate for the next hour, so that tags load the flowgate no more than they may now."""
    level = Level.REALLOCATE_FIRM if last.level.cuts_firm else Level.REALLOCATE_NON_FIRM
    return plan(situation, level, max(0.0, _impact_mw(stack(situation, level)) - last.allowed_mw))


def stack(situation: FlowgateSituation, level: Level) -> list[Claim]:
    """The MW that an order at this level would admit, before its cuts.

    What another TLR has already cut is not here, so no relief is counted twice.
    """
    order, current, now = situation.blank_order(level), situation.current, situation.at
    at = order.effective_at
    others, present = situation.others(at), list(in_force(situation.orders, now).values())
    claims = list(situation.market_claims)
    reallocating = level.next_hour
    tags_due = hour_of(now) + timedelta(minutes=situation.timing.tags_due_minute)
    for tag, tdf in situation.reached:
        # What has been let in so far, whether it is flowing or cut.
        admitted_mw = level_mw(tag.profile, now)
        if current and current.limit_mw(tag, now) < math.inf:
            admitted_mw = min(admitted_mw, current.admitted_mw.get(tag.name, 0.0))
        wanted_mw = peak_mw(tag.profile, at, at + HOUR) if reallocating else admitted_mw
        step, late = order.step(tag, at), tag.raised_at and tag.raised_at > tags_due
        if reallocating and late and step.standing is Standing.NBT:
            wanted_mw = min(wanted_mw, admitted_mw)
        wanted_mw = min(wanted_mw, lowest_limit_mw(tag, others, at))
        if wanted_mw <= 0:
            continue
        if not reallocating:
            claims.append(Claim(tag.name, wanted_mw, tdf, step))
            continue
        keep_mw = min(wanted_mw, flowing_mw(tag, present, now))
        reload_mw = min(wanted_mw, admitted_mw) - keep_mw
        new_mw = wanted_mw - keep_mw - reload_mw
        for mw, sub_priority in ((keep_mw, 1), (reload_mw, 2), (new_mw, 3 if admitted_mw else 4)):
            if mw > 0:
                claims.append(Claim(tag.name, mw, tdf, step, sub_priority))
    return claims
