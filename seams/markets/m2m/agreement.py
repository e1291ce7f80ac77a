"""What markets in different daemons agreed for one interval.

Each daemon dispatches its own market to meet the agreement.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

ByFlowgate = Mapping[str, float]

_RELIEF_CONTINUES_FOR = timedelta(minutes=15)


@dataclass(frozen=True)
class CoordinationResult:
    """The outcome of one interval's M2M for one non-monitoring market on one flowgate."""

    flowgate: str
    monitor: str
    market: str  # the non-monitoring market
    market_flow_mw: float  # net, as metered
    entitlement_mw: float
    approved_mw: float
    relief_mw: float  # how far the market's dispatched flow is below its merit-order flow
    monitor_price: float
    market_price: float


@dataclass(frozen=True)
class Part:
    """One market's part in an agreement."""

    moved_mw: ByFlowgate  # the change from its metered flow
    price: ByFlowgate
    shared: tuple[str, ...]  # other markets' flowgates on which it must not exceed the agreed flow


@dataclass(frozen=True)
class Agreement:
    """The flows and prices that the markets agreed for the interval that begins at `start`."""

    start: datetime
    parts: Mapping[str, Part]  # by market
    coordination: tuple[CoordinationResult, ...] = ()
    held_mw: ByFlowgate = field(default_factory=dict)  # the relief that this daemon's market gives

    def for_interval(self, start: datetime) -> "Agreement | None":
        """Return what still applies in the interval that begins at `start`, if anything does.

        For 15 minutes after the agreed interval, a market goes on giving its relief, so that a
        lost link to a peer does not overload a flowgate.
        """
        if start == self.start:
            return self
        if self.held_mw and self.start < start <= self.start + _RELIEF_CONTINUES_FOR:
            return Agreement(self.start, parts={}, held_mw=self.held_mw)
        return None
