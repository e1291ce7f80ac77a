"""Units' stepped energy offers, as a market submits them or as made from a model's cost curves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from itertools import pairwise

import numpy as np

from flowgates.arrays import Floats, Ints, sum_by
from flowgates.costs import Cost, PiecewiseCost, PolynomialCost
from flowgates.network import Network

MOST_STEPS = 11
_NO_LIMIT_MW = 1e8  # some files write a huge number for infinity

_CostPoint = tuple[float, float]  # MW and $/h


class Mode(StrEnum):
    """How freely the dispatch may move a unit."""

    FLEXIBLE = "flexible"  # runs anywhere within its offer
    SELF_SCHEDULED = "self-scheduled"  # runs at the top of its offer, and never sets the price
    FIXED_BLOCK = "fixed-block"  # runs at the top of its offer, and sets the price if it is needed
    WIND = "wind"  # runs anywhere from zero to its forecast


@dataclass(frozen=True)
class Offer:
    """A unit's offer. Step k runs from `mw[k]` to `mw[k + 1]` at `prices[k]`, which never fall."""

    mw: tuple[float, ...]
    prices: tuple[float, ...]
    minimum_cost: float  # $/h at `mw[0]`
    ramp_mw_per_minute: float | None = None
    mode: Mode = Mode.FLEXIBLE

    @property
    def is_constrained(self) -> bool:
        """Whether the unit's mode or ramp rate may keep it from using its whole range."""
        return self.mode is not Mode.FLEXIBLE or self.ramp_mw_per_minute is not None

    @property
    def ramp_rate(self) -> float:
        """The ramp limit between look-ahead points, in MW/min. Only flexible units have one."""
        if self.mode is Mode.FLEXIBLE and self.ramp_mw_per_minute is not None:
            return self.ramp_mw_per_minute or 0.0
        return np.inf

    def derated(self, max_mw: float) -> "Offer":
        """Return the offer without whatever it has above `max_mw`."""
        if max_mw >= self.mw[-1]:
            return self
        below_mw = tuple(mw for mw in self.mw if mw < max_mw)
        return replace(self, mw=(*below_mw, max_mw), prices=self.prices[: len(below_mw)])


def unlimited_mw(network: Network) -> float:
    """Return what stands for no limit on a unit: more than the rest of the model could take."""
    units = network.units
    limits_mw = np.abs(np.r_[units.min_mw, units.max_mw, units.output_mw, network.buses.load_mw])
    return 2 * float(limits_mw[limits_mw < _NO_LIMIT_MW].sum()) + 1000


def model_offers(network: Network, *, bounds_the_unlimited: bool = True) -> dict[str, Offer]:
    """Return an offer for each unit in service that has a cost curve.

    The first release gave none to a unit with an infinite limit.
    """
    units = network.units
    is_fixed = np.array(
        [name in network.dispatch_terms.fixed_units for name in units.name], dtype=bool
    )
    ranges_mw = np.where(is_fixed, units.output_mw, [units.min_mw, units.max_mw])
    if bounds_the_unlimited:
        is_unlimited = np.abs(ranges_mw) >= _NO_LIMIT_MW
        ranges_mw = np.where(is_unlimited, np.sign(ranges_mw) * unlimited_mw(network), ranges_mw)
    offers = {}
    for name, cost, (min_mw, max_mw), in_service in zip(
        units.name,
        units.cost,
        ranges_mw.T.tolist(),
        units.in_service,
        strict=True,
    ):
        if in_service and cost and np.isfinite(max_mw - min_mw):
            offers[name] = offer_from_cost(cost, min_mw, max(min_mw, max_mw))
    return offers


def offer_from_cost(cost: Cost, min_mw: float, max_mw: float) -> Offer:
    """Return the offer that follows a cost curve.

    Linear and piecewise linear costs are followed exactly, and any other polynomial becomes equal
    steps. A non-convex cost curve is made convex, so that offer prices never fall as output rises.
    """
    if isinstance(cost, PiecewiseCost):
        inner_mw = sorted({mw for mw, _ in cost.points if min_mw < mw < max_mw})
    else:
        is_curved = any(cost.coefficients[:-2])
        steps = MOST_STEPS if is_curved else 1
        inner_mw = [min_mw + (max_mw - min_mw) * step / steps for step in range(1, steps)]
    breakpoints_mw = dict.fromkeys([min_mw, *inner_mw, max_mw])
    hull = _lower_convex_hull([(mw, _cost_at(cost, mw)) for mw in breakpoints_mw])
    return Offer(
        mw=tuple(mw for mw, _ in hull),
        prices=tuple(_slope(left, right) for left, right in pairwise(hull)),
        minimum_cost=hull[0][1],
    )


def _lower_convex_hull(points: Sequence[_CostPoint]) -> list[_CostPoint]:
    hull: list[_CostPoint] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _slope(left: _CostPoint, right: _CostPoint) -> float:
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
    # Beyond the ends of the curve, its first and last segments are extended.
    segments_reaching = ((left, right) for left, right in pairwise(points) if mw <= right[0])
    left, right = next(segments_reaching, points[-2:])
    return left[1] + (mw - left[0]) * _slope(left, right)


@dataclass(frozen=True, eq=False)
class OfferStack:
    """The offers of one dispatch, as arrays over its units and over their steps."""

    units: Ints  # positions in the network
    min_mw: Floats
    minimum_cost: float  # $/h, with every unit at its minimum
    step_unit: Ints  # positions in `units`
    step_mw: Floats
    step_price: Floats

    @cached_property
    def range_mw(self) -> Floats:
        """How far each unit can rise above its minimum."""
        return sum_by(self.step_unit, self.step_mw, len(self.units))

    def output_mw(self, cleared_mw: Floats) -> Floats:
        """Return each unit's output, given the MW cleared of each step."""
        return self.min_mw + sum_by(self.step_unit, cleared_mw, len(self.units))


def build_stack(network: Network, offers: Mapping[str, Offer], units: Sequence[int]) -> OfferStack:
    """Return the stack of those of `units` that have an offer.

    The units are sorted by name, so that no result depends on their order in a file.
    """
    names = network.units.name
    offered = sorted((unit for unit in units if names[unit] in offers), key=names.__getitem__)
    unit_offers = [offers[names[unit]] for unit in offered]
    step_counts = [len(offer.prices) for offer in unit_offers]
    step_mw = [high - low for offer in unit_offers for low, high in pairwise(offer.mw)]
    step_price = [price for offer in unit_offers for price in offer.prices]
    return OfferStack(
        units=np.array(offered, dtype=np.int64),
        min_mw=np.array([offer.mw[0] for offer in unit_offers], dtype=float),
        minimum_cost=sum(offer.minimum_cost for offer in unit_offers),
        step_unit=np.repeat(np.arange(len(unit_offers)), step_counts),
        step_mw=np.array(step_mw, dtype=float),
        step_price=np.array(step_price, dtype=float),
    )
