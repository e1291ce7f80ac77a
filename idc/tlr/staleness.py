"""Finds where an order that is planned now differs from its earlier preview."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from idc.tlr.order import Order

_SAME_MW = 0.5


@dataclass(frozen=True)
class PreviewDifference:
    what: str
    previewed_mw: float
    now_mw: float


def differences(previewed: Order, now: Order) -> list[PreviewDifference]:
    """Where issuing now would do other than the preview said, by half a MW or more."""

    def figures(order: Order) -> Iterator[tuple[str, float]]:
        yield from ((f"cut of {name}", cut.cut_mw) for name, cut in order.cuts.items())
        yield from (
            (f"relief from {each.market}, {each.step}", each.relief_mw)
            for each in order.obligations
        )
        yield "redispatch", order.redispatch_mw
        yield "shortfall", order.shortfall_mw

    was, is_now = dict(figures(previewed)), dict(figures(now))
    found = (
        PreviewDifference(what, was.get(what, 0.0), is_now.get(what, 0.0)) for what in was | is_now
    )
    return [
        each for each in found if not math.isclose(each.previewed_mw, each.now_mw, abs_tol=_SAME_MW)
    ]
