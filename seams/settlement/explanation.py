"""Takes a statement line down to the figures that it was worked out from."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

from idc.tlr.order import in_force
from seams.settlement.books import Books
from seams.settlement.buy_through import workings
from seams.settlement.choices import Figure, Pricing
from seams.settlement.corrections import Correction
from seams.settlement.ledger import Line, LineKind
from seams.settlement.m2m import Method, by_hour
from seams.settlement.money import SECONDS_PER_HOUR, exactly, seconds_between, to_decimal
from seams.settlement.trade_books import Piece
from tags.profile import level_mw

_SHOWN = Decimal("1e-9")
_FORMULAS: dict[str, str] = {
    Pricing.SHADOW_PRICE: "mw x factor (TDF) x price (shadow price) x share x seconds / 3600",
    Pricing.LMP_DIFFERENCE: "mw x price (congestion, sink less source) x share x seconds / 3600",
    Method.HOURLY: "hourly mean of (mw - entitlement_mw - approved_mw) x price x seconds / 3600",
    Method.INTERVAL: "(mw - entitlement_mw - approved_mw) x price x seconds / 3600",
    LineKind.PAR: "mw (the deviation) x factor (the shift factor) x price x seconds / 3600",
    LineKind.USAGE: "mw x price (sink less source; negative where it is paid) x seconds / 3600",
    LineKind.HEDGE: "mw x price (negative where the position is paid) x seconds / 3600",
    LineKind.IMPACT: "mw (that failed) x price (the proxy's move since checkout) x seconds / 3600",
}


@dataclass(frozen=True)
class Working:
    """A stretch of time in which no input changed."""

    start: datetime
    end: datetime
    seconds: int
    mw: Decimal  # a tag's as curtailed, a neighbour's market flow, or a PAR's deviation
    price: Decimal
    amount: Decimal  # in the prices' dollars, to nine places
    factor: Decimal | None = None
    share: Decimal | None = None  # of a credit, what the charges then covered
    scheduled_mw: Decimal | None = None
    entitlement_mw: Decimal | None = None
    approved_mw: Decimal | None = None
    interval: int | None = None
    tag_version: int | None = None
    tlr: int | None = None
    tlr_level: str | None = None
    corrections: tuple[int, ...] = ()
    note: str = ""


@dataclass(frozen=True)
class Explanation:
    """The workings, times the exchange rate, plus rounding, less what was billed, is the line."""

    line: Line
    formula: str
    workings: list[Working]
    taxed_lines: list[Line]  # for a tax line, in place of workings
    corrections: list[Correction]
    exchange_rate: Decimal
    unrounded: Decimal
    rounding: Decimal
    billed_before: Decimal


def explain(books: Books, line: Line, totals: Sequence[Line]) -> Explanation:
    """`totals` are the period's lines in full. Raises ValueError if they cannot be reproduced."""
    terms, taxed, before = books.rules.terms_of(line.market), [], line.previous or Decimal("0.00")
    rate, found = terms.exchange_rate, []
    with exactly():
        if line.kind is LineKind.TAX:
            rate, formula = Decimal(1), f"the taxed lines x {terms.tax_rate:f}"
            if (line.item, line.currency) == (terms.tax_name, terms.currency):
                taxed = [
                    at for at in totals if at.account == line.account and at.kind in terms.taxed
                ]
            unrounded = sum((each.amount * terms.tax_rate for each in taxed), Decimal(0))
        else:
            method, work = {
                LineKind.BUY_THROUGH: (books.rules.buy_through_method, _buy_through),
                LineKind.M2M: (books.rules.m2m_method, _m2m),
                LineKind.PAR: (LineKind.PAR, _par),
            }.get(line.kind, (line.kind, _trade))
            formula = _FORMULAS[method]
            found = list(work(books, line)) if line.currency == terms.currency else []
            unrounded = sum((each.amount * rate for each in found), Decimal(0))
        rounding = line.amount + before - unrounded
        if abs(rounding) > Decimal("0.02"):  # half a cent, and a cent that a credit may give back
            raise ValueError(f"its inputs now come to {unrounded:.2f}, which is not what it billed")
        found = list(_sourced(books, line, found))
        used = {number for each in found for number in each.corrections}
        corrections = [each for each in books.corrections if each.id in used]
        sums = _shown(unrounded), _shown(rounding), before
        return Explanation(line, formula, found, taxed, corrections, rate, *sums)


def _shown(value: Decimal) -> Decimal:
    return value.quantize(_SHOWN) + 0 if abs(value) >= Decimal("1e-6") else Decimal("0.000000")


def _sourced(books: Books, line: Line, found: Sequence[Working]) -> Iterator[Working]:
    """Each with its stored interval and the corrections that touched it."""
    starts = [each.start for each in books.billables]
    neighbour = line.party if line.kind is LineKind.M2M else None
    own = [
        each
        for each in books.corrections
        if each.flowgate == line.flowgate
        and each.figure is not Figure.WAIVER
        and each.neighbour in (None, neighbour)
    ]
    for each in found:
        yield replace(
            each,
            amount=_shown(each.amount),
            interval=books.billables[bisect_right(starts, each.start) - 1].id,
            corrections=tuple(at.id for at in own if at.start <= each.start < at.end),
        )


def _buy_through(books: Books, line: Line) -> Iterator[Working]:
    versions = {tag.name: (version, tag) for version, tag in books.tags.items()}
    if line.item not in versions:
        return
    version, tag = versions[line.item]
    numbers = {id(order): number for number, order in books.orders.items()}
    borrowed = [
        (at.start, at.end)
        for at in books.billables
        for each in at.priced
        if each.flowgate == line.flowgate
        and any(each.gsf is order.gsf for order in books.orders.values())
    ]
    usages = list(books.usages(line.market, line.flowgate))
    for usage, share, amount in workings(usages, line.item, books.rules.threshold):
        current = in_force(books.orders.values(), usage.start)
        order, scheduled_mw = current[line.flowgate], to_decimal(level_mw(tag.profile, usage.start))
        notes = []
        if usage.mw < scheduled_mw:
            lowest = min(current.values(), key=lambda each: each.limit_mw(tag, usage.start))
            notes.append(f"curtailed by TLR order {numbers[id(lowest)]}")
        if abs(usage.tdf) < books.rules.threshold:
            notes.append("the TDF is under the threshold")
        if any(start <= usage.start < end for start, end in borrowed):
            notes.append("the TDF is the TLR order's")
        yield Working(
            usage.start,
            usage.end,
            seconds_between(usage.start, usage.end),
            usage.mw,
            usage.shadow_price if usage.lmp_difference is None else usage.lmp_difference,
            amount,
            factor=usage.tdf,
            share=_shown(share),
            scheduled_mw=scheduled_mw,
            tag_version=version,
            tlr=numbers[id(order)],
            tlr_level=order.level.value,
            note="; ".join(notes),
        )


def _m2m(books: Books, line: Line) -> Iterator[Working]:
    parts = [
        (each, seconds)
        for each in books.coordinated()
        if each[2:5] == (line.flowgate, line.market, line.party)
        and (seconds := dict(by_hour(each.start, each.end)).get(line.start))
    ]
    coordinated = sum(seconds for _, seconds in parts)
    for each, seconds in parts:
        excess_mw = each.excess_mw
        if books.rules.m2m_method is Method.HOURLY:
            excess_mw = Decimal(sum(at.excess_mw * length for at, length in parts)) / coordinated
        price, start = each.price(excess_mw), max(each.start, line.start)
        whose = line.market if excess_mw > 0 else line.party
        yield Working(
            start,
            start + timedelta(seconds=seconds),
            seconds,
            each.market_flow_mw,
            price,
            excess_mw * price * seconds / SECONDS_PER_HOUR,
            entitlement_mw=each.entitlement_mw,
            approved_mw=each.approved_mw,
            note=f"an excess of {excess_mw:.6f} MW, at {whose}'s price",
        )


def _par(books: Books, line: Line) -> Iterator[Working]:
    wanted = line.item, line.flowgate, line.party, line.market
    for each in books.deviations():
        if (each.par, each.flowgate, each.payer, each.payee) == wanted and (
            seconds := dict(by_hour(each.start, each.end)).get(line.start)
        ):
            start, amount = max(each.start, line.start), each.rate * seconds / SECONDS_PER_HOUR
            period = start, start + timedelta(seconds=seconds), seconds
            yield Working(*period, each.deviation_mw, each.shadow_price, amount, each.shift_factor)


def _trade(books: Books, line: Line) -> Iterator[Working]:
    versions = {tag.name: version for version, tag in books.tags.items()}
    version = versions.get(line.item.rpartition(", ")[0]) if line.kind is LineKind.USAGE else None
    for each in books.trades():
        if isinstance(each, Piece) and each.line == (line.kind, line.market, line.party, line.item):
            period = each.start, each.end, seconds_between(each.start, each.end)
            yield Working(*period, each.mw, each.rate, each.amount, tag_version=version)
