"""One market's dispatch in one interval. Its offers stay inside this object."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flowgates.arrays import Floats, Ints, sum_by
from idc.factors import Factors
from seams.markets.dispatch.horizon import Point, stack_over
from seams.markets.dispatch.local_control import Position
from seams.markets.dispatch.offers import Mode, Offer, build_stack
from seams.markets.dispatch.sced import DenseLimits, DispatchError, Problem, Sced, Solution, Terms
from seams.markets.rules import DispatchRules


@dataclass(frozen=True, eq=False)
class Dispatch(Position):
    """The binding point of a solve. `cost` is of all the points."""

    output_mw: Floats
    offer_cost: float  # $/h
    energy_price: Floats  # of each balance
    unserved_mw: Floats  # of each balance; negative for generation that has nowhere to go
    advisory_mw: Floats  # a row for each later point
    advisory_price: Floats


@dataclass(frozen=True, eq=False)
class Conditions:
    """What every market is dispatched on."""

    factors: Factors
    offers: Mapping[str, Offer]
    metered_mw: Floats
    points: Sequence[Point]
    loss_factor: Floats  # at each bus
    rules: DispatchRules


class Market:
    """Every array over flowgates has an entry for all of them, whoever monitors each."""

    def __init__(
        self, names: Sequence[str], conditions: Conditions, *, free_interchange: bool = False
    ) -> None:
        """`names` has more than one market only in a joint dispatch.

        With `free_interchange`, only the sum of generation over each island is held.
        """
        factors, metered_mw, grid = (
            conditions.factors,
            conditions.metered_mw,
            conditions.factors.grid,
        )
        self.name, self._conditions, self._rules = "+".join(names), conditions, conditions.rules
        regions = np.flatnonzero(np.isin(grid.regions.owner, names))
        mine = np.flatnonzero(np.isin(grid.region_of_unit, regions)).tolist()
        self._offered = build_stack(grid.network, conditions.offers, mine)
        self.units, self.monitors = self._offered.units, np.isin(factors.monitor, names)
        self._offers = [
            conditions.offers[grid.network.units.name[unit]] for unit in self.units.tolist()
        ]
        # Points are independent but for ramps, so without any the later ones would change nothing.
        ramps = any(offer.ramp_mw_per_minute is not None for offer in self._offers)
        self.points = conditions.points if ramps else conditions.points[:1]
        self._weights = np.array(
            [point.minutes / self.points[0].minutes for point in self.points[1:]]
        )
        self._weights = np.r_[1.0, self._weights]

        key_of_region = grid.regions.island if free_interchange else np.arange(len(grid.regions))
        keys, balance = np.unique(key_of_region[regions], return_inverse=True)
        balance_of_region = np.full(len(grid.regions), -1, dtype=np.int64)
        balance_of_region[regions] = balance
        self.island_of_balance = keys if free_interchange else grid.regions.island[keys]
        self.balance_of_unit = balance_of_region[grid.region_of_unit[self.units]]
        self.loss_factor = conditions.loss_factor[grid.network.units.bus[self.units]]
        # Metered losses are in the load already, so only a change of output changes them.
        fixed_mw = metered_mw.copy()
        fixed_mw[self.units] *= self.loss_factor
        fixed_mw = sum_by(grid.region_of_unit, fixed_mw, len(grid.regions))
        self.generation_mw = np.array(
            [
                sum_by(balance_of_region, each.generation_mw - fixed_mw, len(keys))
                for each in self.points
            ]
        )
        self._drift_mw = np.array(
            [self._drift(each, balance_of_region < 0) for each in self.points[1:]]
        )

        self._unit_gsf = factors.unit_gsf[self.units]
        self._sced = self._build(pricing=False)
        self.metered_loading_mw = metered_mw[self.units] @ self._unit_gsf
        self.no_limits = np.full(len(factors.flowgates), np.inf)
        self.owed_room_mw = self.no_limits.copy()  # what TLR obligations leave it
        self._last_terms = self._terms(self.no_limits)
        self.economic = self._dispatch(self._sced.merit_order(self._last_terms), self._last_terms)
        self.dispatch = self.economic
        self.failure: str | None = None

    def _drift(self, point: Point, others: np.ndarray) -> Floats:
        """How the flows that it does not control will have moved by a later point."""
        factors, grid = self._conditions.factors, self._conditions.factors.grid
        change_mw = (point.generation_mw - self.points[0].generation_mw) * others
        capacity_mw = np.maximum(sum_by(grid.region_of_unit, grid.capacity_mw, len(others)), 1e-9)
        unit_mw = grid.capacity_mw * (change_mw / capacity_mw)[grid.region_of_unit]
        own = np.flatnonzero(self.monitors)
        drift_mw = np.zeros(len(self.monitors))
        drift_mw[own] = unit_mw @ factors.unit_gsf[:, own] + point.load_flow_change_mw[own]
        return drift_mw

    def _build(self, *, pricing: bool) -> Sced:
        given, rules, count = self._conditions, self._rules, len(self.points)
        network, balances = given.factors.grid.network, len(self.island_of_balance)
        stack, ramps = stack_over(
            self._offered,
            network,
            given.offers,
            given.metered_mw,
            self.points,
            self._weights,
            pricing=pricing,
        )
        balance_of_unit = (np.arange(count)[:, None] * balances + self.balance_of_unit).ravel()
        limits, delivery = DenseLimits(self._unit_gsf, count), np.tile(1 - self.loss_factor, count)
        return Sced(
            Problem(
                stack,
                balance_of_unit,
                balances * count,
                limits,
                delivery,
                ramps,
                rules.limit_curve,
                rules.energy_curve,
            )
        )

    @cached_property
    def _pricing_sced(self) -> Sced:
        blocks = any(offer.mode is Mode.FIXED_BLOCK for offer in self._offers)
        return self._build(pricing=True) if blocks else self._sced

    def _terms(self, room_mw: Floats, cost: Floats | None = None) -> Terms:
        """Later points keep its own flowgates. What it owes or is asked binds only the first."""
        rules, balances = self._rules, len(self.island_of_balance)
        full = np.full(len(room_mw), rules.shortage_cost)
        # A TLR obligation is no request that a price could decline.
        owed = self.owed_room_mw < room_mw
        first_cost = full if cost is None else np.where(owed, full, cost)
        later_mw = (
            np.where(self.monitors, room_mw - drift_mw, np.inf) for drift_mw in self._drift_mw
        )
        energy_cost = np.repeat(self._weights * rules.energy_shortage_cost, balances)
        return Terms(
            generation_mw=self.generation_mw.ravel(),
            under_cost=energy_cost,
            over_cost=energy_cost,
            room_mw=np.concatenate([np.minimum(room_mw, self.owed_room_mw), *later_mw]),
            shortage_cost=np.concatenate(
                [first_cost, *(weight * full for weight in self._weights[1:])]
            ),
            stepped=np.tile(self.monitors & ~owed, len(self.points)),
        )

    def _dispatch(self, solution: Solution, terms: Terms, *, trading: bool = False) -> Dispatch:
        rules, stack, count = self._rules, self._sced.problem.stack, len(self.points)
        flowgates, balances = len(self.monitors), len(self.island_of_balance)
        costs = solution.cleared_mw * stack.step_price
        over = flowgates + np.flatnonzero((solution.loading_mw > terms.room_mw)[flowgates:])
        over_mw = solution.loading_mw[over] - terms.room_mw[over]
        cost = float(
            costs.sum() + self._weights[over // max(flowgates, 1)] @ rules.overload_cost(over_mw)
        )
        if solution.unserved_mw.any():
            weights = np.repeat(np.r_[0.0 if trading else 1.0, self._weights[1:]], balances)
            cost += float(weights @ rules.imbalance_cost(solution.unserved_mw))
        output_mw = solution.output_mw.reshape(count, len(self.units))
        energy_price = solution.energy_price.reshape(count, balances) / self._weights[:, None]
        return Dispatch(
            cost=cost,
            loading_mw=solution.loading_mw[:flowgates],
            shadow_price=solution.shadow_price[:flowgates],
            output_mw=output_mw[0],
            offer_cost=stack.minimum_cost + float(costs[: len(self._offered.step_mw)].sum()),
            energy_price=energy_price[0],
            unserved_mw=solution.unserved_mw[:balances],
            advisory_mw=output_mw[1:],
            advisory_price=energy_price[1:],
        )

    def owe(self, column: int, relief_mw: float) -> None:
        """Bind a TLR's obligation: this much less flow on a flowgate than merit order has."""
        self.owed_room_mw[column] = self.economic.loading_mw[column] - relief_mw

    def redispatch(self, room_mw: Floats, shortage_cost: Floats) -> None:
        """Dispatch with its units' flow on each flowgate within `room_mw`, up to that cost."""
        terms = self._last_terms = self._terms(room_mw, shortage_cost)
        try:
            self.dispatch, self.failure = self._dispatch(self._sced.solve(terms), terms), None
        except DispatchError as error:  # the other markets go on
            self.dispatch, self.failure = self.economic, str(error)

    def _charged(self, room_mw: Floats, price: Floats) -> Terms:
        priced, terms = np.flatnonzero(price), self._terms(room_mw)
        charge = np.zeros(len(self.units) * len(self.points))
        charge[: len(self.units)] = self._unit_gsf[:, priced] @ price[priced]
        return replace(terms, unit_charge=charge)

    def respond(
        self, room_mw: Floats, prices: Sequence[Floats], energy_price: Floats | None = None
    ) -> list[Dispatch]:
        """The dispatch that it would choose if charged each of `prices` for flow on flowgates.

        With `energy_price`, it may also buy or sell any amount at that price.
        """
        answers = []
        for price in prices:
            terms = self._charged(room_mw, price)
            if energy_price is not None:
                under_cost, over_cost = terms.under_cost.copy(), terms.over_cost.copy()
                under_cost[: len(energy_price)], over_cost[: len(energy_price)] = (
                    energy_price,
                    -energy_price,
                )
                terms = replace(terms, under_cost=under_cost, over_cost=over_cost)
            answers.append(
                self._dispatch(self._sced.solve(terms), terms, trading=energy_price is not None)
            )
        return answers

    def trade(self, price: Floats, balance: int, energy_price: float) -> Dispatch:
        """What it would choose at these flowgate prices, if one balance could buy and sell."""
        terms = self._charged(self.no_limits, price)
        under_cost, over_cost = terms.under_cost.copy(), terms.over_cost.copy()
        under_cost[balance], over_cost[balance] = energy_price, -energy_price
        terms = replace(terms, under_cost=under_cost, over_cost=over_cost)
        return self._dispatch(self._sced.solve(terms), terms, trading=True)

    def reach_mw(self, balance: int) -> tuple[float, float]:
        """How far one balance's generation could fall, and rise, from its need."""
        stack, own = self._sced.problem.stack, np.flatnonzero(self.balance_of_unit == balance)
        down_mw = float(self.generation_mw[0, balance] - stack.min_mw[own].sum())
        return down_mw, float(stack.range_mw[own].sum()) - down_mw

    def adopt(self, room_mw: Floats, price: Floats) -> None:
        """Take agreed flowgate prices. At the edge of a share its own dual is not unique."""
        self._last_terms = self._charged(room_mw, price)
        self._reprice(self._sced, price)

    def price_fixed_blocks(self) -> None:
        """The pricing pass, in which a block that is needed sets the price."""
        if self._pricing_sced is not self._sced and not self.failure:
            charged = self._last_terms.unit_charge is not None
            agreed = np.where(
                np.isinf(self._last_terms.room_mw[: len(self.monitors)]),
                self.dispatch.shadow_price,
                0.0,
            )
            self._reprice(self._pricing_sced, agreed * charged)

    def _reprice(self, sced: Sced, agreed: Floats) -> None:
        priced = self._dispatch(sced.solve(self._last_terms), self._last_terms)
        prices = {"energy_price": priced.energy_price, "shadow_price": priced.shadow_price + agreed}
        self.dispatch = replace(self.dispatch, **prices)  # type: ignore[arg-type]

    def lmp(self) -> Floats:
        """At each of its units."""
        binding = np.flatnonzero(self.dispatch.shadow_price)
        congestion = self._unit_gsf[:, binding] @ self.dispatch.shadow_price[binding]
        return (
            self.dispatch.energy_price[self.balance_of_unit] * (1 - self.loss_factor) - congestion
        )

    def most_relief_mw(self, columns: Ints) -> Floats:
        """How far below merit order it could take each of these flowgates, one at a time."""
        stack, count = self._sced.problem.stack, len(self.units)
        raised_mw, range_mw = self.economic.output_mw - stack.min_mw[:count], stack.range_mw[:count]
        relief_mw = np.zeros(len(columns))
        for balance in range(len(self.island_of_balance)):
            units = np.flatnonzero(self.balance_of_unit == balance)
            gsf = self._unit_gsf[np.ix_(units, columns)]
            order = np.argsort(gsf, axis=0)
            room_mw = range_mw[units][order]
            left_mw = raised_mw[units].sum() - (np.cumsum(room_mw, axis=0) - room_mw)
            least_mw = np.clip(left_mw, 0.0, room_mw) * np.take_along_axis(gsf, order, axis=0)
            relief_mw += raised_mw[units] @ gsf - least_mw.sum(axis=0)
        return np.maximum(relief_mw, 0.0)
