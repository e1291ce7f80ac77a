"""A network with its topology and its owners: all that holds until the model changes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flowgates.arrays import Floats, Ints, sum_by
from flowgates.authorities import Authorities, find_authorities
from flowgates.network import Network, NetworkError
from flowgates.topology import Topology, find_topology

NO_MW = 1e-9


@dataclass(frozen=True, eq=False)
class Footprints:
    """The part of each BA, or of each market, that lies in each island.

    A unit serves only load that it can reach, so sums over a BA or market go island by island.
    """

    of_bus: Ints  # -1 for a dead bus
    owner: tuple[str, ...]
    island: Ints

    def __len__(self) -> int:
        return len(self.owner)


@dataclass(frozen=True, eq=False)
class Grid:
    network: Network
    topology: Topology
    authorities: Authorities
    points: Mapping[str, int] = field(default_factory=dict)  # sources and sinks at one bus

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.network.warnings + self.topology.warnings

    @cached_property
    def zones(self) -> Footprints:
        """BAs by island. The loads of a zone keep their proportions."""
        return self._footprints(self.authorities.bas, self.authorities.ba_of_area)

    @cached_property
    def regions(self) -> Footprints:
        """Markets by island. A region is balanced on its own."""
        who = self.authorities
        market_of_area = {area: who.market_of_ba[ba] for area, ba in who.ba_of_area.items()}
        return self._footprints(who.markets, market_of_area)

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
        return sum_by(self.zones.of_bus, self.network.buses.load_mw, len(self.zones))

    @cached_property
    def capacity_mw(self) -> Floats:
        """Each unit's weight in its BA's participation: Pmax, if it is in service."""
        units = self.network.units
        max_mw = np.where(np.isfinite(units.max_mw), units.max_mw, units.output_mw)
        return np.where(self.topology.live_unit, np.maximum(max_mw, 0.0), 0.0)

    @cached_property
    def reference_share(self) -> Floats:
        """Where a MW injected in an island is taken out: at its loads, in proportion.

        With this as the reference for factors and prices, none depends on a reference bus.
        """
        island, buses = self.topology.island, self.network.buses
        at_units = sum_by(self.network.units.bus, self.capacity_mw, len(island))
        share = np.zeros(len(island))
        for weight in (np.ones(len(island)), at_units, buses.load_mw):  # the best comes last
            total = sum_by(island, weight, self.topology.islands)[island]
            usable = (island >= 0) & (total > NO_MW)
            share[usable] = weight[usable] / total[usable]
        return share

    @cached_property
    def zone_of_location(self) -> dict[str, int]:
        """Where each source or sink lies. A BA in several islands trades in its largest."""
        zones, units = self.zones, self.network.units
        size_mw = sum_by(zones.of_bus[units.bus], self.capacity_mw, len(zones)) + self.zone_load_mw
        largest = {zones.owner[zone]: int(zone) for zone in np.argsort(size_mw, kind="stable")}
        usable = {ba: largest[ba] for ba in self.authorities.bas if ba in largest}
        usable = {ba: zone for ba, zone in usable.items() if size_mw[zone] > NO_MW}
        at_points = {name: int(zones.of_bus[bus]) for name, bus in self.points.items()}
        return usable | {name: zone for name, zone in at_points.items() if zone >= 0}

    def location(self, text: str) -> str:
        """The point or BA with this name."""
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
        first, second = (self.zones.island[self.zone_of_location[end]] for end in (source, sink))
        if first != second:
            raise ValueError(f"{source} and {sink} are in different islands")

    def barred_transfers(self, ends: Iterable[tuple[str, str]]) -> dict[tuple[str, str], str]:
        """Each source and sink that `check_transfer` refuses, with the cause."""
        causes = {}
        for pair in set(ends):
            try:
                self.check_transfer(*pair)
            except ValueError as error:
                causes[pair] = str(error)
        return causes

    def ba_of_bus(self, bus: int) -> str:
        return self.authorities.ba_of_area[int(self.network.buses.area[bus])]

    def market_of_bus(self, bus: int) -> str:
        return self.authorities.market_of_ba[self.ba_of_bus(bus)]

    def _footprints(self, owners: Sequence[str], owner_of_area: Mapping[int, str]) -> Footprints:
        areas, area_of_bus = np.unique(self.network.buses.area, return_inverse=True)
        owner = np.array([owners.index(owner_of_area[area]) for area in areas.tolist()])
        island, islands = self.topology.island, self.topology.islands
        alive = island >= 0
        keys, found = np.unique((owner[area_of_bus] * islands + island)[alive], return_inverse=True)
        of_bus = np.full(len(island), -1, dtype=np.int64)
        of_bus[alive] = found
        return Footprints(of_bus, tuple(owners[key] for key in keys // islands), keys % islands)


def build_grid(
    network: Network,
    markets: Mapping[str, Sequence[str]] | None = None,
    points: Mapping[str, int] | None = None,
) -> Grid:
    """`markets` groups BAs; `points` gives the bus number of each named source or sink."""
    authorities = find_authorities(network, markets or {})
    buses = {}
    for name, number in (points or {}).items():
        if name in authorities.bas:
            raise NetworkError(f"point {name} has the name of a BA")
        if number not in network.bus_at:
            raise NetworkError(f"point {name}: no bus {number} in the model")
        buses[name] = network.bus_at[number]
    return Grid(network, find_topology(network), authorities, buses)
