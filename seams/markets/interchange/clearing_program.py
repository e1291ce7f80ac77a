"""The LP that clears interchange without seeing any unit's offer (Dantzig-Wolfe decomposition).

It announces prices, and blends the markets' answers to them at least total cost. It has all of
the network's flowgates, so a trade is charged for every flowgate that it loads.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import highspy
import numpy as np

from flowgates.arrays import Floats
from idc.factors import Factors
from seams.markets.dispatch.sced import run_to_optimum
from seams.markets.interchange.sellers import PriceResponse, Seller
from seams.markets.interchange.terms import Bid, Binding, Interface
from seams.markets.rules import DispatchRules

_MOST_EXCHANGES = 80
_NEGLIGIBLE_SAVING = 0.05  # $/h
_NEGLIGIBLE_PRICE = 1e-6  # $/MWh
# Existing tags may already violate an interface's limit or a market's reserve. The LP allows that
# at this multiple of the energy shortage cost, so that it always has a solution.
_VIOLATION_COST_MULTIPLE = 3


@dataclass(frozen=True)
class Trade:
    """A transfer that the clearing may award, from zero up to `most_mw`.

    A dispatched end is supplied or absorbed by its market's dispatch. At any other end the BA's
    units move by participation, and `cost` includes the price of the energy there.
    """

    bid: Bid | None
    path: tuple[str, ...]
    most_mw: float
    cost: float  # $/MWh
    dispatch_source: bool = True
    dispatch_sink: bool = True


@dataclass(frozen=True)
class ScheduleHeadroom:
    """The further MW that may be scheduled in one direction, and the limit that sets them."""

    mw: float
    constraint: Literal["transfer", "ramp"]


@dataclass(frozen=True)
class InterfaceHeadroom:
    """An interface, with its headroom in each direction."""

    interface: Interface
    forward: ScheduleHeadroom
    reverse: ScheduleHeadroom


@dataclass(frozen=True)
class ClearingSolution:
    """The optimum of a clearing's LP."""

    trade_mw: list[float]  # awarded to each trade
    energy_prices: dict[str, float]  # by market
    binding: dict[str, Binding]  # by interface


class ClearingProgram:
    """The LP of one clearing.

    The rows, in order, are:

    1. the headroom of each flowgate that has a limit;
    2. for each market, the weights of its answers, which sum to one;
    3. for each market, the balance between its export and the trades;
    4. the headroom of each interface;
    5. for each market, the most that it will import and export.

    The columns are the trades, the violations of those rows, and then the markets' answers.
    """

    def __init__(
        self,
        *,
        factors: Factors,
        sellers: Sequence[Seller],
        flowgate_headroom_mw: Floats,
        interfaces: Sequence[InterfaceHeadroom],
        trades: Sequence[Trade],
        rules: DispatchRules,
    ) -> None:
        self._factors = factors
        self._sellers = sellers
        self._interfaces = interfaces
        self._rules = rules
        self._trade_count = len(trades)
        self._limited = np.isfinite(flowgate_headroom_mw)

        self._first_weight_row = int(self._limited.sum())
        self._first_balance_row = self._first_weight_row + len(sellers)
        self._first_interface_row = self._first_balance_row + len(sellers)

        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._add_rows(flowgate_headroom_mw[self._limited])
        for trade in trades:
            self._add_trade(trade)
        self._add_violations()

    def solve(self) -> ClearingSolution:
        """Exchange prices with the markets until none has an answer that would lower the cost."""
        flowgate_price = np.zeros(len(self._limited))
        energy_prices = [seller.start_price for seller in self._sellers]
        break_even_costs = [np.inf] * len(self._sellers)
        for index, seller in enumerate(self._sellers):
            self._add_answer(index, seller.start)

        for exchange in range(_MOST_EXCHANGES):
            saving = 0.0
            for index, seller in enumerate(self._sellers):
                energy_price = energy_prices[index]
                answers = seller.answer(flowgate_price, _trial_prices(energy_price, exchange))
                for answer in answers:
                    self._add_answer(index, answer)
                priced_cost = _priced_cost(answers[0], flowgate_price, energy_price)
                saving += max(break_even_costs[index] - priced_cost, 0.0)

            run_to_optimum(self._highs, "interchange did not clear")
            duals = np.array(self._highs.getSolution().row_dual)
            flowgate_price[self._limited] = np.maximum(-duals[: self._first_weight_row], 0.0)
            break_even_costs = duals[self._first_weight_row : self._first_balance_row].tolist()
            energy_prices = duals[self._first_balance_row : self._first_interface_row].tolist()
            if saving < _NEGLIGIBLE_SAVING:
                break

        markets = [seller.name for seller in self._sellers]
        return ClearingSolution(
            trade_mw=self._highs.getSolution().col_value[: self._trade_count],
            energy_prices=dict(zip(markets, energy_prices, strict=True)),
            binding=self._binding_interfaces(duals),
        )

    def _add_rows(self, flowgate_headroom_mw: Floats) -> None:
        totals = np.r_[np.ones(len(self._sellers)), np.zeros(len(self._sellers))]
        lower = np.r_[
            np.full(len(flowgate_headroom_mw), -np.inf),
            totals,
            [-headroom.reverse.mw for headroom in self._interfaces],
            [-seller.most_mw[0] for seller in self._sellers],
        ]
        upper = np.r_[
            flowgate_headroom_mw,
            totals,
            [headroom.forward.mw for headroom in self._interfaces],
            [seller.most_mw[1] for seller in self._sellers],
        ]
        no_entries = np.zeros(0, dtype=np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, no_entries, no_entries, np.zeros(0))

    def _add_column(self, cost: float, upper: float, column: Floats) -> None:
        rows = np.flatnonzero(np.abs(column) > 1e-9).astype(np.int32)
        self._highs.addCol(cost, 0.0, upper, len(rows), rows, column[rows])

    def _add_trade(self, trade: Trade) -> None:
        factors = self._factors
        market_of_ba = factors.grid.authorities.market_of_ba
        markets = [seller.name for seller in self._sellers]
        source = trade.path[0]
        sink = trade.path[-1]
        borders = [f"{from_ba}>{to_ba}" for from_ba, to_ba in pairwise(trade.path)]

        # A market's answers already count the flow from its own dispatch, so take that end out.
        flow = factors.tdf(source, sink, borders)
        net_import = np.zeros(len(markets))
        if trade.dispatch_source:
            flow = flow - factors.location_gsf[source]
            net_import[markets.index(market_of_ba[source])] -= 1
        if trade.dispatch_sink:
            flow = flow + factors.location_gsf[sink]
            net_import[markets.index(market_of_ba[sink])] += 1

        crossings = [headroom.interface.crossing(trade.path) for headroom in self._interfaces]
        no_weights = np.zeros(len(markets))
        column = np.r_[flow[self._limited], no_weights, net_import, crossings, -net_import]
        self._add_column(trade.cost, trade.most_mw, column)

    def _add_violations(self) -> None:
        rules = self._rules
        for row in range(self._first_weight_row):
            for width_mw, share in ((np.inf, 1.0), *rules.limit_curve):
                self._highs.addCol(share * rules.shortage_cost, 0.0, width_mw, 1, [row], [-1.0])
        for row in range(self._first_balance_row, self._highs.getNumRow()):
            is_balance = row < self._first_interface_row
            cost = rules.energy_shortage_cost * (1 if is_balance else _VIOLATION_COST_MULTIPLE)
            for sign in (1.0, -1.0):
                self._highs.addCol(cost, 0.0, np.inf, 1, [row], [sign])

    def _add_answer(self, seller: int, answer: PriceResponse) -> None:
        is_own_row = np.arange(len(self._sellers)) == seller
        column = np.r_[answer.moved_mw[self._limited], is_own_row, answer.export_mw * is_own_row]
        self._add_column(answer.cost, np.inf, column)

    def _binding_interfaces(self, duals: Floats) -> dict[str, Binding]:
        """Return the limits that bind, except any whose price is only the cost of violating it."""
        violation_cost = _VIOLATION_COST_MULTIPLE * self._rules.energy_shortage_cost
        binding = {}
        for row, headroom in enumerate(self._interfaces, start=self._first_interface_row):
            dual = float(duals[row])
            if _NEGLIGIBLE_PRICE < abs(dual) < violation_cost - _NEGLIGIBLE_PRICE:
                forward = dual < 0
                limit = headroom.forward if forward else headroom.reverse
                binding[headroom.interface.name] = Binding(limit.constraint, forward, abs(dual))
        return binding


def _trial_prices(energy_price: float, exchange: int) -> list[float]:
    """Return the announced energy price, then one on each side, closer in each exchange."""
    offset = 8 * 0.6**exchange  # $/MWh
    if offset > 0.05:
        return [energy_price, energy_price - offset, energy_price + offset]
    return [energy_price]


def _priced_cost(answer: PriceResponse, flowgate_price: Floats, energy_price: float) -> float:
    """Return an answer's cost in $/h, plus the charge for its flows, less its export's earnings."""
    return answer.cost + float(answer.moved_mw @ flowgate_price) - answer.export_mw * energy_price
