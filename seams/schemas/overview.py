"""What the console's pages show: status, loadings, and a flowgate's history."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from flowgates.flowgate import FlowSource, LimitType, Status
from idc.tlr.levels import Level
from seams.cycle.quality import Quality
from seams.cycle.results import FlowgateState
from seams.markets.m2m.agreement import CoordinationResult
from seams.markets.m2m.entitlements import Entitlement
from seams.schemas.roles import Role


@dataclass(frozen=True)
class DataStatus:
    role: Role
    organisation: str
    now: datetime
    timezone: str
    leads: bool
    demo: bool
    interval: int | None = None
    interval_end: datetime | None = None
    metered_at: datetime | None = None
    overdue: bool = False  # the next interval should have run by now
    telemetry: Quality = Quality.GOOD  # the worst of any flowgate


@dataclass(slots=True)
class Loading:
    flowgate: str
    monitor: str
    status: Status
    mark: LimitType
    limit_mw: float | None
    flow_mw: float | None  # as metered
    dispatched_mw: float | None
    next_hour_mw: float | None  # by schedules alone; only for those who see every tag
    shadow_price: float | None
    tlr_level: Level | None  # in force now, which may be since the interval ran
    flow_source: FlowSource = "modelled"
    both_ways: bool = False  # another flowgate limits the reverse flow
    # The worst quarter of next hour in the look-ahead, which also has loads, outages and ratings.
    forecast_mw: float | None = None
    forecast_limit_mw: float | None = None
    loading_percent: float | None = None  # of the measured or the dispatched flow, the higher
    state: FlowgateState = "no-numbers"


@dataclass(frozen=True)
class FlowCause:
    kind: Literal["market", "tags", "other"]
    name: str  # a market, or a step of the curtailment order
    forward_mw: float
    reverse_mw: float  # a magnitude


@dataclass(frozen=True)
class HistoryPoint:
    start: datetime
    end: datetime
    limit_mw: float | None
    flow_mw: float | None  # as metered; the causes add up to it
    dispatched_mw: float | None
    shadow_price: float | None
    tlr_level: Level | None
    causes: list[FlowCause]
    coordination: list[CoordinationResult]
    flow_source: FlowSource = "modelled"


@dataclass(frozen=True)
class FlowgateHistory:
    points: list[HistoryPoint]
    every: int  # a long period gives one interval in this many, and the last
    entitlements: list[Entitlement]  # as they are now


@dataclass(frozen=True)
class PastPrice:
    flowgate: str
    start: datetime
    end: datetime
    shadow_price: float
    under_tlr: bool  # of 3a or higher for some of it, so buy-through was charged
