"""Clearing with no limits: steps are filled from the cheapest up, and equal ones share."""

import numpy as np

from flowgates.arrays import Floats, Ints, sum_by


def clear(
    step_mw: Floats, price: Floats, wanted_mw: float, price_range: tuple[float, float]
) -> tuple[Floats, float]:
    """MW cleared of each step, and the price of the next MW."""
    order = np.argsort(price, kind="stable")
    marginal = int(np.searchsorted(np.cumsum(step_mw[order]), wanted_mw + 1e-9, side="right"))
    clearing = float(price[order[marginal]]) if marginal < len(order) else np.inf
    clearing = min(max(clearing if wanted_mw > -1e-9 else -np.inf, price_range[0]), price_range[1])
    cleared_mw, at_margin = np.where(price < clearing, step_mw, 0.0), price == clearing
    if (tied_mw := step_mw[at_margin].sum()) > 0:
        share = min(max((wanted_mw - cleared_mw.sum()) / tied_mw, 0.0), 1.0)
        cleared_mw[at_margin] = step_mw[at_margin] * share
    return cleared_mw, clearing


def share_ties(step_mw: Floats, cleared_mw: Floats, marginal: Ints, terms: Floats) -> Floats:
    """Marginal steps with the same row of `terms` are alike to the LP, so they share alike."""
    group = np.unique(terms.round(9), axis=0, return_inverse=True)[1].ravel()
    groups = int(group.max(initial=-1)) + 1
    offered_mw = np.maximum(sum_by(group, step_mw[marginal], groups), 1e-12)
    shared_mw = cleared_mw.copy()
    shared_mw[marginal] = (
        step_mw[marginal] * (sum_by(group, cleared_mw[marginal], groups) / offered_mw)[group]
    )
    return shared_mw
