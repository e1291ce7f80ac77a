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

# Penalties in $/MW, which make the LP use bids first and cut existing rights last.
_CUT_COST = 1e4
_EXISTING_RIGHT_CUT_COST = 1e6
_MOVE_COST = 1e-7  # so that no schedule moves for nothing


@dataclass(frozen=True)
class PortfolioEntry:
    """One line of a scheduler's portfolio. Generation is positive, and load is negative."""

    scheduler: str
    location: str
    mw: float  # the preferred schedule
    min_mw: float | None = None  # this, `max_mw` and `price` make up an adjustment bid
    max_mw: float | None = None
    price: float | None = None
    existing_right: bool = False


@dataclass(frozen=True, eq=False)
class Adjusted:
    """The final schedules, and the usage charges that go with them."""

    final_mw: Floats  # of each entry
    usage_price: Floats  # of each flowgate
    flow_mw: dict[str, Floats]  # by scheduler, the flow on which it pays the usage charge


def adjust(
    factors: Factors, ratings: Ratings, entries: Sequence[PortfolioEntry], default_price: float
) -> Adjusted:
    """Adjust the schedules at least bid cost until every flowgate is within its limit.

    Each portfolio stays balanced. Where the bids run out, schedules are cut, those under existing
    rights last, and the usage charge is `default_price`. The flowgates are taken to carry these
    schedules and nothing else.
    """
    limit_mw = limits_mw(factors, ratings)
    limited = np.isfinite(limit_mw)
    gsf = np.array([factors.location_gsf[entry.location] for entry in entries]).T
    preferred_mw = np.array([entry.mw for entry in entries])
    preferred_flow_mw = gsf[limited] @ preferred_mw

    final_mw = preferred_mw
    usage_price = np.zeros(len(limit_mw))
    if (preferred_flow_mw > limit_mw[limited] + 1e-9).any():
        headroom_mw = limit_mw[limited] - preferred_flow_mw
        final_mw, shadow_price = _relieve(entries, preferred_mw, gsf[limited], headroom_mw)
        is_set_by_a_cut = shadow_price >= _CUT_COST / 4
        usage_price[limited] = np.where(is_set_by_a_cut, default_price, shadow_price)

    chargeable_mw = final_mw * [not entry.existing_right for entry in entries]
    flow_mw = {
        scheduler: gsf @ (chargeable_mw * [entry.scheduler == scheduler for entry in entries])
        for scheduler in dict.fromkeys(entry.scheduler for entry in entries)
    }
    return Adjusted(final_mw, usage_price, flow_mw)


def _relieve(
    entries: Sequence[PortfolioEntry], preferred_mw: Floats, gsf: Floats, headroom_mw: Floats
) -> tuple[Floats, Floats]:
    """Return each entry's final MW and each limit's shadow price.

    The LP has three columns for each entry: an increase within its bid, a cut towards zero beyond
    its bid, and a decrease within its bid.
    """
    low_mw, high_mw, bid_price = np.array([_bid(entry) for entry in entries], dtype=float).T
    nearest_zero_mw = np.clip(0.0, low_mw, high_mw)
    identity = np.eye(len(entries))
    change_per_mw = np.hstack([identity, -np.diag(np.sign(nearest_zero_mw)), -identity])
    most_mw = np.r_[high_mw - preferred_mw, np.abs(nearest_zero_mw), preferred_mw - low_mw]
    cut_cost = [
        _EXISTING_RIGHT_CUT_COST if entry.existing_right else _CUT_COST for entry in entries
    ]
    membership = _portfolio_membership(entries)
    solution = optimize.linprog(
        np.r_[bid_price, cut_cost, -bid_price] + _MOVE_COST,
        A_ub=gsf @ change_per_mw,
        b_ub=headroom_mw,
        A_eq=membership @ change_per_mw,
        b_eq=np.zeros(len(membership)),
        bounds=np.column_stack([np.zeros(len(most_mw)), most_mw]),
    )
    if not solution.success:
        raise DispatchError(
            f"no adjustment brings every flowgate within its limit: {solution.message}"
        )
    return preferred_mw + change_per_mw @ solution.x, np.round(-solution.ineqlin.marginals, 4)


def _bid(entry: PortfolioEntry) -> tuple[float | None, float | None, float]:
    """Return an entry's lowest MW, highest MW and price. With no bid, it has no range."""
    if entry.price is None:
        return entry.mw, entry.mw, 0.0
    return entry.min_mw, entry.max_mw, entry.price


def _portfolio_membership(entries: Sequence[PortfolioEntry]) -> Floats:
    """Return a row for each portfolio, with 1 for each entry that is in it.

    A scheduler's existing rights are a separate portfolio, so nothing is balanced against them.
    """
    portfolio_of_entry = [(entry.scheduler, entry.existing_right) for entry in entries]
    rows = [
        [own == portfolio for own in portfolio_of_entry]
        for portfolio in dict.fromkeys(portfolio_of_entry)
    ]
    return np.array(rows, dtype=float)
