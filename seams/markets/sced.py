"""Security-constrained economic dispatch: least offer cost within the limits that matter.

Most limits never bind, so a limit enters the LP only once a dispatch has broken it. Until one
does there is no LP at all, because merit order is then the answer.
"""

from dataclasses import dataclass
from typing import Protocol

import highspy
import numpy as np
from scipy import sparse

from flowgates.arrays import Floats, Ints, sum_by
from seams.markets.offers import Stack

TOLERANCE_MW = 1e-6
_LIMITS_AT_ONCE = 100
_SMALLEST_FACTOR = 1e-9  # HiGHS drops anything smaller


class DispatchError(RuntimeError):
    """The solver gave no optimum."""


class Limits(Protocol):
    """Linear limits on the output of a stack's units."""

    def loading_mw(self, output_mw: Floats) -> Floats:
        """The units' flow on every limit."""

    def gsf(self, limits: Ints) -> Floats:
        """A row of unit factors for each of these limits."""


@dataclass(frozen=True, eq=False)
class DenseLimits:
    unit_gsf: Floats  # a row for each unit

    def loading_mw(self, output_mw: Floats) -> Floats:
        return output_mw @ self.unit_gsf

    def gsf(self, limits: Ints) -> Floats:
        return self.unit_gsf[:, limits].T


@dataclass(frozen=True, eq=False)
class Terms:
    """What a solve must meet. Anything may be broken at its cost, so there is always an answer."""

    generation_mw: Floats  # of each balance
    under_cost: Floats  # $/MWh of generating less than that
    over_cost: Floats  # and more
    room_mw: Floats  # on each limit; infinite for none
    shortage_cost: Floats  # $/MWh of breaking it
    unit_charge: Floats | None = None  # $/MWh added to each unit's offer


@dataclass(frozen=True, eq=False)
class Dispatch:
    output_mw: Floats
    offer_cost: float  # $/h
    energy_price: Floats  # of each balance
    unserved_mw: Floats  # of each balance; negative for generation that has nowhere to go
    loading_mw: Floats  # of each limit
    shadow_price: Floats


class Sced:
    """One LP, kept between solves so that each starts from the last one's basis."""

    def __init__(self, stack: Stack, balance_of_unit: Ints, balances: int, limits: Limits) -> None:
        self.stack, self._limits = stack, limits
        self._balance_of_unit, self._balances = balance_of_unit, balances
        self._highs: highspy.Highs | None = None
        self._added = np.zeros(0, dtype=np.int64)

    def solve(self, terms: Terms) -> Dispatch:
        dispatch = self.merit_order(terms)
        if not np.any(dispatch.loading_mw > terms.room_mw + TOLERANCE_MW):
            return dispatch
        if len(self._added):
            dispatch = self._optimise(terms)
        while True:
            over_mw = dispatch.loading_mw - terms.room_mw
            over_mw[self._added] = 0.0
            broken = np.flatnonzero(over_mw > TOLERANCE_MW)
            if not len(broken):
                return dispatch
            self._add(broken[np.argsort(-over_mw[broken], kind="stable")[:_LIMITS_AT_ONCE]])
            dispatch = self._optimise(terms)

    def merit_order(self, terms: Terms) -> Dispatch:
        """The dispatch that ignores every limit. Equal offers share in proportion."""
        stack, charge = self.stack, terms.unit_charge
        price = stack.step_price if charge is None else stack.step_price + charge[stack.step_unit]
        wanted_mw = terms.generation_mw - self._by_balance(stack.min_mw)
        cleared_mw, energy_price = np.zeros(len(price)), np.zeros(self._balances)
        balance_of_step = self._balance_of_unit[stack.step_unit]
        for balance in range(self._balances):
            steps = np.flatnonzero(balance_of_step == balance)
            cleared_mw[steps], energy_price[balance] = _clear(
                stack.step_mw[steps],
                price[steps],
                wanted_mw[balance],
                (-terms.over_cost[balance], terms.under_cost[balance]),
            )
        return self._dispatch(terms, cleared_mw, energy_price, np.zeros(len(terms.room_mw)))

    def _by_balance(self, unit_mw: Floats) -> Floats:
        return sum_by(self._balance_of_unit, unit_mw, self._balances)

    def _dispatch(
        self, terms: Terms, cleared_mw: Floats, energy_price: Floats, shadow_price: Floats
    ) -> Dispatch:
        output_mw = self.stack.output_mw(cleared_mw)
        unserved_mw = terms.generation_mw - self._by_balance(output_mw)
        return Dispatch(
            output_mw=output_mw,
            offer_cost=self.stack.minimum_cost + float(cleared_mw @ self.stack.step_price),
            energy_price=energy_price,
            unserved_mw=np.where(np.abs(unserved_mw) > TOLERANCE_MW, unserved_mw, 0.0),
            loading_mw=self._limits.loading_mw(output_mw),
            shadow_price=shadow_price,
        )

    # Columns: units, under and over for each balance, steps, then a shortage for each limit.
    # Rows: balances, a tie from each unit to its steps, then the limits.

    def _model(self) -> highspy.Highs:
        if self._highs is None:
            stack, balances = self.stack, self._balances
            units, steps = len(stack.units), len(stack.step_mw)
            self._highs = highs = highspy.Highs()
            highs.setOptionValue("output_flag", False)
            highs.setOptionValue("presolve", "off")
            highs.setOptionValue("solver", "simplex")
            lower = np.r_[stack.min_mw, np.zeros(2 * balances + steps)]
            upper = np.r_[
                stack.min_mw + stack.range_mw, np.full(2 * balances, np.inf), stack.step_mw
            ]
            highs.addVars(len(lower), lower, upper)
            first_step = units + 2 * balances
            highs.changeColsCost(steps, _indices(first_step, steps), stack.step_price)
            members = _incidence(self._balance_of_unit, balances)
            slack = sparse.eye_array(balances)
            ties = [sparse.eye_array(units), None, None, -_incidence(stack.step_unit, units)]
            matrix = sparse.block_array([[members, slack, -slack, None], ties], format="csr")
            sides = np.r_[np.zeros(balances), stack.min_mw]
            _add_rows(highs, matrix, sides, sides)
        return self._highs

    def _add(self, limits: Ints) -> None:
        highs, count = self._model(), len(limits)
        gsf = self._limits.gsf(limits)
        matrix = sparse.hstack(
            [
                sparse.csr_array(np.where(np.abs(gsf) > _SMALLEST_FACTOR, gsf, 0.0)),
                sparse.csr_array((count, highs.getNumCol() - gsf.shape[1])),
                -sparse.eye_array(count),
            ],
            format="csr",
        )
        highs.addVars(count, np.zeros(count), np.full(count, np.inf))
        _add_rows(highs, matrix, np.full(count, -np.inf), np.full(count, np.inf))
        self._added = np.r_[self._added, limits]

    def _optimise(self, terms: Terms) -> Dispatch:
        highs, added, balances = self._model(), self._added, self._balances
        units, steps = len(self.stack.units), len(self.stack.step_mw)
        first_step, first_limit = units + 2 * balances, balances + units
        charge = np.zeros(units) if terms.unit_charge is None else terms.unit_charge
        costs = np.r_[charge, terms.under_cost, terms.over_cost, terms.shortage_cost[added]]
        columns = np.r_[_indices(0, first_step), _indices(first_step + steps, len(added))]
        highs.changeColsCost(len(columns), columns, costs)
        rows = np.r_[_indices(0, balances), _indices(first_limit, len(added))]
        lower = np.r_[terms.generation_mw, np.full(len(added), -np.inf)]
        highs.changeRowsBounds(
            len(rows), rows, lower, np.r_[terms.generation_mw, terms.room_mw[added]]
        )

        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()  # an old basis can be ill-conditioned where a fresh one is not
            highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise DispatchError(f"the dispatch has no optimum: {highs.modelStatusToString(status)}")
        solution = highs.getSolution()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        shadow_price = np.zeros(len(terms.room_mw))
        shadow_price[added] = np.where(duals[first_limit:] < -1e-7, -duals[first_limit:], 0.0)
        cleared_mw = values[first_step : first_step + steps]
        return self._dispatch(terms, cleared_mw, duals[:balances], shadow_price)


def _clear(
    step_mw: Floats, price: Floats, wanted_mw: float, price_range: tuple[float, float]
) -> tuple[Floats, float]:
    """Fill steps from the cheapest up. The price is that of the next MW."""
    order = np.argsort(price, kind="stable")
    marginal = int(np.searchsorted(np.cumsum(step_mw[order]), wanted_mw + 1e-9, side="right"))
    clearing = price[order[marginal]] if marginal < len(order) else np.inf
    clearing = float(np.clip(clearing if wanted_mw > -1e-9 else -np.inf, *price_range))
    cleared_mw, at_margin = np.where(price < clearing, step_mw, 0.0), price == clearing
    if (tied_mw := step_mw[at_margin].sum()) > 0:
        share = np.clip((wanted_mw - cleared_mw.sum()) / tied_mw, 0.0, 1.0)
        cleared_mw[at_margin] = step_mw[at_margin] * share
    return cleared_mw, clearing


def _indices(first: int, count: int) -> np.ndarray:
    return np.arange(first, first + count, dtype=np.int32)


def _incidence(row_of_column: Ints, rows: int) -> sparse.csr_array:
    columns = len(row_of_column)
    entries = np.ones(columns), (row_of_column, np.arange(columns))
    return sparse.csr_array(entries, shape=(rows, columns))


def _add_rows(highs: highspy.Highs, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
    starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    highs.addRows(len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data)
