"""The results of one interval, by flowgate, market, unit and tag."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from flowgates.flowgate import FlowSource, LimitType, Status
from flowgates.ratings import RatingKind
from idc.tlr.levels import Level
from seams.cycle.quality import Quality
from seams.markets.m2m.agreement import CoordinationResult

FlowgateState = Literal["no-numbers", "within-limit", "near-limit", "at-limit", "over-limit"]
_NEAR_LIMIT = 0.9
# A flow that is held at its limit is not over it. Meters stray further from it than dispatch does.
OVERLOAD_MARGIN = 0.005
_DISPATCHED_MARGIN = 0.0005


def _state_of(measured: float, dispatched: float) -> FlowgateState:
    """Each flow is given as a share of the limit."""
    if measured > 1 + OVERLOAD_MARGIN or dispatched > 1 + _DISPATCHED_MARGIN:
        return "over-limit"
    highest = max(measured, dispatched)
    if highest > 1 - OVERLOAD_MARGIN:
        return "at-limit"
    return "near-limit" if highest >= _NEAR_LIMIT else "within-limit"


@dataclass(frozen=True)
class FlowgateResult:
    """One flowgate's flows and price. They are None unless its status is `ok`."""

    flowgate: str
    monitor: str
    status: Status
    limit_mw: float | None
    tlr_level: Level | None = None
    flow_mw: float | None = None  # as measured, or with no meter, as modelled
    economic_mw: float | None = None  # in this interval, if every market ran in merit order
    dispatched_mw: float | None = None  # in this interval, as dispatched
    overload_mw: float | None = None  # what dispatch could not relieve
    redispatch_mw: float | None = None  # the most relief that the monitor's offers could give
    shadow_price: float | None = None  # also None if the monitor's dispatch failed
    telemetry: Quality = Quality.GOOD
    mark: LimitType = "SOL"
    flow_source: FlowSource = "modelled"
    model_mw: float | None = None  # the DC model's own figure for `flow_mw`
    both_ways: bool = False  # another flowgate limits the reverse flow
    rating: RatingKind = "season"  # where `limit_mw` comes from
    rating_party: str | None = None
    # These two follow from the rest, so that every reader judges a flowgate alike.
    loading_percent: float | None = None  # of the measured or the dispatched flow, the higher
    state: FlowgateState = "no-numbers"

    def __post_init__(self) -> None:
        if self.model_mw is None:  # as in a result that was stored before flows were measured
            object.__setattr__(self, "model_mw", self.flow_mw)
        if self.flow_mw is None:
            return
        dispatched = (self.dispatched_mw or 0.0) / self.limit_mw if self.limit_mw else 0.0
        object.__setattr__(self, "state", _state_of(self.loading, dispatched))
        if self.limit_mw:
            object.__setattr__(self, "loading_percent", 100 * max(self.loading, dispatched))

    @property
    def unexplained_mw(self) -> float:
        return (self.flow_mw or 0.0) - (self.model_mw or 0.0)

    @property
    def loading(self) -> float:
        """The flow as a share of the limit. Reverse flow counts unless another flowgate has it."""
        if not self.limit_mw or self.flow_mw is None:
            return 0.0
        return (self.flow_mw if self.both_ways else abs(self.flow_mw)) / self.limit_mw


@dataclass(frozen=True)
class MarketResult:
    """The cost and the prices of one market's dispatch."""

    market: str
    offer_cost: float  # $/h
    energy_price: float  # in its largest island, at that island's load
    unserved_mw: float  # negative for excess generation
    telemetry: Quality = Quality.GOOD
    failed: bool = False  # the solver failed, so its units are in merit order
    # LMPs are computed from these two: energy prices by island, and shadow prices by flowgate.
    energy_prices: Mapping[int, float] = field(default_factory=dict)
    shadow_prices: Mapping[str, float] = field(default_factory=dict)
    advisory_prices: Mapping[datetime, float] = field(default_factory=dict)  # of energy


@dataclass(frozen=True)
class UnitResult:
    """One unit's dispatched output and LMP, and its output at each advisory point."""

    unit: str
    market: str
    mw: float
    lmp: float
    advisory_mw: tuple[float, ...] = ()


@dataclass(frozen=True)
class TagResult:
    """One tag's MW before and after curtailment."""

    tag: str
    scheduled_mw: float
    flowing_mw: float


@dataclass(frozen=True)
class ParDeviation:
    """The effect on one priced flowgate of PARs that are off their target.

    The payer owes the product of the three figures, in $/h. If that is negative, the payee owes.
    """

    par: str  # the interface that the PARs regulate
    flowgate: str
    payer: str
    payee: str
    deviation_mw: float  # actual less target, beyond the dead band
    shift_factor: float
    shadow_price: float


@dataclass(frozen=True)
class Results:
    """Everything that one interval reports, except the impacts on each flowgate."""

    start: datetime
    end: datetime
    metered_at: datetime
    cost: float | None  # $/h of offers and of shortages; None where the reader may not see it
    flowgates: tuple[FlowgateResult, ...]
    markets: tuple[MarketResult, ...]
    units: tuple[UnitResult, ...]
    tags: tuple[TagResult, ...]
    coordination: tuple[CoordinationResult, ...]
    market_bas: Mapping[str, frozenset[str]]
    warnings: tuple[str, ...]
    with_peers: bool = False  # if so, M2M is settled from the convener's record
    par_deviations: tuple[ParDeviation, ...] = ()
