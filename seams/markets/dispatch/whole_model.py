"""A whole model dispatched as one market, within its branch ratings and any flowgates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from flowgates.arrays import Floats, Ints, sum_by
from flowgates.operating_point import OperatingPoint
from idc.case import Case
from idc.factors import Factors
from idc.losses import find_losses
from idc.power_flow import selector
from seams.markets.dispatch.horizon import Point, stack_over
from seams.markets.dispatch.offers import Offer, build_stack
from seams.markets.dispatch.sced import TOLERANCE_MW, Problem, Sced, Terms
from seams.markets.rules import DispatchRules

_PRICED_AT_ONCE = 64
_ANY_TIME = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Constraint:
    """A limit that binds or is broken, named in the direction that it binds."""

    name: str
    kind: str  # `branch` or `flowgate`
    flow_mw: float
    limit_mw: float
    shadow_price: float
    shortage_mw: float


@dataclass(frozen=True, eq=False)
class ModelDispatch:
    offer_cost: float  # $/h
    shortage_cost: float
    unserved_mw: float
    output_mw: Floats
    energy_price: Floats  # at each bus
    loss_price: Floats
    congestion_price: Floats
    constraints: tuple[Constraint, ...]


class _RatingsAndFlowgates:
    """Limits in three runs: each branch forward, each branch in reverse, each flowgate."""

    def __init__(self, factors: Factors, fixed: OperatingPoint, units: Ints) -> None:
        self._factors, self._fixed, self._units = factors, fixed, units
        self.branches = len(factors.grid.topology.live_branch)
        self.fixed_mw = self._flow_mw(fixed)

    def _flow_mw(self, point: OperatingPoint) -> Floats:
        branch_mw = self._factors.power_flow.flows(point)
        return np.concatenate([branch_mw, -branch_mw, self._factors.flow_mw(point)])

    def loading_mw(self, output_mw: Floats) -> Floats:
        all_mw = self._fixed.output_mw.copy()
        all_mw[self._units] = output_mw
        return self._flow_mw(replace(self._fixed, output_mw=all_mw)) - self.fixed_mw

    def gsf(self, limits: Ints) -> Floats:
        return self.at_buses(limits, self._factors.grid.network.units.bus[self._units]).T

    def at_buses(self, limits: Ints, buses: Ints) -> Floats:
        factors, rated = self._factors, limits < 2 * self.branches
        out = np.empty((len(buses), len(limits)))
        out[:, ~rated] = factors.bus_gsf(limits[~rated] - 2 * self.branches, buses)
        weights = selector(limits[rated] % self.branches, self.branches)
        forward = factors.power_flow.factors(
            weights, selector(buses, len(factors.grid.topology.island))
        )
        out[:, rated] = np.where(limits[rated] < self.branches, forward, -forward)
        return out

    def describe(self, limit: int) -> tuple[str, str]:
        if limit >= 2 * self.branches:
            return self._factors.flowgates[limit - 2 * self.branches].name, "flowgate"
        start, end, circuit = self._factors.grid.network.branch_key(limit % self.branches)
        ends = (start, end) if limit < self.branches else (end, start)
        return f"{ends[0]}_{ends[1]}_{circuit}", "branch"


def dispatch_model(case: Case, offers: Mapping[str, Offer], rules: DispatchRules) -> ModelDispatch:
    """Serve the case's loads as they stand. A unit with no offer keeps its output."""
    factors, point = case.factors, case.state
    grid, topology = factors.grid, factors.grid.topology
    stack = build_stack(grid.network, offers, np.flatnonzero(topology.live_unit).tolist())
    # There is no time here, so ramps do not bind; a unit's mode still does.
    unhurried = {
        name: replace(offer, ramp_mw_per_minute=None) if offer.is_constrained else offer
        for name, offer in offers.items()
    }
    timeless = Point(_ANY_TIME, _ANY_TIME, np.zeros(0), np.zeros(0))
    stack = stack_over(stack, grid.network, unhurried, point.output_mw, [timeless], np.ones(1))[0]
    output_mw = point.output_mw.copy()
    output_mw[stack.units] = 0.0
    fixed = replace(point, output_mw=output_mw)
    limits = _RatingsAndFlowgates(factors, fixed, stack.units)
    rating_mw = np.where(topology.live_branch, grid.network.branches.rating_mw, np.inf)
    limit_mw = np.r_[rating_mw, rating_mw, case.limit_mw]

    unit_bus, loss_factor = grid.network.units.bus[stack.units], np.zeros(len(topology.island))
    island_of_unit = topology.island[unit_bus]
    generation_mw = -sum_by(topology.island, fixed.injection_mw, topology.islands)
    if rules.losses:  # on a straight line through their value in the model's own case
        losses = find_losses(factors.power_flow, point)
        loss_factor, case_mw = losses.bus_factor, point.output_mw[stack.units]
        generation_mw += losses.island_mw - sum_by(
            island_of_unit, case_mw * loss_factor[unit_bus], topology.islands
        )
    energy_cost = np.full(topology.islands, rules.energy_shortage_cost)
    terms = Terms(
        generation_mw=generation_mw,
        under_cost=energy_cost,
        over_cost=energy_cost,
        room_mw=limit_mw - limits.fixed_mw,
        shortage_cost=np.full(len(limit_mw), rules.shortage_cost),
        stepped=np.zeros(len(limit_mw), dtype=bool),
    )
    dispatch = Sced(
        Problem(stack, island_of_unit, topology.islands, limits, 1 - loss_factor[unit_bus])
    ).solve(terms)

    flow_mw = limits.fixed_mw + dispatch.loading_mw
    shortage_mw = np.where(flow_mw > limit_mw + 10 * TOLERANCE_MW, flow_mw - limit_mw, 0.0)
    binding = np.flatnonzero(dispatch.shadow_price > 0)
    buses = np.arange(len(topology.island))
    congestion_price = np.zeros(len(buses))
    for first in range(0, len(binding), _PRICED_AT_ONCE):
        some = binding[first : first + _PRICED_AT_ONCE]
        congestion_price -= limits.at_buses(some, buses) @ dispatch.shadow_price[some]

    dispatched_mw = output_mw.copy()
    dispatched_mw[stack.units] = dispatch.output_mw
    figures = flow_mw, limit_mw, dispatch.shadow_price, shortage_mw
    return ModelDispatch(
        offer_cost=stack.minimum_cost + float(dispatch.cleared_mw @ stack.step_price),
        shortage_cost=float(
            rules.shortage_cost * shortage_mw.sum() + energy_cost @ np.abs(dispatch.unserved_mw)
        ),
        unserved_mw=float(dispatch.unserved_mw.sum()),
        output_mw=dispatched_mw,
        energy_price=dispatch.energy_price[topology.island],
        loss_price=-dispatch.energy_price[topology.island] * loss_factor,
        congestion_price=congestion_price,
        constraints=tuple(
            Constraint(*limits.describe(limit), *(float(each[limit]) for each in figures))
            for limit in binding.tolist()
        ),
    )
