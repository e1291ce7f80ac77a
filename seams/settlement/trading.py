"""Usage charges, hedges and the financial impact charge. Positive is paid by the trader."""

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
    """A day-ahead schedule, a hedge or a right, in one market. It takes the prices as they are."""

    name: str
    party: str
    market: str
    kind: PositionKind
    start: datetime
    end: datetime
    mw: Decimal
    source: str = ""  # a virtual's proxy is its source if it supplies, and otherwise its sink
    sink: str = ""
    flowgate: str = ""
    price: Decimal | None = None  # its limit; with none it always clears


@dataclass(frozen=True)
class Parts:
    energy: Decimal
    losses: Decimal
    congestion: Decimal

    @property
    def lmp(self) -> Decimal:
        return self.energy + self.losses + self.congestion


@dataclass(frozen=True)
class Prices:
    """One market's, for one period."""

    market: str
    start: datetime
    end: datetime
    at: Mapping[str, Parts]  # by BA, or by a registered point
    shadow_prices: Mapping[str, Decimal]  # a flowgate that is absent has none
    by_path: bool = False  # PARs held, so a tag is priced at its borders and not at its true ends
    rules: Mapping[str, int | None] | None = None  # the proxy pricing rule, by neighbouring BA
    bas: frozenset[str] = frozenset()  # the market's own, if it bills usage at these prices


@dataclass(frozen=True)
class Failure:
    """MW of a tag that failed checkout by its owner's fault."""

    tag: str
    party: str | None
    market: str
    neighbour: str  # the BA
    start: datetime
    end: datetime
    mw: Decimal
    importing: bool
    look_ahead_price: Decimal


def usage(source: str, sink: str, prices: Prices) -> Iterator[tuple[str, Decimal]]:
    """$/MWh of moving power, in its parts."""
    yield "congestion", prices.at[sink].congestion - prices.at[source].congestion
    yield "losses", prices.at[sink].losses - prices.at[source].losses


def clears(position: Position, day_ahead: Prices) -> bool:
    if position.price is None:
        return True
    if position.kind == "virtual-supply":
        return day_ahead.at[position.source].lmp >= position.price
    if position.kind == "virtual-demand":
        return day_ahead.at[position.sink].lmp <= position.price
    return dict(usage(position.source, position.sink, day_ahead))["congestion"] <= position.price


def rates(position: Position, stage: Stage, prices: Prices) -> list[tuple[str, Decimal]]:
    """$/MWh of a position that has cleared. Real time reverses the day-ahead; rights have none."""
    sign = 1 if stage == "day-ahead" else -1
    if position.kind in RIGHTS and stage == "real-time":
        return []
    if position.kind == "flowgate":
        return [("congestion", -prices.shadow_prices.get(position.flowgate, _ZERO))]
    if position.kind == "virtual-supply":
        return [("energy", -sign * prices.at[position.source].lmp)]
    if position.kind == "virtual-demand":
        return [("energy", sign * prices.at[position.sink].lmp)]
    parts = dict(usage(position.source, position.sink, prices))
    if position.kind == "schedule":
        return [(part, sign * rate) for part, rate in parts.items()]
    spread = max(parts["congestion"], _ZERO) if position.kind == "option" else parts["congestion"]
    return [("congestion", -spread if position.kind in RIGHTS else sign * spread)]


def impact_rate(failure: Failure, real_time: Prices) -> Decimal:
    """$/MWh by which a failed import raised the price, or a failed export lowered it."""
    rise = real_time.at[failure.neighbour].lmp - failure.look_ahead_price
    return max(rise if failure.importing else -rise, _ZERO)
