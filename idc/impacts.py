"""Splits each flowgate's flow into markets, tags, PARs, DC lines and untagged interchange."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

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
    reversed_border,
    tdf_of,
)


@dataclass(frozen=True, eq=False)
class MarketFlows:
    """Generation-to-load flow, with a row for each market. Reverse flows are magnitudes."""

    markets: tuple[str, ...]
    forward_mw: Floats
    reverse_mw: Floats
    forward_5_mw: Floats  # counting only units with a GLDF of at least 5%
    reverse_5_mw: Floats

    @classmethod
    def from_sums(cls, markets: tuple[str, ...], sums: Floats) -> "MarketFlows":
        """Wrap the array that `kernels.sum_directions` has filled."""
        return cls(
            markets=markets,
            forward_mw=sums[:, 0],
            reverse_mw=sums[:, 1],
            forward_5_mw=sums[:, 2],
            reverse_5_mw=sums[:, 3],
        )

    @property
    def net_mw(self) -> Floats:
        return self.forward_mw - self.reverse_mw

    def rows(self, column: int) -> Iterator[tuple[str, float, float, float, float, float]]:
        """Yield market, net, forward, reverse, forward at 5% and reverse at 5% for one flowgate."""
        for market, forward_mw, reverse_mw, forward_5_mw, reverse_5_mw in zip(
            self.markets,
            self.forward_mw[:, column].tolist(),
            self.reverse_mw[:, column].tolist(),
            self.forward_5_mw[:, column].tolist(),
            self.reverse_5_mw[:, column].tolist(),
            strict=True,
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
    """The parts of every flowgate's flow. Tags' impacts are worked out only when asked for."""

    market_flows: MarketFlows
    transfers: tuple[Transfer, ...]
    location_gsf: Mapping[str, Floats]
    par_mw: Mapping[str, Floats]
    dc_line_mw: Mapping[str, Floats]
    untagged_mw: Floats
    # Measured less modelled flow, by column, for the flowgates that have a measurement.
    unexplained_mw: Mapping[int, float] = field(default_factory=dict)

    def gsf_on(self, column: int) -> dict[str, float]:
        """Return each location's GSF on one flowgate."""
        return {location: float(gsf[column]) for location, gsf in self.location_gsf.items()}

    def rows(self, column: int) -> Iterator[tuple[ImpactKind, str, float]]:
        """Yield the kind, name and MW of each impact on one flowgate. They add up to its flow."""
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
        if column in self.unexplained_mw:
            yield "unexplained", "meters", self.unexplained_mw[column]


@dataclass(frozen=True, eq=False)
class _Generation:
    """Sources of power, each with its factors and the region whose generation it counts as."""

    gsf: Floats
    region: Ints
    mw: Floats


class _GenerationToLoad:
    """Matches each region's generation with its load.

    A pseudo-tie moves MW at its source out of the source's region and into the sink's.
    """

    def __init__(
        self, factors: Factors, point: OperatingPoint, transfers: Sequence[Transfer]
    ) -> None:
        grid = factors.grid
        self.generation = [_Generation(factors.unit_gsf, grid.region_of_unit, point.output_mw)]
        pseudo_ties = [transfer for transfer in transfers if transfer.pseudo_tie]
        if pseudo_ties:
            regions = [
                grid.region_of_location(end)
                for tie in pseudo_ties
                for end in (tie.source, tie.sink)
            ]
            gsf = np.repeat([factors.location_gsf[tie.source] for tie in pseudo_ties], 2, axis=0)
            mw = np.array([sign * tie.mw for tie in pseudo_ties for sign in (-1.0, 1.0)])
            self.generation.append(_Generation(gsf, np.array(regions, dtype=np.int64), mw))
        region_count = len(grid.regions)
        load_mw = point.region_load_mw
        generation_mw = np.sum(
            [sum_by(sources.region, sources.mw, region_count) for sources in self.generation],
            axis=0,
        )

        # The share of each region's generation that serves its own load, which is min(1, L/G).
        self.generation_share = np.where(
            load_mw > NO_MW, load_mw / np.maximum(np.maximum(generation_mw, load_mw), NO_MW), 0.0
        )
        # The share of each region's load that its own generation serves.
        self.load_share = self.generation_share * generation_mw / np.maximum(load_mw, NO_MW)
        zones = selector(grid.region_of_zone, region_count).T @ sparse.diags_array(point.load_scale)
        self.load_flow_mw: Floats = zones @ factors.zone_load_flow_mw
        self.lsf = np.ascontiguousarray(self.load_flow_mw / np.maximum(load_mw, NO_MW)[:, None])


def market_flows(
    factors: Factors, point: OperatingPoint, transfers: Sequence[Transfer] = ()
) -> MarketFlows:
    """Return each market's generation-to-load flow. Of the transfers, only pseudo-ties matter."""
    markets = factors.grid.authorities.markets
    balance = _GenerationToLoad(factors, point, transfers)
    market_of_region = np.array(
        [markets.index(market) for market in factors.grid.regions.owner], dtype=np.int64
    )
    sums = np.zeros((len(markets), 4, len(factors.flowgates)))
    threshold = THRESHOLD - ROUND_OFF
    for sources in balance.generation:
        serving_mw = sources.mw * balance.generation_share[sources.region]
        kernels.sum_directions(
            sources.gsf, balance.lsf, sources.region, market_of_region, serving_mw, threshold, sums
        )
    return MarketFlows.from_sums(markets, sums)


def scheduled_mw(transfers: Sequence[Transfer], borders: Sequence[str]) -> Floats:
    """Return the net schedule across each border, in the direction in which it is named."""
    if not borders:
        return np.zeros(0)
    gross_mw: dict[str, float] = {}
    for transfer in transfers:
        for border in transfer.borders:
            gross_mw[border] = gross_mw.get(border, 0.0) + transfer.mw
    return np.array(
        [
            gross_mw.get(border, 0.0) - gross_mw.get(reversed_border(border), 0.0)
            for border in borders
        ]
    )


def find_impacts(factors: Factors, point: OperatingPoint, transfers: Sequence[Transfer]) -> Impacts:
    grid = factors.grid
    network = grid.network
    balance = _GenerationToLoad(factors, point, transfers)
    tagged = [transfer for transfer in transfers if not transfer.pseudo_tie]

    # Untagged interchange is the flow of every region's imports and exports, less that of the tags.
    untagged_mw = (balance.load_share - 1) @ balance.load_flow_mw
    for sources in balance.generation:
        untagged_mw += (sources.mw * (1 - balance.generation_share[sources.region])) @ sources.gsf
    for location, export_mw in net_exports(tagged).items():
        untagged_mw -= export_mw * factors.location_gsf[location]

    shifter_names = map(network.branch_name, factors.shifters.tolist())
    par_mw = dict(zip(shifter_names, factors.par_mw(point), strict=True))
    if regulated := factors.regulated:
        # Unscheduled flow across a regulated interface is attributed to its PARs.
        schedule_mw = scheduled_mw(tagged, regulated.names)
        unscheduled_mw = regulated.interfaces.flow_mw(point) - schedule_mw
        par_mw |= zip(regulated.names, unscheduled_mw[:, None] * regulated.per_mw, strict=True)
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
