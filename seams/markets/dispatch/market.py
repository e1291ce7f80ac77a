"""One market's dispatch in one interval. Other markets see its flows and prices, not its offers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flowgates.arrays import Flags, Floats, Ints, sum_by
from flowgates.grid import Grid
from idc.factors import Factors
from seams.markets.dispatch.horizon import HorizonPoint, stack_over_horizon
from seams.markets.dispatch.local_control import DispatchSummary
from seams.markets.dispatch.merit_order import greatest_relief_mw
from seams.markets.dispatch.offers import Mode, Offer, build_stack
from seams.markets.dispatch.problem import DenseLimits, Problem, Requirements, Solution
from seams.markets.dispatch.sced import DispatchError, Sced
from seams.markets.rules import DispatchRules


@dataclass(frozen=True, eq=False)
class Dispatch(DispatchSummary):
    """A market's dispatch at the binding point. Only `cost` covers the advisory points too."""

    output_mw: Floats  # of each unit
    offer_cost: float  # $/h
    energy_price: Floats  # of each balance
    unserved_mw: Floats  # of each balance; negative for excess generation
    advisory_mw: Floats  # a row of outputs for each advisory point
    advisory_price: Floats  # a row of energy prices for each advisory point


@dataclass(frozen=True, eq=False)
class Conditions:
    """The inputs that every market's dispatch shares in an interval."""

    factors: Factors
    offers: Mapping[str, Offer]
    metered_mw: Floats  # of each unit
    points: Sequence[HorizonPoint]
    loss_factor: Floats  # at each bus
    rules: DispatchRules


class Market:
    """A market that this daemon dispatches. It starts in merit order.

    An array over flowgates has an entry for every flowgate, whichever market monitors it. The
    market has one power balance for each of its regions. `Party` explains flow limits.
    """

    def __init__(
        self, names: Sequence[str], conditions: Conditions, *, free_interchange: bool = False
    ) -> None:
        """`names` has one market, or several for a joint dispatch.

        With `free_interchange` there is one balance for each island, so regions trade freely.
        """
        factors = conditions.factors
        grid = factors.grid
        self.name = "+".join(names)
        self.monitors = np.isin(factors.monitor, names)
        self._conditions = conditions
        self._rules = conditions.rules

        regions = np.flatnonzero(np.isin(grid.regions.owner, names))
        own_units = np.flatnonzero(np.isin(grid.region_of_unit, regions)).tolist()
        self._stack = build_stack(grid.network, conditions.offers, own_units)
        self.units = self._stack.units
        unit_names = grid.network.units.name
        self._offers = [conditions.offers[unit_names[unit]] for unit in self.units.tolist()]
        self._unit_gsf = factors.unit_gsf[self.units]
        self.loss_factor = conditions.loss_factor[grid.network.units.bus[self.units]]
        self.metered_loading_mw = conditions.metered_mw[self.units] @ self._unit_gsf

        # Only ramp limits link the points, so without any the advisory points change nothing.
        has_ramps = any(offer.ramp_mw_per_minute is not None for offer in self._offers)
        self.points = conditions.points if has_ramps else conditions.points[:1]
        advisory_weights = [point.minutes / self.points[0].minutes for point in self.points[1:]]
        self._weights = np.array([1.0, *advisory_weights])

        balance_of_region, self.island_of_balance = _balances(grid, regions, free_interchange)
        self.balance_of_unit = balance_of_region[grid.region_of_unit[self.units]]
        self.generation_mw = self._required_generation_mw(balance_of_region)
        self._loop_flow_change_mw = [
            self._forecast_loop_flow_change_mw(point, is_external=balance_of_region < 0)
            for point in self.points[1:]
        ]

        self._sced = self._build_sced(pricing=False)
        self._no_limits = np.full(len(factors.flowgates), np.inf)
        self.tlr_flow_limit_mw = self._no_limits.copy()  # the flow limits that TLR obligations set
        self._last_requirements = self._requirements(self._no_limits)
        merit_order = self._sced.merit_order(self._last_requirements)
        self.merit_order = self._to_dispatch(merit_order, self._last_requirements)
        self.dispatch = self.merit_order
        self.failure: str | None = None

    def set_tlr_obligation(self, column: int, relief_mw: float) -> None:
        """Require the market's flow on a flowgate to be `relief_mw` below its merit-order flow."""
        self.tlr_flow_limit_mw[column] = self.merit_order.loading_mw[column] - relief_mw

    def redispatch(self, flow_limit_mw: Floats, shortage_cost: Floats) -> None:
        """Dispatch within these flow limits, spending up to `shortage_cost` $/MWh on each.

        If the solver fails, the market returns to merit order and `failure` says why.
        """
        requirements = self._requirements(flow_limit_mw, shortage_cost)
        self._last_requirements = requirements
        try:
            self.dispatch = self._solve(requirements)
            self.failure = None
        except DispatchError as error:  # the other markets can still be dispatched
            self.dispatch = self.merit_order
            self.failure = str(error)

    def respond(
        self, flow_limit_mw: Floats, prices: Sequence[Floats], energy_price: Floats | None = None
    ) -> list[Dispatch]:
        """Return the dispatch that it would choose at each of these sets of flowgate prices.

        With `energy_price`, each balance may also buy or sell any amount at its price.
        """
        answers = []
        for price in prices:
            requirements = self._priced_requirements(flow_limit_mw, price)
            if energy_price is not None:
                requirements = _with_trading(requirements, slice(len(energy_price)), energy_price)
            answers.append(self._solve(requirements, trading=energy_price is not None))
        return answers

    def trade(self, price: Floats, balance: int, energy_price: float) -> Dispatch:
        """Return its dispatch at these flowgate prices, if one balance could trade energy."""
        requirements = self._priced_requirements(self._no_limits, price)
        return self._solve(_with_trading(requirements, balance, energy_price), trading=True)

    def adopt_prices(self, flow_limit_mw: Floats, price: Floats) -> None:
        """Take agreed flowgate prices as its own, without changing its units' output.

        Its own shadow prices will not do: at exactly its share of a flowgate they are not unique.
        """
        self._last_requirements = self._priced_requirements(flow_limit_mw, price)
        self._reprice(self._sced, price)

    def price_fixed_blocks(self) -> None:
        """Run the pricing pass, in which a fixed-block unit that is needed sets the price."""
        if self._pricing_sced is None or self.failure:
            return
        requirements = self._last_requirements
        has_adopted_prices = requirements.unit_charge is not None
        is_unlimited = np.isinf(requirements.flow_limit_mw[: len(self.monitors)])
        agreed_price = np.where(is_unlimited, self.dispatch.shadow_price, 0.0)
        self._reprice(self._pricing_sced, agreed_price * has_adopted_prices)

    def lmp(self) -> Floats:
        """Return the LMP at each of its units."""
        dispatch = self.dispatch
        binding = np.flatnonzero(dispatch.shadow_price)
        congestion = self._unit_gsf[:, binding] @ dispatch.shadow_price[binding]
        return dispatch.energy_price[self.balance_of_unit] * (1 - self.loss_factor) - congestion

    def dispatchable_range_mw(self, balance: int) -> tuple[float, float]:
        """Return how far one balance's generation could fall, and rise, from what it requires."""
        stack = self._sced.problem.stack
        units = np.flatnonzero(self.balance_of_unit == balance)
        down_mw = float(self.generation_mw[0, balance] - stack.min_mw[units].sum())
        up_mw = float(stack.range_mw[units].sum()) - down_mw
        return down_mw, up_mw

    def most_relief_mw(self, columns: Ints) -> Floats:
        """Return how far below merit order it could take each of these flowgates, one at a time."""
        stack = self._sced.problem.stack
        above_minimum_mw = self.merit_order.output_mw - stack.min_mw[: len(self.units)]
        relief_mw = np.zeros(len(columns))
        for balance in range(len(self.island_of_balance)):
            units = np.flatnonzero(self.balance_of_unit == balance)
            gsf = self._unit_gsf[np.ix_(units, columns)]
            relief_mw += greatest_relief_mw(gsf, above_minimum_mw[units], stack.range_mw[units])
        return np.maximum(relief_mw, 0.0)

    def _required_generation_mw(self, balance_of_region: Ints) -> Floats:
        """Return what the offered units must deliver, by point and by balance."""
        grid = self._conditions.factors.grid
        # Units with no offer stay as metered. The load already includes the metered losses, so an
        # offered unit adds to the losses only by changing its output.
        fixed_mw = self._conditions.metered_mw.copy()
        fixed_mw[self.units] *= self.loss_factor
        region_fixed_mw = sum_by(grid.region_of_unit, fixed_mw, len(grid.regions))
        balance_count = len(self.island_of_balance)
        return np.array(
            [
                sum_by(balance_of_region, point.generation_mw - region_fixed_mw, balance_count)
                for point in self.points
            ]
        )

    def _forecast_loop_flow_change_mw(self, point: HorizonPoint, is_external: Flags) -> Floats:
        """Return how loads and other regions' units will have moved its flowgates by `point`."""
        factors = self._conditions.factors
        grid = factors.grid
        region_change_mw = (point.generation_mw - self.points[0].generation_mw) * is_external
        region_capacity_mw = sum_by(grid.region_of_unit, grid.capacity_mw, len(is_external))
        change_per_mw = region_change_mw / np.maximum(region_capacity_mw, 1e-9)
        unit_change_mw = grid.capacity_mw * change_per_mw[grid.region_of_unit]
        monitored = np.flatnonzero(self.monitors)
        change_mw = np.zeros(len(self.monitors))
        change_mw[monitored] = (
            unit_change_mw @ factors.unit_gsf[:, monitored] + point.lost_headroom_mw[monitored]
        )
        return change_mw

    def _build_sced(self, *, pricing: bool) -> Sced:
        conditions = self._conditions
        point_count = len(self.points)
        balance_count = len(self.island_of_balance)
        stack, ramps = stack_over_horizon(
            self._stack,
            network=conditions.factors.grid.network,
            offers=conditions.offers,
            metered_mw=conditions.metered_mw,
            points=self.points,
            weights=self._weights,
            pricing=pricing,
        )
        first_balance_of_point = np.arange(point_count)[:, None] * balance_count
        problem = Problem(
            stack=stack,
            balance_of_unit=(first_balance_of_point + self.balance_of_unit).ravel(),
            balance_count=balance_count * point_count,
            limits=DenseLimits(self._unit_gsf, point_count),
            delivery_factor=np.tile(1 - self.loss_factor, point_count),
            ramps=ramps,
            limit_curve=self._rules.limit_curve,
            energy_curve=self._rules.energy_curve,
        )
        return Sced(problem)

    @cached_property
    def _pricing_sced(self) -> Sced | None:
        has_fixed_blocks = any(offer.mode is Mode.FIXED_BLOCK for offer in self._offers)
        return self._build_sced(pricing=True) if has_fixed_blocks else None

    def _requirements(self, limit_mw: Floats, shortage_cost: Floats | None = None) -> Requirements:
        """Return the requirements at all points, given the flow limits at the binding point.

        Advisory points enforce only the market's own flowgates, not obligations or requests.
        """
        rules = self._rules
        full_cost = np.full(len(limit_mw), rules.shortage_cost)
        # A TLR obligation is enforced at the full shortage cost, whatever a request offers.
        is_obliged = self.tlr_flow_limit_mw < limit_mw
        binding_cost = full_cost
        if shortage_cost is not None:
            binding_cost = np.where(is_obliged, full_cost, shortage_cost)
        binding_limit_mw = np.minimum(limit_mw, self.tlr_flow_limit_mw)
        advisory_costs = [weight * full_cost for weight in self._weights[1:]]
        advisory_limits_mw = [
            np.where(self.monitors, limit_mw - change_mw, np.inf)
            for change_mw in self._loop_flow_change_mw
        ]
        balance_count = len(self.island_of_balance)
        energy_cost = np.repeat(self._weights * rules.energy_shortage_cost, balance_count)
        return Requirements(
            generation_mw=self.generation_mw.ravel(),
            under_cost=energy_cost,
            over_cost=energy_cost,
            flow_limit_mw=np.concatenate([binding_limit_mw, *advisory_limits_mw]),
            shortage_cost=np.concatenate([binding_cost, *advisory_costs]),
            uses_limit_curve=np.tile(self.monitors & ~is_obliged, len(self.points)),
        )

    def _priced_requirements(self, limit_mw: Floats, price: Floats) -> Requirements:
        """Return the requirements, with each unit charged for its flows at the binding point."""
        priced = np.flatnonzero(price)
        charge = np.zeros(len(self.units) * len(self.points))
        charge[: len(self.units)] = self._unit_gsf[:, priced] @ price[priced]
        return replace(self._requirements(limit_mw), unit_charge=charge)

    def _solve(self, requirements: Requirements, *, trading: bool = False) -> Dispatch:
        return self._to_dispatch(self._sced.solve(requirements), requirements, trading=trading)

    def _reprice(self, sced: Sced, agreed_price: Floats) -> None:
        """Replace the dispatch's prices with those of a new solve, plus the agreed ones."""
        priced = self._to_dispatch(sced.solve(self._last_requirements), self._last_requirements)
        self.dispatch = replace(
            self.dispatch,
            energy_price=priced.energy_price,
            shadow_price=priced.shadow_price + agreed_price,
        )

    def _to_dispatch(
        self, solution: Solution, requirements: Requirements, *, trading: bool = False
    ) -> Dispatch:
        """Split a solution into points. With `trading`, a binding imbalance is a trade."""
        stack = self._sced.problem.stack
        point_count = len(self.points)
        flowgate_count = len(self.monitors)
        balance_count = len(self.island_of_balance)

        step_cost = solution.cleared_mw * stack.step_price
        cost = float(step_cost.sum() + self._advisory_overload_cost(solution, requirements))
        if solution.unserved_mw.any():
            weights = np.repeat(np.r_[0.0 if trading else 1.0, self._weights[1:]], balance_count)
            cost += float(weights @ self._rules.imbalance_cost(solution.unserved_mw))

        output_mw = solution.output_mw.reshape(point_count, len(self.units))
        weighted_price = solution.energy_price.reshape(point_count, balance_count)
        energy_price = weighted_price / self._weights[:, None]
        return Dispatch(
            cost=cost,
            loading_mw=solution.loading_mw[:flowgate_count],
            shadow_price=solution.shadow_price[:flowgate_count],
            output_mw=output_mw[0],
            offer_cost=stack.minimum_cost + float(step_cost[: len(self._stack.step_mw)].sum()),
            energy_price=energy_price[0],
            unserved_mw=solution.unserved_mw[:balance_count],
            advisory_mw=output_mw[1:],
            advisory_price=energy_price[1:],
        )

    def _advisory_overload_cost(self, solution: Solution, requirements: Requirements) -> float:
        flowgate_count = len(self.monitors)
        is_overloaded = solution.loading_mw > requirements.flow_limit_mw
        limits = flowgate_count + np.flatnonzero(is_overloaded[flowgate_count:])
        overload_mw = solution.loading_mw[limits] - requirements.flow_limit_mw[limits]
        weights = self._weights[limits // max(flowgate_count, 1)]
        return float(weights @ self._rules.overload_cost(overload_mw))


def _balances(grid: Grid, regions: Ints, free_interchange: bool) -> tuple[Ints, Ints]:
    """Return each region's balance, which is -1 outside `regions`, and each balance's island."""
    group_of_region = grid.regions.island if free_interchange else np.arange(len(grid.regions))
    groups, balance = np.unique(group_of_region[regions], return_inverse=True)
    balance_of_region = np.full(len(grid.regions), -1, dtype=np.int64)
    balance_of_region[regions] = balance
    island_of_balance = groups if free_interchange else grid.regions.island[groups]
    return balance_of_region, island_of_balance


def _with_trading(
    requirements: Requirements, balances: int | slice, energy_price: Floats | float
) -> Requirements:
    """Return requirements in which some balances may buy or sell any amount at a price."""
    under_cost = requirements.under_cost.copy()
    over_cost = requirements.over_cost.copy()
    under_cost[balances] = energy_price
    over_cost[balances] = -energy_price
    return replace(requirements, under_cost=under_cost, over_cost=over_cost)
