"""Buy-through settlement: a tag pays MW x TDF x shadow price x hours.

A counterflow tag is credited in the same way. Credits are scaled down whenever they would exceed
the charges on the same flowgate at the same time.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from itertools import accumulate, pairwise
from typing import NamedTuple

from seams.settlement.money import (
    CENT,
    SECONDS_PER_HOUR,
    ZERO,
    exact_arithmetic,
    seconds_between,
    to_cents,
)
from tags.priority import FIRM

THRESHOLD = Decimal("0.05")  # a tag whose TDF is smaller than this is not billed

_IN_FULL = Decimal(1)


class Usage(NamedTuple):
    """An off-path tag's use of a flowgate for a period during a TLR at level 3a or higher."""

    start: datetime
    end: datetime
    flowgate: str
    tag: str
    mw: Decimal  # after curtailment
    tdf: Decimal
    shadow_price: Decimal
    priority: int
    buy_through: bool
    lmp_difference: Decimal | None = None  # if given, it replaces TDF x shadow price


@dataclass(frozen=True)
class Charge:
    """What one tag owes for buying through one flowgate."""

    flowgate: str
    tag: str
    amount: Decimal  # positive is paid by the participant


class PricedUsage(NamedTuple):
    """A usage, with its unrounded amount."""

    usage: Usage
    share: Decimal  # of a credit, the part that the charges covered; 1 for a charge
    amount: Decimal


def settle_buy_through(
    usages: Iterable[Usage], threshold: Decimal = THRESHOLD, exchange_rate: Decimal = Decimal(1)
) -> list[Charge]:
    """Return a charge for each flowgate and tag, in order of first appearance."""
    with exact_arithmetic():
        return [
            Charge(flowgate, tag, amount)
            for flowgate, account in _accounts(usages, threshold).items()
            for tag, amount in _round_within_charges(account.amounts(exchange_rate)).items()
        ]


def price_usages(usages: Sequence[Usage], tag: str, threshold: Decimal) -> list[PricedUsage]:
    """Price each of one tag's usages, given every tag's usages of one flowgate.

    A credit is split wherever the share that the charges cover may change.
    """
    priced = []
    with exact_arithmetic():
        for account in _accounts(usages, threshold).values():
            index_of_edge, shares = account.covered_shares()
            edges = list(index_of_edge)
            for usage in usages:
                if usage.tag != tag:
                    continue
                rate = _rate(usage, threshold)
                if rate >= 0:
                    priced.append(_price(usage, rate, _IN_FULL))
                    continue
                for span in range(index_of_edge[usage.start], index_of_edge[usage.end]):
                    part = usage._replace(start=edges[span], end=edges[span + 1])
                    priced.append(_price(part, rate, shares[span]))
    return priced


def _price(usage: Usage, rate: Decimal, share: Decimal) -> PricedUsage:
    seconds = seconds_between(usage.start, usage.end)
    return PricedUsage(usage, share, amount=rate * share * seconds / SECONDS_PER_HOUR)


def _rate(usage: Usage, threshold: Decimal) -> Decimal:
    """Return a usage's charge in $/h. A credit is negative, and is not yet scaled."""
    tdf = usage.tdf
    if not usage.buy_through or usage.priority >= FIRM or abs(tdf) < threshold:
        return ZERO
    if usage.lmp_difference is None:
        return usage.mw * tdf * usage.shadow_price
    return usage.mw * usage.lmp_difference


@dataclass(slots=True)
class _Period:
    """The usages of one flowgate that share a start and an end."""

    seconds: Decimal
    charges: Decimal = ZERO  # $/h in total
    credits: list[tuple[str, Decimal]] = field(default_factory=list)  # each tag, and its $/h


@dataclass(slots=True)
class _Account:
    """One flowgate's charges and credits. Credits cannot be totalled until all charges are in."""

    charged: dict[str, Decimal] = field(default_factory=dict)  # $/h x seconds, by tag
    periods: dict[tuple[datetime, datetime], _Period] = field(default_factory=dict)

    def covered_shares(self) -> tuple[dict[datetime, int], list[Decimal]]:
        """Return each edge's index, and the share of credits that charges cover from that edge.

        An edge is the start or end of any period. Tags' periods need not line up, so each span
        between two edges has its own share.
        """
        edges = sorted({edge for period in self.periods for edge in period})
        index_of_edge = {edge: index for index, edge in enumerate(edges)}
        charge_steps = [ZERO] * len(edges)
        credit_steps = [ZERO] * len(edges)
        for (start, end), period in self.periods.items():
            first = index_of_edge[start]
            last = index_of_edge[end]
            charge_steps[first] += period.charges
            charge_steps[last] -= period.charges
            credits = -sum([rate for _, rate in period.credits])
            credit_steps[first] += credits
            credit_steps[last] -= credits
        totals = zip(accumulate(charge_steps), accumulate(credit_steps), strict=True)
        shares = [charge / credit if credit > charge else _IN_FULL for charge, credit in totals]
        return index_of_edge, shares

    def amounts(self, exchange_rate: Decimal) -> dict[str, Decimal]:
        """Return each tag's unrounded net amount."""
        index_of_edge, shares = self.covered_shares()
        span_seconds = (
            seconds_between(start, end) * share
            for (start, end), share in zip(pairwise(index_of_edge), shares, strict=False)
        )
        covered_seconds = [ZERO, *accumulate(span_seconds)]  # up to each edge
        totals = dict(self.charged)
        for (start, end), period in self.periods.items():
            seconds = covered_seconds[index_of_edge[end]] - covered_seconds[index_of_edge[start]]
            for tag, rate in period.credits:
                totals[tag] += rate * seconds
        return {tag: total * exchange_rate / SECONDS_PER_HOUR for tag, total in totals.items()}


def _accounts(usages: Iterable[Usage], threshold: Decimal) -> dict[str, _Account]:
    accounts: dict[str, _Account] = defaultdict(_Account)
    for usage in usages:
        account = accounts[usage.flowgate]
        edges = usage.start, usage.end
        period = account.periods.get(edges)
        if period is None:
            period = _Period(Decimal(seconds_between(usage.start, usage.end)))
            account.periods[edges] = period
        tag = usage.tag
        rate = _rate(usage, threshold)
        if rate < ZERO:
            period.credits.append((tag, rate))
            account.charged.setdefault(tag, ZERO)
        else:
            period.charges += rate
            account.charged[tag] = account.charged.get(tag, ZERO) + rate * period.seconds
    return accounts


def _round_within_charges(exact: dict[str, Decimal]) -> dict[str, Decimal]:
    """Round each tag's amount, without letting the credits exceed the charges.

    If they would, the credits that gained most from rounding each lose a cent.
    """
    amounts = {tag: to_cents(amount) for tag, amount in exact.items()}
    excess = -sum(amounts.values())
    while excess > 0:
        credited = [tag for tag, amount in amounts.items() if amount < 0]
        credited.sort(key=lambda tag: (amounts[tag] - exact[tag], tag))
        for tag in credited[: int(excess / CENT)]:
            amounts[tag] += CENT
            excess -= CENT
    return amounts
