"""Security-constrained economic dispatch (SCED): the least offer cost within transmission limits.

Most limits never bind, so a limit enters the LP only once a dispatch has violated it. Until that
happens there is no LP at all, because the merit-order dispatch is optimal.
"""

from dataclasses import replace

import highspy
import numpy as np

from flowgates.arrays import Floats, sum_by
from seams.markets.dispatch.linear_program import DispatchProgram
from seams.markets.dispatch.merit_order import clear, share_ties
from seams.markets.dispatch.offers import OfferStack
from seams.markets.dispatch.problem import TOLERANCE_MW, Problem, Requirements, Solution

_LIMITS_ADDED_AT_ONCE = 100
_NEGLIGIBLE_PRICE = 1e-7  # $/MWh


class DispatchError(RuntimeError):
    """The solver did not find an optimal solution."""


def run_to_optimum(highs: highspy.Highs, failure: str) -> None:
    """Solve an LP, or raise a `DispatchError` whose message begins with `failure`."""
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        highs.clearSolver()  # an old basis can be ill-conditioned where a fresh one is not
        highs.run()
    status = highs.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        raise DispatchError(f"{failure}: {highs.modelStatusToString(status)}")


class Sced:
    """Solves one problem for changing requirements. Each solve starts from the last one's basis."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._program: DispatchProgram | None = None
        balance_of_step = problem.balance_of_unit[problem.stack.step_unit]
        self._steps_of_balance = [
            np.flatnonzero(balance_of_step == balance) for balance in range(problem.balance_count)
        ]

    def solve(self, requirements: Requirements) -> Solution:
        """Return the least-cost dispatch. Raises `DispatchError` if the solver fails."""
        solution = self.merit_order(requirements)
        within_ramps = self.problem.ramps.allow(solution.output_mw)
        overloaded = solution.loading_mw > requirements.flow_limit_mw + TOLERANCE_MW
        if within_ramps and not overloaded.any():
            return solution

        if self._program is None:
            self._program = DispatchProgram(self.problem)
            self._program.warm_start(solution, requirements, self._steps_of_balance)
        program = self._program
        if len(program.enforced) or not within_ramps:
            solution = self._optimise(program, requirements)

        while True:
            overload_mw = solution.loading_mw - requirements.flow_limit_mw
            overload_mw[program.enforced] = 0.0
            violated = np.flatnonzero(overload_mw > TOLERANCE_MW)
            if not len(violated):
                return solution
            worst_first = violated[np.argsort(-overload_mw[violated], kind="stable")]
            program.enforce(worst_first[:_LIMITS_ADDED_AT_ONCE])
            solution = self._optimise(program, requirements)

    def restack(self, stack: OfferStack) -> None:
        """Take new sizes and prices for the same steps, and keep the basis and the limits."""
        self.problem = replace(self.problem, stack=stack)
        if self._program:
            self._program.restack(self.problem)

    def unit_prices(self, solution: Solution) -> Floats:
        """Return the LMP of each unit."""
        problem, program = self.problem, self._program
        energy = solution.energy_price[problem.balance_of_unit] * problem.delivery_factor
        return (
            energy - solution.shadow_price[program.enforced] @ program.enforced_gsf
            if program
            else energy
        )

    def merit_order(self, requirements: Requirements) -> Solution:
        """Return the dispatch that ignores transmission limits and the ramps between points."""
        problem = self.problem
        stack = problem.stack
        charge = requirements.unit_charge
        step_charge = 0.0 if charge is None else charge[stack.step_unit]
        # Steps compete on their price and size as delivered to load, after losses.
        delivery_factor = problem.delivery_factor[stack.step_unit]
        step_price = (stack.step_price + step_charge) / delivery_factor
        step_mw = stack.step_mw * delivery_factor
        demand_mw = requirements.generation_mw - self._delivered_mw(stack.min_mw)

        cleared_mw = np.zeros(len(step_price))
        energy_price = np.zeros(problem.balance_count)
        for balance, steps in enumerate(self._steps_of_balance):
            supply_mw = step_mw[steps]
            supply_price = step_price[steps]
            price_cap = requirements.under_cost[balance]
            if problem.energy_curve:  # shedding load competes with the offers
                widths_mw, shares = np.array(problem.energy_curve).T
                supply_mw = np.r_[supply_mw, widths_mw]
                supply_price = np.r_[supply_price, shares * price_cap]
            taken_mw, energy_price[balance] = clear(
                supply_mw,
                supply_price,
                demand_mw[balance],
                price_floor=-requirements.over_cost[balance],
                price_cap=price_cap,
            )
            cleared_mw[steps] = taken_mw[: len(steps)]
        shadow_price = np.zeros(len(requirements.flow_limit_mw))
        return self._solution(
            requirements, cleared_mw / delivery_factor, energy_price, shadow_price
        )

    def _optimise(self, program: DispatchProgram, requirements: Requirements) -> Solution:
        """Solve the LP with the limits that it enforces so far."""
        program.update(requirements)
        run_to_optimum(program.highs, "the dispatch has no optimum")
        cleared_mw, energy_price, limit_price = program.read_solution()
        cleared_mw = self._share_ties(program, requirements, cleared_mw, energy_price, limit_price)
        shadow_price = np.zeros(len(requirements.flow_limit_mw))
        shadow_price[program.enforced] = np.where(limit_price > _NEGLIGIBLE_PRICE, limit_price, 0.0)
        return self._solution(requirements, cleared_mw, energy_price, shadow_price)

    def _share_ties(
        self,
        program: DispatchProgram,
        requirements: Requirements,
        cleared_mw: Floats,
        energy_price: Floats,
        limit_price: Floats,
    ) -> Floats:
        """Return the cleared MW with equal offers sharing, unless that would violate a limit.

        Left to itself, the simplex method fills one of two equal offers before the other.
        """
        problem = self.problem
        stack = problem.stack
        gsf = program.enforced_gsf
        lmp = energy_price[problem.balance_of_unit] * problem.delivery_factor - limit_price @ gsf
        unit_price = lmp - requirements.offer_adder
        marginal = np.flatnonzero(np.abs(stack.step_price - unit_price[stack.step_unit]) < 1e-6)
        marginal_price = stack.step_price[marginal]
        if len(set(marginal_price.tolist())) == len(marginal):
            return cleared_mw

        unit = stack.step_unit[marginal]
        binding_gsf = gsf[limit_price > _NEGLIGIBLE_PRICE]
        traits = np.vstack(
            [
                marginal_price,
                problem.balance_of_unit[unit],
                problem.delivery_factor[unit],
                binding_gsf[:, unit],
            ]
        ).T
        shared_mw = share_ties(stack.step_mw, cleared_mw, marginal, traits)

        flow_before_mw = gsf @ stack.output_mw(cleared_mw)
        allowed_mw = np.maximum(requirements.flow_limit_mw[program.enforced], flow_before_mw)
        output_mw = stack.output_mw(shared_mw)
        if problem.ramps.allow(output_mw) and (gsf @ output_mw <= allowed_mw + TOLERANCE_MW).all():
            return shared_mw
        return cleared_mw

    def _delivered_mw(self, output_mw: Floats) -> Floats:
        """Return the MW that reach the load of each balance."""
        problem = self.problem
        delivered_mw = output_mw * problem.delivery_factor
        return sum_by(problem.balance_of_unit, delivered_mw, problem.balance_count)

    def _solution(
        self,
        requirements: Requirements,
        cleared_mw: Floats,
        energy_price: Floats,
        shadow_price: Floats,
    ) -> Solution:
        output_mw = self.problem.stack.output_mw(cleared_mw)
        unserved_mw = requirements.generation_mw - self._delivered_mw(output_mw)
        unserved_mw[np.abs(unserved_mw) <= TOLERANCE_MW] = 0.0
        return Solution(
            cleared_mw=cleared_mw,
            output_mw=output_mw,
            energy_price=energy_price,
            unserved_mw=unserved_mw,
            loading_mw=self.problem.limits.loading_mw(output_mw),
            shadow_price=shadow_price,
        )
