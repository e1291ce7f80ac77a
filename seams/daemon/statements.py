"""Settles a period from what the daemon stored."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from seams.cycle import billing
from seams.daemon.service import Service
from seams.settlement.buy_through import Charge, settle_buy_through
from seams.settlement.m2m import Method, Payment, settle_m2m
from seams.store import archive


@dataclass(frozen=True)
class Gap:
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Settlement:
    start: datetime
    end: datetime
    m2m_method: Method
    buy_through: list[Charge]
    m2m: list[Payment]
    gaps: list[Gap]  # no interval ran in these, so nothing is billed for them


def settle(service: Service, start: datetime, end: datetime, method: Method | None) -> Settlement:
    config = service.config
    method = method or config.m2m.settlement
    with service.database.transaction() as session:
        intervals = billing.within(archive.billables(session, start, end), start, end)
        tags = archive.tags_between(session, start, end)
        orders = list(archive.orders_between(session, start, end).values())
    usages = billing.usages(intervals, tags, orders)
    return Settlement(
        start=start,
        end=end,
        m2m_method=method,
        buy_through=settle_buy_through(usages, Decimal(str(config.tlr.threshold))),
        m2m=settle_m2m(billing.coordinated(intervals, config.timezone), method),
        gaps=[Gap(*gap) for gap in billing.gaps(intervals, start, end)],
    )
