"""Inter-zonal congestion management by adjustment bids, as in the California ISO's SP 10."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from flowgates.arrays import Floats
from flowgates.ratings import Ratings
from idc.case import limits_mw
from idc.factors import Factors
from seams.markets.dispatch.sced import DispatchError

# $/MW of cutting a schedule that has no bid, and one under an existing right. They set the order.
UNBID_COST, RIGHT_COST = 1e4, 1e6


@dataclass(frozen=True)
class Entry:
    """One line of a scheduler's portfolio: generation above zero, and load below."""

    scheduler: str
    location: str
    mw: float
    min_mw: float | None = None  # these three make an adjustment bid
    max_mw: float | None = None
    price: float | None = None
    existing_right: bool = False


@dataclass(frozen=True, eq=False)
class Adjusted:
    final_mw: Floats  # of each entry
    usage_price: Floats  # of each flowgate
    flow_mw: dict[str, Floats]  # that each scheduler pays the usage charge on


def adjust(
    factors: Factors, ratings: Ratings, entries: Sequence[Entry], default_price: float
) -> Adjusted:
    """Move each portfolio within itself, at least cost by its bids, until every limit holds.

    Where the bids run out, schedules are cut, those under existing rights last, and the usage
    charge is `default_price`. The flowgates carry these schedules and nothing else.
    """
    limit_mw = limits_mw(factors, ratings)
    gsf = np.array([factors.location_gsf[each.location] for each in entries]).T
    preferred_mw, limited = np.array([each.mw for each in entries]), np.isfinite(limit_mw)
    # An existing right is a portfolio of its own, so nothing else is balanced against it.
    owners = [(each.scheduler, each.existing_right) for each in entries]
    member = np.array([[owner == its for owner in owners] for its in dict.fromkeys(owners)], float)
    bid = [
        (e.min_mw, e.max_mw, e.price) if e.price is not None else (e.mw, e.mw, 0) for e in entries
    ]
    low_mw, high_mw, price = np.array(bid, dtype=float).T
    nearest_mw = np.clip(0.0, low_mw, high_mw)
    # Columns: each entry up by its bid, cut toward zero beyond its bid, and down by its bid.
    toward = np.hstack([np.eye(len(entries)), -np.diag(np.sign(nearest_mw))])
    costs = np.r_[price, [RIGHT_COST if each.existing_right else UNBID_COST for each in entries]]
    moves = np.hstack([toward, -toward[:, : len(entries)]])
    if not (gsf[limited] @ preferred_mw > limit_mw[limited] + 1e-9).any():
        final_mw, usage_price = preferred_mw, np.zeros(len(limited))
    else:
        most_mw = np.r_[high_mw - preferred_mw, np.abs(nearest_mw), preferred_mw - low_mw]
        solved = optimize.linprog(
            np.r_[costs, -price] + 1e-7,
            A_ub=gsf[limited] @ moves,
            b_ub=limit_mw[limited] - gsf[limited] @ preferred_mw,
            A_eq=member @ moves,
            b_eq=np.zeros(len(member)),
            bounds=np.column_stack([np.zeros(len(most_mw)), most_mw]),
        )
        if not solved.success:
            raise DispatchError(f"no adjustment keeps the limits: {solved.message}")
        final_mw, usage_price = preferred_mw + moves @ solved.x, np.zeros(len(limited))
        shadow = np.round(-solved.ineqlin.marginals, 4)
        usage_price[limited] = np.where(shadow >= UNBID_COST / 4, default_price, shadow)
    paying = final_mw * [not each.existing_right for each in entries]
    flow_mw = {
        name: gsf @ (paying * [each.scheduler == name for each in entries])
        for name in dict.fromkeys(each.scheduler for each in entries)
    }
    return Adjusted(final_mw, usage_price, flow_mw)
