"""Reconciles our hourly M2M amounts with a counterparty's, and finds why they differ."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

from seams.settlement.m2m import CoordinatedInterval, HourKey, Method, hourly_totals
from seams.settlement.money import SECONDS_PER_HOUR, ZERO, exact_arithmetic, to_cents

_DISPLAY_PRECISION = Decimal("0.000001")


@dataclass(frozen=True, slots=True)
class M2MHour:
    """One side's M2M figures for one flowgate and hour.

    MW are means over the time that was coordinated, and prices are integrated over the hour.
    """

    flowgate: str
    hour: datetime
    monitoring: str
    non_monitoring: str
    flow_mw: Decimal
    entitlement_mw: Decimal  # including the MW approved a day ahead
    monitoring_price: Decimal
    non_monitoring_price: Decimal
    amount: Decimal  # as that side states it; positive is paid to the monitor

    @property
    def key(self) -> HourKey:
        """What matches this hour with the other side's."""
        return self.flowgate, self.hour, self.monitoring, self.non_monitoring

    @property
    def price(self) -> Decimal:
        """The price at which the hour settles."""
        is_over_entitlement = self.flow_mw > self.entitlement_mw
        return self.monitoring_price if is_over_entitlement else self.non_monitoring_price

    @property
    def recomputed(self) -> Decimal:
        """The amount that these figures give by the hourly method."""
        with exact_arithmetic():
            return to_cents((self.flow_mw - self.entitlement_mw) * self.price)


class Reason(StrEnum):
    """Why the two sides' amounts for an hour differ."""

    FLOW = "flow"
    ENTITLEMENT = "entitlement"
    PRICE = "price"
    MISSING_HOUR = "missing hour"
    CALCULATION = "calculation"  # the same figures give a different amount


@dataclass(frozen=True)
class Discrepancy:
    """The part of one hour's difference that has one cause."""

    flowgate: str
    hour: datetime
    monitoring: str
    non_monitoring: str
    cause: Reason
    our_figure: Decimal | None  # the MW or the price that differs
    their_figure: Decimal | None
    ours: Decimal | None  # the hour's amount
    theirs: Decimal | None
    difference: Decimal  # the part of theirs less ours that this cause accounts for


@dataclass(frozen=True)
class CauseTotal:
    """The sum of the discrepancies that have one cause, net and ignoring sign."""

    cause: Reason
    hours: int
    net: Decimal
    gross: Decimal


@dataclass(frozen=True)
class Reconciliation:
    """The comparison of two sides' M2M hours."""

    hours: int
    agreed_hours: int
    ours: Decimal
    theirs: Decimal
    causes: list[CauseTotal]  # the largest first, as are the differences
    differences: list[Discrepancy]
    warnings: tuple[str, ...] = ()


def m2m_hours(intervals: Iterable[CoordinatedInterval], method: Method) -> list[M2MHour]:
    """Return the hourly figures of some M2M intervals, with the amounts that `method` bills."""
    rows = list(intervals)
    billed = hourly_totals(rows, method)
    with_entitlements = hourly_totals(rows, Method.HOURLY)
    # With no entitlement, the excess is the whole market flow.
    zeroed_rows = (row._replace(entitlement_mw=ZERO, approved_mw=ZERO) for row in rows)
    without_entitlements = hourly_totals(zeroed_rows, Method.HOURLY)
    hours = []
    with exact_arithmetic():
        for key, totals in without_entitlements.items():
            flowgate, start, monitoring, non_monitoring = key
            entitlement_total = totals.excess_mw - with_entitlements[key].excess_mw
            hour = M2MHour(
                flowgate=flowgate,
                hour=start,
                monitoring=monitoring,
                non_monitoring=non_monitoring,
                flow_mw=totals.excess_mw / totals.seconds,
                entitlement_mw=entitlement_total / totals.seconds,
                monitoring_price=totals.monitoring_price / SECONDS_PER_HOUR,
                non_monitoring_price=totals.non_monitoring_price / SECONDS_PER_HOUR,
                amount=to_cents(billed[key].owed_to_monitor),
            )
            hours.append(hour)
    return hours


def reconcile(ours: Sequence[M2MHour], theirs: Sequence[M2MHour]) -> Reconciliation:
    """Compare two sides' hours, and split each difference in amount among its causes."""
    our_hours = {hour.key: hour for hour in ours}
    their_hours = {hour.key: hour for hour in theirs}
    keys = sorted(our_hours.keys() | their_hours.keys())
    discrepancies: list[Discrepancy] = []
    agreed_hours = 0
    for key in keys:
        of_hour = list(_discrepancies(our_hours.get(key), their_hours.get(key)))
        discrepancies += of_hour
        if not of_hour:
            agreed_hours += 1
    discrepancies.sort(key=lambda discrepancy: -abs(discrepancy.difference))
    return Reconciliation(
        hours=len(keys),
        agreed_hours=agreed_hours,
        ours=sum((hour.amount for hour in ours), ZERO),
        theirs=sum((hour.amount for hour in theirs), ZERO),
        causes=sorted(_cause_totals(discrepancies), key=lambda total: -total.gross),
        differences=discrepancies,
    )


def _cause_totals(discrepancies: Sequence[Discrepancy]) -> Iterator[CauseTotal]:
    for cause in Reason:
        amounts = [
            discrepancy.difference for discrepancy in discrepancies if discrepancy.cause is cause
        ]
        if amounts:
            yield CauseTotal(
                cause,
                hours=len(amounts),
                net=sum(amounts, ZERO),
                gross=sum(map(abs, amounts), ZERO),
            )


def _discrepancies(ours: M2MHour | None, theirs: M2MHour | None) -> Iterator[Discrepancy]:
    """Yield the parts of one hour's difference, which add up to it.

    Their flow replaces ours, then their entitlement, then their prices. Each cause gets the change
    in amount that its step makes, and whatever is left is put down to the calculation.
    """
    either = ours or theirs
    assert either is not None
    flowgate, hour, monitoring, non_monitoring = either.key

    def discrepancy(
        cause: Reason,
        difference: Decimal,
        our_figure: Decimal | None = None,
        their_figure: Decimal | None = None,
    ) -> Discrepancy:
        return Discrepancy(
            flowgate=flowgate,
            hour=hour,
            monitoring=monitoring,
            non_monitoring=non_monitoring,
            cause=cause,
            our_figure=_for_display(our_figure),
            their_figure=_for_display(their_figure),
            ours=ours.amount if ours else None,
            theirs=theirs.amount if theirs else None,
            difference=difference,
        )

    if ours is None or theirs is None:
        if theirs and theirs.amount:
            yield discrepancy(Reason.MISSING_HOUR, theirs.amount)
        elif ours and ours.amount:
            yield discrepancy(Reason.MISSING_HOUR, -ours.amount)
        return

    with_flow = replace(ours, flow_mw=theirs.flow_mw)
    with_entitlement = replace(with_flow, entitlement_mw=theirs.entitlement_mw)
    if change := with_flow.recomputed - ours.recomputed:
        yield discrepancy(Reason.FLOW, change, ours.flow_mw, theirs.flow_mw)
    if change := with_entitlement.recomputed - with_flow.recomputed:
        yield discrepancy(Reason.ENTITLEMENT, change, ours.entitlement_mw, theirs.entitlement_mw)
    if change := theirs.recomputed - with_entitlement.recomputed:
        yield discrepancy(Reason.PRICE, change, with_entitlement.price, theirs.price)
    if remainder := (theirs.amount - theirs.recomputed) - (ours.amount - ours.recomputed):
        yield discrepancy(Reason.CALCULATION, remainder)


def _for_display(figure: Decimal | None) -> Decimal | None:
    return None if figure is None else figure.quantize(_DISPLAY_PRECISION)
