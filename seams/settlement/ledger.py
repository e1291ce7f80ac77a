"""Statement lines, the statements that they make up, and the ledger that they post to."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

from seams.settlement.money import ZERO, exact_arithmetic, to_cents

NO_AUTHOR = "(no author)"  # no organisation can have this name


class LineKind(StrEnum):
    """What a statement line bills. Lines appear on a statement in this order."""

    BUY_THROUGH = "buy-through"
    USAGE = "usage"
    HEDGE = "hedge"
    IMPACT = "impact"
    M2M = "m2m"
    PAR = "par"
    TAX = "tax"


@dataclass(frozen=True)
class Terms:
    """The currency and the tax with which one market bills."""

    currency: str = "USD"
    exchange_rate: Decimal = Decimal(1)  # units of that currency for each $ of the prices
    tax_name: str = "tax"
    tax_rate: Decimal = Decimal(0)
    taxed: tuple[LineKind, ...] = (LineKind.BUY_THROUGH,)


@dataclass(frozen=True)
class ChangeCause:
    """The part of a change in a line that one kind of input accounts for."""

    input: str
    detail: str
    amount: Decimal


@dataclass(frozen=True)
class Line:
    """One line of a statement: an amount that a market bills a party."""

    kind: LineKind
    market: str  # the market that bills it
    party: str
    party_is_market: bool
    flowgate: str
    item: str  # the tag, the position, the PAR or the tax
    start: datetime
    end: datetime
    currency: str
    amount: Decimal  # positive is paid by the party to the market
    telemetry: str = "good"  # the worst telemetry that its prices came from
    number: int = 0
    previous: Decimal | None = None  # in a corrected run, what was billed before `amount`
    causes: tuple[ChangeCause, ...] = ()
    notes: tuple[str, ...] = ()  # what was changed of its inputs after the fact

    @property
    def account(self) -> tuple[str, bool, str, str]:
        """What identifies the statement that the line is on."""
        return self.party, self.party_is_market, self.market, self.currency

    @property
    def key(self) -> tuple[object, ...]:
        """What identifies the line in every run of a period. Lines are also sorted by it."""
        kind_order = list(LineKind).index(self.kind)
        return *self.account, kind_order, self.flowgate, self.item, self.start


@dataclass(frozen=True)
class Statement:
    """What one market bills one party."""

    party: str
    market: str
    currency: str
    lines: list[Line]
    subtotal: Decimal
    tax: Decimal
    total: Decimal  # positive is paid by the party


@dataclass(frozen=True)
class Posting:
    """The net movement in one ledger account."""

    owner: str
    account: str
    currency: str
    amount: Decimal  # positive is paid in, negative is paid out


def total_of(lines: Iterable[Line]) -> Decimal:
    """Return the sum of the lines' amounts."""
    return sum((line.amount for line in lines), ZERO)


def _group_by_statement(lines: Iterable[Line]) -> list[list[Line]]:
    grouped = defaultdict(list)
    for line in lines:
        grouped[line.account].append(line)
    return [grouped[account] for account in sorted(grouped)]


def tax_lines(
    lines: Sequence[Line], terms: Mapping[str, Terms], start: datetime, end: datetime
) -> list[Line]:
    """Return each statement's tax line. Tax is on the net of its taxed lines, rounded once."""
    taxes = []
    for statement_lines in _group_by_statement(lines):
        first = statement_lines[0]
        market_terms = terms.get(first.market, Terms())
        taxed = [line for line in statement_lines if line.kind in market_terms.taxed]
        with exact_arithmetic():
            tax = to_cents(total_of(taxed) * market_terms.tax_rate)
        if tax:
            tax_line = Line(
                kind=LineKind.TAX,
                market=first.market,
                party=first.party,
                party_is_market=first.party_is_market,
                flowgate="",
                item=market_terms.tax_name,
                start=start,
                end=end,
                currency=first.currency,
                amount=tax,
            )
            taxes.append(tax_line)
    return taxes


def statements_of(lines: Iterable[Line]) -> list[Statement]:
    """Group lines into a statement for each party, billing market and currency."""
    statements = []
    for statement_lines in _group_by_statement(lines):
        first = statement_lines[0]
        total = total_of(statement_lines)
        tax = total_of(line for line in statement_lines if line.kind is LineKind.TAX)
        statement = Statement(
            party=first.party,
            market=first.market,
            currency=first.currency,
            lines=statement_lines,
            subtotal=total - tax,
            tax=tax,
            total=total,
        )
        statements.append(statement)
    return statements


def postings_of(lines: Iterable[Line]) -> list[Posting]:
    """Return the ledger postings of some lines, which sum to zero in each currency.

    What a party pays in goes out to the billing market's account for that kind of line.
    """
    balances: dict[tuple[str, str, str], Decimal] = defaultdict(lambda: ZERO)
    for line in lines:
        balances[line.party, f"with {line.market}", line.currency] += line.amount
        balances[line.market, line.kind.value, line.currency] -= line.amount
    return [
        Posting(owner, account, currency, amount)
        for (owner, account, currency), amount in sorted(balances.items())
    ]
