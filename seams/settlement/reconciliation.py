"""Our M2M hours beside a counterparty's, and why they differ."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

from seams.settlement.m2m import Coordinated, Method, hours_of
from seams.settlement.money import SECONDS_PER_HOUR, ZERO, exactly, to_cents

_SHOWN = Decimal("0.000001")


@dataclass(frozen=True, slots=True)
class Hour:
    """One side's figures. Flows are means over the time coordinated; prices are integrated."""

    flowgate: str
    hour: datetime
    monitoring: str
    non_monitoring: str
    flow_mw: Decimal
    entitlement_mw: Decimal  # with what was approved a day ahead
    monitoring_price: Decimal
    non_monitoring_price: Decimal
    amount: Decimal  # as that side has it; positive is paid to the monitor

    @property
    def key(self) -> tuple[str, datetime, str, str]:
        return self.flowgate, self.hour, self.monitoring, self.non_monitoring

    @property
    def price(self) -> Decimal:
        over = self.flow_mw > self.entitlement_mw
        return self.monitoring_price if over else self.non_monitoring_price

    @property
    def recomputed(self) -> Decimal:
        with exactly():
            return to_cents((self.flow_mw - self.entitlement_mw) * self.price)


class Reason(StrEnum):
    FLOW = "flow"
    ENTITLEMENT = "entitlement"
    PRICE = "price"
    MISSING_HOUR = "missing hour"
    CALCULATION = "calculation"  # the same figures, and another amount


@dataclass(frozen=True)
class Discrepancy:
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
    cause: Reason
    hours: int
    net: Decimal
    gross: Decimal


@dataclass(frozen=True)
class Reconciliation:
    hours: int
    agreed_hours: int
    ours: Decimal
    theirs: Decimal
    causes: list[CauseTotal]  # the largest first, as are the differences
    differences: list[Discrepancy]
    warnings: tuple[str, ...] = ()


def hourly(intervals: Iterable[Coordinated], method: Method) -> list[Hour]:
    rows, hours = list(intervals), []
    billed, means = hours_of(rows, method), hours_of(rows, Method.HOURLY)
    unentitled = (each._replace(entitlement_mw=ZERO, approved_mw=ZERO) for each in rows)
    with exactly():
        for key, whole in hours_of(unentitled, Method.HOURLY).items():
            flow_mw = whole.excess_mw / whole.seconds
            entitlement_mw = (whole.excess_mw - means[key].excess_mw) / whole.seconds
            monitors = whole.monitoring_price / SECONDS_PER_HOUR
            own = whole.non_monitoring_price / SECONDS_PER_HOUR
            amount = to_cents(billed[key].owed_to_monitor)
            hours.append(Hour(*key, flow_mw, entitlement_mw, monitors, own, amount))
    return hours


def reconcile(ours: Sequence[Hour], theirs: Sequence[Hour]) -> Reconciliation:
    mine, others = ({each.key: each for each in side} for side in (ours, theirs))
    keys = sorted(mine.keys() | others.keys())
    found = [each for key in keys for each in _differences(mine.get(key), others.get(key))]
    found.sort(key=lambda each: -abs(each.difference))
    causes = [
        CauseTotal(cause, len(its), sum(its, ZERO), sum(map(abs, its), ZERO))
        for cause in Reason
        if (its := [each.difference for each in found if each.cause is cause])
    ]
    disputed = {(each.flowgate, each.hour, each.monitoring, each.non_monitoring) for each in found}
    return Reconciliation(
        len(keys),
        len(keys) - len(disputed),
        sum((each.amount for each in ours), ZERO),
        sum((each.amount for each in theirs), ZERO),
        sorted(causes, key=lambda each: -each.gross),
        found,
    )


def _differences(ours: Hour | None, theirs: Hour | None) -> Iterator[Discrepancy]:
    """Their flow replaces ours, then their entitlement, then their prices. The parts add up."""
    if ours is None or theirs is None:
        if (only := ours or theirs) and only.amount:
            mine, other = (each.amount if each else None for each in (ours, theirs))
            difference = only.amount if theirs else -only.amount
            yield Discrepancy(*only.key, Reason.MISSING_HOUR, None, None, mine, other, difference)
        return
    flow = replace(ours, flow_mw=theirs.flow_mw)
    both = replace(flow, entitlement_mw=theirs.entitlement_mw)
    for cause, before, after, figures in (
        (Reason.FLOW, ours, flow, (ours.flow_mw, theirs.flow_mw)),
        (Reason.ENTITLEMENT, flow, both, (ours.entitlement_mw, theirs.entitlement_mw)),
        (Reason.PRICE, both, theirs, (both.price, theirs.price)),
    ):
        if part := after.recomputed - before.recomputed:
            our_figure, their_figure = (each.quantize(_SHOWN) for each in figures)
            yield Discrepancy(
                *ours.key, cause, our_figure, their_figure, ours.amount, theirs.amount, part
            )
    if rest := (theirs.amount - theirs.recomputed) - (ours.amount - ours.recomputed):
        yield Discrepancy(
            *ours.key, Reason.CALCULATION, None, None, ours.amount, theirs.amount, rest
        )
