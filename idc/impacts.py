"""Who loads each flowgate: markets, tags, phase shifters, DC lines and untagged interchange."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from flowgates.arrays import Floats
from flowgates.grid import NO_MW
from flowgates.operating_point import OperatingPoint
from idc import kernels
from idc.factors import Factors
from idc.power_flow import selector

Kind = Literal["market", "tag", "par", "dc_line", "untagged"]

THRESHOLD = 0.05
# A factor that is exactly at a threshold counts, whichever way round-off took it.
ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Transfer:
    """A tag as the network sees it."""

    tag: str
    source: str
    sink: str
    mw: float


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
        for market, forward, reverse, forward_5, reverse_5 in zip(
            self.markets, *(table[:, column].tolist() for table in tables), strict=True
        ):
            yield market, forward - reverse, forward, reverse, forward_5, reverse_5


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

    def rows(self, column: int) -> Iterator[tuple[Kind, str, float]]:
        """Kind, source and MW. They add up to the flowgate's flow."""
        for market, net_mw, *_ in self.market_flows.rows(column):
            yield "market", market, net_mw
        gsf = self.gsf_on(column)
        for transfer in self.transfers:
            yield "tag", transfer.tag, transfer.mw * (gsf[transfer.source] - gsf[transfer.sink])
        for name, flow_mw in self.par_mw.items():
            yield "par", name, float(flow_mw[column])
        for name, flow_mw in self.dc_line_mw.items():
            yield "dc_line", name, float(flow_mw[column])
        yield "untagged", "interchange", float(self.untagged_mw[column])


def _own_share(point: OperatingPoint) -> Floats:
    """min(1, L/G): how much of each region's generation serves its own load."""
    load_mw, generation_mw = point.region_load_mw, point.region_generation_mw
    share = load_mw / np.maximum(np.maximum(generation_mw, load_mw), NO_MW)
    return np.where(load_mw > NO_MW, share, 0.0)


def _load_flow_mw(factors: Factors, point: OperatingPoint) -> Floats:
    """L x LSF, for each region."""
    members = selector(factors.grid.region_of_zone, len(factors.grid.regions)).T
    return np.asarray(members @ sparse.diags_array(point.load_scale) @ factors.zone_load_flow_mw)


def market_flows(factors: Factors, point: OperatingPoint) -> MarketFlows:
    grid, markets = factors.grid, factors.grid.authorities.markets
    lsf = _load_flow_mw(factors, point) / np.maximum(point.region_load_mw, NO_MW)[:, None]
    sums = np.zeros((len(markets), 4, len(factors.flowgates)))
    kernels.sum_directions(
        factors.unit_gsf,
        np.ascontiguousarray(lsf),
        grid.region_of_unit,
        np.array([markets.index(market) for market in grid.regions.owner], dtype=np.int64),
        point.output_mw * _own_share(point)[grid.region_of_unit],
        THRESHOLD - ROUND_OFF,
        sums,
    )
    return MarketFlows(markets, *sums.transpose(1, 0, 2))


def net_exports(transfers: Sequence[Transfer]) -> dict[str, float]:
    """The tagged net export of each source and sink."""
    export_mw: dict[str, float] = {}
    for transfer in transfers:
        export_mw[transfer.source] = export_mw.get(transfer.source, 0.0) + transfer.mw
        export_mw[transfer.sink] = export_mw.get(transfer.sink, 0.0) - transfer.mw
    return export_mw


def find_impacts(factors: Factors, point: OperatingPoint, transfers: Sequence[Transfer]) -> Impacts:
    grid, network = factors.grid, factors.grid.network
    share = _own_share(point)
    exported_mw = point.output_mw * (1 - share[grid.region_of_unit])
    served = share * point.region_generation_mw / np.maximum(point.region_load_mw, NO_MW)
    untagged_mw = exported_mw @ factors.unit_gsf - (1 - served) @ _load_flow_mw(factors, point)
    for location, export_mw in net_exports(transfers).items():
        untagged_mw -= export_mw * factors.location_gsf[location]

    shifters = map(network.branch_name, factors.shifters.tolist())
    dc_line_mw = factors.dc_line_mw(point)
    return Impacts(
        market_flows=market_flows(factors, point),
        transfers=tuple(transfers),
        location_gsf=factors.location_gsf,
        par_mw=dict(zip(shifters, factors.par_mw(point), strict=True)),
        dc_line_mw={
            network.dc_lines.name[line]: dc_line_mw[line]
            for line in np.flatnonzero(grid.topology.live_dc_line)
        },
        untagged_mw=untagged_mw,
    )
