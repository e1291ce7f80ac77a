"""Explains a statement line, by listing the figures that it was computed from."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

from idc.tlr.order import in_force
from seams.settlement.books import Books
from seams.settlement.buy_through import price_usages
from seams.settlement.choices import Figure, Pricing
from seams.settlement.corrections import Correction
from seams.settlement.ledger import Line, LineKind
from seams.settlement.m2m import Method, seconds_by_hour
from seams.settlement.money import SECONDS_PER_HOUR, exact_arithmetic, seconds_between, to_decimal
from seams.settlement.periods import Period
from seams.settlement.trade_books import TradeCharge
from tags.profile import level_mw

_DISPLAY_PRECISION = Decimal("1e-9")
# Enough for half a cent of rounding, and for the cent that a credit may lose.
_MOST_ROUNDING = Decimal("0.02")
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
    """The calculation for one period of a line, in which none of its inputs changed."""

    start: datetime
    end: datetime
    seconds: int
    mw: Decimal  # a tag's curtailed MW, a market flow, or a PAR's deviation
    price: Decimal
    amount: Decimal  # before the exchange rate, to nine decimal places
    factor: Decimal | None = None
    share: Decimal | None = None  # of a credit, the part that the charges covered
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
    """How a line was computed.

    Its amount is the sum of the workings times `exchange_rate`, plus `rounding`, less
    `billed_before`.
    """

    line: Line
    formula: str
    workings: list[Working]
    taxed_lines: list[Line]  # a tax line has these instead of workings
    corrections: list[Correction]
    exchange_rate: Decimal
    unrounded: Decimal
    rounding: Decimal
    billed_before: Decimal


def explain(books: Books, line: Line, totals: Sequence[Line]) -> Explanation:
    """Compute a line again from the books, and return each step of the calculation.

    `totals` are all the period's lines, with their whole amounts rather than changes. Raises
    `ValueError` if the calculation no longer gives the amount that was billed.
    """
    terms = books.rules.terms_of(line.market)
    billed_before = line.previous or Decimal("0.00")
    workings: list[Working] = []
    taxed_lines: list[Line] = []
    with exact_arithmetic():
        if line.kind is LineKind.TAX:
            exchange_rate = Decimal(1)  # the taxed lines are already in the billing currency
            formula = f"the taxed lines x {terms.tax_rate:f}"
            if line.item == terms.tax_name and line.currency == terms.currency:
                taxed_lines = [
                    total
                    for total in totals
                    if total.account == line.account and total.kind in terms.taxed
                ]
            unrounded = sum((taxed.amount * terms.tax_rate for taxed in taxed_lines), Decimal(0))
        else:
            exchange_rate = terms.exchange_rate
            formula = _formula(books, line)
            if line.currency == terms.currency:
                workings = list(_workings(books, line))
            unrounded = sum((working.amount * exchange_rate for working in workings), Decimal(0))

        rounding = line.amount + billed_before - unrounded
        if abs(rounding) > _MOST_ROUNDING:
            raise ValueError(f"its inputs now come to {unrounded:.2f}, which is not what it billed")

        workings = list(_with_sources(books, line, workings))
        used_ids = {number for working in workings for number in working.corrections}
        return Explanation(
            line=line,
            formula=formula,
            workings=workings,
            taxed_lines=taxed_lines,
            corrections=[
                correction for correction in books.corrections if correction.id in used_ids
            ],
            exchange_rate=exchange_rate,
            unrounded=_for_display(unrounded),
            rounding=_for_display(rounding),
            billed_before=billed_before,
        )


def _formula(books: Books, line: Line) -> str:
    if line.kind is LineKind.BUY_THROUGH:
        return _FORMULAS[books.rules.buy_through_method]
    if line.kind is LineKind.M2M:
        return _FORMULAS[books.rules.m2m_method]
    return _FORMULAS[line.kind]


def _workings(books: Books, line: Line) -> Iterator[Working]:
    if line.kind is LineKind.BUY_THROUGH:
        return _buy_through_workings(books, line)
    if line.kind is LineKind.M2M:
        return _m2m_workings(books, line)
    if line.kind is LineKind.PAR:
        return _par_workings(books, line)
    return _trade_workings(books, line)


def _for_display(value: Decimal) -> Decimal:
    """Round a figure for display. One so small that it would print with an exponent is zero."""
    if abs(value) < Decimal("1e-6"):
        return Decimal("0.000000")
    return value.quantize(_DISPLAY_PRECISION)


def _with_sources(books: Books, line: Line, workings: Sequence[Working]) -> Iterator[Working]:
    """Yield each working rounded for display, with the ids of its interval and its corrections."""
    interval_starts = [interval.start for interval in books.billables]
    m2m_party = line.party if line.kind is LineKind.M2M else None
    corrections = [
        correction
        for correction in books.corrections
        if correction.flowgate == line.flowgate
        and correction.figure is not Figure.WAIVER
        and correction.neighbour in (None, m2m_party)
    ]
    for working in workings:
        interval = books.billables[bisect_right(interval_starts, working.start) - 1]
        correction_ids = tuple(
            correction.id
            for correction in corrections
            if correction.start <= working.start < correction.end
        )
        yield replace(
            working,
            amount=_for_display(working.amount),
            interval=interval.id,
            corrections=correction_ids,
        )


def _buy_through_workings(books: Books, line: Line) -> Iterator[Working]:
    version = _tag_versions(books).get(line.item)
    if version is None:
        return
    tag = books.tags[version]
    threshold = books.rules.threshold
    order_numbers = {id(order): number for number, order in books.orders.items()}
    periods_with_order_factors = _periods_with_order_factors(books, line.flowgate)
    usages = list(books.usages(line.market, line.flowgate))
    for usage, share, amount in price_usages(usages, line.item, threshold):
        orders = in_force(books.orders.values(), usage.start)
        flowgate_order = orders[line.flowgate]
        scheduled_mw = to_decimal(level_mw(tag.profile, usage.start))
        notes = []
        if usage.mw < scheduled_mw:
            tightest = min(orders.values(), key=lambda order: order.limit_mw(tag, usage.start))
            notes.append(f"curtailed by TLR order {order_numbers[id(tightest)]}")
        if abs(usage.tdf) < threshold:
            notes.append("the TDF is under the threshold")
        if any(start <= usage.start < end for start, end in periods_with_order_factors):
            notes.append("the TDF is the TLR order's")
        yield Working(
            start=usage.start,
            end=usage.end,
            seconds=seconds_between(usage.start, usage.end),
            mw=usage.mw,
            price=usage.shadow_price if usage.lmp_difference is None else usage.lmp_difference,
            amount=amount,
            factor=usage.tdf,
            share=_for_display(share),
            scheduled_mw=scheduled_mw,
            tag_version=version,
            tlr=order_numbers[id(flowgate_order)],
            tlr_level=flowgate_order.level.value,
            note="; ".join(notes),
        )


def _periods_with_order_factors(books: Books, flowgate: str) -> list[Period]:
    """Return the periods in which a corrected price took its factors from a TLR order."""
    return [
        (interval.start, interval.end)
        for interval in books.billables
        for priced in interval.priced
        if priced.flowgate == flowgate
        and any(priced.gsf is order.gsf for order in books.orders.values())
    ]


def _m2m_workings(books: Books, line: Line) -> Iterator[Working]:
    rows = []
    for row in books.coordinated():
        is_same_pair = row.monitoring == line.market and row.non_monitoring == line.party
        if row.flowgate != line.flowgate or not is_same_pair:
            continue
        if seconds := _seconds_in_hour(row.start, row.end, line.start):
            rows.append((row, seconds))
    if not rows:
        return
    total_seconds = sum(seconds for _, seconds in rows)
    mean_excess_mw = Decimal(sum(row.excess_mw * seconds for row, seconds in rows)) / total_seconds

    for row, seconds in rows:
        excess_mw = mean_excess_mw if books.rules.m2m_method is Method.HOURLY else row.excess_mw
        price = row.price(excess_mw)
        pricing_market = line.market if excess_mw > 0 else line.party
        start = max(row.start, line.start)
        yield Working(
            start=start,
            end=start + timedelta(seconds=seconds),
            seconds=seconds,
            mw=row.market_flow_mw,
            price=price,
            amount=excess_mw * price * seconds / SECONDS_PER_HOUR,
            entitlement_mw=row.entitlement_mw,
            approved_mw=row.approved_mw,
            note=f"an excess of {excess_mw:.6f} MW, at {pricing_market}'s price",
        )


def _par_workings(books: Books, line: Line) -> Iterator[Working]:
    for deviation in books.deviations():
        is_same_pair = deviation.payer == line.party and deviation.payee == line.market
        if deviation.par != line.item or deviation.flowgate != line.flowgate or not is_same_pair:
            continue
        if seconds := _seconds_in_hour(deviation.start, deviation.end, line.start):
            start = max(deviation.start, line.start)
            yield Working(
                start=start,
                end=start + timedelta(seconds=seconds),
                seconds=seconds,
                mw=deviation.deviation_mw,
                price=deviation.shadow_price,
                amount=deviation.rate * seconds / SECONDS_PER_HOUR,
                factor=deviation.shift_factor,
            )


def _trade_workings(books: Books, line: Line) -> Iterator[Working]:
    version = None
    if line.kind is LineKind.USAGE:
        tag_name = line.item.rpartition(", ")[0]
        version = _tag_versions(books).get(tag_name)
    line_key = line.kind, line.market, line.party, line.item
    for entry in books.trades():
        if isinstance(entry, TradeCharge) and entry.line_key == line_key:
            yield Working(
                start=entry.start,
                end=entry.end,
                seconds=seconds_between(entry.start, entry.end),
                mw=entry.mw,
                price=entry.rate,
                amount=entry.amount,
                tag_version=version,
            )


def _tag_versions(books: Books) -> dict[str, int]:
    return {tag.name: version for version, tag in books.tags.items()}


def _seconds_in_hour(start: datetime, end: datetime, hour: datetime) -> int:
    return dict(seconds_by_hour(start, end)).get(hour, 0)
