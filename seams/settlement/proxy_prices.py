"""Each dispatched market's price at every BA and point, its proxies among them."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple

import numpy as np

from flowgates.arrays import Floats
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
    market_of = factors.grid.authorities.market_of_ba
    for market in (each for each in results.markets if not each.failed):
        at, rules = _dispatch_prices(factors, market, loss_factor, proxies), {}
        for each in interfaces:
            ours, theirs = sorted(each.border, key=lambda ba: market_of.get(ba) != market.market)
            if market_of.get(ours) != market.market or theirs not in at:
                continue
            constraint, hourly = None, each.period_minutes == 60
            for cleared in (c for c in clearings if c.start <= results.start < c.end):
                if (bound := cleared.binding.get(each.name)) and market.market in cleared.prices:
                    importing = bound.forward == (each.border[1] == ours)
                    added = _EACH_MARKETS_SHARE * bound.shadow_price * (-1 if importing else 1)
                    ahead = cleared.prices[market.market] + added
                    constraint = ProxyConstraint(bound.constraint, importing, ahead, added)
            rules[theirs], at[theirs] = proxy_price(
                at[theirs], each.proxy, constraint, hourly=hourly
            )
        yield Prices(
            market.market,
            results.start,
            results.end,
            {name: Parts(*map(to_decimal, astuple(price))) for name, price in at.items()},
            {name: to_decimal(price) for name, price in market.shadow_prices.items()},
            factors.held is not None,
            rules,
            results.market_bas[market.market] if rules else frozenset(),
        )


def _dispatch_prices(
    factors: Factors, market: MarketResult, loss_factor: Floats, proxies: Sequence[Proxy]
) -> dict[str, ProxyPrice]:
    grid, network = factors.grid, factors.grid.network
    columns = np.array([factors.column[name] for name in market.shadow_prices], dtype=np.int64)
    price, found = np.array(list(market.shadow_prices.values())), {}
    own = {each.ba: each for each in proxies if each.market == market.market}
    for name, zone in grid.zone_of_location.items():
        if (energy := market.energy_prices.get(int(grid.zones.island[zone]))) is None:
            continue
        proxy, gsf = own.get(name), factors.location_gsf[name][columns]
        weights = proxy and ((factors.held and proxy.holding_weights) or proxy.weights)
        if weights and weights.keys() <= network.bus_at.keys():
            buses, share = (
                np.array([network.bus_at[bus] for bus in weights]),
                np.array([*weights.values()]),
            )
            gsf = share @ factors.bus_gsf(columns, buses) / share.sum()
        elif name in grid.points:
            buses, share = np.array([grid.points[name]]), np.ones(1)
        else:
            inside = grid.zones.of_bus[network.units.bus] == zone
            buses, share = network.units.bus[inside], grid.capacity_mw[inside]
        losses = -energy * float(share @ loss_factor[buses]) / max(share.sum(), 1e-9)
        found[name] = ProxyPrice(energy, losses, -float(gsf @ price))
    return found
