"""Dispatches smooth cost curves, by closing each unit's steps in on its output."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from flowgates.arrays import Floats
from flowgates.costs import Cost, PolynomialCost
from seams.markets.dispatch.offers import OfferStack
from seams.markets.dispatch.problem import Problem, Requirements, Solution
from seams.markets.dispatch.sced import Sced

# The inner breakpoints, in widths either side of a unit's output. The steps grow outwards.
_OFFSETS = np.array([-60, -16, -5, -1.5, -0.5, 0.5, 1.5, 5, 16, 60])
_NARROWING = 6
_NARROWEST_MW = 1e-5
_PRICE_TOLERANCE = 1e-6  # $/MWh between a unit's marginal cost and its price
_MOST_ROUNDS = 25


def is_smooth(cost: Cost | None, min_mw: float, max_mw: float) -> bool:
    """Return whether a cost is a polynomial that curves upwards all through a range."""
    if not (isinstance(cost, PolynomialCost) and any(cost.coefficients[:-2]) and min_mw < max_mw):
        return False
    if len(cost.coefficients) == 3:
        return cost.coefficients[0] > 0
    curvature = np.polyval(np.polyder(cost.coefficients, 2), np.linspace(min_mw, max_mw, 100))
    return bool((curvature >= 0).all())


class _Curves:
    """The polynomials of some of a stack's units, with the steps of all its other units."""

    def __init__(self, stack: OfferStack, costs: Mapping[int, PolynomialCost]) -> None:
        self.units = np.array(list(costs), dtype=np.int64)
        self.min_mw = stack.min_mw[self.units]
        self.max_mw = self.min_mw + stack.range_mw[self.units]
        self._stack = stack
        self._is_other = ~np.isin(stack.step_unit, self.units)
        terms = max(len(cost.coefficients) for cost in costs.values())
        self._coefficients = np.zeros((terms, len(costs), 1))
        for unit, cost in enumerate(costs.values()):
            self._coefficients[-len(cost.coefficients) :, unit, 0] = cost.coefficients

    def mean_slope(self, low_mw: Floats, high_mw: Floats) -> Floats:
        """Return each chord's slope, a row for each unit. No division spoils a narrow one."""
        value, slope = np.zeros_like(low_mw), np.zeros_like(low_mw)
        for coefficient in self._coefficients:
            slope = slope * high_mw + value
            value = value * low_mw + coefficient
        return slope

    def stack_around(self, centre_mw: Floats, width_mw: Floats) -> OfferStack:
        inner_mw = centre_mw[:, None] + width_mw[:, None] * _OFFSETS
        inner_mw = inner_mw.clip(self.min_mw[:, None], self.max_mw[:, None])
        edges_mw = np.column_stack((self.min_mw, inner_mw, self.max_mw))
        prices = self.mean_slope(edges_mw[:, :-1], edges_mw[:, 1:])
        stack, is_other = self._stack, self._is_other
        return replace(
            stack,
            step_unit=np.r_[stack.step_unit[is_other], np.repeat(self.units, prices.shape[1])],
            step_mw=np.r_[stack.step_mw[is_other], np.diff(edges_mw).ravel()],
            step_price=np.r_[stack.step_price[is_other], prices.ravel()],
        )

    def cost(self, solution: Solution) -> float:
        """Return the $/h of all units, with the curved ones on their true curves."""
        stack, output_mw = self._stack, solution.output_mw[self.units]
        slope = self.mean_slope(self.min_mw[:, None], output_mw[:, None])[:, 0]
        others = solution.cleared_mw[: self._is_other.sum()] @ stack.step_price[self._is_other]
        return stack.minimum_cost + float(others + slope @ (output_mw - self.min_mw))

    def price_error(self, output_mw: Floats, price: Floats) -> Floats:
        """Return how far each marginal cost is from the price, unless a limit explains it."""
        excess = price - self.mean_slope(output_mw[:, None], output_mw[:, None])[:, 0]
        is_held = np.where(excess > 0, self.max_mw - output_mw, output_mw - self.min_mw) < 1e-7
        return np.where(is_held, 0.0, np.abs(excess))


def solve_with_curves(
    problem: Problem, requirements: Requirements, costs: Mapping[int, PolynomialCost]
) -> tuple[Solution, float]:
    """Return the least-cost dispatch and its $/h. `costs` is by position in the stack."""
    stack = problem.stack
    if not costs:
        solution = Sced(problem).solve(requirements)
        return solution, stack.minimum_cost + float(solution.cleared_mw @ stack.step_price)
    curves = _Curves(stack, costs)
    centre_mw = (curves.min_mw + curves.max_mw) / 2
    width_mw = (curves.max_mw - curves.min_mw) / 20
    sced = Sced(replace(problem, stack=curves.stack_around(centre_mw, width_mw)))
    for _ in range(_MOST_ROUNDS):
        solution = sced.solve(requirements)
        output_mw = solution.output_mw[curves.units]
        error = curves.price_error(output_mw, sced.unit_prices(solution)[curves.units])
        if ((error < _PRICE_TOLERANCE) | (width_mw <= _NARROWEST_MW)).all():
            break
        moved_mw = np.abs(output_mw - centre_mw)
        width_mw = np.maximum(np.maximum(width_mw, moved_mw) / _NARROWING, _NARROWEST_MW)
        centre_mw = output_mw
        sced.restack(curves.stack_around(centre_mw, width_mw))
    return solution, curves.cost(solution)
