"""M2M by shadow prices: the monitor sends its price and a relief request, the neighbour its own.

A request grows while the monitor's price is the higher and shrinks while the neighbour's is.
Each move is half the last, so the exchange ends; it need not end at the least total cost.
"""

import numpy as np

from seams.markets.dispatch.local_control import Interconnection
from seams.markets.rules import Coordination

_SAME_PRICE = 0.01


def coordinate_by_shadow_prices(seam: Interconnection) -> None:
    """Starts from local control."""

    def shares(market: str) -> np.ndarray:
        return seam.shares(market, Coordination.SHADOW_PRICE)

    price = seam.shadow_price()
    neighbours = [market for market in seam.markets if shares(market.name).any()]
    asked = np.array([shares(market.name) & (price > 0) for market in neighbours])
    if not asked.any():
        return

    def loading_mw() -> np.ndarray:
        return np.array([market.dispatch.loading_mw for market in neighbours])

    def exchange(relief_mw: np.ndarray) -> None:
        for market, *request in zip(neighbours, asked, start_mw - relief_mw, sent, strict=True):
            seam.ask(market.name, *request)
        seam.control()

    # No request need pass all that the monitor is giving, or failing to give, by itself.
    own_mw = np.maximum(seam.flow_mw() - seam.limit_mw, 0.0)
    for market in seam.markets:
        given_mw = market.economic.loading_mw - market.dispatch.loading_mw
        own_mw += np.where(market.monitors, np.maximum(given_mw, 0.0), 0.0)
    alone = seam.cost()
    start_mw, sent = loading_mw(), np.where(asked, price, 0.0)
    agreed_mw, too_much_mw = np.zeros(asked.shape), np.where(asked, own_mw, 0.0)

    for _ in range(seam.rules.exchanges - 1):
        relief_mw = (agreed_mw + too_much_mw) / 2
        exchange(relief_mw)
        price, given_mw = seam.shadow_price(), np.clip(start_mw - loading_mw(), 0.0, relief_mw)
        answers = np.array([market.dispatch.shadow_price for market in neighbours])
        worth_it = asked & (price > 0) & (price >= answers - _SAME_PRICE)
        agreed_mw = np.where(worth_it, relief_mw, np.minimum(agreed_mw, given_mw))
        too_much_mw = np.where(worth_it, too_much_mw, given_mw)
        sent = np.where(worth_it, price, sent)
    exchange(agreed_mw)
    # Requests on flowgates that pull against each other can do more harm than good.
    if seam.cost() > alone:
        exchange(np.full(asked.shape, -np.inf))
