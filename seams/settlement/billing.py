"""From stored intervals, tags and TLR orders to the rows that settlement takes.

The three change on different clocks, so an interval is cut wherever any of them does.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import cache
from itertools import pairwise

from idc.tlr.order import Order, flowing_mw, in_force
from idc.transfers import tdf_of
from seams.cycle.quality import Quality
from seams.cycle.results import ParDeviation
from seams.markets.m2m.agreement import CoordinationResult
from seams.settlement.buy_through import Usage
from seams.settlement.choices import Pricing
from seams.settlement.m2m import Coordinated
from seams.settlement.money import ZERO, to_decimal
from seams.settlement.par import Deviation
from tags.tag import Tag
from tags.timing import HOUR, hour_of

Period = tuple[datetime, datetime]
_Flow = tuple[datetime, datetime, Decimal]


@dataclass(frozen=True)
class PricedFlowgate:
    flowgate: str
    monitor: str
    monitor_bas: frozenset[str]
    shadow_price: float
    gsf: Mapping[str, float]
    telemetry: Quality = Quality.GOOD


@dataclass(frozen=True)
class Billable:
    """The little of an interval that money depends on."""

    start: datetime
    end: datetime
    priced: tuple[PricedFlowgate, ...]
    coordination: tuple[CoordinationResult, ...]
    unpriced: tuple[tuple[str, str], ...] = ()  # flowgate and monitor, where a price is unknown
    par_deviations: tuple[ParDeviation, ...] = ()
    id: int | None = None  # of the stored interval


def within(intervals: Sequence[Billable], start: datetime, end: datetime) -> list[Billable]:
    """Intervals in order of running, cut to a period. A later run ends the one before it."""
    kept, until = [], end
    for each in reversed(intervals):
        whole = start <= each.start and each.end <= until
        cut = (
            each if whole else replace(each, start=max(each.start, start), end=min(each.end, until))
        )
        if cut.start < cut.end:
            kept.append(cut)
        until = min(until, each.start)
    return kept[::-1]


def gaps(intervals: Sequence[Billable], start: datetime, end: datetime) -> list[Period]:
    """The parts of a period that no interval covers. They have no price, which is not zero."""
    edges = [start, *(edge for each in intervals for edge in (each.start, each.end)), end]
    return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]


def chargeable(
    interval: Billable, orders: Sequence[Order]
) -> Iterator[tuple[datetime, datetime, PricedFlowgate, list[Order]]]:
    """Each time that a flowgate was priced under a TLR 3a or higher, with the orders then."""
    changes = (order.effective_at for order in orders)
    for start, end in pieces(interval.start, interval.end, changes) if interval.priced else ():
        current = in_force(orders, start)
        for priced in interval.priced:
            if priced.flowgate in current and current[priced.flowgate].level.curtails:
                yield start, end, priced, list(current.values())


def _electing(tags: Sequence[Tag]) -> Callable[[datetime, datetime], list[Tag]]:
    """Finds those that run in a period. A month has too many to go through in every interval."""
    electing = [tag for tag in tags if tag.buy_through]

    @cache
    def around(start: datetime, end: datetime) -> list[Tag]:
        return [tag for tag in electing if tag.start < end and start < tag.end]

    return lambda start, end: [
        tag
        for tag in around(hour_of(start), hour_of(end) + HOUR)
        if tag.start < end and start < tag.end
    ]


def usages(
    intervals: Iterable[Billable],
    tags: Sequence[Tag],
    orders: Sequence[Order],
    pricing: Pricing = Pricing.SHADOW_PRICE,
) -> Iterator[Usage]:
    """Each tag that bought through such a flowgate at such a time."""
    running, meters = _electing(tags), {tag.name: _Meter(tag) for tag in tags if tag.buy_through}
    factor, standing = cache(lambda tdf: to_decimal(tdf, 9)), list[Order]()
    for interval in intervals:
        for start, end, priced, current in chargeable(interval, orders):
            if list(map(id, current)) != list(map(id, standing)):
                standing = current
            gsf, bas, price = priced.gsf, priced.monitor_bas, to_decimal(priced.shadow_price)
            for tag in running(start, end):
                if tag.source not in gsf or tag.sink not in gsf:
                    continue  # see `without_factors`
                name, tdf, difference = tag.name, factor(tdf_of(tag, gsf)), None
                if pricing is Pricing.LMP_DIFFERENCE:
                    difference = _congestion(priced, tag.sink) - _congestion(priced, tag.source)
                    # Where PARs hold a border, what is scheduled over it has a price of its own.
                    difference -= sum(_congestion(priced, at) for at in tag.borders if at in gsf)
                for since, until, mw in meters[name].flows(standing, start, end):
                    if tag.buys_through(bas, since):
                        terms = mw, tdf, price, tag.priority_on(bas), True, difference
                        yield Usage(since, until, priced.flowgate, name, *terms)


def _congestion(priced: PricedFlowgate, place: str) -> Decimal:
    return to_decimal(-priced.gsf[place] * priced.shadow_price, 9)


def without_factors(
    intervals: Iterable[Billable], tags: Sequence[Tag], orders: Sequence[Order]
) -> Iterator[tuple[datetime, datetime, PricedFlowgate]]:
    """Each time that a tag bought through from or to a place that the model no longer had."""
    running, places = _electing(tags), {end for tag in tags for end in (tag.source, tag.sink)}
    for interval in intervals:
        if all(places <= priced.gsf.keys() for priced in interval.priced):
            continue
        for start, end, priced, _ in chargeable(interval, orders):
            if any(
                {tag.source, tag.sink} - priced.gsf.keys()
                and tag.buys_through(priced.monitor_bas, end)
                for tag in running(start, end)
            ):
                yield start, end, priced


def pieces(start: datetime, end: datetime, edges: Iterable[datetime]) -> Iterator[Period]:
    return pairwise(sorted({start, end} | {edge for edge in edges if start < edge < end}))


class _Meter:
    """Follows one tag through time. What it flows is looked up again only when that can change."""

    def __init__(self, tag: Tag) -> None:
        edges = {edge for block in tag.profile for edge in (block.start, block.end)}
        edges |= {election.since for election in tag.buy_through if election.since}
        self._tag, self._edges = tag, sorted(edges)
        self._orders: Sequence[Order] | None = None
        self._since = self._until = tag.start
        self._mw = ZERO

    def flows(self, orders: Sequence[Order], start: datetime, end: datetime) -> list[_Flow]:
        found = []
        while start < end:
            if orders is not self._orders or not self._since <= start < self._until:
                following = bisect_right(self._edges, start)
                self._orders, self._since = orders, start
                self._until = self._edges[following] if following < len(self._edges) else end
                self._mw = to_decimal(flowing_mw(self._tag, orders, start))
            until = end if end <= self._until else self._until
            if self._mw:
                found.append((start, until, self._mw))
            start = until
        return found


def _local(interval: Billable, zone: tzinfo) -> Period:
    offset = timezone(interval.start.astimezone(zone).utcoffset() or timedelta())
    return interval.start.astimezone(offset), interval.end.astimezone(offset)


def coordinated(intervals: Iterable[Billable], zone: tzinfo) -> Iterator[Coordinated]:
    """In the market's zone, because M2M settles by its hours."""
    for interval in intervals:
        start, end = _local(interval, zone)
        for each in interval.coordination:
            yield Coordinated(
                start=start,
                end=end,
                flowgate=each.flowgate,
                monitoring=each.monitor,
                non_monitoring=each.market,
                market_flow_mw=to_decimal(each.market_flow_mw),
                entitlement_mw=to_decimal(each.entitlement_mw),
                approved_mw=to_decimal(each.approved_mw),
                monitoring_price=to_decimal(each.monitor_price),
                non_monitoring_price=to_decimal(each.market_price),
            )


def deviations(intervals: Iterable[Billable], zone: tzinfo) -> Iterator[Deviation]:
    for interval in intervals:
        for each in interval.par_deviations:
            yield Deviation(
                *_local(interval, zone),
                each.par,
                each.flowgate,
                each.payer,
                each.payee,
                to_decimal(each.deviation_mw),
                to_decimal(each.shift_factor, 9),
                to_decimal(each.shadow_price),
            )
