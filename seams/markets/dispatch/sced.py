"""Security-constrained economic dispatch: least offer cost within the limits that matter.

Most limits never bind, so a limit enters the LP only once a dispatch has broken it. Until one
does there is no LP at all, because merit order is then the answer.
"""

from dataclasses import dataclass, field
from typing import Protocol

import highspy
import numpy as np
from scipy import sparse

from flowgates.arrays import Flags, Floats, Ints, sum_by
from seams.markets.dispatch.merit_order import clear, share_ties
from seams.markets.dispatch.offers import Stack
from seams.markets.rules import Steps

TOLERANCE_MW = 1e-6
_LIMITS_AT_ONCE = 100
_SMALLEST_FACTOR = 1e-9  # HiGHS drops anything smaller
_NO_PRICE = 1e-7


class DispatchError(RuntimeError):
    """The solver gave no optimum."""


def run_to_optimum(highs: highspy.Highs, failure: str) -> None:
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        highs.clearSolver()  # an old basis can be ill-conditioned where a fresh one is not
        highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise DispatchError(f"{failure}: {highs.modelStatusToString(status)}")


class Limits(Protocol):
    """Linear limits on the output of a stack's units."""

    def loading_mw(self, output_mw: Floats) -> Floats:
        """The units' flow on every limit."""

    def gsf(self, limits: Ints) -> Floats:
        """A row of unit factors for each of these limits."""


@dataclass(frozen=True, eq=False)
class DenseLimits:
    """Every flowgate at each point in time, for a stack that repeats its units at each point."""

    unit_gsf: Floats  # a row for each unit
    points: int = 1

    def loading_mw(self, output_mw: Floats) -> Floats:
        return (output_mw.reshape(self.points, len(self.unit_gsf)) @ self.unit_gsf).ravel()

    def gsf(self, limits: Ints) -> Floats:
        point, column = np.divmod(limits, self.unit_gsf.shape[1])
        rows = np.zeros((len(limits), self.points, len(self.unit_gsf)))
        rows[np.arange(len(limits)), point] = self.unit_gsf[:, column].T
        return rows.reshape(len(limits), self.points * len(self.unit_gsf))


@dataclass(frozen=True, eq=False)
class Ramps:
    """`later` units are within `mw` of `earlier` ones."""

    earlier: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    later: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    mw: Floats = field(default_factory=lambda: np.zeros(0))

    def kept_by(self, output_mw: Floats) -> bool:
        moved_mw = np.abs(output_mw[self.later] - output_mw[self.earlier])
        return bool((moved_mw <= self.mw + TOLERANCE_MW).all())


@dataclass(frozen=True, eq=False)
class Problem:
    """What stays the same from one solve to the next."""

    stack: Stack
    balance_of_unit: Ints
    balances: int
    limits: Limits
    delivery: Floats  # of each unit: the MW that reach load for each MW that it makes
    ramps: Ramps = field(default_factory=Ramps)
    limit_steps: Steps = ()  # the first MW over a limit cost less than its shortage cost
    energy_steps: Steps = ()  # and the first MW of load not served


@dataclass(frozen=True, eq=False)
class Terms:
    """What a solve must meet. Anything may be broken at its cost, so there is always an answer."""

    generation_mw: Floats  # of each balance
    under_cost: Floats  # $/MWh of generating less than that
    over_cost: Floats  # and more
    room_mw: Floats  # on each limit; infinite for none
    shortage_cost: Floats  # $/MWh of breaking it
    stepped: Flags  # the limits that have the demand curve
    unit_charge: Floats | None = None  # $/MWh added to each unit's offer


@dataclass(frozen=True, eq=False)
class Solution:
    cleared_mw: Floats  # of each step
    output_mw: Floats
    energy_price: Floats  # of each balance
    unserved_mw: Floats  # of each balance; negative for generation that has nowhere to go
    loading_mw: Floats  # of each limit
    shadow_price: Floats


class Sced:
    """One LP, kept between solves so that each starts from the last one's basis.

    Columns: units; for each balance, over, under and the energy steps; the offers' steps; then
    for each limit its shortage and its steps. Rows: balances, a tie from each unit to its steps,
    ramps, then the limits.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._highs: highspy.Highs | None = None
        self._added = np.zeros(0, dtype=np.int64)
        self._gsf = np.zeros((0, len(problem.stack.units)))
        self._balance_of_step = problem.balance_of_unit[problem.stack.step_unit]
        self._steps_of = [
            np.flatnonzero(self._balance_of_step == at) for at in range(problem.balances)
        ]
        self._first_step = len(problem.stack.units) + problem.balances * (
            2 + len(problem.energy_steps)
        )

    def solve(self, terms: Terms) -> Solution:
        solution = self.merit_order(terms)
        ramps_kept = self.problem.ramps.kept_by(solution.output_mw)
        if ramps_kept and not (solution.loading_mw > terms.room_mw + TOLERANCE_MW).any():
            return solution
        if self._highs is None:
            self._start_from(solution, terms)
        if len(self._added) or not ramps_kept:
            solution = self._optimise(terms)
        while True:
            over_mw = solution.loading_mw - terms.room_mw
            over_mw[self._added] = 0.0
            broken = np.flatnonzero(over_mw > TOLERANCE_MW)
            if not len(broken):
                return solution
            self._add(broken[np.argsort(-over_mw[broken], kind="stable")[:_LIMITS_AT_ONCE]])
            solution = self._optimise(terms)

    def merit_order(self, terms: Terms) -> Solution:
        """The dispatch that ignores every limit, and the ramps between points."""
        problem, stack, charge = self.problem, self.problem.stack, terms.unit_charge
        delivery = problem.delivery[stack.step_unit]
        price = (stack.step_price + (0.0 if charge is None else charge[stack.step_unit])) / delivery
        step_mw, wanted_mw = (
            stack.step_mw * delivery,
            terms.generation_mw - self._delivered(stack.min_mw),
        )
        cleared_mw, energy_price = np.zeros(len(price)), np.zeros(problem.balances)
        for balance, steps in enumerate(self._steps_of):
            offers, cap = (step_mw[steps], price[steps]), terms.under_cost[balance]
            if problem.energy_steps:
                widths_mw, shares = np.array(problem.energy_steps).T
                offers = np.r_[offers[0], widths_mw], np.r_[offers[1], shares * cap]
            taken_mw, energy_price[balance] = clear(
                *offers, wanted_mw[balance], (-terms.over_cost[balance], cap)
            )
            cleared_mw[steps] = taken_mw[: len(steps)]
        return self._solution(
            terms, cleared_mw / delivery, energy_price, np.zeros(len(terms.room_mw))
        )

    def _delivered(self, unit_mw: Floats) -> Floats:
        return sum_by(
            self.problem.balance_of_unit, unit_mw * self.problem.delivery, self.problem.balances
        )

    def _solution(
        self, terms: Terms, cleared_mw: Floats, energy_price: Floats, shadow_price: Floats
    ) -> Solution:
        output_mw = self.problem.stack.output_mw(cleared_mw)
        unserved_mw = terms.generation_mw - self._delivered(output_mw)
        unserved_mw[np.abs(unserved_mw) <= TOLERANCE_MW] = 0.0
        loading_mw = self.problem.limits.loading_mw(output_mw)
        return Solution(cleared_mw, output_mw, energy_price, unserved_mw, loading_mw, shadow_price)

    def _model(self) -> highspy.Highs:
        if self._highs is not None:
            return self._highs
        problem, stack, ramps = self.problem, self.problem.stack, self.problem.ramps
        units, steps, balances = len(stack.units), len(stack.step_mw), problem.balances
        self._highs = highs = highspy.Highs()
        options = {"output_flag": False, "presolve": "off", "solver": "simplex"}
        for option, value in (options | {"simplex_dual_edge_weight_strategy": 1}).items():
            highs.setOptionValue(option, value)
        slack_mw = np.repeat([np.inf, np.inf, *(mw for mw, _ in problem.energy_steps)], balances)
        lower = np.r_[
            np.full(units, -np.inf), np.zeros(len(slack_mw) + steps)
        ]  # steps bound a unit
        highs.addVars(len(lower), lower, np.r_[np.full(units, np.inf), slack_mw, stack.step_mw])
        highs.changeColsCost(steps, _indices(self._first_step, steps), stack.step_price)

        members = _incidence(problem.balance_of_unit, balances) @ sparse.diags_array(
            problem.delivery
        )
        signs = np.r_[-1.0, np.ones(1 + len(problem.energy_steps))][None]
        moves = (_incidence(ramps.later, units) - _incidence(ramps.earlier, units)).T
        blocks = [
            [members, sparse.kron(signs, sparse.eye_array(balances)), None],
            [sparse.eye_array(units), None, -_incidence(stack.step_unit, units)],
            [moves, None, None],
        ]
        sides = np.r_[np.zeros(balances), stack.min_mw]
        _add_rows(
            highs,
            sparse.block_array(blocks, format="csr"),
            np.r_[sides, -ramps.mw],
            np.r_[sides, ramps.mw],
        )
        return highs

    def _start_from(self, merit: Solution, terms: Terms) -> None:
        """Merit order is optimal but for the limits, which is just what the dual simplex wants.

        From no basis it would spend a pivot on every unit, each across the limits' dense rows.
        """
        problem, stack, highs = self.problem, self.problem.stack, self._model()
        units, unit, status = len(stack.units), stack.step_unit, highspy.HighsBasisStatus
        worth = merit.energy_price[problem.balance_of_unit] * problem.delivery
        margin = (
            stack.step_price
            - (worth - (0.0 if terms.unit_charge is None else terms.unit_charge))[unit]
        )
        columns = np.r_[
            np.ones(units), np.zeros(self._first_step - units), np.where(margin < 0, 2, 0)
        ].astype(int)
        for balance, steps in enumerate(self._steps_of):
            nearest = steps[np.argmin(np.abs(margin[steps]))] if len(steps) else None
            columns[units + balance if nearest is None else self._first_step + nearest] = 1
        basis, kinds = highspy.HighsBasis(), (status.kLower, status.kBasic, status.kUpper)
        basis.col_status = [kinds[each] for each in columns.tolist()]
        basis.row_status = [status.kLower] * (problem.balances + units) + [status.kBasic] * len(
            problem.ramps.mw
        )
        basis.valid, basis.alien = True, False
        highs.setBasis(basis)

    def _add(self, limits: Ints) -> None:
        highs, count, gsf = self._model(), len(limits), self.problem.limits.gsf(limits)
        slacks = 1 + len(self.problem.limit_steps)
        blocks = [
            sparse.csr_array(np.where(np.abs(gsf) > _SMALLEST_FACTOR, gsf, 0.0)),
            sparse.csr_array((count, highs.getNumCol() - gsf.shape[1])),
            sparse.kron(sparse.eye_array(count), -np.ones((1, slacks))),
        ]
        highs.addVars(count * slacks, np.zeros(count * slacks), np.full(count * slacks, np.inf))
        _add_rows(
            highs,
            sparse.hstack(blocks, format="csr"),
            np.full(count, -np.inf),
            np.full(count, np.inf),
        )
        self._added, self._gsf = np.r_[self._added, limits], np.vstack([self._gsf, gsf])

    def _set(self, terms: Terms) -> highspy.Highs:
        problem, highs, added = self.problem, self._model(), self._added
        charge = (
            np.zeros(len(problem.stack.units)) if terms.unit_charge is None else terms.unit_charge
        )
        under = np.outer([1.0, *(share for _, share in problem.energy_steps)], terms.under_cost)
        widths_mw, shares = np.array([(np.inf, 1.0), *problem.limit_steps]).T
        slacks = _indices(self._first_step + len(problem.stack.step_mw), len(added) * len(shares))
        costs = np.r_[
            charge,
            terms.over_cost,
            under.ravel(),
            np.outer(terms.shortage_cost[added], shares).ravel(),
        ]
        highs.changeColsCost(len(costs), np.r_[_indices(0, self._first_step), slacks], costs)
        if problem.limit_steps:
            upper = np.where(
                terms.stepped[added, None] | np.isinf(widths_mw), widths_mw, 0.0
            ).ravel()
            highs.changeColsBounds(len(slacks), slacks, np.zeros(len(slacks)), upper)
        rows = np.r_[
            _indices(0, problem.balances), _indices(highs.getNumRow() - len(added), len(added))
        ]
        lower = np.r_[terms.generation_mw, np.full(len(added), -np.inf)]
        highs.changeRowsBounds(
            len(rows), rows, lower, np.r_[terms.generation_mw, terms.room_mw[added]]
        )
        return highs

    def _optimise(self, terms: Terms) -> Solution:
        highs, added, stack = self._set(terms), self._added, self.problem.stack
        run_to_optimum(highs, "the dispatch has no optimum")
        found, steps = (
            highs.getSolution(),
            slice(self._first_step, self._first_step + len(stack.step_mw)),
        )
        duals, cleared_mw = np.array(found.row_dual), np.array(found.col_value[steps])
        prices = -duals[len(duals) - len(added) :]
        shadow_price = np.zeros(len(terms.room_mw))
        shadow_price[added] = np.where(prices > _NO_PRICE, prices, 0.0)
        cleared_mw = self._shared(terms, cleared_mw, duals[: self.problem.balances], prices)
        return self._solution(terms, cleared_mw, duals[: self.problem.balances], shadow_price)

    def _shared(
        self, terms: Terms, cleared_mw: Floats, energy_price: Floats, prices: Floats
    ) -> Floats:
        """The simplex fills one of two equal offers first. Share them, if that breaks nothing."""
        problem, stack = self.problem, self.problem.stack
        worth = energy_price[problem.balance_of_unit] * problem.delivery - prices @ self._gsf
        worth = worth - (0.0 if terms.unit_charge is None else terms.unit_charge)
        marginal = np.flatnonzero(np.abs(stack.step_price - worth[stack.step_unit]) < 1e-6)
        if len(set(stack.step_price[marginal].tolist())) == len(marginal):
            return cleared_mw
        unit, binding = stack.step_unit[marginal], self._gsf[prices > _NO_PRICE]
        alike = [stack.step_price[marginal], problem.balance_of_unit[unit], problem.delivery[unit]]
        shared_mw = share_ties(
            stack.step_mw, cleared_mw, marginal, np.vstack([alike, binding[:, unit]]).T
        )
        before_mw, after_mw = (stack.output_mw(each) for each in (cleared_mw, shared_mw))
        allowed_mw = np.maximum(terms.room_mw[self._added], self._gsf @ before_mw) + TOLERANCE_MW
        kept = problem.ramps.kept_by(after_mw) and (self._gsf @ after_mw <= allowed_mw).all()
        return shared_mw if kept else cleared_mw


def _indices(first: int, count: int) -> np.ndarray:
    return np.arange(first, first + count, dtype=np.int32)


def _incidence(row_of_column: Ints, rows: int) -> sparse.csr_array:
    columns = len(row_of_column)
    entries = np.ones(columns), (row_of_column, np.arange(columns))
    return sparse.csr_array(entries, shape=(rows, columns))


def _add_rows(highs: highspy.Highs, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
    starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    highs.addRows(len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data)
