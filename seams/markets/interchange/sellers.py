"""Markets as a clearing sees them: they answer prices with costs, flows and exports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from flowgates.arrays import Floats
from seams.markets.dispatch.market import Dispatch, Market


@dataclass(frozen=True, eq=False)
class PriceResponse:
    """A summary of the dispatch that a market would choose at some announced prices."""

    cost: float  # $/h above merit order
    moved_mw: Floats  # the change of flow on each flowgate, from the forecast operating point
    export_mw: float  # beyond its existing schedules; negative for an import


class Seller(Protocol):
    """A market that takes part in a clearing, whether it is in this daemon or in another."""

    name: str
    start: PriceResponse  # its merit-order dispatch
    start_price: float  # its energy price in merit order
    most_mw: tuple[float, float]  # the most that it will import, and the most that it will export

    def answer(self, flowgate_price: Floats, energy_prices: Sequence[float]) -> list[PriceResponse]:
        """Return what it would do at these flowgate prices, for each of the energy prices."""


class OwnSeller:
    """A market that this daemon dispatches. It trades only in its largest island."""

    def __init__(self, market: Market, reserve_share: float) -> None:
        """`reserve_share` of its generation is reserved, up and down, against forecast error."""
        self.name = market.name
        self._market = market
        self._balance = int(np.argmax(market.generation_mw[0]))
        self.start = self._to_answer(market.merit_order)
        self.start_price = float(market.merit_order.energy_price[self._balance])
        reserve_mw = reserve_share * abs(float(market.generation_mw[0, self._balance]))
        down_mw, up_mw = market.dispatchable_range_mw(self._balance)
        self.most_mw = max(down_mw - reserve_mw, 0.0), max(up_mw - reserve_mw, 0.0)

    def answer(self, flowgate_price: Floats, energy_prices: Sequence[float]) -> list[PriceResponse]:
        """Return what it would do at these flowgate prices, for each of the energy prices."""
        return [
            self._to_answer(self._market.trade(flowgate_price, self._balance, energy_price))
            for energy_price in energy_prices
        ]

    def _to_answer(self, dispatch: Dispatch) -> PriceResponse:
        return PriceResponse(
            cost=dispatch.offer_cost - self._market.merit_order.offer_cost,
            moved_mw=dispatch.loading_mw - self._market.metered_loading_mw,
            export_mw=-float(dispatch.unserved_mw[self._balance]),
        )
