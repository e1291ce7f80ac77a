"""A market as a clearing sees it: it answers prices with costs, flows and an export."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from flowgates.arrays import Floats
from seams.markets.dispatch.market import Dispatch, Market


@dataclass(frozen=True, eq=False)
class Answer:
    cost: float  # $/h above merit order
    moved_mw: Floats  # on each flowgate, from the point that the clearing starts at
    export_mw: float  # beyond its schedules


class Seller(Protocol):
    name: str
    start: Answer  # in merit order
    start_price: float
    most_mw: tuple[float, float]  # that it will import, and export

    def answer(self, flowgate_price: Floats, energy_prices: Sequence[float]) -> list[Answer]: ...


class OwnSeller:
    """A market of this daemon. It trades in its largest island."""

    def __init__(self, market: Market, reserve_share: float) -> None:
        """It keeps that share of its generation in hand, up and down, against a wrong forecast."""
        self.name, self._market = market.name, market
        self._balance = int(np.argmax(market.generation_mw[0]))
        self.start = self._told(market.economic)
        self.start_price = float(market.economic.energy_price[self._balance])
        reserve_mw = reserve_share * abs(float(market.generation_mw[0, self._balance]))
        down_mw, up_mw = market.reach_mw(self._balance)
        self.most_mw = max(down_mw - reserve_mw, 0.0), max(up_mw - reserve_mw, 0.0)

    def _told(self, dispatch: Dispatch) -> Answer:
        market = self._market
        return Answer(
            dispatch.offer_cost - market.economic.offer_cost,
            dispatch.loading_mw - market.metered_loading_mw,
            -float(dispatch.unserved_mw[self._balance]),
        )

    def answer(self, flowgate_price: Floats, energy_prices: Sequence[float]) -> list[Answer]:
        trade = self._market.trade
        return [self._told(trade(flowgate_price, self._balance, each)) for each in energy_prices]
