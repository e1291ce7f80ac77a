"""From prices, positions, tags and failures to the pieces of usage and hedge charges."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from idc.tlr.order import Order, flowing_mw, in_force
from seams.settlement import trading
from seams.settlement.billing import pieces
from seams.settlement.ledger import NO_AUTHOR, LineKind
from seams.settlement.money import SECONDS_PER_HOUR, exactly, seconds_between, to_decimal
from seams.settlement.trading import RIGHTS, Failure, Position, Prices, Stage
from tags.tag import Tag, TagType


@dataclass(frozen=True)
class Piece:
    """A time over which a charge's MW and rate stood still."""

    kind: LineKind
    market: str
    party: str | None
    item: str
    start: datetime
    end: datetime
    mw: Decimal
    rate: Decimal  # $/MWh

    @property
    def line(self) -> tuple[LineKind, str, str, str]:
        return self.kind, self.market, self.party or NO_AUTHOR, self.item

    @property
    def amount(self) -> Decimal:
        with exactly():
            return self.mw * self.rate * seconds_between(self.start, self.end) / SECONDS_PER_HOUR


@dataclass(frozen=True)
class Unpriced:
    market: str
    start: datetime
    end: datetime
    stage: Stage


@dataclass(frozen=True)
class TradeBooks:
    """Prices are in order of arrival, and a later one replaces an earlier for its own time."""

    real_time: Sequence[Prices] = ()
    day_ahead: Sequence[Prices] = ()
    positions: Sequence[Position] = ()
    failures: Sequence[Failure] = ()

    @cached_property
    def _billing(self) -> dict[str, frozenset[str]]:
        """The BAs of each market that bills usage."""
        found: dict[str, frozenset[str]] = {}
        for each in (each for each in self.real_time if each.bas):
            found[each.market] = found.get(each.market, frozenset()) | each.bas
        return found

    @cached_property
    def _timelines(self) -> dict[tuple[Stage, str], list[Prices]]:
        found: dict[tuple[Stage, str], list[Prices]] = {}
        stages: dict[Stage, Sequence[Prices]] = {
            "day-ahead": self.day_ahead,
            "real-time": self.real_time,
        }
        for stage, every in stages.items():
            for new in every:
                line = found.setdefault((stage, new.market), [])
                if line and new.start < line[-1].end:
                    before = [
                        replace(p, end=min(p.end, new.start)) for p in line if p.start < new.start
                    ]
                    after = [
                        replace(p, start=max(p.start, new.end)) for p in line if p.end > new.end
                    ]
                    line[:] = [*before, new, *after]
                else:
                    line.append(new)
        return found

    def _over(
        self, stage: Stage, market: str, start: datetime, end: datetime, *places: str
    ) -> Iterator[tuple[datetime, datetime, Prices | None]]:
        """The whole of a period, in parts. A part that lacks a price for any place has none."""
        line = self._timelines.get((stage, market), [])
        for at in range(bisect_right(line, start, key=lambda each: each.end), len(line)):
            if (each := line[at]).start >= end or start >= end:
                break
            if all(place in each.at for place in places if place):
                if start < each.start:
                    yield start, each.start, None
                yield max(start, each.start), (start := min(end, each.end)), each
        if start < end:
            yield start, end, None

    def entries(
        self, start: datetime, end: datetime, tags: Iterable[Tag], orders: Sequence[Order]
    ) -> Iterator[Piece | Unpriced]:
        for position in self.positions:
            yield from self._position(position, max(start, position.start), min(end, position.end))
        for each in self.failures:
            period = max(start, each.start), min(end, each.end)
            for a, b, prices in self._over("real-time", each.market, *period, each.neighbour):
                if prices is None:
                    yield Unpriced(each.market, a, b, "real-time")
                else:
                    rate = trading.impact_rate(each, prices)
                    yield Piece(
                        LineKind.IMPACT, each.market, each.party, each.tag, a, b, each.mw, rate
                    )
        for tag in (tag for tag in tags if tag.type is not TagType.PSEUDO_TIE and tag.author):
            for market in (
                name for name, bas in self._billing.items() if bas.intersection(tag.bas)
            ):
                yield from self._usage(
                    tag, market, max(start, tag.start), min(end, tag.end), orders
                )

    def _position(
        self, its: Position, start: datetime, end: datetime
    ) -> Iterator[Piece | Unpriced]:
        kind = LineKind.USAGE if its.kind == "schedule" else LineKind.HEDGE
        places = its.source, its.sink
        for a, b, ahead in self._over("day-ahead", its.market, start, end, *places):
            if ahead is not None and not trading.clears(its, ahead):
                continue
            parts: list[tuple[Stage, datetime, datetime, Prices | None]] = [
                ("day-ahead", a, b, ahead)
            ]
            if ahead and its.kind not in RIGHTS:
                parts += [
                    ("real-time", *p) for p in self._over("real-time", its.market, a, b, *places)
                ]
            for stage, since, until, prices in parts:
                if prices is None:
                    yield Unpriced(its.market, since, until, stage)
                    continue
                for part, rate in trading.rates(its, stage, prices):
                    item = f"{its.name}, {stage} {part}"
                    yield Piece(kind, its.market, its.party, item, since, until, its.mw, rate)

    def _usage(
        self, tag: Tag, market: str, start: datetime, end: datetime, orders: Sequence[Order]
    ) -> Iterator[Piece | Unpriced]:
        """From the market's first proxy prices of the period to its last."""
        line = self._timelines["real-time", market]
        start, end = max(start, line[0].start), min(end, line[-1].end)
        edges = {edge for block in tag.profile for edge in (block.start, block.end)}
        edges |= {order.effective_at for order in orders}
        for since, until in pieces(start, end, edges) if start < end else ():
            mw = to_decimal(flowing_mw(tag, list(in_force(orders, since).values()), since))
            over = self._over("real-time", market, since, until, tag.source, tag.sink)
            for a, b, prices in over if mw else ():
                if prices is None:
                    yield Unpriced(market, a, b, "real-time")
                elif prices.bas.intersection(tag.bas):
                    for part, rate in trading.usage(*priced_ends(tag, prices), prices):
                        item = f"{tag.name}, real-time {part}"
                        yield Piece(LineKind.USAGE, market, tag.author, item, a, b, mw, rate)


def priced_ends(tag: Tag, prices: Prices) -> tuple[str, str]:
    """Its true source and sink; or, while PARs hold, where its path enters and leaves a market."""
    inside = [at for at, ba in enumerate(tag.bas) if ba in prices.bas]
    enters = tag.bas[inside[0] - 1] if inside[0] else tag.source
    leaves = tag.bas[inside[-1] + 1] if inside[-1] + 1 < len(tag.bas) else tag.sink
    by_path = prices.by_path and {enters, leaves} <= prices.at.keys()
    return (enters, leaves) if by_path else (tag.source, tag.sink)
