"""Lays corrections over stored intervals, to the second."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from idc.tlr.order import Order, in_force
from seams.settlement.billing import Billable, PricedFlowgate, pieces
from seams.settlement.choices import Figure
from seams.settlement.corrections import Correction


def corrected(
    intervals: Sequence[Billable], corrections: Sequence[Correction], orders: Sequence[Order]
) -> Iterator[Billable]:
    """`corrections` are in the order in which they were made."""
    figures = [each for each in corrections if each.figure is not Figure.WAIVER]
    for interval in intervals:
        touching = [at for at in figures if at.start < interval.end and interval.start < at.end]
        if not touching:
            yield interval
            continue
        edges = [edge for each in touching for edge in (each.start, each.end)]
        edges += [order.effective_at for order in orders]
        for start, end in pieces(interval.start, interval.end, edges):
            piece = replace(interval, start=start, end=end)
            for each in touching:
                if each.start <= start < each.end:
                    piece = _apply(each, piece, orders)
            yield replace(piece, priced=tuple(at for at in piece.priced if at.shadow_price))


def _apply(correction: Correction, piece: Billable, orders: Sequence[Order]) -> Billable:
    which, value = (correction.flowgate, correction.monitor), float(correction.value or 0)
    of_monitor = correction.figure is Figure.SHADOW_PRICE
    change: dict[str, Any] = {"monitor_price" if of_monitor else correction.figure: value}
    coordination = tuple(
        replace(each, **change)
        if (each.flowgate, each.monitor) == which and correction.neighbour in (None, each.market)
        else each
        for each in piece.coordination
    )
    if not of_monitor:
        return replace(piece, coordination=coordination)
    priced = {(each.flowgate, each.monitor): each for each in piece.priced}
    flowgate, monitor = correction.flowgate or "", correction.monitor or ""
    if (flowgate, monitor) in priced:
        priced[flowgate, monitor] = replace(priced[flowgate, monitor], shadow_price=value)
    elif order := in_force(orders, piece.start).get(flowgate):
        # An interval with no price kept no factors for billing, so the order's stand in.
        priced[flowgate, monitor] = PricedFlowgate(
            flowgate, monitor, order.monitor_bas, value, order.gsf
        )
    return replace(
        piece,
        priced=tuple(priced.values()),
        coordination=coordination,
        par_deviations=tuple(
            replace(each, shadow_price=value) if (each.flowgate, each.payee) == which else each
            for each in piece.par_deviations
        ),
        unpriced=tuple(each for each in piece.unpriced if each != which),
    )
