"""Turns stored intervals, tags and TLR orders into the rows that settlement takes.

The three change at different times, so an interval is split wherever any of them changes.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import cache

from idc.tlr.order import Order, flowing_mw, in_force
from idc.transfers import tdf_of
from seams.cycle.quality import Quality
from seams.cycle.results import ParDeviation
from seams.markets.m2m.agreement import CoordinationResult
from seams.settlement.buy_through import Usage
from seams.settlement.choices import Pricing
from seams.settlement.m2m import CoordinatedInterval
from seams.settlement.money import ZERO, to_decimal
from seams.settlement.par import Deviation
from seams.settlement.periods import Period, split_period
from tags.tag import Tag
from tags.timing import HOUR, hour_of

_FACTOR_PLACES = 9  # the decimal places to which a factor is billed


@dataclass(frozen=True)
class PricedFlowgate:
    """A flowgate that had a shadow price in an interval, with the factors for billing tags."""

    flowgate: str
    monitor: str
    monitor_bas: frozenset[str]
    shadow_price: float
    gsf: Mapping[str, float]  # by location
    telemetry: Quality = Quality.GOOD


@dataclass(frozen=True)
class Billable:
    """The figures of one interval that settlement depends on."""

    start: datetime
    end: datetime
    priced: tuple[PricedFlowgate, ...]
    coordination: tuple[CoordinationResult, ...]
    unpriced: tuple[tuple[str, str], ...] = ()  # flowgate and monitor, where a price is unknown
    par_deviations: tuple[ParDeviation, ...] = ()
    id: int | None = None  # of the stored interval


def intervals_within(
    intervals: Sequence[Billable], start: datetime, end: datetime
) -> list[Billable]:
    """Return the intervals cut to a period, with no overlaps.

    They must be in the order in which they ran. Each one ends when a later run starts.
    """
    latest_first = []
    until = end
    for interval in reversed(intervals):
        cut = interval
        if interval.start < start or until < interval.end:
            cut = replace(interval, start=max(interval.start, start), end=min(interval.end, until))
        if cut.start < cut.end:
            latest_first.append(cut)
        until = min(until, interval.start)
    return latest_first[::-1]


def uncovered_periods(
    intervals: Sequence[Billable], start: datetime, end: datetime
) -> list[Period]:
    """Return the parts of a period that none of the intervals from `within` covers."""
    starts = [start, *(interval.end for interval in intervals)]
    ends = [*(interval.start for interval in intervals), end]
    return [(since, until) for since, until in zip(starts, ends, strict=True) if since < until]


def chargeable_periods(
    interval: Billable, orders: Sequence[Order]
) -> Iterator[tuple[datetime, datetime, PricedFlowgate, list[Order]]]:
    """Yield each part of an interval in which a priced flowgate was under a TLR 3a or higher.

    A part is its start, its end, the flowgate, and all the TLR orders that were then in force.
    """
    if not interval.priced:
        return
    order_times = (order.effective_at for order in orders)
    for start, end in split_period(interval.start, interval.end, order_times):
        current = in_force(orders, start)
        for priced in interval.priced:
            if priced.flowgate in current and current[priced.flowgate].level.curtails:
                yield start, end, priced, list(current.values())


def usages(
    intervals: Iterable[Billable],
    tags: Sequence[Tag],
    orders: Sequence[Order],
    pricing: Pricing = Pricing.SHADOW_PRICE,
) -> Iterator[Usage]:
    """Yield a usage for each tag that bought through a flowgate while it was chargeable."""
    electing = _ElectingTags(tags)
    flows = {tag.name: _TagFlow(tag) for tag in tags if tag.buy_through}
    billed_tdf = cache(lambda tdf: to_decimal(tdf, _FACTOR_PLACES))
    by_lmp_difference = pricing is Pricing.LMP_DIFFERENCE
    orders_in_force: list[Order] = []
    for interval in intervals:
        for start, end, priced, current in chargeable_periods(interval, orders):
            # Keep one list until the orders change, because `_TagFlow` compares it by identity.
            if list(map(id, current)) != list(map(id, orders_in_force)):
                orders_in_force = current
            flowgate = priced.flowgate
            gsf = priced.gsf
            monitor_bas = priced.monitor_bas
            price = to_decimal(priced.shadow_price)
            for tag in electing.running(start, end):
                if tag.source not in gsf or tag.sink not in gsf:
                    continue  # `without_factors` reports this as a gap
                tdf = billed_tdf(tdf_of(tag, gsf))
                difference = _lmp_difference(priced, tag) if by_lmp_difference else None
                for since, until, mw in flows[tag.name].during(start, end, orders_in_force):
                    if tag.buys_through(monitor_bas, since):
                        priority = tag.priority_on(monitor_bas)
                        yield Usage(  # keywords would slow this loop over millions of rows
                            since,
                            until,
                            flowgate,
                            tag.name,
                            mw,
                            tdf,
                            price,
                            priority,
                            True,
                            difference,
                        )


def _lmp_difference(priced: PricedFlowgate, tag: Tag) -> Decimal:
    """Return the flowgate's congestion price at a tag's sink, less that at its source."""
    difference = _congestion_price(priced, tag.sink) - _congestion_price(priced, tag.source)
    # Where PARs regulate a border, what is scheduled over that border has a price of its own.
    regulated = [border for border in tag.borders if border in priced.gsf]
    return difference - sum(_congestion_price(priced, border) for border in regulated)


def _congestion_price(priced: PricedFlowgate, location: str) -> Decimal:
    return to_decimal(-priced.gsf[location] * priced.shadow_price, _FACTOR_PLACES)


def without_factors(
    intervals: Iterable[Billable], tags: Sequence[Tag], orders: Sequence[Order]
) -> Iterator[tuple[datetime, datetime, PricedFlowgate]]:
    """Yield each period in which a tag bought through from or to a location with no factor.

    That happens when the model has lost the location since the tag was approved.
    """
    electing = _ElectingTags(tags)
    locations = {location for tag in tags for location in (tag.source, tag.sink)}
    for interval in intervals:
        if all(locations <= priced.gsf.keys() for priced in interval.priced):
            continue
        for start, end, priced, _ in chargeable_periods(interval, orders):
            if any(
                (tag.source not in priced.gsf or tag.sink not in priced.gsf)
                and tag.buys_through(priced.monitor_bas, end)
                for tag in electing.running(start, end)
            ):
                yield start, end, priced


class _ElectingTags:
    """The tags that have a buy-through election.

    A month has too many to search in every interval, so they are first narrowed down by the hour.
    """

    def __init__(self, tags: Sequence[Tag]) -> None:
        self._tags = [tag for tag in tags if tag.buy_through]
        self._by_hours: dict[Period, list[Tag]] = {}

    def running(self, start: datetime, end: datetime) -> list[Tag]:
        """Return those that run at some time in a period."""
        first = hour_of(start)
        last = hour_of(end) + HOUR
        if (first, last) not in self._by_hours:
            self._by_hours[first, last] = _overlapping(self._tags, first, last)
        return _overlapping(self._by_hours[first, last], start, end)


def _overlapping(tags: Sequence[Tag], start: datetime, end: datetime) -> list[Tag]:
    return [tag for tag in tags if tag.start < end and start < tag.end]


class _TagFlow:
    """One tag's curtailed MW over time. They are computed again only when they may have changed."""

    def __init__(self, tag: Tag) -> None:
        edges = {edge for block in tag.profile for edge in (block.start, block.end)}
        edges |= {election.since for election in tag.buy_through if election.since}
        self._tag = tag
        self._edges = sorted(edges)
        # The last result, and the orders and the period for which it is valid.
        self._mw = ZERO
        self._orders: Sequence[Order] | None = None
        self._since = tag.start
        self._until = tag.start

    def during(
        self, start: datetime, end: datetime, orders: Sequence[Order]
    ) -> list[tuple[datetime, datetime, Decimal]]:
        """Return the start, end and MW of each part of a period in which the tag flows."""
        parts = []
        while start < end:
            if orders is not self._orders or not self._since <= start < self._until:
                next_edge = bisect_right(self._edges, start)
                self._mw = to_decimal(flowing_mw(self._tag, orders, start))
                self._orders = orders
                self._since = start
                self._until = self._edges[next_edge] if next_edge < len(self._edges) else end
            until = end if end <= self._until else self._until
            if self._mw:
                parts.append((start, until, self._mw))
            start = until
        return parts


def coordinated(intervals: Iterable[Billable], zone: tzinfo) -> Iterator[CoordinatedInterval]:
    """Yield the intervals' M2M rows. They are in the market's time zone, whose hours M2M uses."""
    for interval in intervals:
        start, end = _local_period(interval, zone)
        for result in interval.coordination:
            yield CoordinatedInterval(
                start=start,
                end=end,
                flowgate=result.flowgate,
                monitoring=result.monitor,
                non_monitoring=result.market,
                market_flow_mw=to_decimal(result.market_flow_mw),
                entitlement_mw=to_decimal(result.entitlement_mw),
                approved_mw=to_decimal(result.approved_mw),
                monitoring_price=to_decimal(result.monitor_price),
                non_monitoring_price=to_decimal(result.market_price),
            )


def deviations(intervals: Iterable[Billable], zone: tzinfo) -> Iterator[Deviation]:
    """Yield the intervals' PAR deviations, in the market's time zone."""
    for interval in intervals:
        for deviation in interval.par_deviations:
            start, end = _local_period(interval, zone)
            yield Deviation(
                start=start,
                end=end,
                par=deviation.par,
                flowgate=deviation.flowgate,
                payer=deviation.payer,
                payee=deviation.payee,
                deviation_mw=to_decimal(deviation.deviation_mw),
                shift_factor=to_decimal(deviation.shift_factor, _FACTOR_PLACES),
                shadow_price=to_decimal(deviation.shadow_price),
            )


def _local_period(interval: Billable, zone: tzinfo) -> Period:
    """Return an interval's times at a fixed offset, so that a repeated clock hour is distinct."""
    offset = timezone(interval.start.astimezone(zone).utcoffset() or timedelta())
    return interval.start.astimezone(offset), interval.end.astimezone(offset)
