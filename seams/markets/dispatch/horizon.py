"""The look-ahead horizon: the points in time that a dispatch covers, and units' ranges at each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from flowgates.arrays import Floats
from flowgates.network import Network
from seams.markets.dispatch.offers import Mode, Offer, OfferStack
from seams.markets.dispatch.problem import Ramps

_QUARTER_HOUR = timedelta(minutes=15)


@dataclass(frozen=True, eq=False)
class HorizonPoint:
    """One period of a dispatch. The first point is binding, and the later ones are advisory."""

    start: datetime
    end: datetime
    generation_mw: Floats  # that each region must produce
    lost_headroom_mw: Floats  # on each flowgate since the first point, to loads and to ratings
    wind_mw: Mapping[str, float] = field(default_factory=dict)  # forecasts, by unit

    @property
    def minutes(self) -> float:
        return (self.end - self.start).total_seconds() / 60


def advisory_periods(first_end: datetime, count: int) -> list[tuple[datetime, datetime]]:
    """Return the periods after the binding one. Each ends on a quarter hour, as at NYISO."""
    last_quarter = first_end.replace(minute=first_end.minute // 15 * 15, second=0)
    ends = [last_quarter + _QUARTER_HOUR * (number + 1) for number in range(count)]
    return list(pairwise([first_end, *ends]))


def stack_over_horizon(
    base: OfferStack,
    network: Network,
    offers: Mapping[str, Offer],
    metered_mw: Floats,
    points: Sequence[HorizonPoint],
    weights: Floats,
    *,
    pricing: bool = False,
) -> tuple[OfferStack, Ramps]:
    """Return a stack that repeats the units at each point, and the ramp limits between points.

    Each point's offer prices are multiplied by its weight. With `pricing`, a fixed-block unit may
    run anywhere from zero, so that it can set the price.
    """
    names = [network.units.name[unit] for unit in base.units.tolist()]
    unit_offers = [offers[name] for name in names]
    constrained = [index for index, offer in enumerate(unit_offers) if offer.is_constrained]
    stacks = []
    for point, weight in zip(points, weights, strict=True):
        low_mw = base.min_mw.copy()
        high_mw = base.min_mw + base.range_mw
        minutes = (point.end - points[0].start).total_seconds() / 60
        for index in constrained:
            low_mw[index], high_mw[index] = _operating_range_mw(
                unit_offers[index],
                metered_mw=metered_mw[base.units[index]],
                minutes=minutes,
                forecast_mw=point.wind_mw.get(names[index]),
                pricing=pricing,
            )
        stack = _fit_to_range(base, low_mw, high_mw) if constrained else base
        stacks.append(replace(stack, step_price=stack.step_price * weight))
    return _concatenate(stacks), _ramps_between(points, unit_offers)


def _operating_range_mw(
    offer: Offer, *, metered_mw: float, minutes: float, forecast_mw: float | None, pricing: bool
) -> tuple[float, float]:
    """Return a unit's lowest and highest possible output, `minutes` after it was metered."""
    low_mw = offer.mw[0]
    high_mw = offer.mw[-1]
    if offer.mode is Mode.WIND:
        available_mw = metered_mw if forecast_mw is None else forecast_mw
        return min(low_mw, 0.0), max(0.0, min(high_mw, available_mw))
    if offer.mode is Mode.FIXED_BLOCK:
        return (min(low_mw, 0.0) if pricing else high_mw), high_mw
    if offer.mode is Mode.SELF_SCHEDULED:
        low_mw = high_mw
    if offer.ramp_mw_per_minute is None:
        return low_mw, high_mw
    # A unit that is outside its offered range ramps towards it as fast as it can.
    ramp_mw = offer.ramp_mw_per_minute * minutes
    down_mw = metered_mw - ramp_mw
    up_mw = metered_mw + ramp_mw
    return min(max(low_mw, down_mw), up_mw), min(max(high_mw, down_mw), up_mw)


def _fit_to_range(stack: OfferStack, low_mw: Floats, high_mw: Floats) -> OfferStack:
    """Cut each unit's steps to a range, extending its first or last step to reach it if need be."""
    unit = stack.step_unit
    is_first_step = np.diff(unit, prepend=-1) != 0
    is_last_step = np.diff(unit, append=-1) != 0
    earlier_units_mw = np.cumsum(stack.range_mw) - stack.range_mw
    step_top_mw = np.cumsum(stack.step_mw) - earlier_units_mw[unit] + stack.min_mw[unit]
    floor_mw = np.where(is_first_step, -np.inf, step_top_mw - stack.step_mw)
    ceiling_mw = np.where(is_last_step, np.inf, step_top_mw)

    def clip_to_steps(output_mw: Floats) -> Floats:
        return np.asarray(np.clip(output_mw[unit], floor_mw, ceiling_mw))

    must_run_mw = clip_to_steps(low_mw) - clip_to_steps(stack.min_mw)
    return replace(
        stack,
        min_mw=low_mw,
        step_mw=clip_to_steps(high_mw) - clip_to_steps(low_mw),
        minimum_cost=stack.minimum_cost + float(must_run_mw @ stack.step_price),
    )


def _concatenate(stacks: Sequence[OfferStack]) -> OfferStack:
    """Join the stacks of all points. The minimum cost is that of the binding point alone."""
    unit_count = len(stacks[0].units)
    step_units = [stack.step_unit + point * unit_count for point, stack in enumerate(stacks)]
    return OfferStack(
        units=np.tile(stacks[0].units, len(stacks)),
        min_mw=np.concatenate([stack.min_mw for stack in stacks]),
        minimum_cost=stacks[0].minimum_cost,
        step_unit=np.concatenate(step_units),
        step_mw=np.concatenate([stack.step_mw for stack in stacks]),
        step_price=np.concatenate([stack.step_price for stack in stacks]),
    )


def _ramps_between(points: Sequence[HorizonPoint], unit_offers: Sequence[Offer]) -> Ramps:
    unit_count = len(unit_offers)
    ramp_rate = np.array([offer.ramp_rate for offer in unit_offers], dtype=float)
    limited = np.flatnonzero(np.isfinite(ramp_rate))
    later_point = np.arange(1, len(points))[:, None]
    return Ramps(
        earlier=((later_point - 1) * unit_count + limited).ravel(),
        later=(later_point * unit_count + limited).ravel(),
        mw=np.outer([point.minutes for point in points[1:]], ramp_rate[limited]).ravel(),
    )
