"""Statement lines, the statements that they make up, and the ledger that they post to."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

from seams.settlement.money import ZERO, exactly, to_cents

NO_AUTHOR = "(no author)"  # no organisation can have this name


class LineKind(StrEnum):
    BUY_THROUGH = "buy-through"
    USAGE = "usage"
    HEDGE = "hedge"
    IMPACT = "impact"
    M2M = "m2m"
    PAR = "par"
    TAX = "tax"


@dataclass(frozen=True)
class Terms:
    """How one market bills."""

    currency: str = "USD"
    exchange_rate: Decimal = Decimal(1)  # of that currency, for each $ of the prices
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
    kind: LineKind
    market: str  # which bills it
    party: str
    party_is_market: bool
    flowgate: str
    item: str  # the tag, the position, the PAR or the tax
    start: datetime
    end: datetime
    currency: str
    amount: Decimal  # positive is paid by the party to the market
    telemetry: str = "good"  # the worst that its prices came from
    number: int = 0
    previous: Decimal | None = None  # in a correction, what had been billed; `amount` is on top
    causes: tuple[ChangeCause, ...] = ()

    @property
    def account(self) -> tuple[str, bool, str, str]:
        return self.party, self.party_is_market, self.market, self.currency

    @property
    def key(self) -> tuple[object, ...]:
        """The same in every run of a period."""
        order = list(LineKind).index(self.kind)
        return *self.account, order, self.flowgate, self.item, self.start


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
    owner: str
    account: str
    currency: str
    amount: Decimal  # positive is paid in, negative is paid out


def total_of(lines: Iterable[Line]) -> Decimal:
    return sum((line.amount for line in lines), ZERO)


def _by_account(lines: Iterable[Line]) -> list[list[Line]]:
    grouped = defaultdict(list)
    for line in lines:
        grouped[line.account].append(line)
    return [grouped[account] for account in sorted(grouped)]


def tax_lines(
    lines: Sequence[Line], terms: Mapping[str, Terms], start: datetime, end: datetime
) -> list[Line]:
    """Tax is on the net of a statement's taxed lines, and is rounded once."""
    taxes = []
    for its in _by_account(lines):
        party, is_market, market, currency = its[0].account
        own = terms.get(market, Terms())
        with exactly():
            tax = to_cents(total_of(each for each in its if each.kind in own.taxed) * own.tax_rate)
        if tax:
            about = LineKind.TAX, market, party, is_market, "", own.tax_name
            taxes.append(Line(*about, start, end, currency, tax))
    return taxes


def statements_of(lines: Iterable[Line]) -> list[Statement]:
    statements = []
    for its in _by_account(lines):
        total, first = total_of(its), its[0]
        tax = total_of(line for line in its if line.kind is LineKind.TAX)
        statements.append(
            Statement(first.party, first.market, first.currency, its, total - tax, tax, total)
        )
    return statements


def post(lines: Iterable[Line]) -> list[Posting]:
    """What each party pays in, and what goes out to each market's account for that kind of line."""
    balances: dict[tuple[str, str, str], Decimal] = defaultdict(lambda: ZERO)
    for line in lines:
        balances[line.party, f"with {line.market}", line.currency] += line.amount
        balances[line.market, line.kind.value, line.currency] -= line.amount
    return [Posting(*key, amount) for key, amount in sorted(balances.items())]
