"""Applies analysts' corrections to stored intervals, to the second."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from idc.tlr.order import Order, in_force
from seams.markets.m2m.agreement import CoordinationResult
from seams.settlement.billing import Billable, PricedFlowgate
from seams.settlement.choices import Figure
from seams.settlement.corrections import Correction
from seams.settlement.periods import split_period


def apply_corrections(
    intervals: Sequence[Billable], corrections: Sequence[Correction], orders: Sequence[Order]
) -> Iterator[Billable]:
    """Yield the intervals as corrected, split where a correction or a TLR order starts or ends.

    `corrections` must be in the order in which they were made, so that the later one prevails.
    """
    of_figures = [
        correction for correction in corrections if correction.figure is not Figure.WAIVER
    ]
    for interval in intervals:
        overlapping = [
            correction
            for correction in of_figures
            if correction.start < interval.end and interval.start < correction.end
        ]
        if not overlapping:
            yield interval
            continue
        edges = [edge for correction in overlapping for edge in (correction.start, correction.end)]
        edges += [order.effective_at for order in orders]
        for start, end in split_period(interval.start, interval.end, edges):
            part = replace(interval, start=start, end=end)
            for correction in overlapping:
                if correction.start <= start < correction.end:
                    part = _apply(correction, part, orders)
            still_priced = tuple(priced for priced in part.priced if priced.shadow_price)
            yield replace(part, priced=still_priced)


def _apply(correction: Correction, interval: Billable, orders: Sequence[Order]) -> Billable:
    value = float(correction.value or 0)
    coordination = _corrected_coordination(correction, value, interval)
    if correction.figure is not Figure.SHADOW_PRICE:
        return replace(interval, coordination=coordination)

    corrected_key = correction.flowgate, correction.monitor
    par_deviations = tuple(
        replace(deviation, shadow_price=value)
        if (deviation.flowgate, deviation.payee) == corrected_key
        else deviation
        for deviation in interval.par_deviations
    )
    return replace(
        interval,
        priced=_corrected_prices(correction, value, interval, orders),
        coordination=coordination,
        par_deviations=par_deviations,
        unpriced=tuple(key for key in interval.unpriced if key != corrected_key),
    )


def _corrected_coordination(
    correction: Correction, value: float, interval: Billable
) -> tuple[CoordinationResult, ...]:
    # Every other figure has the name of the field that it corrects.
    field = "monitor_price" if correction.figure is Figure.SHADOW_PRICE else correction.figure
    change: dict[str, Any] = {field: value}

    def is_corrected(result: CoordinationResult) -> bool:
        return (
            result.flowgate == correction.flowgate
            and result.monitor == correction.monitor
            and correction.neighbour in (None, result.market)
        )

    return tuple(
        replace(result, **change) if is_corrected(result) else result
        for result in interval.coordination
    )


def _corrected_prices(
    correction: Correction, shadow_price: float, interval: Billable, orders: Sequence[Order]
) -> tuple[PricedFlowgate, ...]:
    flowgate = correction.flowgate or ""
    monitor = correction.monitor or ""
    by_key = {(priced.flowgate, priced.monitor): priced for priced in interval.priced}
    if (flowgate, monitor) in by_key:
        by_key[flowgate, monitor] = replace(by_key[flowgate, monitor], shadow_price=shadow_price)
    elif order := in_force(orders, interval.start).get(flowgate):
        # An interval stores no factors for a flowgate with no price, so use the TLR order's.
        by_key[flowgate, monitor] = PricedFlowgate(
            flowgate=flowgate,
            monitor=monitor,
            monitor_bas=order.monitor_bas,
            shadow_price=shadow_price,
            gsf=order.gsf,
        )
    return tuple(by_key.values())
