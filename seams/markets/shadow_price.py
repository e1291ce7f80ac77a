"""M2M by shadow prices: the monitor sends its price and a relief request, the neighbour its own.

A request grows while the monitor's price is the higher and shrinks while the neighbour's is.
Each move is half the last, so the exchange ends; it need not end at the least total cost.
"""

import numpy as np

from seams.markets.control import Interconnection, Request

_SAME_PRICE = 0.01


def coordinate_by_shadow_prices(seam: Interconnection) -> None:
    """Starts from local control."""
    price = seam.shadow_price()
    neighbours = [market for market in seam.markets if seam.coordinates[market.name].any()]
    asked = np.array([seam.coordinates[market.name] & (price > 0) for market in neighbours])
    if not asked.any():
        return

    def loading_mw() -> np.ndarray:
        return np.array([market.dispatch.loading_mw for market in neighbours])

    def exchange(relief_mw: np.ndarray) -> None:
        rooms_mw = np.where(asked, start_mw - relief_mw, np.inf)
        requests = zip(neighbours, rooms_mw, sent, strict=True)
        seam.control({market.name: Request(*terms) for market, *terms in requests})

    # No request need pass all that the monitor is giving, or failing to give, by itself.
    own_mw = np.maximum(seam.flow_mw() - seam.limit_mw, 0.0)
    for market in seam.markets:
        given_mw = market.economic.loading_mw - market.dispatch.loading_mw
        own_mw += np.where(market.monitors, np.maximum(given_mw, 0.0), 0.0)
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
