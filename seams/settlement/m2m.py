"""M2M settlement: a market pays for flow above its entitlement and is paid for flow below it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from functools import cache
from typing import NamedTuple

from seams.settlement.money import SECONDS_PER_HOUR, exactly, seconds_between, to_cents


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


Parts = list[tuple[Coordinated, int]]  # each with its seconds in the hour


def hours_of(intervals: Iterable[Coordinated]) -> dict[tuple[str, datetime, str, str], Parts]:
    """By flowgate, hour, monitor and neighbour."""
    hours: dict[tuple[str, datetime, str, str], Parts] = defaultdict(list)
    split = cache(lambda start, end, _offset: tuple(by_hour(start, end)))
    for each in intervals:
        for hour, seconds in split(each.start, each.end, each.start.tzinfo):
            hours[each.flowgate, hour, each.monitoring, each.non_monitoring].append((each, seconds))
    return hours


def settle_m2m(intervals: Iterable[Coordinated], method: Method) -> list[Payment]:
    """A line for each flowgate, hour and pair of markets."""
    hours = hours_of(intervals)
    first_seen = {name: at for at, name in enumerate(dict.fromkeys(key[0] for key in hours))}
    payments = []
    with exactly():
        for key in sorted(hours, key=lambda key: (first_seen[key[0]], *key[1:])):
            flowgate, hour, monitoring, non_monitoring = key
            owed = to_cents(owed_to_monitor(hours[key], method))
            parties = (non_monitoring, monitoring) if owed >= 0 else (monitoring, non_monitoring)
            payments.append(Payment(flowgate, hour, *parties, abs(owed)))
    return payments


def by_hour(start: datetime, end: datetime) -> Iterator[tuple[datetime, int]]:
    hour = start.replace(minute=0, second=0, microsecond=0)
    while hour < end:
        following = hour + timedelta(hours=1)
        yield hour, seconds_between(max(start, hour), min(end, following))
        hour = following


def owed_to_monitor(parts: Parts, method: Method) -> Decimal:
    if method is Method.INTERVAL:
        owed = sum(each.excess_mw * each.price(each.excess_mw) * seconds for each, seconds in parts)
        return Decimal(owed) / SECONDS_PER_HOUR
    excess = Decimal(sum(each.excess_mw * seconds for each, seconds in parts))
    price = sum(each.price(excess) * seconds for each, seconds in parts)
    return excess * price / (sum(seconds for _, seconds in parts) * SECONDS_PER_HOUR)
