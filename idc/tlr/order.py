"""A TLR order, and the limit that it sets on any tag at any time.

An order carries the factors that it was planned on, so its limits never need the network again.
That is why the cycle, a preview and a bill made years later all see the same curtailment.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from idc.curtailment_order import Standing, Step, step_of
from idc.tlr.levels import Level
from idc.transfers import ROUND_OFF, THRESHOLD, tdf_of
from tags.profile import level_mw
from tags.tag import Tag, TagType


@dataclass(frozen=True)
class Cut:
    """The curtailment of one tag."""

    tag: str
    step: Step
    tdf: float
    from_mw: float
    limit_mw: float
    sink_ba: str = ""  # the BA that must acknowledge the cut

    @property
    def cut_mw(self) -> float:
        return self.from_mw - self.limit_mw

    @property
    def relief_mw(self) -> float:
        return self.cut_mw * self.tdf


@dataclass(frozen=True)
class Obligation:
    """Relief that a market must give by redispatch. At the firm step it is for native load."""

    market: str
    step: Step
    relief_mw: float


@dataclass(frozen=True)
class Order:
    flowgate: str
    monitor_bas: frozenset[str]
    level: Level
    issued_at: datetime
    effective_at: datetime
    relief_mw: float = 0.0  # the total; a reissue replaces this figure and does not add to it
    gsf: Mapping[str, float] = field(default_factory=dict)  # of each source and sink
    threshold: float = THRESHOLD
    admitted_mw: Mapping[str, float] = field(default_factory=dict)  # by tag; any more is held
    cuts: Mapping[str, Cut] = field(default_factory=dict)
    deepest: Step | None = None  # the last step that gave any relief
    redispatch_mw: float = 0.0  # left to the monitor's dispatch, so that WBT tags can flow
    shortfall_mw: float = 0.0
    obligations: tuple[Obligation, ...] = ()
    allowed_mw: float = 0.0  # the tags' impact less the relief, which a reissue must not exceed

    def tdf(self, tag: Tag) -> float:
        return tdf_of(tag, self.gsf)

    def applies_to(self, tag: Tag) -> bool:
        """Return whether the tag is subject to this order, by its TDF and its type."""
        return self.tdf(tag) >= self.threshold - ROUND_OFF and tag.type is not TagType.PSEUDO_TIE

    def owed_mw(self, market: str) -> float:
        """Return the relief that a market must give, over all steps."""
        return sum(
            obligation.relief_mw for obligation in self.obligations if obligation.market == market
        )

    def step(self, tag: Tag, at: datetime) -> Step:
        return step_of(tag.priority_on(self.monitor_bas), tag.buys_through(self.monitor_bas, at))

    def limit_mw(self, tag: Tag, at: datetime) -> float:
        """Return the limit on any tag, even one newer than the order. Infinite means no limit."""
        if not self.level.holds or not self.applies_to(tag):
            return math.inf
        return self.limit_for_step(tag.name, self.step(tag, at))

    def limit_for_step(self, name: str, step: Step) -> float:
        """Return the limit on a tag that is subject to the order, given its curtailment step."""
        if self.deepest and step < self.deepest:
            return 0.0
        if step == self.deepest and name in self.cuts:
            return self.cuts[name].limit_mw
        if step == self.deepest or step.standing is Standing.NBT:
            return self.admitted_mw.get(name, 0.0)
        return math.inf


def in_force(orders: Iterable[Order], at: datetime) -> dict[str, Order]:
    """Return, for each flowgate under TLR, the last issued of its orders that have taken effect.

    `orders` must be in order of issue.
    """
    latest = {order.flowgate: order for order in orders if order.effective_at <= at}
    return {name: order for name, order in latest.items() if order.level is not Level.CONCLUDED}


def lowest_limit_mw(tag: Tag, orders: Sequence[Order], at: datetime) -> float:
    return min([order.limit_mw(tag, at) for order in orders]) if orders else math.inf


def flowing_mw(tag: Tag, orders: Sequence[Order], at: datetime) -> float:
    """Return a tag's schedule as curtailed by `orders`, which must be those in force."""
    mw = level_mw(tag.profile, at)
    return min(mw, lowest_limit_mw(tag, orders, at)) if mw and orders else mw


@dataclass(slots=True)  # thousands are made for one preview, and a frozen one is slow to make
class Restriction:
    """A tag that an order keeps below its schedule."""

    tag: str
    sink_ba: str
    step: str
    tdf: float
    scheduled_mw: float
    limit_mw: float
    cut_mw: float  # cut for relief; the rest of the reduction is held, or cut by another TLR
    relief_mw: float
    reason: str
