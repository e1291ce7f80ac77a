"""Finds where an order that is planned now differs from its earlier preview."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from idc.tlr.order import Order

_TOLERANCE_MW = 0.5


@dataclass(frozen=True)
class PreviewDifference:
    what: str
    previewed_mw: float
    now_mw: float


def differences(previewed_mw: Mapping[str, float], now: Order) -> list[PreviewDifference]:
    """Return the figures that have changed by more than half a MW since the preview."""
    now_mw = figures_of(now)
    found = []
    for what in {**previewed_mw, **now_mw}:
        difference = PreviewDifference(what, previewed_mw.get(what, 0.0), now_mw.get(what, 0.0))
        if not math.isclose(difference.previewed_mw, difference.now_mw, abs_tol=_TOLERANCE_MW):
            found.append(difference)
    return found


def figures_of(order: Order) -> dict[str, float]:
    """Return an order's MW figures, each under its description."""
    figures = {f"cut of {name}": cut.cut_mw for name, cut in order.cuts.items()}
    for obligation in order.obligations:
        figures[f"relief from {obligation.market}, {obligation.step}"] = obligation.relief_mw
    figures["redispatch"] = order.redispatch_mw
    figures["shortfall"] = order.shortfall_mw
    return figures
