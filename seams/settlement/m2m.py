"""M2M settlement: a market pays for flow above its entitlement and is paid for flow below it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from functools import cache
from typing import NamedTuple

from seams.settlement.money import SECONDS_PER_HOUR, ZERO, exactly, seconds_between, to_cents


class Method(StrEnum):
    HOURLY = "hourly"  # mean excess times the hour's integrated price
    INTERVAL = "interval"  # each interval alone; the hour is their net


class Coordinated(NamedTuple):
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
        return self.market_flow_mw - self.entitlement_mw - self.approved_mw

    def price(self, excess_mw: Decimal) -> Decimal:
        return self.monitoring_price if excess_mw > 0 else self.non_monitoring_price


@dataclass(frozen=True)
class Payment:
    flowgate: str
    hour: datetime  # its start
    payer: str
    payee: str
    amount: Decimal


@dataclass(slots=True)
class Sums:
    """One hour's figures, each times the seconds for which it stood."""

    seconds: Decimal = ZERO
    excess_mw: Decimal = ZERO
    monitoring_price: Decimal = ZERO
    non_monitoring_price: Decimal = ZERO
    by_interval: Decimal = ZERO  # the interval method sums this alone

    @property
    def owed_to_monitor(self) -> Decimal:
        """Unrounded. Take it inside `exactly`."""
        if not self.seconds:
            return self.by_interval / SECONDS_PER_HOUR
        price = self.monitoring_price if self.excess_mw > 0 else self.non_monitoring_price
        return self.excess_mw * price / (self.seconds * SECONDS_PER_HOUR)


def hours_of(
    intervals: Iterable[Coordinated], method: Method
) -> dict[tuple[str, datetime, str, str], Sums]:
    """By flowgate, hour, monitor and neighbour."""
    hours: dict[tuple[str, datetime, str, str], Sums] = defaultdict(Sums)
    starts: dict[tuple[datetime, object], datetime] = {}  # one object for each compares fastest

    @cache
    def split(start: datetime, end: datetime, zone: object) -> list[tuple[datetime, Decimal]]:
        return [(starts.setdefault((at, zone), at), Decimal(n)) for at, n in by_hour(start, end)]

    alone, last_start, last_end = method is Method.INTERVAL, None, None
    with exactly():
        for start, end, name, monitor, market, mw, entitled, approved, price, own in intervals:
            if start is not last_start or end is not last_end:
                last_start, last_end, parts = start, end, split(start, end, start.tzinfo)
            excess_mw = mw - entitled - approved if approved else mw - entitled
            for hour, seconds in parts:
                sums = hours[name, hour, monitor, market]
                if alone:
                    sums.by_interval += excess_mw * seconds * (price if excess_mw > 0 else own)
                else:
                    sums.seconds += seconds
                    sums.excess_mw += excess_mw * seconds
                    sums.monitoring_price += price * seconds
                    sums.non_monitoring_price += own * seconds
    return hours


def settle_m2m(intervals: Iterable[Coordinated], method: Method) -> list[Payment]:
    """A line for each flowgate, hour and pair of markets."""
    hours = hours_of(intervals, method)
    first_seen = {name: at for at, name in enumerate(dict.fromkeys(key[0] for key in hours))}
    payments = []
    with exactly():
        for key in sorted(hours, key=lambda key: (first_seen[key[0]], key[1].timestamp(), key[2:])):
            flowgate, hour, monitoring, non_monitoring = key
            owed = to_cents(hours[key].owed_to_monitor)
            parties = (non_monitoring, monitoring) if owed >= 0 else (monitoring, non_monitoring)
            payments.append(Payment(flowgate, hour, *parties, abs(owed)))
    return payments


def by_hour(start: datetime, end: datetime) -> Iterator[tuple[datetime, int]]:
    hour = start.replace(minute=0, second=0, microsecond=0)
    while hour < end:
        following = hour + timedelta(hours=1)
        yield hour, seconds_between(max(start, hour), min(end, following))
        hour = following
