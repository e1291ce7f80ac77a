"""The simultaneous feasibility test of transmission rights.

If a set of rights passes, congestion rent is enough to pay every one of them in full.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowgates.ratings import Ratings
from idc.case import limits_mw
from idc.factors import Factors


@dataclass(frozen=True)
class Right:
    """A financial transmission right, either from a source to a sink or on one flowgate."""

    kind: str  # `obligation`, `option` or `flowgate`
    mw: float
    source: str = ""
    sink: str = ""
    flowgate: str = ""


@dataclass(frozen=True)
class Shortfall:
    """A flowgate on which a set of rights implies more flow than the limit."""

    flowgate: str
    flow_mw: float
    limit_mw: float


def infeasibilities(
    factors: Factors, ratings: Ratings, rights: Sequence[Right], market: str
) -> list[Shortfall]:
    """Return the flowgates of `market` that the rights together would overload."""
    flow_mw = np.zeros(len(factors.flowgates))
    for right in rights:
        if right.kind == "flowgate":
            if right.flowgate in factors.column:
                flow_mw[factors.column[right.flowgate]] += right.mw
            continue
        impact_mw = right.mw * factors.tdf(right.source, right.sink)
        # An option need not be exercised, so its counterflow does not count.
        flow_mw += np.maximum(impact_mw, 0.0) if right.kind == "option" else impact_mw

    limit_mw = limits_mw(factors, ratings)
    overloaded = np.flatnonzero((flow_mw > limit_mw + 1e-6) & (factors.monitor == market))
    return [
        Shortfall(factors.flowgates[column].name, float(flow_mw[column]), float(limit_mw[column]))
        for column in overloaded.tolist()
    ]
