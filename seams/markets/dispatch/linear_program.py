"""The dispatch problem laid out as a linear program (LP) for the HiGHS solver."""

from collections.abc import Sequence

import highspy
import numpy as np
from scipy import sparse

from flowgates.arrays import Floats, Ints
from seams.markets.dispatch.problem import Problem, Requirements, Solution

_SMALLEST_FACTOR = 1e-9  # HiGHS drops anything smaller
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,  # Devex
}
_AT_LOWER, _BASIC, _AT_UPPER = range(3)


class DispatchProgram:
    """A HiGHS model of one problem. It starts with no transmission limits, and gains them later.

    The columns, in order, are:

    1. each unit's output;
    2. each balance's excess, then its shortage, then each step of the energy demand curve;
    3. the MW cleared of each offer step;
    4. for each enforced limit, its overload and the steps of its demand curve.

    The rows are the balances, a row that ties each unit to its offer steps, the ramp limits and
    then the enforced limits.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._unit_count = len(problem.stack.units)
        self._step_count = len(problem.stack.step_mw)
        slacks_per_balance = 2 + len(problem.energy_curve)
        self._first_step_column = self._unit_count + problem.balance_count * slacks_per_balance

        self.enforced = np.zeros(0, dtype=np.int64)  # the limits in the LP, in order of their rows
        self.enforced_gsf = np.zeros((0, self._unit_count))
        self.highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self.highs.setOptionValue(option, value)
        self._add_columns()
        self._add_balances_and_ramps()

    def _add_columns(self) -> None:
        problem = self._problem
        stack = problem.stack
        curve_widths_mw = [width_mw for width_mw, _ in problem.energy_curve]
        slack_mw = np.repeat([np.inf, np.inf, *curve_widths_mw], problem.balance_count)
        # A unit's output needs no bounds of its own, because its steps bound it.
        unbounded = np.full(self._unit_count, np.inf)
        lower = np.r_[-unbounded, np.zeros(len(slack_mw) + self._step_count)]
        upper = np.r_[unbounded, slack_mw, stack.step_mw]
        self.highs.addVars(len(lower), lower, upper)
        step_columns = _indices(self._first_step_column, self._step_count)
        self.highs.changeColsCost(self._step_count, step_columns, stack.step_price)

    def restack(self, problem: Problem) -> None:
        """Take new sizes and prices for the same steps."""
        self._problem = problem
        count, stack = self._step_count, problem.stack
        columns = _indices(self._first_step_column, count)
        self.highs.changeColsBounds(count, columns, np.zeros(count), stack.step_mw)
        self.highs.changeColsCost(count, columns, stack.step_price)

    def _add_balances_and_ramps(self) -> None:
        problem = self._problem
        stack = problem.stack
        ramps = problem.ramps
        units = self._unit_count

        membership = _incidence(problem.balance_of_unit, problem.balance_count)
        delivered = membership @ sparse.diags_array(problem.delivery_factor)
        slack_signs = np.r_[-1.0, np.ones(1 + len(problem.energy_curve))][None]
        slacks = sparse.kron(slack_signs, sparse.eye_array(problem.balance_count))
        output_changes = (_incidence(ramps.later, units) - _incidence(ramps.earlier, units)).T
        blocks = [
            [delivered, slacks, None],
            [sparse.eye_array(units), None, -_incidence(stack.step_unit, units)],
            [output_changes, None, None],
        ]
        totals_mw = np.r_[np.zeros(problem.balance_count), stack.min_mw]
        self._add_rows(
            sparse.block_array(blocks, format="csr"),
            lower=np.r_[totals_mw, -ramps.mw],
            upper=np.r_[totals_mw, ramps.mw],
        )

    def _add_rows(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> None:
        starts = matrix.indptr[:-1].astype(np.int32)
        columns = matrix.indices.astype(np.int32)
        self.highs.addRows(len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data)

    def warm_start(
        self, merit_order: Solution, requirements: Requirements, steps_of_balance: Sequence[Ints]
    ) -> None:
        """Give the solver the basis of the merit-order dispatch.

        That basis is optimal except for the limits, which is what the dual simplex method needs.
        With no basis it would spend a pivot on every unit, each across the limits' dense rows.
        """
        problem = self._problem
        stack = problem.stack
        unit_price = merit_order.energy_price[problem.balance_of_unit] * problem.delivery_factor
        reduced_cost = stack.step_price - (unit_price - requirements.offer_adder)[stack.step_unit]
        column_status = np.r_[
            np.full(self._unit_count, _BASIC),
            np.full(self._first_step_column - self._unit_count, _AT_LOWER),
            np.where(reduced_cost < 0, _AT_UPPER, _AT_LOWER),
        ]
        # Each balance needs one basic column: its marginal step, or its excess if it has no steps.
        for balance, steps in enumerate(steps_of_balance):
            if len(steps):
                marginal_step = steps[np.argmin(np.abs(reduced_cost[steps]))]
                column_status[self._first_step_column + marginal_step] = _BASIC
            else:
                column_status[self._unit_count + balance] = _BASIC

        status = highspy.HighsBasisStatus
        highs_status = {_AT_LOWER: status.kLower, _BASIC: status.kBasic, _AT_UPPER: status.kUpper}
        equality_rows = [status.kLower] * (problem.balance_count + self._unit_count)
        ramp_rows = [status.kBasic] * len(problem.ramps.mw)
        basis = highspy.HighsBasis()
        basis.col_status = [highs_status[code] for code in column_status.tolist()]
        basis.row_status = equality_rows + ramp_rows
        basis.valid = True
        basis.alien = False
        self.highs.setBasis(basis)

    def enforce(self, limits: Ints) -> None:
        """Add a row and overload columns for each of these limits. `update` sets their bounds."""
        count = len(limits)
        gsf = self._problem.limits.gsf(limits)
        slacks_per_limit = 1 + len(self._problem.limit_curve)
        blocks = [
            sparse.csr_array(np.where(np.abs(gsf) > _SMALLEST_FACTOR, gsf, 0.0)),
            sparse.csr_array((count, self.highs.getNumCol() - gsf.shape[1])),
            sparse.kron(sparse.eye_array(count), -np.ones((1, slacks_per_limit))),
        ]
        slack_count = count * slacks_per_limit
        self.highs.addVars(slack_count, np.zeros(slack_count), np.full(slack_count, np.inf))
        self._add_rows(
            sparse.hstack(blocks, format="csr"),
            lower=np.full(count, -np.inf),
            upper=np.full(count, np.inf),
        )
        self.enforced = np.r_[self.enforced, limits]
        self.enforced_gsf = np.vstack([self.enforced_gsf, gsf])

    def update(self, requirements: Requirements) -> None:
        """Set the costs and bounds for the next solve."""
        self._update_columns(requirements)
        self._update_rows(requirements)

    def _update_columns(self, requirements: Requirements) -> None:
        problem = self._problem
        unit_charge = requirements.unit_charge
        if unit_charge is None:
            unit_charge = np.zeros(self._unit_count)
        energy_shares = [1.0, *(share for _, share in problem.energy_curve)]
        widths_mw, limit_shares = np.array([(np.inf, 1.0), *problem.limit_curve]).T
        overload_columns = _indices(
            self._first_step_column + self._step_count, len(self.enforced) * len(limit_shares)
        )
        columns = np.r_[_indices(0, self._first_step_column), overload_columns]
        costs = np.r_[
            unit_charge,
            requirements.over_cost,
            np.outer(energy_shares, requirements.under_cost).ravel(),
            np.outer(requirements.shortage_cost[self.enforced], limit_shares).ravel(),
        ]
        self.highs.changeColsCost(len(costs), columns, costs)

        if problem.limit_curve:
            # A limit without the demand curve may use only the unbounded column, at full cost.
            usable = requirements.uses_limit_curve[self.enforced, None] | np.isinf(widths_mw)
            upper = np.where(usable, widths_mw, 0.0).ravel()
            self.highs.changeColsBounds(len(upper), overload_columns, np.zeros(len(upper)), upper)

    def _update_rows(self, requirements: Requirements) -> None:
        limit_count = len(self.enforced)
        rows = np.r_[
            _indices(0, self._problem.balance_count),
            _indices(self.highs.getNumRow() - limit_count, limit_count),
        ]
        lower = np.r_[requirements.generation_mw, np.full(limit_count, -np.inf)]
        upper = np.r_[requirements.generation_mw, requirements.flow_limit_mw[self.enforced]]
        self.highs.changeRowsBounds(len(rows), rows, lower, upper)

    def read_solution(self) -> tuple[Floats, Floats, Floats]:
        """Return each step's cleared MW, each balance's price and each enforced limit's price."""
        solution = self.highs.getSolution()
        first = self._first_step_column
        cleared_mw = np.array(solution.col_value[first : first + self._step_count])
        duals = np.array(solution.row_dual)
        energy_price = duals[: self._problem.balance_count]
        limit_price = -duals[len(duals) - len(self.enforced) :]
        return cleared_mw, energy_price, limit_price


def _indices(first: int, count: int) -> np.ndarray:
    return np.arange(first, first + count, dtype=np.int32)


def _incidence(row_of_column: Ints, rows: int) -> sparse.csr_array:
    """Return a matrix that has a single 1 in each column, in the row given for that column."""
    columns = len(row_of_column)
    positions = row_of_column, np.arange(columns)
    return sparse.csr_array((np.ones(columns), positions), shape=(rows, columns))
