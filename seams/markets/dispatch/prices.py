"""Locational marginal prices (LMPs) and their components, at buses, zones and hubs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Floats, Ints
from idc.factors import Factors


@dataclass(frozen=True)
class Price:
    """One market's LMP at a location, which is the sum of the three components, in $/MWh."""

    location: str
    kind: str  # `zone`, `hub` or `bus`
    market: str
    lmp: float
    energy: float
    losses: float
    congestion: float


def market_prices(
    factors: Factors,
    market: str,
    energy_prices: Mapping[int, float],
    shadow_prices: Mapping[str, float],
    loss_factor: Floats,
    hubs: Mapping[str, Mapping[int, float]],
    *,
    buses: bool,
) -> Iterator[Price]:
    """Yield a market's prices at its zones, at its hubs and, with `buses`, at each of its buses.

    A zone is a BA, with its buses weighted by load. A hub belongs to the market of its most
    heavily weighted bus. `energy_prices` is by island, and `shadow_prices` by flowgate.
    """
    network = factors.grid.network
    authorities = factors.grid.authorities
    components = _bus_components(factors, energy_prices, shadow_prices, loss_factor)
    has_price = np.isfinite(components[:, 0])

    def mean_price(location: str, kind: str, members: Ints, weights: Floats) -> Price | None:
        priced = has_price[members]
        if not weights[priced].sum() > 0:
            return None
        mean = np.average(components[members[priced]], axis=0, weights=weights[priced]).tolist()
        energy, losses, congestion = mean
        return Price(location, kind, market, sum(mean), energy, losses, congestion)

    in_market = np.zeros(len(components), dtype=bool)
    for area, ba in authorities.ba_of_area.items():
        if authorities.market_of_ba[ba] == market:
            members = np.flatnonzero(network.buses.area == area)
            in_market[members] = True
            if price := mean_price(ba, "zone", members, factors.grid.bus_load_mw[members]):
                yield price

    for hub, weights in hubs.items():
        members = np.array([network.bus_position[bus] for bus in weights])
        heaviest = network.bus_position[max(weights, key=weights.__getitem__)]
        if not in_market[heaviest]:
            continue
        if price := mean_price(hub, "hub", members, np.array(list(weights.values()))):
            yield price

    if buses:
        for bus in np.flatnonzero(in_market & has_price & ~network.buses.star).tolist():
            energy, losses, congestion = components[bus].tolist()
            yield Price(
                location=str(network.buses.number[bus]),
                kind="bus",
                market=market,
                lmp=float(components[bus].sum()),
                energy=energy,
                losses=losses,
                congestion=congestion,
            )


def _bus_components(
    factors: Factors,
    energy_prices: Mapping[int, float],
    shadow_prices: Mapping[str, float],
    loss_factor: Floats,
) -> Floats:
    """Return a row of energy, loss and congestion prices for each bus. Energy may be NaN."""
    topology = factors.grid.topology
    islands = [*range(topology.islands), -1]  # a bus that is in no island has island -1
    energy = np.array([energy_prices.get(island, np.nan) for island in islands])[topology.island]
    columns = np.array([factors.column[name] for name in shadow_prices], dtype=np.int64)
    gsf = factors.bus_gsf(columns, np.arange(len(loss_factor)))
    congestion = -gsf @ np.array(list(shadow_prices.values()))
    return np.column_stack([energy, -energy * loss_factor, congestion])
