"""Who loads each flowgate: markets, tags, phase shifters, DC lines and untagged interchange."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from flowgates.arrays import Floats, Ints, sum_by
from flowgates.grid import NO_MW
from flowgates.operating_point import OperatingPoint
from idc import kernels
from idc.factors import Factors
from idc.power_flow import selector
from idc.transfers import (
    ROUND_OFF,
    THRESHOLD,
    ImpactKind,
    Transfer,
    net_exports,
    reverse,
    tdf_of,
)


@dataclass(frozen=True, eq=False)
class MarketFlows:
    """Generation-to-load flow, with a row for each market. Reverse flows are magnitudes."""

    markets: tuple[str, ...]
    forward_mw: Floats
    reverse_mw: Floats
    forward_5_mw: Floats
    reverse_5_mw: Floats

    @property
    def net_mw(self) -> Floats:
        return self.forward_mw - self.reverse_mw

    def rows(self, column: int) -> Iterator[tuple[str, float, float, float, float, float]]:
        """Market, net, forward, reverse, forward at 5% and reverse at 5%, on one flowgate."""
        tables = self.forward_mw, self.reverse_mw, self.forward_5_mw, self.reverse_5_mw
        for market, forward_mw, reverse_mw, forward_5_mw, reverse_5_mw in zip(
            self.markets, *(table[:, column].tolist() for table in tables), strict=True
        ):
            yield (
                market,
                forward_mw - reverse_mw,
                forward_mw,
                reverse_mw,
                forward_5_mw,
                reverse_5_mw,
            )


@dataclass(frozen=True, eq=False)
class Impacts:
    """The parts of every flowgate's flow. Tags stay as factors until a flowgate is asked for."""

    market_flows: MarketFlows
    transfers: tuple[Transfer, ...]
    location_gsf: Mapping[str, Floats]
    par_mw: Mapping[str, Floats]
    dc_line_mw: Mapping[str, Floats]
    untagged_mw: Floats

    def gsf_on(self, column: int) -> dict[str, float]:
        return {location: float(gsf[column]) for location, gsf in self.location_gsf.items()}

    def rows(self, column: int) -> Iterator[tuple[ImpactKind, str, float]]:
        """Kind, source and MW. They add up to the flowgate's flow."""
        for market, net_mw, *_ in self.market_flows.rows(column):
            yield "market", market, net_mw
        gsf = self.gsf_on(column)
        for transfer in self.transfers:
            yield "tag", transfer.tag, transfer.mw * tdf_of(transfer, gsf)
        for name, flow_mw in self.par_mw.items():
            yield "par", name, float(flow_mw[column])
        for name, flow_mw in self.dc_line_mw.items():
            yield "dc_line", name, float(flow_mw[column])
        yield "untagged", "interchange", float(self.untagged_mw[column])


@dataclass(frozen=True, eq=False)
class _Generation:
    """Sources of power, each with its factors and the region whose generation it counts as."""

    gsf: Floats
    region: Ints
    mw: Floats


class _Serving:
    """Who generates for whom. A pseudo-tie moves MW at its source into its sink's generation."""

    def __init__(
        self, factors: Factors, point: OperatingPoint, transfers: Sequence[Transfer]
    ) -> None:
        grid, tied = factors.grid, [each for each in transfers if each.pseudo_tie]
        self.sources = [_Generation(factors.unit_gsf, grid.region_of_unit, point.output_mw)]
        if tied:
            ends = [
                grid.region_of_location(end) for each in tied for end in (each.source, each.sink)
            ]
            gsf = np.repeat([factors.location_gsf[each.source] for each in tied], 2, axis=0)
            mw = np.array([sign * each.mw for each in tied for sign in (-1.0, 1.0)])
            self.sources.append(_Generation(gsf, np.array(ends, dtype=np.int64), mw))
        regions, load_mw = len(grid.regions), point.region_load_mw
        generation_mw = np.sum(
            [sum_by(each.region, each.mw, regions) for each in self.sources], axis=0
        )

        # min(1, L/G) of each region's generation serves its own load, and is this much of it.
        self.own_share = np.where(
            load_mw > NO_MW, load_mw / np.maximum(np.maximum(generation_mw, load_mw), NO_MW), 0.0
        )
        self.served_share = self.own_share * generation_mw / np.maximum(load_mw, NO_MW)
        members = selector(grid.region_of_zone, regions).T @ sparse.diags_array(point.load_scale)
        self.load_flow_mw: Floats = members @ factors.zone_load_flow_mw
        self.lsf = np.ascontiguousarray(self.load_flow_mw / np.maximum(load_mw, NO_MW)[:, None])


def market_flows(
    factors: Factors, point: OperatingPoint, transfers: Sequence[Transfer] = ()
) -> MarketFlows:
    grid, markets = factors.grid, factors.grid.authorities.markets
    serving = _Serving(factors, point, transfers)
    market_of_region = np.array(
        [markets.index(each) for each in grid.regions.owner], dtype=np.int64
    )
    sums = np.zeros((len(markets), 4, len(factors.flowgates)))
    for each in serving.sources:
        own_mw, threshold = each.mw * serving.own_share[each.region], THRESHOLD - ROUND_OFF
        kernels.sum_directions(
            each.gsf, serving.lsf, each.region, market_of_region, own_mw, threshold, sums
        )
    return MarketFlows(markets, *sums.transpose(1, 0, 2))


def scheduled_mw(transfers: Sequence[Transfer], borders: Sequence[str]) -> Floats:
    """The net schedule over each border, in the direction that it is named."""
    crossing: dict[str, float] = {}
    for transfer in transfers if borders else ():
        for border in transfer.borders:
            crossing[border] = crossing.get(border, 0.0) + transfer.mw
    return np.array(
        [crossing.get(each, 0.0) - crossing.get(reverse(each), 0.0) for each in borders]
    )


def find_impacts(factors: Factors, point: OperatingPoint, transfers: Sequence[Transfer]) -> Impacts:
    grid, network = factors.grid, factors.grid.network
    serving, tagged = (
        _Serving(factors, point, transfers),
        [each for each in transfers if not each.pseudo_tie],
    )
    untagged_mw = (serving.served_share - 1) @ serving.load_flow_mw
    for each in serving.sources:
        untagged_mw += (each.mw * (1 - serving.own_share[each.region])) @ each.gsf
    for location, export_mw in net_exports(tagged).items():
        untagged_mw -= export_mw * factors.location_gsf[location]

    shifters = map(network.branch_name, factors.shifters.tolist())
    par_mw = dict(zip(shifters, factors.par_mw(point), strict=True))
    if held := factors.held:
        # What crosses a held interface beyond its tags is the PARs' doing.
        beyond_mw = held.interfaces.flow_mw(point) - scheduled_mw(tagged, held.names)
        par_mw |= zip(held.names, beyond_mw[:, None] * held.per_mw, strict=True)
    dc_line_mw = factors.dc_line_mw(point)
    return Impacts(
        market_flows=market_flows(factors, point, transfers),
        transfers=tuple(tagged),
        location_gsf=factors.location_gsf,
        par_mw=par_mw,
        dc_line_mw={
            network.dc_lines.name[line]: dc_line_mw[line]
            for line in np.flatnonzero(grid.topology.live_dc_line)
        },
        untagged_mw=untagged_mw,
    )
