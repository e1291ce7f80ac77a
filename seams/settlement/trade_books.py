"""Computes usage, hedge and impact charges from prices, positions, tags and checkout failures."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from idc.tlr.order import Order, flowing_mw, in_force
from seams.settlement import trading
from seams.settlement.ledger import NO_AUTHOR, LineKind
from seams.settlement.money import SECONDS_PER_HOUR, exact_arithmetic, seconds_between, to_decimal
from seams.settlement.periods import split_period
from seams.settlement.trading import RIGHTS, Failure, Position, Prices, Stage
from tags.tag import Tag, TagType

LineKey = tuple[LineKind, str, str, str]  # kind, market, party and item


@dataclass(frozen=True)
class TradeCharge:
    """The part of a statement line for a period in which its MW and its rate were constant."""

    kind: LineKind
    market: str
    party: str | None
    item: str
    start: datetime
    end: datetime
    mw: Decimal
    rate: Decimal  # $/MWh

    @property
    def line_key(self) -> LineKey:
        """What identifies the statement line that it belongs to."""
        return self.kind, self.market, self.party or NO_AUTHOR, self.item

    @property
    def amount(self) -> Decimal:
        """The unrounded amount. Positive is paid by the party."""
        with exact_arithmetic():
            return self.mw * self.rate * seconds_between(self.start, self.end) / SECONDS_PER_HOUR


@dataclass(frozen=True)
class Unpriced:
    """A period in which something could not be billed, because a market had no price for it."""

    market: str
    start: datetime
    end: datetime
    stage: Stage


@dataclass(frozen=True)
class TradeBooks:
    """The inputs of the trading charges.

    Prices are in order of arrival. Where two overlap, the later one applies.
    """

    real_time: Sequence[Prices] = ()
    day_ahead: Sequence[Prices] = ()
    positions: Sequence[Position] = ()
    failures: Sequence[Failure] = ()

    def entries(
        self, start: datetime, end: datetime, tags: Iterable[Tag], orders: Sequence[Order]
    ) -> Iterator[TradeCharge | Unpriced]:
        """Yield the charges of a period, and the times that lack a price."""
        for position in self.positions:
            yield from self._position_entries(position, start, end)
        for failure in self.failures:
            yield from self._impact_entries(failure, start, end)
        for tag in tags:
            if tag.type is TagType.PSEUDO_TIE or not tag.author:
                continue
            for market, bas in self._bas_of_billing_market.items():
                if bas.intersection(tag.bas):
                    yield from self._usage_entries(tag, market, start, end, orders)

    @cached_property
    def _bas_of_billing_market(self) -> dict[str, frozenset[str]]:
        """The BAs of each market that bills usage charges."""
        bas: dict[str, frozenset[str]] = {}
        for prices in self.real_time:
            if prices.bas:
                bas[prices.market] = bas.get(prices.market, frozenset()) | prices.bas
        return bas

    @cached_property
    def _timelines(self) -> dict[tuple[Stage, str], list[Prices]]:
        """The prices of each stage and market, in order of time and with no overlaps."""
        timelines: dict[tuple[Stage, str], list[Prices]] = {}
        for prices in self.day_ahead:
            _overlay(timelines.setdefault(("day-ahead", prices.market), []), prices)
        for prices in self.real_time:
            _overlay(timelines.setdefault(("real-time", prices.market), []), prices)
        return timelines

    def _prices_over(
        self, stage: Stage, market: str, start: datetime, end: datetime, locations: Sequence[str]
    ) -> Iterator[tuple[datetime, datetime, Prices | None]]:
        """Yield the whole of a period in parts, each with its prices.

        The prices are None where any of the locations lacks one. Empty names are ignored.
        """
        timeline = self._timelines.get((stage, market), [])
        first = bisect_right(timeline, start, key=lambda prices: prices.end)
        for index in range(first, len(timeline)):
            prices = timeline[index]
            if prices.start >= end or start >= end:
                break
            if all(location in prices.at for location in locations if location):
                if start < prices.start:
                    yield start, prices.start, None
                until = min(end, prices.end)
                yield max(start, prices.start), until, prices
                start = until
        if start < end:
            yield start, end, None

    def _position_entries(
        self, position: Position, start: datetime, end: datetime
    ) -> Iterator[TradeCharge | Unpriced]:
        start = max(start, position.start)
        end = min(end, position.end)
        market = position.market
        locations = position.source, position.sink
        for since, until, prices in self._prices_over("day-ahead", market, start, end, locations):
            if prices is not None and not trading.clears(position, prices):
                continue
            yield from _settle_position(position, "day-ahead", since, until, prices)
            if prices is None or position.kind in RIGHTS:
                continue
            intervals = self._prices_over("real-time", market, since, until, locations)
            for interval_start, interval_end, real_time in intervals:
                yield from _settle_position(
                    position, "real-time", interval_start, interval_end, real_time
                )

    def _impact_entries(
        self, failure: Failure, start: datetime, end: datetime
    ) -> Iterator[TradeCharge | Unpriced]:
        start = max(start, failure.start)
        end = min(end, failure.end)
        intervals = self._prices_over("real-time", failure.market, start, end, [failure.neighbour])
        for since, until, prices in intervals:
            if prices is None:
                yield Unpriced(failure.market, since, until, "real-time")
                continue
            yield TradeCharge(
                kind=LineKind.IMPACT,
                market=failure.market,
                party=failure.party,
                item=failure.tag,
                start=since,
                end=until,
                mw=failure.mw,
                rate=trading.impact_rate(failure, prices),
            )

    def _usage_entries(
        self, tag: Tag, market: str, start: datetime, end: datetime, orders: Sequence[Order]
    ) -> Iterator[TradeCharge | Unpriced]:
        """Yield a tag's usage charges, from the market's first proxy prices to its last."""
        timeline = self._timelines["real-time", market]
        start = max(start, tag.start, timeline[0].start)
        end = min(end, tag.end, timeline[-1].end)
        locations = tag.source, tag.sink
        for flow_start, flow_end, mw in _tag_flows(tag, start, end, orders):
            intervals = self._prices_over("real-time", market, flow_start, flow_end, locations)
            for since, until, prices in intervals:
                if prices is None:
                    yield Unpriced(market, since, until, "real-time")
                elif prices.bas.intersection(tag.bas):
                    source, sink = priced_ends(tag, prices)
                    for component, rate in trading.usage_rates(source, sink, prices):
                        yield TradeCharge(
                            kind=LineKind.USAGE,
                            market=market,
                            party=tag.author,
                            item=f"{tag.name}, real-time {component}",
                            start=since,
                            end=until,
                            mw=mw,
                            rate=rate,
                        )


def _overlay(timeline: list[Prices], new: Prices) -> None:
    """Put new prices into a timeline, in place of any that it had for the same time."""
    if not timeline or timeline[-1].end <= new.start:
        timeline.append(new)
        return
    before = [
        replace(old, end=min(old.end, new.start)) for old in timeline if old.start < new.start
    ]
    after = [replace(old, start=max(old.start, new.end)) for old in timeline if old.end > new.end]
    timeline[:] = [*before, new, *after]


def _settle_position(
    position: Position, stage: Stage, start: datetime, end: datetime, prices: Prices | None
) -> Iterator[TradeCharge | Unpriced]:
    if prices is None:
        yield Unpriced(position.market, start, end, stage)
        return
    for component, rate in trading.rates(position, stage, prices):
        yield TradeCharge(
            kind=LineKind.USAGE if position.kind == "schedule" else LineKind.HEDGE,
            market=position.market,
            party=position.party,
            item=f"{position.name}, {stage} {component}",
            start=start,
            end=end,
            mw=position.mw,
            rate=rate,
        )


def _tag_flows(
    tag: Tag, start: datetime, end: datetime, orders: Sequence[Order]
) -> Iterator[tuple[datetime, datetime, Decimal]]:
    """Yield the start, end and curtailed MW of each part of a period in which a tag flows."""
    if start >= end:
        return
    edges = {edge for block in tag.profile for edge in (block.start, block.end)}
    edges |= {order.effective_at for order in orders}
    for since, until in split_period(start, end, edges):
        if mw := to_decimal(flowing_mw(tag, list(in_force(orders, since).values()), since)):
            yield since, until, mw


def priced_ends(tag: Tag, prices: Prices) -> tuple[str, str]:
    """Return the two locations between which a market charges a tag for usage.

    They are the tag's source and sink. While PARs regulate, they are instead the BAs from which
    its contract path enters the market and to which it leaves, if both have prices.
    """
    bas = tag.bas
    inside = [index for index, ba in enumerate(bas) if ba in prices.bas]
    enters_from = bas[inside[0] - 1] if inside[0] > 0 else tag.source
    leaves_to = bas[inside[-1] + 1] if inside[-1] + 1 < len(bas) else tag.sink
    if prices.by_path and enters_from in prices.at and leaves_to in prices.at:
        return enters_from, leaves_to
    return tag.source, tag.sink
