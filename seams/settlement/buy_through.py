"""Buy-through settlement: MW x TDF x shadow price x hours, with credits held to the charges."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from seams.settlement.money import CENT, SECONDS_PER_HOUR, exactly, seconds_between, to_cents
from tags.priority import FIRM

THRESHOLD = Decimal("0.05")


@dataclass(frozen=True, slots=True)
class Usage:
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


@dataclass(frozen=True)
class Charge:
    flowgate: str
    tag: str
    amount: Decimal  # positive is paid by the participant


def settle_buy_through(usages: Iterable[Usage], threshold: Decimal = THRESHOLD) -> list[Charge]:
    """A line for each flowgate and tag, in order of first appearance."""
    by_flowgate: dict[str, list[Usage]] = defaultdict(list)
    for usage in usages:
        by_flowgate[usage.flowgate].append(usage)
    with exactly():
        return [
            Charge(flowgate, tag, amount)
            for flowgate, its in by_flowgate.items()
            for tag, amount in _round_within_charges(_exact_amounts(its, threshold)).items()
        ]


def _exact_amounts(usages: Sequence[Usage], threshold: Decimal) -> dict[str, Decimal]:
    """Tags may be on different clocks, so each span between edges has its sufficiency factor."""
    edges = sorted({edge for usage in usages for edge in (usage.start, usage.end)})
    rates: list[list[tuple[str, Decimal]]] = [[] for _ in edges]
    for usage in usages:
        if usage.buy_through and usage.priority < FIRM and abs(usage.tdf) >= threshold:
            entry = usage.tag, usage.mw * usage.tdf * usage.shadow_price
            for at in range(bisect_left(edges, usage.start), bisect_left(edges, usage.end)):
                rates[at].append(entry)

    totals = {usage.tag: Decimal(0) for usage in usages}
    for start, end, running in zip(edges, edges[1:], rates, strict=False):
        charges = sum(rate for _, rate in running if rate > 0)
        credits = -sum(rate for _, rate in running if rate < 0)
        sufficiency = Decimal(charges) / credits if credits > charges else 1
        seconds = seconds_between(start, end)
        for tag, rate in running:
            totals[tag] += rate * seconds * (sufficiency if rate < 0 else 1)
    return {tag: total / SECONDS_PER_HOUR for tag, total in totals.items()}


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
