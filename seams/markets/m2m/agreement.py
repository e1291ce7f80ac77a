"""What markets agreed for one interval. Each daemon dispatches its own market to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

ByFlowgate = Mapping[str, float]

_HELD_FOR = timedelta(minutes=15)


@dataclass(frozen=True)
class CoordinationResult:
    """One neighbour on one flowgate, in an interval in which they coordinated."""

    flowgate: str
    monitor: str
    market: str
    market_flow_mw: float  # net, as metered
    entitlement_mw: float
    approved_mw: float
    relief_mw: float  # how far below merit order the neighbour was dispatched
    monitor_price: float
    market_price: float


@dataclass(frozen=True)
class Part:
    """One market's part. Flows are changes from what was metered."""

    moved_mw: ByFlowgate
    price: ByFlowgate
    shared: tuple[str, ...]  # the others' flowgates on which it keeps to its flow


@dataclass(frozen=True)
class Agreement:
    start: datetime
    parts: Mapping[str, Part]  # by market
    coordination: tuple[CoordinationResult, ...] = ()
    held_mw: ByFlowgate = field(default_factory=dict)  # the relief that this daemon's market gives

    def for_interval(self, start: datetime) -> "Agreement | None":
        """Later, a market holds its relief for a while, so that a lost link overloads nothing."""
        if start == self.start:
            return self
        held = self.held_mw and self.start < start <= self.start + _HELD_FOR
        return Agreement(self.start, {}, (), self.held_mw) if held else None
