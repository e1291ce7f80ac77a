"""Plans a TLR order from a level and the relief wanted: the holds, the cuts and any shortfall."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property

from idc.curtailment import CurtailableFlow, curtail
from idc.curtailment_order import Standing, Step, step_of
from idc.tlr.levels import Level
from idc.tlr.order import Cut, Obligation, Order, flowing_mw, in_force, lowest_limit_mw
from idc.transfers import ROUND_OFF, THRESHOLD, tdf_of
from tags.profile import level_mw, peak_mw
from tags.tag import Tag, TagType
from tags.timing import HOUR, Timing, hour_of, next_hour


@dataclass(frozen=True)
class FlowgateSituation:
    """The inputs for planning a TLR on one flowgate."""

    flowgate: str
    monitor_bas: frozenset[str]
    at: datetime
    gsf: Mapping[str, float]
    tags: Sequence[Tag]
    orders: Sequence[Order]  # on every flowgate, in order of issue
    limit_mw: float
    economic_mw: float  # the flow with the present cuts and no redispatch
    redispatch_mw: float  # the most relief that the monitor's offers could give
    threshold: float = THRESHOLD
    market_claims: Sequence[CurtailableFlow] = ()  # forward market flow, by priority
    metered_mw: float = 0.0
    timing: Timing = field(default_factory=Timing)
    next_hour_limit_mw: float | None = None  # the lowest in that hour; by default, as it is now
    next_hour_change_mw: float = 0.0  # the most that loads, wind and outages will add in that hour

    def limit_for(self, level: Level) -> float:
        """Return the limit at the time that an order of this level takes effect."""
        if level.next_hour and self.next_hour_limit_mw is not None:
            return self.next_hour_limit_mw
        return self.limit_mw

    @property
    def current(self) -> Order | None:
        """The order in force on this flowgate, if any."""
        return in_force(self.orders, self.at).get(self.flowgate)

    @cached_property
    def affected_tags(self) -> list[tuple[Tag, float]]:
        """The tags that an order could limit, with their TDFs."""
        smallest_tdf = self.threshold - ROUND_OFF
        return [
            (tag, tdf)
            for tag in self.tags
            if tag.type is not TagType.PSEUDO_TIE and (tdf := tdf_of(tag, self.gsf)) >= smallest_tdf
        ]

    def steps_at(self, at: datetime) -> dict[str, Step]:
        """Return each affected tag's step in the curtailment order, by its name."""
        if at not in self._steps:
            bas = self.monitor_bas
            self._steps[at] = {
                tag.name: step_of(tag.priority_on(bas), tag.buys_through(bas, at))
                for tag, _ in self.affected_tags
            }
        return self._steps[at]

    @cached_property
    def _steps(self) -> dict[datetime, dict[str, Step]]:
        # A preview needs them three times, for thousands of tags.
        return {}

    def other_orders(self, at: datetime) -> list[Order]:
        """Return the orders in force on other flowgates at a time."""
        orders = in_force(self.orders, at).values()
        return [order for order in orders if order.flowgate != self.flowgate]

    def blank_order(self, level: Level) -> Order:
        """Return an order at this level, issued now, with no tags admitted or cut yet."""
        return Order(
            flowgate=self.flowgate,
            monitor_bas=self.monitor_bas,
            level=level,
            issued_at=self.at,
            effective_at=next_hour(self.at) if level.next_hour else self.at,
            gsf=self.gsf if level.holds else {},
            threshold=self.threshold,
        )


def plan(situation: FlowgateSituation, level: Level, relief_mw: float) -> Order:
    """Return the order that gives `relief_mw` at this level, or as much of it as possible."""
    order = situation.blank_order(level)
    if not level.holds:
        return order
    claims = curtailable_flows(situation, level)
    admitted_mw: dict[str, float] = {}
    tag_claims = [claim for claim in claims if not claim.is_market]
    for claim in tag_claims:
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
    curtailed = [(claim, mw) for claim, mw in zip(claims, result.cut_mw, strict=True) if mw > 0]
    sink_ba = {tag.name: tag.path[-1].ba for tag, _ in situation.affected_tags}
    cuts: dict[str, Cut] = {}
    obligations = []
    for claim, cut_mw in curtailed:
        if claim.is_market:
            obligations.append(Obligation(claim.name, claim.step, cut_mw))
            continue
        # In a reallocation a tag has a claim for each sub-priority, and their cuts add up.
        from_mw = admitted_mw[claim.name]
        remaining_mw = (cuts[claim.name].limit_mw if claim.name in cuts else from_mw) - cut_mw
        cuts[claim.name] = Cut(
            tag=claim.name,
            step=claim.step,
            tdf=claim.tdf,
            from_mw=from_mw,
            limit_mw=remaining_mw if remaining_mw > ROUND_OFF else 0.0,
            sink_ba=sink_ba[claim.name],
        )
    return replace(
        order,
        relief_mw=relief_mw,
        cuts=cuts,
        deepest=max((claim.step for claim, _ in curtailed), default=None),
        redispatch_mw=result.redispatch_mw,
        shortfall_mw=result.shortfall_mw,
        obligations=tuple(obligations),
        allowed_mw=_impact_mw(tag_claims) - relief_mw,
    )


def _impact_mw(claims: Sequence[CurtailableFlow]) -> float:
    return sum(claim.mw * claim.tdf for claim in claims if not claim.is_market)


def reissue_due(orders: Sequence[Order], at: datetime, timing: Timing) -> list[Order]:
    """Return the last order of each curtailing TLR that is now due for its hourly reallocation."""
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
    """Reallocate for the next hour, so that tags load the flowgate no more than they may now.

    A change of rating comes off what they may load, unless the last order was planned on it.
    """
    level = Level.REALLOCATE_FIRM if last.level.cuts_firm else Level.REALLOCATE_NON_FIRM
    allowed_mw = last.allowed_mw
    change_mw = situation.limit_for(level) - situation.limit_mw
    if last.effective_at <= situation.at and math.isfinite(change_mw):
        allowed_mw += change_mw
    relief_mw = max(0.0, _impact_mw(curtailable_flows(situation, level)) - allowed_mw)
    return plan(situation, level, relief_mw)


def curtailable_flows(situation: FlowgateSituation, level: Level) -> list[CurtailableFlow]:
    """Return the claims that an order at this level would admit, before its own cuts.

    MW that another TLR has already cut are left out, so that no relief is counted twice.
    """
    order = situation.blank_order(level)
    current = situation.current
    now = situation.at
    start = order.effective_at
    other_orders = situation.other_orders(start)
    present_orders = list(in_force(situation.orders, now).values())
    claims = list(situation.market_claims)
    reallocating = level.next_hour
    steps = situation.steps_at(start)
    tags_due = hour_of(now) + timedelta(minutes=situation.timing.tags_due_minute)
    for tag, tdf in situation.affected_tags:
        # The MW admitted so far, whether they are flowing or curtailed.
        admitted_mw = level_mw(tag.profile, now)
        if current and current.limit_mw(tag, now) < math.inf:
            admitted_mw = min(admitted_mw, current.admitted_mw.get(tag.name, 0.0))
        wanted_mw = peak_mw(tag.profile, start, start + HOUR) if reallocating else admitted_mw
        step = steps[tag.name]
        late = tag.raised_at and tag.raised_at > tags_due
        if reallocating and late and step.standing is Standing.NBT:
            wanted_mw = min(wanted_mw, admitted_mw)
        if other_orders:
            wanted_mw = min(wanted_mw, lowest_limit_mw(tag, other_orders, start))
        if wanted_mw <= 0:
            continue
        if not reallocating:
            claims.append(CurtailableFlow(tag.name, wanted_mw, tdf, step))
            continue
        # The sub-priorities are S1 to keep flowing, S2 to reload, S3 to increase and S4 to start.
        keep_mw = min(wanted_mw, flowing_mw(tag, present_orders, now))
        reload_mw = min(wanted_mw, admitted_mw) - keep_mw
        new_mw = wanted_mw - keep_mw - reload_mw
        for mw, sub_priority in ((keep_mw, 1), (reload_mw, 2), (new_mw, 3 if admitted_mw else 4)):
            if mw > 0:
                claims.append(CurtailableFlow(tag.name, mw, tdf, step, sub_priority))
    return claims
