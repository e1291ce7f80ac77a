"""What a period or a tag has come to so far, in the prices' own dollars and before tax."""

from dataclasses import replace
from datetime import datetime

from seams.cycle.quality import Quality
from seams.daemon.features.settlement.books import open_books, settlement_rules
from seams.daemon.features.tags.views import find_record
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.settlement import Accrual, Bill, Settlement
from seams.settlement.m2m import Method, settle_m2m
from seams.settlement.money import ZERO


def settle_so_far(
    work: UnitOfWork, start: datetime, end: datetime, method: Method | None = None
) -> Settlement:
    """The buy-through bills and M2M payments that the caller is a side of."""
    rules = settlement_rules(work.config)
    rules = replace(rules, terms={}, m2m_method=method or rules.m2m_method)
    books = open_books(work, None, start, end, rules)
    authors = {tag.name: tag.author for tag in books.tags.values()}
    bills = [
        Bill(
            flowgate=line.flowgate,
            monitor=line.market,
            tag=line.item,
            party=authors[line.item],
            amount=line.amount,
            telemetry=Quality(line.telemetry),
            notes=line.notes,
        )
        for line in books.buy_through_lines()
    ]
    payments = settle_m2m(books.coordinated(), rules.m2m_method)
    settlement = Settlement(start, end, rules.m2m_method, bills, payments, books.gaps())
    return settlement.seen_by(work.caller)


def charges_so_far(work: UnitOfWork, tag: str) -> Accrual:
    record = find_record(work, tag)
    tag = record.terms.name
    start = record.terms.start
    end = min(work.now, record.market_profile[-1].end)
    if end <= start:
        return Accrual(tag, work.now, ZERO, bills=[], gaps=[])
    settlement = settle_so_far(work, start, end)
    bills = [bill for bill in settlement.buy_through if bill.tag == tag]
    return Accrual(tag, end, sum((bill.amount for bill in bills), ZERO), bills, settlement.gaps)
