"""Buy-through settlement: MW x TDF x shadow price x hours, with credits held to the charges."""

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
    exactly,
    seconds_between,
    to_cents,
)
from tags.priority import FIRM

THRESHOLD = Decimal("0.05")

_ALL = Decimal(1)


class Usage(NamedTuple):
    """An off-path tag on a flowgate, during a TLR at level 3a or higher."""

    start: datetime
    end: datetime
    flowgate: str
    tag: str
    mw: Decimal  # as curtailed
    tdf: Decimal
    shadow_price: Decimal
    priority: int
    buy_through: bool
    lmp_difference: Decimal | None = None  # if given, it stands for TDF x shadow price


@dataclass(frozen=True)
class Charge:
    flowgate: str
    tag: str
    amount: Decimal  # positive is paid by the participant


def settle_buy_through(
    usages: Iterable[Usage], threshold: Decimal = THRESHOLD, exchange_rate: Decimal = Decimal(1)
) -> list[Charge]:
    """A line for each flowgate and tag, in order of first appearance."""
    with exactly():
        return [
            Charge(flowgate, tag, amount)
            for flowgate, its in _accounts(usages, threshold).items()
            for tag, amount in _round_within_charges(its.amounts(exchange_rate)).items()
        ]


def workings(
    usages: Sequence[Usage], tag: str, threshold: Decimal
) -> list[tuple[Usage, Decimal, Decimal]]:
    """A tag's usages of one flowgate, each with its sufficiency and its unrounded amount."""
    found = []
    with exactly():
        for account in _accounts(usages, threshold).values():
            at, shares = account.sufficiency()
            edges = list(at)
            for usage in (each for each in usages if each.tag == tag):
                pieces, rate = [(usage, _ALL)], _rate(usage, threshold)
                if rate < 0:
                    pieces = [
                        (usage._replace(start=edges[span], end=edges[span + 1]), shares[span])
                        for span in range(at[usage.start], at[usage.end])
                    ]
                for piece, share in pieces:
                    seconds = seconds_between(piece.start, piece.end)
                    found.append((piece, share, rate * share * seconds / SECONDS_PER_HOUR))
    return found


def _rate(usage: Usage, threshold: Decimal) -> Decimal:
    """$/h, before any credit is scaled."""
    mw, tdf, shadow_price, priority, willing, lmp_difference = usage[4:]
    if not willing or priority >= FIRM or abs(tdf) < threshold:
        return ZERO
    return mw * tdf * shadow_price if lmp_difference is None else mw * lmp_difference


@dataclass(slots=True)
class _Period:
    """The usages of one flowgate that share a start and an end. Figures are in $/h."""

    seconds: Decimal
    charges: Decimal = ZERO
    credits: list[tuple[str, Decimal]] = field(default_factory=list)


@dataclass(slots=True)
class _Account:
    """One flowgate. A charge is added up as it comes; a credit waits until all are known."""

    charged: dict[str, Decimal] = field(default_factory=dict)  # $/h x seconds, by tag
    periods: dict[tuple[datetime, datetime], _Period] = field(default_factory=dict)

    def sufficiency(self) -> tuple[dict[datetime, int], list[Decimal]]:
        """Each edge's place in time, and from there the share of credits that charges cover.

        Tags may be on different clocks, so each span between edges has its own.
        """
        edges = sorted({edge for period in self.periods for edge in period})
        at = {edge: place for place, edge in enumerate(edges)}
        charged, credited = [ZERO] * len(at), [ZERO] * len(at)
        for (start, end), period in self.periods.items():
            credits = -sum([rate for _, rate in period.credits])
            for steps, rate in ((charged, period.charges), (credited, credits)):
                steps[at[start]] += rate
                steps[at[end]] -= rate
        running = zip(accumulate(charged), accumulate(credited), strict=True)
        return at, [paid / owed if owed > paid else _ALL for paid, owed in running]

    def amounts(self, exchange_rate: Decimal) -> dict[str, Decimal]:
        """Unrounded, by tag."""
        (at, shares), totals = self.sufficiency(), dict(self.charged)
        spans = zip(pairwise(at), shares, strict=False)
        paid_seconds = [
            ZERO,
            *accumulate(seconds_between(*span) * share for span, share in spans),
        ]
        for (start, end), period in self.periods.items():
            seconds = paid_seconds[at[end]] - paid_seconds[at[start]]
            for tag, rate in period.credits:
                totals[tag] += rate * seconds
        return {tag: total * exchange_rate / SECONDS_PER_HOUR for tag, total in totals.items()}


def _accounts(usages: Iterable[Usage], threshold: Decimal) -> dict[str, _Account]:
    accounts: dict[str, _Account] = defaultdict(_Account)
    for usage in usages:
        account, tag, rate = accounts[usage.flowgate], usage.tag, _rate(usage, threshold)
        if (period := account.periods.get(edges := usage[:2])) is None:
            period = account.periods[edges] = _Period(Decimal(seconds_between(*edges)))
        if rate < ZERO:
            period.credits.append((tag, rate))
            account.charged.setdefault(tag, ZERO)
        else:
            period.charges += rate
            account.charged[tag] = account.charged.get(tag, ZERO) + rate * period.seconds
    return accounts


def _round_within_charges(exact: dict[str, Decimal]) -> dict[str, Decimal]:
    """If rounding would pay out more than came in, the credits it favoured give a cent back."""
    amounts = {tag: to_cents(amount) for tag, amount in exact.items()}
    excess = -sum(amounts.values())
    while excess > 0:
        credited = [tag for tag, amount in amounts.items() if amount < 0]
        credited.sort(key=lambda tag: (amounts[tag] - exact[tag], tag))
        for tag in credited[: int(excess / CENT)]:
            amounts[tag] += CENT
            excess -= CENT
    return amounts
