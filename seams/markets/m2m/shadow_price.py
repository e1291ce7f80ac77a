"""M2M by shadow prices, the protocol in which markets exchange only prices and relief requests.

The monitoring market sends its shadow price and a relief request, and the non-monitoring market
answers with its own shadow price. The monitoring market bisects its request until the shadow
prices converge, and withdraws it if total cost rose. Bisection always ends, but it need not end
at the least total cost.
"""

from collections.abc import Sequence

import numpy as np

from flowgates.arrays import Floats
from seams.markets.dispatch.local_control import CoordinatingMarket, Interconnection
from seams.markets.rules import Coordination

_PRICE_TOLERANCE = 0.01  # $/MWh


def coordinate_by_shadow_prices(interconnection: Interconnection) -> None:
    """Redispatch the markets that use this protocol. They must be under local control already."""
    price = interconnection.shadow_price()
    shared = {
        market.name: interconnection.shared_flowgates(market.name, Coordination.SHADOW_PRICE)
        for market in interconnection.markets
    }
    neighbours = [market for market in interconnection.markets if shared[market.name].any()]
    # This and the arrays of relief have a row for each neighbour and a column for each flowgate.
    requested = np.array([shared[market.name] & (price > 0) for market in neighbours])
    if not requested.any():
        return
    local_control_cost = interconnection.cost()
    start_mw = _loading_mw(neighbours)

    def request(relief_mw: Floats, offered_price: Floats) -> None:
        limit_mw = start_mw - relief_mw
        for row, market in enumerate(neighbours):
            interconnection.request_relief(
                market.name, requested[row], limit_mw[row], offered_price[row]
            )
        interconnection.run_local_control()

    # The best request lies between these two bounds.
    low_mw = np.zeros(requested.shape)
    high_mw = np.where(requested, _relief_needed_mw(interconnection), 0.0)
    sent_price = np.where(requested, price, 0.0)
    for _ in range(interconnection.rules.exchanges - 1):
        relief_mw = (low_mw + high_mw) / 2
        request(relief_mw, sent_price)
        price = interconnection.shadow_price()
        neighbour_price = np.array([market.dispatch.shadow_price for market in neighbours])
        given_mw = np.clip(start_mw - _loading_mw(neighbours), 0.0, relief_mw)
        is_economic = requested & (price > 0) & (price >= neighbour_price - _PRICE_TOLERANCE)
        low_mw = np.where(is_economic, relief_mw, np.minimum(low_mw, given_mw))
        high_mw = np.where(is_economic, high_mw, given_mw)
        sent_price = np.where(is_economic, price, sent_price)
    request(low_mw, sent_price)

    # Relief on one flowgate can load another, so the requests together may have raised the cost.
    if interconnection.cost() > local_control_cost:
        no_request_mw = np.full(requested.shape, -np.inf)
        request(no_request_mw, sent_price)


def _loading_mw(markets: Sequence[CoordinatingMarket]) -> Floats:
    return np.array([market.dispatch.loading_mw for market in markets])


def _relief_needed_mw(interconnection: Interconnection) -> Floats:
    """Return each flowgate's overload plus the relief that its monitoring market is giving."""
    needed_mw = np.maximum(interconnection.flow_mw() - interconnection.limit_mw, 0.0)
    for market in interconnection.markets:
        given_mw = market.merit_order.loading_mw - market.dispatch.loading_mw
        needed_mw += np.where(market.monitors, np.maximum(given_mw, 0.0), 0.0)
    return needed_mw
