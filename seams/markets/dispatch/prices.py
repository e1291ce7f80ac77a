"""LMPs and their parts, at buses, zones and hubs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Floats, Ints
from idc.factors import Factors


@dataclass(frozen=True)
class Price:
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
    """A zone is a BA, weighted by load. A hub is priced by the market of its heaviest bus."""
    grid, network = factors.grid, factors.grid.network
    island, everywhere = grid.topology.island, np.arange(len(loss_factor))
    energy = np.array(
        [energy_prices.get(each, np.nan) for each in (*range(grid.topology.islands), -1)]
    )[island]
    columns = np.array([factors.column[name] for name in shadow_prices], dtype=np.int64)
    congestion = -factors.bus_gsf(columns, everywhere) @ np.array(list(shadow_prices.values()))
    parts = np.column_stack([energy, -energy * loss_factor, congestion])

    def price(location: str, kind: str, at: Ints, weights: Floats) -> Iterator[Price]:
        known = np.isfinite(energy[at])
        if weights[known].sum() > 0:
            mean = np.average(parts[at[known]], axis=0, weights=weights[known]).tolist()
            yield Price(location, kind, market, sum(mean), *mean)

    own = np.zeros(len(island), dtype=bool)
    for area, ba in grid.authorities.ba_of_area.items():
        if grid.authorities.market_of_ba[ba] == market:
            own[inside := np.flatnonzero(network.buses.area == area)] = True
            yield from price(ba, "zone", inside, network.buses.load_mw[inside])
    for hub, weights in hubs.items():
        inside = np.array([network.bus_at[bus] for bus in weights])
        if own[network.bus_at[max(weights, key=weights.__getitem__)]]:
            yield from price(hub, "hub", inside, np.array(list(weights.values())))
    for bus in (
        np.flatnonzero(own & np.isfinite(energy) & ~network.buses.star).tolist() if buses else ()
    ):
        yield Price(
            str(network.buses.number[bus]),
            "bus",
            market,
            float(parts[bus].sum()),
            *parts[bus].tolist(),
        )
