"""The LP that blends markets' points of relief at least total cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np

from flowgates.arrays import Flags, Floats
from seams.markets.dispatch.local_control import Interconnection
from seams.markets.dispatch.sced import run_to_optimum


@dataclass(frozen=True, eq=False)
class Blend:
    price: Floats  # of each flowgate
    energy_price: Floats  # of each island
    worth: Floats  # a market's new point helps if, at these prices, it costs less than this
    moved_mw: list[Floats]  # each market's change of flow
    export_mw: list[Floats]  # and of export, in each island


class Blender:
    """Rows: the shared flowgates, a whole blend for each market, and each island's net export."""

    def __init__(
        self, seam: Interconnection, shared: Flags, markets: int, islands: int = 0
    ) -> None:
        self._shared, self._markets, self._islands = shared, markets, islands
        self._points: list[tuple[int, Floats, Floats]] = []
        self._seen: set[tuple[int, bytes]] = set()
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        self._rows = rows = int(shared.sum())
        sides, nothing = np.r_[np.ones(markets), np.zeros(islands)], np.zeros(0, dtype=np.int32)
        lower, upper = (
            np.r_[np.full(rows, -np.inf), sides],
            np.r_[(seam.limit_mw - seam.flow_mw())[shared], sides],
        )
        highs.addRows(len(lower), lower, upper, 0, nothing, nothing, np.zeros(0))
        each = np.arange(rows, dtype=np.int32)
        for mw, share in ((np.inf, 1.0), *seam.rules.limit_curve):
            costs = np.full(rows, share * seam.rules.shortage_cost)
            highs.addCols(
                rows, costs, np.zeros(rows), np.full(rows, mw), rows, each, each, -np.ones(rows)
            )
        self._slacks = highs.getNumCol()

    def add(
        self,
        market: int,
        points: Sequence[tuple[float, Floats]],
        blend: Blend | None,
        exports_mw: Sequence[Floats] | None = None,
    ) -> float:
        """Points are changes of cost and of flow. Returns what the first saves."""
        exports_mw = exports_mw or [np.zeros(self._islands)] * len(points)
        for (cost, moved_mw), export_mw in zip(points, exports_mw, strict=True):
            column = np.r_[moved_mw[self._shared], np.arange(self._markets) == market, export_mw]
            rows = np.flatnonzero(np.abs(column) > 1e-9).astype(np.int32)
            if (key := (market, column[rows].round(7).tobytes())) not in self._seen:
                self._seen.add(key)
                self._highs.addCol(cost, 0.0, np.inf, len(rows), rows, column[rows])
                self._points.append((market, moved_mw, export_mw))
        if blend is None:
            return 0.0
        at_prices = points[0][0] + points[0][1] @ blend.price - exports_mw[0] @ blend.energy_price
        return max(0.0, float(blend.worth[market] - at_prices))

    def cheapest(self) -> Blend:
        run_to_optimum(self._highs, "no cheapest blend")
        found = self._highs.getSolution()
        limits, worth, energy_price = np.split(
            np.array(found.row_dual), [self._rows, self._rows + self._markets]
        )
        price = np.zeros(len(self._shared))
        price[self._shared] = np.where(limits < -1e-7, -limits, 0.0)
        moved_mw = [np.zeros(len(price)) for _ in range(self._markets)]
        export_mw = [np.zeros(self._islands) for _ in range(self._markets)]
        for weight, (market, flow_mw, exported_mw) in zip(
            found.col_value[self._slacks :], self._points, strict=True
        ):
            if weight > 0:
                moved_mw[market] += weight * flow_mw
                export_mw[market] += weight * exported_mw
        return Blend(price, energy_price, worth, moved_mw, export_mw)
