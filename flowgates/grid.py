"""A network together with its topology and the BAs and markets that it is divided into.

A zone is the part of one BA that lies in one island, and a region is the same for a market.
A location is a source or sink of a transfer: either a BA, or a named point at one bus.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from flowgates.arrays import Floats, Ints, sum_by
from flowgates.authorities import Authorities, find_authorities
from flowgates.network import Network, NetworkError
from flowgates.topology import Topology, find_topology

NO_MW = 1e-9  # less than this counts as zero, and is never divided by


@dataclass(frozen=True, eq=False)
class Footprints:
    """The part of each BA, or of each market, that lies in each island.

    A unit serves only load that it can reach, so sums over a BA or market go island by island.
    """

    of_bus: Ints  # the footprint that each bus is in; -1 for a dead bus
    owner: tuple[str, ...]  # the BA or market of each footprint
    island: Ints

    def __len__(self) -> int:
        return len(self.owner)


@dataclass(frozen=True, eq=False)
class Grid:
    network: Network
    topology: Topology
    authorities: Authorities
    points: Mapping[str, int] = field(default_factory=dict)  # the bus position of each point
    # Each bus's load, where telemetry gives more than the BAs' totals. The slack stays at the
    # model's loads, so that no shift factor changes with these.
    metered_load_mw: Floats | None = None
    # The first release called any contingency that cut off a bus islanding. Its intervals still do.
    solves_cut_offs: bool = True
    stand_ins: int = 0  # how many of the last units only stand for loads or DC lines in a dispatch

    def with_loads(self, load_mw: Floats) -> "Grid":
        return replace(self, metered_load_mw=load_mw)

    @property
    def bus_load_mw(self) -> Floats:
        return self.network.buses.load_mw if self.metered_load_mw is None else self.metered_load_mw

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.network.warnings + self.topology.warnings

    @cached_property
    def zones(self) -> Footprints:
        """The BAs, island by island. The loads within a zone are always scaled together."""
        return self._footprints(self.authorities.bas, self.authorities.ba_of_area)

    @cached_property
    def regions(self) -> Footprints:
        """The markets, island by island. Each region is balanced separately."""
        authorities = self.authorities
        market_of_area = {
            area: authorities.market_of_ba[ba] for area, ba in authorities.ba_of_area.items()
        }
        return self._footprints(authorities.markets, market_of_area)

    @cached_property
    def region_of_zone(self) -> Ints:
        region = np.zeros(len(self.zones), dtype=np.int64)
        alive = self.zones.of_bus >= 0
        region[self.zones.of_bus[alive]] = self.regions.of_bus[alive]
        return region

    @cached_property
    def region_of_unit(self) -> Ints:
        return self.regions.of_bus[self.network.units.bus]

    @cached_property
    def zone_load_mw(self) -> Floats:
        return sum_by(self.zones.of_bus, self.bus_load_mw, len(self.zones))

    @cached_property
    def modelled_zone_load_mw(self) -> Floats:
        return sum_by(self.zones.of_bus, self.network.buses.load_mw, len(self.zones))

    @cached_property
    def capacity_mw(self) -> Floats:
        """Each unit's participation weight: its Pmax, or its output if Pmax is unlimited.

        A unit that is out of service has no weight.
        """
        units = self.network.units
        max_mw = np.where(np.isfinite(units.max_mw), units.max_mw, units.output_mw)
        max_mw[len(max_mw) - self.stand_ins :] = 0.0
        return np.where(self.topology.live_unit, np.maximum(max_mw, 0.0), 0.0)

    @cached_property
    def bus_capacity_mw(self) -> Floats:
        return sum_by(self.network.units.bus, self.capacity_mw, len(self.topology.island))

    @cached_property
    def island_capacity_mw(self) -> Floats:
        return self.island_totals_mw[:, 2]

    @cached_property
    def bus_totals_mw(self) -> Floats:
        """A row for each bus, with its supply, its demand and its capacity in the model."""
        units, lines = self.network.units, self.network.dc_lines
        bus_count = len(self.topology.island)
        buses = np.r_[np.arange(bus_count), units.bus, lines.from_bus, lines.to_bus]
        injection_mw = np.r_[
            -self.network.buses.load_mw,
            units.output_mw * self.topology.live_unit,
            -lines.sent_mw * self.topology.live_dc_line,
            lines.received_mw * self.topology.live_dc_line,
        ]
        supply_mw = sum_by(buses, np.maximum(injection_mw, 0), bus_count)
        demand_mw = sum_by(buses, np.maximum(-injection_mw, 0), bus_count)
        return np.column_stack((supply_mw, demand_mw, self.bus_capacity_mw))

    @cached_property
    def island_totals_mw(self) -> Floats:
        island, islands = self.topology.island, self.topology.islands
        return np.column_stack([sum_by(island, mw, islands) for mw in self.bus_totals_mw.T])

    @cached_property
    def slack_share(self) -> Floats:
        """Each bus's share of the distributed slack of its island, in proportion to its load.

        With this as the reference for shift factors and prices, none depends on a reference bus.
        An island with no load is shared by unit capacity or, with no units either, equally.
        """
        island = self.topology.island
        share = np.zeros(len(island))
        # Each weight overwrites the one before it, in the islands that have any of it.
        for weight in (np.ones(len(island)), self.bus_capacity_mw, self.network.buses.load_mw):
            total = sum_by(island, weight, self.topology.islands)[island]
            usable = (island >= 0) & (total > NO_MW)
            share[usable] = weight[usable] / total[usable]
        return share

    @cached_property
    def zone_of_location(self) -> dict[str, int]:
        """The zone of each location that can trade. A BA in several islands uses its largest."""
        zones = self.zones
        capacity_mw = sum_by(zones.of_bus[self.network.units.bus], self.capacity_mw, len(zones))
        size_mw = capacity_mw + self.modelled_zone_load_mw
        largest = {zones.owner[zone]: int(zone) for zone in np.argsort(size_mw, kind="stable")}
        found = {
            ba: largest[ba]
            for ba in self.authorities.bas
            if ba in largest and size_mw[largest[ba]] > NO_MW
        }
        for name, bus in self.points.items():
            if zones.of_bus[bus] >= 0:
                found[name] = int(zones.of_bus[bus])
        return found

    def location(self, text: str) -> str:
        """Return the point or BA with this name, in any case. Raises ValueError."""
        points = (name for name in self.points if name.casefold() == text.strip().casefold())
        return next(points, None) or self.authorities.ba(text)

    def region_of_location(self, location: str) -> int:
        return int(self.region_of_zone[self.zone_of_location[location]])

    def ba_of_location(self, location: str) -> str:
        return self.ba_of_bus(self.points[location]) if location in self.points else location

    def check_transfer(self, source: str, sink: str) -> None:
        """Raise ValueError unless AC power can flow from one location to the other."""
        for location in (source, sink):
            if location not in self.zone_of_location:
                raise ValueError(f"{location} has no unit or load in service")
        island = self.zones.island
        if island[self.zone_of_location[source]] != island[self.zone_of_location[sink]]:
            raise ValueError(f"{source} and {sink} are in different islands")

    def impossible_transfers(self, ends: Iterable[tuple[str, str]]) -> dict[tuple[str, str], str]:
        """Return each (source, sink) pair that `check_transfer` refuses, with the cause."""
        causes = {}
        for source, sink in set(ends):
            try:
                self.check_transfer(source, sink)
            except ValueError as error:
                causes[source, sink] = str(error)
        return causes

    def ba_of_bus(self, bus: int) -> str:
        return self.authorities.ba_of_area[int(self.network.buses.area[bus])]

    def market_of_bus(self, bus: int) -> str:
        return self.authorities.market_of_ba[self.ba_of_bus(bus)]

    def _footprints(self, owners: Sequence[str], owner_of_area: Mapping[int, str]) -> Footprints:
        areas, area_of_bus = np.unique(self.network.buses.area, return_inverse=True)
        owner = np.array([owners.index(owner_of_area[area]) for area in areas.tolist()])
        island = self.topology.island
        islands = self.topology.islands
        alive = island >= 0
        # Each pair of an owner and an island is encoded as one integer.
        keys, found = np.unique((owner[area_of_bus] * islands + island)[alive], return_inverse=True)
        of_bus = np.full(len(island), -1, dtype=np.int64)
        of_bus[alive] = found
        return Footprints(
            of_bus=of_bus,
            owner=tuple(owners[index] for index in keys // islands),
            island=keys % islands,
        )


def build_grid(
    network: Network,
    markets: Mapping[str, Sequence[str]] | None = None,
    points: Mapping[str, int] | None = None,
) -> Grid:
    """Build a grid. `markets` lists each market's BAs, and `points` each point's bus number."""
    authorities = find_authorities(network, markets or {})
    buses = {}
    for name, number in (points or {}).items():
        if name in authorities.bas:
            raise NetworkError(f"point {name} has the name of a BA")
        if number not in network.bus_position:
            raise NetworkError(f"point {name}: no bus {number} in the model")
        buses[name] = network.bus_position[number]
    return Grid(network, find_topology(network), authorities, buses)
