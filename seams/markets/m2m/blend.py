"""The master problem of the relief-curve protocol: an LP that blends points at least total cost.

A point describes a dispatch that one market could run. A blend is a weighted mean of each
market's points, which that market could also run.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np

from flowgates.arrays import Flags, Floats
from seams.markets.dispatch.local_control import Interconnection
from seams.markets.dispatch.sced import run_to_optimum


@dataclass(frozen=True, eq=False)
class ReliefPoint:
    """A point on a market's relief curve, as changes from its dispatch under local control."""

    cost: float  # $/h
    flow_change_mw: Floats  # on each flowgate
    export_mw: Floats  # in each island; empty unless interchange is being optimised


@dataclass(frozen=True, eq=False)
class Blend:
    """The cheapest blend of the points so far, and the prices that go with it."""

    shadow_price: Floats  # of each flowgate
    energy_price: Floats  # of each island
    break_even_cost: Floats  # of each market: a new point helps if its priced cost is below this
    flow_change_mw: list[Floats]  # of each market, on each flowgate
    export_mw: list[Floats]  # of each market, in each island

    def saving(self, market: int, point: ReliefPoint) -> float:
        """Return the most, in $/h, that a market's new point could save over this blend."""
        priced_cost = (
            point.cost
            + point.flow_change_mw @ self.shadow_price
            - point.export_mw @ self.energy_price
        )
        return max(0.0, float(self.break_even_cost[market] - priced_cost))


class BlendProgram:
    """The LP that finds the cheapest blend. Markets are identified by their position, from zero.

    Its rows are the limit of each shared flowgate, then a row for each market that makes its
    weights sum to one, then a row for each island that makes its exports sum to zero. Its columns
    are the overloads of the shared flowgates, then the weight of each point.
    """

    def __init__(
        self, interconnection: Interconnection, shared: Flags, markets: int, islands: int = 0
    ) -> None:
        self._shared = shared
        self._flowgate_count = int(shared.sum())
        self._market_count = markets
        self._island_count = islands
        self._points: list[tuple[int, ReliefPoint]] = []
        self._seen: set[tuple[int, bytes]] = set()
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._add_rows(interconnection)
        self._add_overload_columns(interconnection)
        self._first_point_column = self._highs.getNumCol()

    def _add_rows(self, interconnection: Interconnection) -> None:
        headroom_mw = interconnection.limit_mw - interconnection.flow_mw()
        totals = np.r_[np.ones(self._market_count), np.zeros(self._island_count)]
        lower = np.r_[np.full(self._flowgate_count, -np.inf), totals]
        upper = np.r_[headroom_mw[self._shared], totals]
        no_entries = np.zeros(0, dtype=np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, no_entries, no_entries, np.zeros(0))

    def _add_overload_columns(self, interconnection: Interconnection) -> None:
        rules = interconnection.rules
        count = self._flowgate_count
        rows = np.arange(count, dtype=np.int32)
        for width_mw, share in ((np.inf, 1.0), *rules.limit_curve):
            costs = np.full(count, share * rules.shortage_cost)
            lower = np.zeros(count)
            upper = np.full(count, width_mw)
            self._highs.addCols(count, costs, lower, upper, count, rows, rows, -np.ones(count))

    def add(self, market: int, points: Sequence[ReliefPoint]) -> None:
        """Add those of a market's points that the LP does not already have."""
        is_own_row = np.arange(self._market_count) == market
        for point in points:
            column = np.r_[point.flow_change_mw[self._shared], is_own_row, point.export_mw]
            rows = np.flatnonzero(np.abs(column) > 1e-9).astype(np.int32)
            key = market, column[rows].round(7).tobytes()
            if key not in self._seen:
                self._seen.add(key)
                self._highs.addCol(point.cost, 0.0, np.inf, len(rows), rows, column[rows])
                self._points.append((market, point))

    def solve(self) -> Blend:
        """Return the cheapest blend of the points added so far."""
        run_to_optimum(self._highs, "no cheapest blend")
        solution = self._highs.getSolution()
        limit_duals, break_even_cost, energy_price = np.split(
            np.array(solution.row_dual),
            [self._flowgate_count, self._flowgate_count + self._market_count],
        )
        shadow_price = np.zeros(len(self._shared))
        shadow_price[self._shared] = np.where(limit_duals < -1e-7, -limit_duals, 0.0)

        flow_change_mw = [np.zeros(len(self._shared)) for _ in range(self._market_count)]
        export_mw = [np.zeros(self._island_count) for _ in range(self._market_count)]
        weights = solution.col_value[self._first_point_column :]
        for weight, (market, point) in zip(weights, self._points, strict=True):
            if weight > 0:
                flow_change_mw[market] += weight * point.flow_change_mw
                export_mw[market] += weight * point.export_mw
        return Blend(shadow_price, energy_price, break_even_cost, flow_change_mw, export_mw)
