"""Step offers, from a market or from a model's cost curves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import pairwise

import numpy as np

from flowgates.arrays import Floats, Ints, sum_by
from flowgates.network import Cost, Network, PiecewiseCost, PolynomialCost

MOST_STEPS = 11


class Mode(StrEnum):
    FLEXIBLE = "flexible"
    SELF_SCHEDULED = "self-scheduled"  # runs at the top of its offer, whatever the price
    FIXED_BLOCK = "fixed-block"  # likewise, but may set the price when it is needed
    WIND = "wind"  # runs anywhere from zero to its forecast


@dataclass(frozen=True)
class Offer:
    """Step k runs from `mw[k]` to `mw[k + 1]` at `prices[k]`. Prices do not fall."""

    mw: tuple[float, ...]
    prices: tuple[float, ...]
    minimum_cost: float  # $/h at `mw[0]`
    ramp_mw_per_minute: float | None = None
    mode: Mode = Mode.FLEXIBLE

    @property
    def is_constrained(self) -> bool:
        return self.mode is not Mode.FLEXIBLE or self.ramp_mw_per_minute is not None

    @property
    def ramp_rate(self) -> float:
        """From one point to the next. Only a flexible unit has a choice to make there."""
        limited = self.mode is Mode.FLEXIBLE and self.ramp_mw_per_minute is not None
        return self.ramp_mw_per_minute or 0.0 if limited else np.inf


def model_offers(network: Network) -> dict[str, Offer]:
    """An offer for each unit in service that has a cost curve and a finite range."""
    units = network.units
    ranges = zip(units.min_mw.tolist(), units.max_mw.tolist(), strict=True)
    return {
        name: offer_from_cost(cost, low, max(low, high))
        for name, cost, (low, high), live in zip(
            units.name, units.cost, ranges, units.in_service, strict=True
        )
        if live and cost and np.isfinite(high - low)
    }


def offer_from_cost(cost: Cost, min_mw: float, max_mw: float) -> Offer:
    """Linear and piecewise costs are kept exactly; a curve becomes equal steps through it."""
    if isinstance(cost, PiecewiseCost):
        inside = sorted({mw for mw, _ in cost.points if min_mw < mw < max_mw})
    else:
        steps = MOST_STEPS if any(cost.coefficients[:-2]) else 1
        inside = [min_mw + (max_mw - min_mw) * step / steps for step in range(1, steps)]
    # A dispatch would run a cheap late step before a dear early one, so dips are bridged.
    hull: list[tuple[float, float]] = []
    for mw in dict.fromkeys([min_mw, *inside, max_mw]):
        point = mw, _cost_at(cost, mw)
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    prices = tuple(_slope(*pair) for pair in pairwise(hull))
    return Offer(tuple(mw for mw, _ in hull), prices, hull[0][1])


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def _cost_at(cost: Cost, mw: float) -> float:
    if isinstance(cost, PolynomialCost):
        total = 0.0
        for coefficient in cost.coefficients:
            total = total * mw + coefficient
        return total
    points = sorted(dict(cost.points).items())
    if len(points) < 2:
        return points[0][1] if points else 0.0
    # The first and last segments run on past their ends.
    left, right = next((pair for pair in pairwise(points) if mw <= pair[1][0]), points[-2:])
    return left[1] + (mw - left[0]) * _slope(left, right)


@dataclass(frozen=True, eq=False)
class Stack:
    """The offers of one dispatch, as arrays. `step_unit` counts within `units`."""

    units: Ints  # positions in the network
    min_mw: Floats
    minimum_cost: float
    step_unit: Ints
    step_mw: Floats
    step_price: Floats

    @cached_property
    def range_mw(self) -> Floats:
        return sum_by(self.step_unit, self.step_mw, len(self.units))

    def output_mw(self, cleared_mw: Floats) -> Floats:
        return self.min_mw + sum_by(self.step_unit, cleared_mw, len(self.units))


def build_stack(network: Network, offers: Mapping[str, Offer], units: Sequence[int]) -> Stack:
    """In order of name, so that no result depends on the order of a file."""
    names = network.units.name
    offered = sorted((unit for unit in units if names[unit] in offers), key=names.__getitem__)
    chosen = [offers[names[unit]] for unit in offered]
    return Stack(
        units=np.array(offered, dtype=np.int64),
        min_mw=np.array([offer.mw[0] for offer in chosen], dtype=float),
        minimum_cost=sum(offer.minimum_cost for offer in chosen),
        step_unit=np.repeat(np.arange(len(chosen)), [len(offer.prices) for offer in chosen]),
        step_mw=np.array([b - a for offer in chosen for a, b in pairwise(offer.mw)], dtype=float),
        step_price=np.array([price for offer in chosen for price in offer.prices], dtype=float),
    )
