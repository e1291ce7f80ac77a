"""The points in time that one dispatch covers, and what each unit can do at each of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from flowgates.arrays import Floats
from flowgates.network import Network
from seams.markets.dispatch.offers import Mode, Offer, Stack
from seams.markets.dispatch.sced import Ramps

_QUARTER = timedelta(minutes=15)


@dataclass(frozen=True, eq=False)
class Point:
    """One period of a dispatch. Only the first is binding."""

    start: datetime
    end: datetime
    generation_mw: Floats  # that each region must make
    load_flow_change_mw: Floats  # on each flowgate, from the first point's loads to this one's
    wind_mw: Mapping[str, float] = field(default_factory=dict)  # forecasts, by unit

    @property
    def minutes(self) -> float:
        return (self.end - self.start).total_seconds() / 60


def advisory_periods(first_end: datetime, count: int) -> list[tuple[datetime, datetime]]:
    """Each ends on a quarter hour, as in NYISO's real-time dispatch."""
    quarter = first_end.replace(minute=first_end.minute // 15 * 15, second=0)
    ends = [quarter + _QUARTER * (number + 1) for number in range(count)]
    return list(zip([first_end, *ends], ends, strict=False))


def _range_mw(
    offer: Offer, metered_mw: float, minutes: float, wind_mw: float | None, *, pricing: bool
) -> tuple[float, float]:
    low_mw, high_mw = offer.mw[0], offer.mw[-1]
    if offer.mode is Mode.WIND:
        return min(low_mw, 0.0), max(0.0, min(high_mw, metered_mw if wind_mw is None else wind_mw))
    if offer.mode is Mode.FIXED_BLOCK:
        return min(low_mw, 0.0) if pricing else high_mw, high_mw
    if offer.mode is Mode.SELF_SCHEDULED:
        low_mw = high_mw
    if offer.ramp_mw_per_minute is None:
        return low_mw, high_mw
    # A unit outside its offer's range heads for it as fast as it can.
    reach_mw = offer.ramp_mw_per_minute * minutes
    down_mw, up_mw = metered_mw - reach_mw, metered_mw + reach_mw
    return min(max(low_mw, down_mw), up_mw), min(max(high_mw, down_mw), up_mw)


def stack_over(
    base: Stack,
    network: Network,
    offers: Mapping[str, Offer],
    metered_mw: Floats,
    points: Sequence[Point],
    weights: Floats,
    *,
    pricing: bool = False,
) -> tuple[Stack, Ramps]:
    """The units once for each point, with that point's prices weighted by its length.

    For `pricing`, a fixed block may run anywhere from zero, so that it can set the price.
    """
    names = [network.units.name[unit] for unit in base.units.tolist()]
    special = [at for at, name in enumerate(names) if offers[name].is_constrained]
    stacks = []
    for point, weight in zip(points, weights, strict=True):
        low_mw, high_mw = base.min_mw.copy(), base.min_mw + base.range_mw
        minutes = (point.end - points[0].start).total_seconds() / 60
        for at in special:
            given = (
                offers[names[at]],
                metered_mw[base.units[at]],
                minutes,
                point.wind_mw.get(names[at]),
            )
            low_mw[at], high_mw[at] = _range_mw(*given, pricing=pricing)
        within = _within(base, low_mw, high_mw) if special else base
        stacks.append(replace(within, step_price=within.step_price * weight))

    count = len(names)
    rate = np.array([offers[name].ramp_rate for name in names], dtype=float)
    limited, later = np.flatnonzero(np.isfinite(rate)), np.arange(1, len(points))[:, None]
    ramps = Ramps(
        ((later - 1) * count + limited).ravel(),
        (later * count + limited).ravel(),
        np.outer([point.minutes for point in points[1:]], rate[limited]).ravel(),
    )
    whole = Stack(
        units=np.tile(base.units, len(points)),
        min_mw=np.concatenate([each.min_mw for each in stacks]),
        minimum_cost=stacks[0].minimum_cost,
        step_unit=np.concatenate([each.step_unit + at * count for at, each in enumerate(stacks)]),
        step_mw=np.concatenate([each.step_mw for each in stacks]),
        step_price=np.concatenate([each.step_price for each in stacks]),
    )
    return whole, ramps


def _within(stack: Stack, low_mw: Floats, high_mw: Floats) -> Stack:
    """The steps cut to a range. A unit's first and last steps stretch to reach it."""
    unit, ends_mw = stack.step_unit, np.cumsum(stack.step_mw)
    first, last = np.diff(unit, prepend=-1) != 0, np.diff(unit, append=-1) != 0
    before_mw = np.cumsum(stack.range_mw) - stack.range_mw
    to_mw = ends_mw - before_mw[unit] + stack.min_mw[unit]
    floor_mw, ceiling_mw = (
        np.where(first, -np.inf, to_mw - stack.step_mw),
        np.where(last, np.inf, to_mw),
    )

    def filled_mw(level_mw: Floats) -> Floats:
        return np.asarray(np.clip(level_mw[unit], floor_mw, ceiling_mw))

    forced_mw = filled_mw(low_mw) - filled_mw(stack.min_mw)
    step_mw = filled_mw(high_mw) - filled_mw(low_mw)
    return replace(
        stack,
        min_mw=low_mw,
        step_mw=step_mw,
        minimum_cost=stack.minimum_cost + float(forced_mw @ stack.step_price),
    )
