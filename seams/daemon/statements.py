"""What a period has come to so far, in the prices' own dollars and before tax."""

from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

from seams.cycle.quality import Quality
from seams.daemon.access import Caller
from seams.daemon.bookkeeping import open_books, rules_of
from seams.daemon.service import Work
from seams.settlement.books import Gap
from seams.settlement.m2m import Method, Payment, settle_m2m


@dataclass(frozen=True)
class Bill:
    flowgate: str
    monitor: str
    tag: str
    party: str | None
    amount: Decimal  # positive is paid by the participant
    telemetry: Quality  # the worst that its prices came from


@dataclass(frozen=True)
class Settlement:
    start: datetime
    end: datetime
    m2m_method: Method
    buy_through: list[Bill]
    m2m: list[Payment]
    gaps: list[Gap]

    def seen_by(self, caller: Caller) -> "Settlement":
        bills = [
            each
            for each in self.buy_through
            if caller.acts_for(each.monitor) or caller.is_author(each.party)
        ]
        payments = [
            each for each in self.m2m if caller.acts_for(each.payer) or caller.acts_for(each.payee)
        ]
        return replace(self, buy_through=bills, m2m=payments)


def settle(work: Work, start: datetime, end: datetime, method: Method | None = None) -> Settlement:
    rules = replace(rules_of(work.config), terms={})
    rules = replace(rules, m2m_method=method or rules.m2m_method)
    books = open_books(work, None, start, end, rules)
    authors = {tag.name: tag.author for tag in books.tags.values()}
    bills = [
        Bill(at.flowgate, at.market, at.item, authors[at.item], at.amount, Quality(at.telemetry))
        for at in books.buy_through_lines()
    ]
    payments = settle_m2m(books.coordinated(), rules.m2m_method)
    return Settlement(start, end, rules.m2m_method, bills, payments, books.gaps())
