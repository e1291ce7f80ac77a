"""Buy-through settlement: MW x TDF x shadow price x hours, with credits held to the charges."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from itertools import accumulate, pairwise
from typing import NamedTuple

from seams.settlement.money import (
    CENT,
    NOTHING,
    SECONDS_PER_HOUR,
    exactly,
    seconds_between,
    to_cents,
)
from tags.priority import FIRM

THRESHOLD = Decimal("0.05")


class Pricing(StrEnum):
    SHADOW_PRICE = "shadow-price"  # MW x TDF x shadow price
    LMP_DIFFERENCE = "lmp-difference"  # MW x the monitor's congestion price, sink less source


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

    def rate(self, threshold: Decimal) -> Decimal:
        """$/h, before any credit is scaled."""
        if not self.buy_through or self.priority >= FIRM or abs(self.tdf) < threshold:
            return NOTHING
        if self.lmp_difference is None:
            return self.mw * self.tdf * self.shadow_price
        return self.mw * self.lmp_difference


@dataclass(frozen=True)
class Charge:
    flowgate: str
    tag: str
    amount: Decimal  # positive is paid by the participant


def settle_buy_through(
    usages: Iterable[Usage], threshold: Decimal = THRESHOLD, exchange_rate: Decimal = Decimal(1)
) -> list[Charge]:
    """A line for each flowgate and tag, in order of first appearance."""
    by_flowgate: dict[str, list[Usage]] = defaultdict(list)
    for usage in usages:
        by_flowgate[usage.flowgate].append(usage)
    charges = []
    with exactly():
        for flowgate, its in by_flowgate.items():
            exact = Spans(its, threshold).amounts(exchange_rate)
            charges += [Charge(flowgate, *each) for each in _round_within_charges(exact).items()]
    return charges


class Spans:
    """One flowgate's time, cut wherever a usage starts or ends. Use it inside `exactly`.

    Tags may be on different clocks, so each span has its own sufficiency: the share of its credits
    that its charges cover.
    """

    def __init__(self, usages: Sequence[Usage], threshold: Decimal) -> None:
        self._usages, self._rates = usages, [usage.rate(threshold) for usage in usages]
        self._edges = sorted({each.start for each in usages} | {each.end for each in usages})
        self._at = at = {edge: number for number, edge in enumerate(self._edges)}
        charged, credited = [NOTHING] * len(at), [NOTHING] * len(at)
        for usage, rate in zip(usages, self._rates, strict=True):
            steps = charged if rate > NOTHING else credited
            steps[at[usage.start]] += rate
            steps[at[usage.end]] -= rate
        self._sufficiency = [
            charges / -credits if -credits > charges else Decimal(1)
            for charges, credits in zip(accumulate(charged), accumulate(credited), strict=True)
        ]

    def amounts(self, exchange_rate: Decimal) -> dict[str, Decimal]:
        """Unrounded, by tag."""
        seconds = [seconds_between(*span) for span in pairwise(self._edges)]
        scaled = (a * b for a, b in zip(seconds, self._sufficiency, strict=False))
        elapsed = [NOTHING, *accumulate(map(Decimal, seconds))]
        credited = [NOTHING, *accumulate(scaled)]
        at, totals = self._at, defaultdict[str, Decimal](Decimal)
        for usage, rate in zip(self._usages, self._rates, strict=True):
            clock = elapsed if rate > NOTHING else credited
            totals[usage.tag] += rate * (clock[at[usage.end]] - clock[at[usage.start]])
        return {tag: total * exchange_rate / SECONDS_PER_HOUR for tag, total in totals.items()}

    def workings(self, tag: str) -> Iterator[tuple[Usage, Decimal, Decimal]]:
        """A tag's usages, each with its sufficiency and unrounded amount. Credits go by span."""
        for usage, rate in zip(self._usages, self._rates, strict=True):
            if usage.tag != tag:
                continue
            pieces = [(usage, Decimal(1))]
            if rate < 0:
                pieces = [
                    (
                        usage._replace(start=self._edges[at], end=self._edges[at + 1]),
                        self._sufficiency[at],
                    )
                    for at in range(self._at[usage.start], self._at[usage.end])
                ]
            for piece, share in pieces:
                seconds = seconds_between(piece.start, piece.end)
                yield piece, share, rate * share * seconds / SECONDS_PER_HOUR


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
