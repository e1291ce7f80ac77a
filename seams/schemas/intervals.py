"""What the cycle found in an interval."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from idc.transfers import ImpactKind
from seams.cycle.results import FlowgateResult as FlowgateResult
from seams.cycle.results import Results
from seams.schemas.common import Paging, RequestModel, RowId


@dataclass(frozen=True)
class IntervalView:
    id: int
    inputs: Mapping[str, int]
    results: Results


@dataclass(frozen=True)
class IntervalEntry:
    id: int
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Impact:
    kind: ImpactKind
    source: str
    mw: float


@dataclass(frozen=True)
class MarketFlow:
    market: str
    net_mw: float
    forward_mw: float
    reverse_mw: float
    forward_5_mw: float
    reverse_5_mw: float


@dataclass(frozen=True)
class FlowgateView:
    interval: int
    result: FlowgateResult
    impacts: list[Impact]
    market_flows: list[MarketFlow]


class WhichInterval(RequestModel):
    interval: RowId | None = None


class FlowgateQuery(WhichInterval, Paging):
    pass
