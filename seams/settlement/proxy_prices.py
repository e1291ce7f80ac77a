"""Computes each dispatched market's real-time price at every BA and registered point."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.grid import Grid
from idc.factors import Factors
from seams.cycle.results import MarketResult, Results
from seams.markets.interchange.proxies import Proxy, ProxyConstraint, ProxyPrice, proxy_price
from seams.markets.interchange.terms import Clearing, Interface
from seams.settlement.money import to_decimal
from seams.settlement.trading import Parts, Prices

_EACH_MARKETS_SHARE = 0.5  # of an interface's shadow price


def price_proxies(
    factors: Factors,
    results: Results,
    loss_factor: Floats,
    proxies: Sequence[Proxy],
    interfaces: Sequence[Interface],
    clearings: Sequence[Clearing],
) -> Iterator[Prices]:
    """Yield the prices of each market whose dispatch succeeded in an interval.

    A BA across a scheduled interface is priced by the proxy pricing rules, and any other location
    at the dispatch price.
    """
    market_of_ba = factors.grid.authorities.market_of_ba
    for result in results.markets:
        if result.failed:
            continue
        market = result.market
        prices = _dispatch_prices(factors, result, loss_factor, proxies)
        rule_of_ba = {}
        for interface in interfaces:
            own_ba, other_ba = interface.border
            if market_of_ba.get(own_ba) != market:
                other_ba, own_ba = interface.border
            if market_of_ba.get(own_ba) != market or other_ba not in prices:
                continue
            constraint = _binding_constraint(interface, market, own_ba, clearings, results.start)
            rule_of_ba[other_ba], prices[other_ba] = proxy_price(
                prices[other_ba], interface.proxy, constraint, hourly=interface.period_minutes == 60
            )
        yield Prices(
            market=market,
            start=results.start,
            end=results.end,
            at={location: _as_billed(price) for location, price in prices.items()},
            shadow_prices={name: to_decimal(price) for name, price in result.shadow_prices.items()},
            by_path=factors.regulated is not None,
            rules=rule_of_ba,
            bas=results.market_bas[market] if rule_of_ba else frozenset(),
        )


def _as_billed(price: ProxyPrice) -> Parts:
    return Parts(to_decimal(price.energy), to_decimal(price.losses), to_decimal(price.congestion))


def _binding_constraint(
    interface: Interface, market: str, own_ba: str, clearings: Sequence[Clearing], at: datetime
) -> ProxyConstraint | None:
    """Return the interface's limit as the market sees it, if it bound in a clearing for `at`."""
    for clearing in reversed(clearings):
        binding = clearing.binding.get(interface.name)
        if binding and clearing.start <= at < clearing.end and market in clearing.prices:
            importing = binding.forward == (interface.border[1] == own_ba)
            congestion = _EACH_MARKETS_SHARE * binding.shadow_price * (-1 if importing else 1)
            return ProxyConstraint(
                kind=binding.constraint,
                importing=importing,
                look_ahead_lmp=clearing.prices[market] + congestion,
                congestion=congestion,
            )
    return None


def _dispatch_prices(
    factors: Factors, result: MarketResult, loss_factor: Floats, proxies: Sequence[Proxy]
) -> dict[str, ProxyPrice]:
    """Return the price that a market's dispatch gives at each location in its islands."""
    grid = factors.grid
    columns = np.array([factors.column[name] for name in result.shadow_prices], dtype=np.int64)
    shadow_price = np.array(list(result.shadow_prices.values()))
    proxy_of_ba = {proxy.ba: proxy for proxy in proxies if proxy.market == result.market}
    prices = {}
    for location, zone in grid.zone_of_location.items():
        energy = result.energy_prices.get(int(grid.zones.island[zone]))
        if energy is None:
            continue
        if proxy_weights := _proxy_weights(factors, proxy_of_ba.get(location)):
            buses = np.array([grid.network.bus_position[bus] for bus in proxy_weights])
            weights = np.array(list(proxy_weights.values()))
            gsf = weights @ factors.bus_gsf(columns, buses) / weights.sum()
        else:
            buses, weights = _default_buses(grid, location, zone)
            gsf = factors.location_gsf[location][columns]
        losses = -energy * float(weights @ loss_factor[buses]) / max(weights.sum(), 1e-9)
        prices[location] = ProxyPrice(energy, losses, congestion=-float(gsf @ shadow_price))
    return prices


def _proxy_weights(factors: Factors, proxy: Proxy | None) -> Mapping[int, float]:
    """Return a proxy's weights by bus number, or none if the model lacks any of its buses."""
    if proxy is None:
        return {}
    weights = (
        proxy.holding_weights if factors.regulated and proxy.holding_weights else proxy.weights
    )
    return weights if weights.keys() <= factors.grid.network.bus_position.keys() else {}


def _default_buses(grid: Grid, location: str, zone: int) -> tuple[Ints, Floats]:
    """Return the buses and weights of a registered point, or of a BA's units by participation."""
    if location in grid.points:
        return np.array([grid.points[location]]), np.ones(1)
    unit_bus = grid.network.units.bus
    in_zone = grid.zones.of_bus[unit_bus] == zone
    return unit_bus[in_zone], grid.capacity_mw[in_zone]
