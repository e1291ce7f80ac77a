"""The test of simultaneous feasibility, under which congestion rent pays every right in full."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowgates.ratings import Ratings
from idc.case import limits_mw
from idc.factors import Factors


@dataclass(frozen=True)
class Right:
    kind: str  # `obligation`, `option` or `flowgate`
    mw: float
    source: str = ""
    sink: str = ""
    flowgate: str = ""


@dataclass(frozen=True)
class Shortfall:
    flowgate: str
    flow_mw: float
    limit_mw: float


def infeasibilities(
    factors: Factors, ratings: Ratings, rights: Sequence[Right], market: str
) -> list[Shortfall]:
    """On a market's own flowgates. An option gives no counterflow, as it need not be used."""
    flow_mw = np.zeros(len(factors.flowgates))
    for right in rights:
        if right.kind != "flowgate":
            its_mw = right.mw * factors.tdf(right.source, right.sink)
            flow_mw += np.maximum(its_mw, 0.0) if right.kind == "option" else its_mw
        elif right.flowgate in factors.column:
            flow_mw[factors.column[right.flowgate]] += right.mw
    limit_mw = limits_mw(factors, ratings)
    over = np.flatnonzero((flow_mw > limit_mw + 1e-6) & (factors.monitor == market))
    return [
        Shortfall(factors.flowgates[at].name, float(flow_mw[at]), float(limit_mw[at]))
        for at in over.tolist()
    ]
