"""The rates of usage charges, hedges and the financial impact charge.

Rates are in $/MWh, and a positive rate is paid by the trader.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Literal

PositionKind = Literal[
    "schedule",
    "up-to-congestion",
    "virtual-supply",
    "virtual-demand",
    "obligation",
    "option",
    "flowgate",
]
Stage = Literal["day-ahead", "real-time"]
RIGHTS: tuple[PositionKind, ...] = ("obligation", "option", "flowgate")

_ZERO = Decimal(0)


@dataclass(frozen=True)
class Position:
    """A day-ahead schedule, a hedge or a transmission right in one market. It is a price taker."""

    name: str
    party: str
    market: str
    kind: PositionKind
    start: datetime
    end: datetime
    mw: Decimal
    source: str = ""  # virtual supply has only a source, and virtual demand only a sink
    sink: str = ""
    flowgate: str = ""
    price: Decimal | None = None  # the limit price; with none, the position always clears


@dataclass(frozen=True)
class Parts:
    """The components of an LMP, in $/MWh, as they are billed."""

    energy: Decimal
    losses: Decimal
    congestion: Decimal

    @property
    def lmp(self) -> Decimal:
        return self.energy + self.losses + self.congestion


@dataclass(frozen=True)
class Prices:
    """One market's day-ahead or real-time prices for one period."""

    market: str
    start: datetime
    end: datetime
    at: Mapping[str, Parts]  # by BA, or by a registered point
    shadow_prices: Mapping[str, Decimal]  # by flowgate; zero for any that is absent
    by_path: bool = False  # PARs were regulating, so tags are priced by their contract paths
    rules: Mapping[str, int | None] | None = None  # the proxy pricing rule, by neighbouring BA
    bas: frozenset[str] = frozenset()  # the market's BAs, if it bills usage at these prices


@dataclass(frozen=True)
class Failure:
    """The MW of a tag that failed checkout through its owner's fault."""

    tag: str
    party: str | None
    market: str
    neighbour: str  # the BA across the interface
    start: datetime
    end: datetime
    mw: Decimal
    importing: bool
    look_ahead_price: Decimal  # the proxy price at checkout


def usage_rates(source: str, sink: str, prices: Prices) -> Iterator[tuple[str, Decimal]]:
    """Yield the congestion rate and then the loss rate of moving power from source to sink."""
    yield "congestion", prices.at[sink].congestion - prices.at[source].congestion
    yield "losses", prices.at[sink].losses - prices.at[source].losses


def clears(position: Position, day_ahead: Prices) -> bool:
    """Return whether the day-ahead prices are within a position's limit price."""
    if position.price is None:
        return True
    if position.kind == "virtual-supply":
        return day_ahead.at[position.source].lmp >= position.price
    if position.kind == "virtual-demand":
        return day_ahead.at[position.sink].lmp <= position.price
    components = dict(usage_rates(position.source, position.sink, day_ahead))
    return components["congestion"] <= position.price


def rates(position: Position, stage: Stage, prices: Prices) -> list[tuple[str, Decimal]]:
    """Return the name and the rate of each component that a cleared position settles in a stage.

    Real-time settlement reverses the day-ahead settlement. Rights settle only day-ahead.
    """
    sign = 1 if stage == "day-ahead" else -1
    if position.kind in RIGHTS and stage == "real-time":
        return []
    if position.kind == "flowgate":
        return [("congestion", -prices.shadow_prices.get(position.flowgate, _ZERO))]
    if position.kind == "virtual-supply":
        return [("energy", -sign * prices.at[position.source].lmp)]
    if position.kind == "virtual-demand":
        return [("energy", sign * prices.at[position.sink].lmp)]
    components = dict(usage_rates(position.source, position.sink, prices))
    if position.kind == "schedule":
        return [(component, sign * rate) for component, rate in components.items()]
    congestion = components["congestion"]
    if position.kind == "option":
        return [("congestion", -max(congestion, _ZERO))]
    if position.kind == "obligation":
        return [("congestion", -congestion)]
    return [("congestion", sign * congestion)]


def impact_rate(failure: Failure, real_time: Prices) -> Decimal:
    """Return how far the proxy price rose after a failed import, or fell after a failed export."""
    rise = real_time.at[failure.neighbour].lmp - failure.look_ahead_price
    return max(rise if failure.importing else -rise, _ZERO)
