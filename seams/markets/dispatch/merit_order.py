"""Merit order: offer steps clear from the cheapest up, with no regard to flowgate limits."""

import numpy as np

from flowgates.arrays import Floats, Ints, sum_by


def clear(
    step_mw: Floats, price: Floats, demand_mw: float, *, price_floor: float, price_cap: float
) -> tuple[Floats, float]:
    """Return the MW cleared of each step, and the clearing price, which is that of the next MW.

    Steps at the clearing price share the remaining demand in proportion to their size.
    """
    order = np.argsort(price, kind="stable")
    marginal = int(np.searchsorted(np.cumsum(step_mw[order]), demand_mw + 1e-9, side="right"))
    next_price = float(price[order[marginal]]) if marginal < len(order) else np.inf
    unbounded_price = next_price if demand_mw > -1e-9 else -np.inf
    clearing_price = min(max(unbounded_price, price_floor), price_cap)

    cleared_mw = np.where(price < clearing_price, step_mw, 0.0)
    tied = price == clearing_price
    tied_mw = step_mw[tied].sum()
    if tied_mw > 0:
        share = min(max((demand_mw - cleared_mw.sum()) / tied_mw, 0.0), 1.0)
        cleared_mw[tied] = step_mw[tied] * share
    return cleared_mw, clearing_price


def share_ties(step_mw: Floats, cleared_mw: Floats, marginal: Ints, traits: Floats) -> Floats:
    """Return the cleared MW, with equivalent marginal steps sharing in proportion to their size.

    `traits` has a row for each marginal step. Steps with the same row are equivalent.
    """
    group = np.unique(traits.round(9), axis=0, return_inverse=True)[1].ravel()
    group_count = int(group.max(initial=-1)) + 1
    offered_mw = np.maximum(sum_by(group, step_mw[marginal], group_count), 1e-12)
    cleared_share = sum_by(group, cleared_mw[marginal], group_count) / offered_mw
    shared_mw = cleared_mw.copy()
    shared_mw[marginal] = step_mw[marginal] * cleared_share[group]
    return shared_mw


def greatest_relief_mw(gsf: Floats, above_minimum_mw: Floats, range_mw: Floats) -> Floats:
    """Return how far some units could lower each flowgate's flow without changing their total.

    `gsf` has a row for each unit and a column for each flowgate. For each flowgate in turn, the
    units' output above minimum is moved to the units with the lowest shift factors.
    """
    order = np.argsort(gsf, axis=0)
    sorted_range_mw = range_mw[order]
    taken_mw = np.cumsum(sorted_range_mw, axis=0) - sorted_range_mw  # by the units before each
    best_mw = np.clip(above_minimum_mw.sum() - taken_mw, 0.0, sorted_range_mw)
    least_flow_mw = (best_mw * np.take_along_axis(gsf, order, axis=0)).sum(axis=0)
    relief_mw: Floats = above_minimum_mw @ gsf - least_flow_mw
    return relief_mw
