"""A market as a clearing sees it: it answers prices with costs, flows and an export."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from flowgates.arrays import Floats
from seams.markets.market import Dispatch, Market


@dataclass(frozen=True, eq=False)
class Answer:
    cost: float  # $/h above merit order
    moved_mw: Floats  # on each flowgate, from the point that the clearing starts at
    export_mw: float  # beyond its schedules


class Seller(Protocol):
    name: str
    start: Answer  # in merit order
    start_price: float

    def answer(self, flowgate_price: Floats, energy_prices: Sequence[float]) -> list[Answer]: ...


class OwnSeller:
    """A market of this daemon. It trades in its largest island."""

    def __init__(self, market: Market) -> None:
        self.name, self._market = market.name, market
        self._balance = int(np.argmax(market.generation_mw[0]))
        self.start = self._told(market.economic)
        self.start_price = float(market.economic.energy_price[self._balance])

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
