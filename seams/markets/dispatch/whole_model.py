"""Dispatches a whole model as one market, within its branch ratings and any flowgate limits."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
from scipy import sparse

from flowgates.arrays import Floats, Ints, sum_by
from flowgates.costs import PolynomialCost
from flowgates.operating_point import OperatingPoint
from idc.case import Case
from idc.contingencies import weight_matrix
from idc.losses import find_losses
from idc.power_flow import selector
from seams.markets.dispatch.curves import is_smooth, solve_with_curves
from seams.markets.dispatch.flexible import FlexibleGrid, Tie
from seams.markets.dispatch.horizon import HorizonPoint, stack_over_horizon
from seams.markets.dispatch.offers import Offer, OfferStack, build_stack
from seams.markets.dispatch.problem import TOLERANCE_MW, Problem, Requirements
from seams.markets.rules import DispatchRules

_LIMITS_PRICED_AT_ONCE = 64  # bounds the memory that the buses' shift factors take
_ANY_TIME = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Constraint:
    """A limit that binds or is violated. A branch is named in the direction in which it binds."""

    name: str
    kind: str  # `branch`, `angle` (the flow at a branch's angle limit) or `flowgate`
    flow_mw: float
    limit_mw: float
    shadow_price: float
    shortage_mw: float  # the flow over the limit


@dataclass(frozen=True, eq=False)
class ModelDispatch:
    """The dispatch of a whole model, with the three components of each bus's LMP."""

    offer_cost: float  # $/h
    shortage_cost: float  # $/h of overloads and of imbalance
    unserved_mw: float
    output_mw: Floats  # of each unit in the network
    energy_price: Floats
    loss_price: Floats
    congestion_price: Floats
    constraints: tuple[Constraint, ...]


class _ModelLimits:
    """A model's limits: every branch forward, then in reverse, then every flowgate.

    After those come two for each DC line that may move, which together tie its ends.
    """

    def __init__(self, case: Case, fixed: OperatingPoint, units: Ints, ties: Sequence[Tie]) -> None:
        """`fixed` is the operating point with the dispatched `units` at zero."""
        grid = case.factors.grid
        self._factors = case.factors
        self._fixed = fixed
        self._units = units
        self._branch_count = len(grid.topology.live_branch)
        self._bus_count = len(grid.topology.island)
        self._first_flowgate = 2 * self._branch_count
        self.first_tie = self._first_flowgate + len(case.limit_mw)
        tie_weights = weight_matrix(
            [{tie.sending_unit: tie.delivered, tie.receiving_unit: 1.0} for tie in ties],
            len(fixed.output_mw),
        )
        self._tie_weights = sparse.vstack([tie_weights, -tie_weights], format="csr")[:, units]
        total_mw = np.array([tie.total_mw for tie in ties])

        rating_mw = np.tile(grid.network.branches.rating_mw, 2)
        at_angle_mw = _flow_at_angle_limits_mw(case)
        self._is_angle = at_angle_mw < rating_mw
        branch_mw = np.where(
            np.tile(grid.topology.live_branch, 2), np.fmin(rating_mw, at_angle_mw), np.inf
        )
        self.limit_mw = np.r_[branch_mw, case.limit_mw, total_mw, -total_mw]
        self.fixed_flow_mw = np.r_[self._flow_mw(fixed), np.zeros(2 * len(ties))]

    def _flow_mw(self, point: OperatingPoint) -> Floats:
        branch_mw = self._factors.power_flow.flows(point)
        return np.concatenate([branch_mw, -branch_mw, self._factors.flow_mw(point)])

    def loading_mw(self, output_mw: Floats) -> Floats:
        all_output_mw = self._fixed.output_mw.copy()
        all_output_mw[self._units] += output_mw
        flow_mw = self._flow_mw(replace(self._fixed, output_mw=all_output_mw))
        return np.asarray(np.r_[flow_mw, self._tie_weights @ output_mw] - self.fixed_flow_mw)

    def gsf(self, limits: Ints) -> Floats:
        is_tie = limits >= self.first_tie
        buses = self._factors.grid.network.units.bus[self._units]
        gsf = np.empty((len(limits), len(buses)))
        gsf[~is_tie] = self._bus_gsf(limits[~is_tie], buses).T
        gsf[is_tie] = self._tie_weights[limits[is_tie] - self.first_tie].toarray()
        return gsf

    def _bus_gsf(self, limits: Ints, buses: Ints) -> Floats:
        """Return shift factors, with a row for each bus and a column for each limit."""
        is_branch = limits < self._first_flowgate
        gsf = np.empty((len(buses), len(limits)))
        gsf[:, ~is_branch] = self._factors.bus_gsf(limits[~is_branch] - self._first_flowgate, buses)
        forward_gsf = self._factors.power_flow.factors(
            selector(limits[is_branch] % self._branch_count, self._branch_count),
            selector(buses, self._bus_count),
        )
        is_forward = limits[is_branch] < self._branch_count
        gsf[:, is_branch] = np.where(is_forward, forward_gsf, -forward_gsf)
        return gsf

    def congestion_price(self, shadow_price: Floats) -> Floats:
        """Return the congestion component of the LMP at each bus."""
        binding = np.flatnonzero(shadow_price[: self.first_tie] > 0)
        buses = np.arange(self._bus_count)
        congestion_price = np.zeros(self._bus_count)
        for first in range(0, len(binding), _LIMITS_PRICED_AT_ONCE):
            batch = binding[first : first + _LIMITS_PRICED_AT_ONCE]
            congestion_price -= self._bus_gsf(batch, buses) @ shadow_price[batch]
        return congestion_price

    def name(self, limit: int) -> str:
        if limit >= self._first_flowgate:
            return self._factors.flowgates[limit - self._first_flowgate].name
        network = self._factors.grid.network
        from_bus, to_bus, circuit = network.branch_key(limit % self._branch_count)
        if limit < self._branch_count:
            return f"{from_bus}_{to_bus}_{circuit}"
        return f"{to_bus}_{from_bus}_{circuit}"

    def kind(self, limit: int) -> str:
        if limit >= self._first_flowgate:
            return "flowgate"
        return "angle" if self._is_angle[limit] else "branch"


def _flow_at_angle_limits_mw(case: Case) -> Floats:
    """Return the most that each branch may carry forward, and then in reverse, or else NaN."""
    branches = case.factors.grid.network.branches
    mw_per_degree = -case.factors.power_flow.mw_per_degree
    per_degree = np.where(mw_per_degree != 0, mw_per_degree, np.nan)
    ends_mw = (
        np.array([branches.min_angle_deg, branches.max_angle_deg]) - case.state.shift_deg
    ) * per_degree
    return np.concatenate([ends_mw.max(axis=0), -ends_mw.min(axis=0)])


def dispatch_model(
    case: Case,
    offers: Mapping[str, Offer],
    rules: DispatchRules,
    flexible: FlexibleGrid | None = None,
    on_curves: Collection[str] = (),
) -> ModelDispatch:
    """Serve the case's loads at least cost. A unit with no offer stays at its present output.

    The units `on_curves` follow the model's own cost curves, where those are smooth.
    """
    grid = case.factors.grid
    topology = grid.topology
    stack = _stack_without_ramps(case, offers)
    fixed_output_mw = case.state.output_mw.copy()
    fixed_output_mw[stack.units] = 0.0
    for unit, present_mw in flexible.present_mw.items() if flexible else ():
        fixed_output_mw[unit] = -present_mw  # this cancels what the case has for it
    fixed = replace(case.state, output_mw=fixed_output_mw)
    limits = _ModelLimits(
        case, fixed, stack.units, list(flexible.dc_lines.values()) if flexible else []
    )

    unit_bus = grid.network.units.bus[stack.units]
    island_of_unit = topology.island[unit_bus]
    generation_mw = -sum_by(topology.island, fixed.injection_mw, topology.islands)
    loss_factor = np.zeros(len(topology.island))
    if rules.losses:  # they are linearised about the model's own case
        losses = find_losses(case.factors.power_flow, case.state)
        loss_factor = losses.bus_factor
        unit_loss_mw = (case.state.output_mw - fixed_output_mw)[stack.units] * loss_factor[unit_bus]
        generation_mw += losses.island_mw - sum_by(island_of_unit, unit_loss_mw, topology.islands)

    problem = Problem(
        stack=stack,
        balance_of_unit=island_of_unit,
        balance_count=topology.islands,
        limits=limits,
        delivery_factor=1 - loss_factor[unit_bus],
    )
    limit_mw = limits.limit_mw
    energy_cost = np.full(topology.islands, rules.energy_shortage_cost)
    shortage_cost = np.full(len(limit_mw), rules.shortage_cost)
    shortage_cost[limits.first_tie :] = 10 * rules.energy_shortage_cost  # so that none gives way
    requirements = Requirements(
        generation_mw=generation_mw,
        under_cost=energy_cost,
        over_cost=energy_cost,
        flow_limit_mw=limit_mw - limits.fixed_flow_mw,
        shortage_cost=shortage_cost,
        uses_limit_curve=np.zeros(len(limit_mw), dtype=bool),
    )
    solution, offer_cost = solve_with_curves(
        problem, requirements, _smooth_costs(case, stack, on_curves)
    )

    output_mw = fixed_output_mw.copy()
    output_mw[stack.units] = solution.output_mw
    flow_mw = limits.fixed_flow_mw + solution.loading_mw
    shortage_mw = np.where(flow_mw > limit_mw + 10 * TOLERANCE_MW, flow_mw - limit_mw, 0.0)
    imbalance_cost = energy_cost @ np.abs(solution.unserved_mw)
    energy_price = solution.energy_price[topology.island]
    return ModelDispatch(
        offer_cost=offer_cost,
        shortage_cost=float(rules.shortage_cost * shortage_mw.sum() + imbalance_cost),
        unserved_mw=float(solution.unserved_mw.sum()),
        output_mw=output_mw,
        energy_price=energy_price,
        loss_price=-energy_price * loss_factor,
        congestion_price=limits.congestion_price(solution.shadow_price),
        constraints=tuple(
            Constraint(
                name=limits.name(limit),
                kind=limits.kind(limit),
                flow_mw=float(flow_mw[limit]),
                limit_mw=float(limit_mw[limit]),
                shadow_price=float(solution.shadow_price[limit]),
                shortage_mw=float(shortage_mw[limit]),
            )
            for limit in np.flatnonzero(solution.shadow_price[: limits.first_tie] > 0).tolist()
        ),
    )


def _smooth_costs(
    case: Case, stack: OfferStack, names: Collection[str]
) -> dict[int, PolynomialCost]:
    units = case.factors.grid.network.units
    ranges_mw = zip(stack.min_mw.tolist(), (stack.min_mw + stack.range_mw).tolist(), strict=True)
    return {
        position: cost
        for position, (unit, range_mw) in enumerate(
            zip(stack.units.tolist(), ranges_mw, strict=True)
        )
        if units.name[unit] in names
        and isinstance(cost := units.cost[unit], PolynomialCost)
        and is_smooth(cost, *range_mw)
    }


def _stack_without_ramps(case: Case, offers: Mapping[str, Offer]) -> OfferStack:
    """Return the offers of the units in service. A case has no time, so only their modes apply."""
    grid = case.factors.grid
    base = build_stack(grid.network, offers, np.flatnonzero(grid.topology.live_unit).tolist())
    offers_without_ramps = {
        name: replace(offer, ramp_mw_per_minute=None) if offer.is_constrained else offer
        for name, offer in offers.items()
    }
    point = HorizonPoint(
        _ANY_TIME, _ANY_TIME, generation_mw=np.zeros(0), lost_headroom_mw=np.zeros(0)
    )
    stack, _ = stack_over_horizon(
        base,
        network=grid.network,
        offers=offers_without_ramps,
        metered_mw=case.state.output_mw,
        points=[point],
        weights=np.ones(1),
    )
    return stack
