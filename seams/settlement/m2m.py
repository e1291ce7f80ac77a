"""M2M settlement: a market pays for flow above its entitlement and is paid for flow below it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from decimal import Decimal
from enum import StrEnum
from functools import cache
from typing import NamedTuple

from seams.settlement.money import (
    SECONDS_PER_HOUR,
    ZERO,
    exact_arithmetic,
    seconds_between,
    to_cents,
)

HourKey = tuple[str, datetime, str, str]  # flowgate, hour, monitoring and non-monitoring market


class Method(StrEnum):
    """How the intervals of an hour are combined into one payment."""

    HOURLY = "hourly"  # the mean excess flow times the hour's integrated price
    INTERVAL = "interval"  # each interval is settled alone, and the hour is their net


class CoordinatedInterval(NamedTuple):
    """An interval in which two markets coordinated on a flowgate."""

    start: datetime
    end: datetime
    flowgate: str
    monitoring: str
    non_monitoring: str
    market_flow_mw: Decimal
    entitlement_mw: Decimal
    approved_mw: Decimal
    monitoring_price: Decimal
    non_monitoring_price: Decimal

    @property
    def excess_mw(self) -> Decimal:
        """The non-monitoring market's flow beyond its entitlement and its approved MW."""
        return self.market_flow_mw - self.entitlement_mw - self.approved_mw

    def price(self, excess_mw: Decimal) -> Decimal:
        """Return the shadow price at which an excess, or a negative one, is settled."""
        return self.monitoring_price if excess_mw > 0 else self.non_monitoring_price


@dataclass(frozen=True)
class Payment:
    """What one market pays another for one hour of M2M on one flowgate."""

    flowgate: str
    hour: datetime  # the start of the hour
    payer: str
    payee: str
    amount: Decimal


@dataclass(slots=True)
class HourTotals:
    """One hour's figures, each multiplied by the seconds for which it applied and then summed.

    The interval method fills in only `interval_amounts`, and the hourly method only the rest.
    """

    seconds: Decimal = ZERO
    excess_mw: Decimal = ZERO
    monitoring_price: Decimal = ZERO
    non_monitoring_price: Decimal = ZERO
    interval_amounts: Decimal = ZERO

    @property
    def owed_to_monitor(self) -> Decimal:
        """The unrounded amount owed to the monitoring market. Read it inside `exactly()`."""
        if not self.seconds:
            return self.interval_amounts / SECONDS_PER_HOUR
        price = self.monitoring_price if self.excess_mw > 0 else self.non_monitoring_price
        return self.excess_mw * price / (self.seconds * SECONDS_PER_HOUR)


def settle_m2m(intervals: Iterable[CoordinatedInterval], method: Method) -> list[Payment]:
    """Return a payment for each flowgate, hour and pair of markets.

    Flowgates are in order of first appearance, and each flowgate's hours are in order of time.
    """
    totals = hourly_totals(intervals, method)
    flowgates = dict.fromkeys(flowgate for flowgate, _, _, _ in totals)
    rank = {flowgate: index for index, flowgate in enumerate(flowgates)}

    def statement_order(key: HourKey) -> tuple[int, float, str, str]:
        flowgate, hour, monitoring, non_monitoring = key
        return rank[flowgate], hour.timestamp(), monitoring, non_monitoring

    payments = []
    with exact_arithmetic():
        for key in sorted(totals, key=statement_order):
            flowgate, hour, monitoring, non_monitoring = key
            owed = to_cents(totals[key].owed_to_monitor)
            payer = non_monitoring if owed >= 0 else monitoring
            payee = monitoring if owed >= 0 else non_monitoring
            payments.append(Payment(flowgate, hour, payer, payee, abs(owed)))
    return payments


def hourly_totals(
    intervals: Iterable[CoordinatedInterval], method: Method
) -> dict[HourKey, HourTotals]:
    """Sum the intervals by flowgate, hour and pair of markets."""
    # Keys compare fastest when equal hours are the very same object.
    known_hours: dict[tuple[datetime, tzinfo | None], datetime] = {}

    @cache
    def split(
        start: datetime, end: datetime, zone: tzinfo | None
    ) -> list[tuple[datetime, Decimal]]:
        return [
            (known_hours.setdefault((hour, zone), hour), Decimal(seconds))
            for hour, seconds in seconds_by_hour(start, end)
        ]

    totals: dict[HourKey, HourTotals] = defaultdict(HourTotals)
    by_interval = method is Method.INTERVAL
    last_start = last_end = None
    with exact_arithmetic():
        # This runs for millions of rows, and unpacking one is faster than reading its attributes.
        for (
            start,
            end,
            flowgate,
            monitoring,
            non_monitoring,
            flow_mw,
            entitlement_mw,
            approved_mw,
            monitoring_price,
            non_monitoring_price,
        ) in intervals:
            if start is not last_start or end is not last_end:
                hours = split(start, end, start.tzinfo)
                last_start = start
                last_end = end
            excess_mw = flow_mw - entitlement_mw
            if approved_mw:
                excess_mw -= approved_mw
            for hour, seconds in hours:
                total = totals[flowgate, hour, monitoring, non_monitoring]
                if by_interval:
                    price = monitoring_price if excess_mw > 0 else non_monitoring_price
                    total.interval_amounts += excess_mw * seconds * price
                else:
                    total.seconds += seconds
                    total.excess_mw += excess_mw * seconds
                    total.monitoring_price += monitoring_price * seconds
                    total.non_monitoring_price += non_monitoring_price * seconds
    return totals


def seconds_by_hour(start: datetime, end: datetime) -> Iterator[tuple[datetime, int]]:
    """Yield the start of each clock hour that a period touches, and the period's seconds in it."""
    hour = start.replace(minute=0, second=0, microsecond=0)
    while hour < end:
        next_hour = hour + timedelta(hours=1)
        yield hour, seconds_between(max(start, hour), min(end, next_hour))
        hour = next_hour
