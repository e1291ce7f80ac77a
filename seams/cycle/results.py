"""What one interval comes to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from flowgates.flowgate import LimitType, Status
from idc.tlr.levels import Level
from seams.cycle.quality import Quality
from seams.markets.m2m.agreement import CoordinationResult


@dataclass(frozen=True)
class FlowgateResult:
    """Only an `ok` flowgate has numbers."""

    flowgate: str
    monitor: str
    status: Status
    limit_mw: float | None
    tlr_level: Level | None = None
    flow_mw: float | None = None  # as metered
    economic_mw: float | None = None  # in this interval, if every market ran in merit order
    dispatched_mw: float | None = None  # in this interval, as dispatched
    overload_mw: float | None = None  # what dispatch could not relieve
    redispatch_mw: float | None = None  # the most relief that the monitor's offers could give
    shadow_price: float | None = None  # None too if its monitor's dispatch failed
    telemetry: Quality = Quality.GOOD
    mark: LimitType = "SOL"


@dataclass(frozen=True)
class MarketResult:
    market: str
    offer_cost: float  # $/h
    energy_price: float  # in its largest island, at that island's load
    unserved_mw: float  # negative for generation that has nowhere to go
    telemetry: Quality = Quality.GOOD
    failed: bool = False  # its units are in merit order, with no limit kept
    # What its LMPs are made from: the energy price in each island, and its flowgates' prices.
    energy_prices: Mapping[int, float] = field(default_factory=dict)
    shadow_prices: Mapping[str, float] = field(default_factory=dict)
    advisory_prices: Mapping[datetime, float] = field(default_factory=dict)  # of energy


@dataclass(frozen=True)
class UnitResult:
    unit: str
    market: str
    mw: float
    lmp: float
    advisory_mw: tuple[float, ...] = ()


@dataclass(frozen=True)
class TagResult:
    tag: str
    scheduled_mw: float
    flowing_mw: float  # as curtailed


@dataclass(frozen=True)
class ParDeviation:
    """The payer owes the product of the three figures, in $/h. Below zero, it is owed."""

    par: str  # the interface that the PARs regulate
    flowgate: str
    payer: str
    payee: str
    deviation_mw: float  # actual less target, beyond the dead band
    shift_factor: float
    shadow_price: float


@dataclass(frozen=True)
class Results:
    start: datetime
    end: datetime
    metered_at: datetime
    cost: float | None  # $/h of offers and of shortages; none where the reader may not see it
    flowgates: tuple[FlowgateResult, ...]
    markets: tuple[MarketResult, ...]
    units: tuple[UnitResult, ...]
    tags: tuple[TagResult, ...]
    coordination: tuple[CoordinationResult, ...]
    market_bas: Mapping[str, frozenset[str]]
    warnings: tuple[str, ...]
    with_peers: bool = False  # its M2M is then settled from the convener's record
    par_deviations: tuple[ParDeviation, ...] = ()
