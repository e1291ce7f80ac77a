"""The state of a grid at one moment: the model's case, overlaid with telemetry."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from flowgates.arrays import Floats, Ints, sum_by
from flowgates.grid import NO_MW, Grid
from flowgates.readings import Reading, ReadingKind
from flowgates.topology import join_names

# Real losses are a few percent of load. A larger imbalance than this suggests bad inputs.
_PLAUSIBLE_LOSSES = 0.1


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    grid: Grid
    output_mw: Floats  # of each unit
    load_scale: Floats  # for each zone, the factor on the grid's loads
    shift_deg: Floats  # of each branch
    dc_sent_mw: Floats
    dc_received_mw: Floats
    warnings: tuple[str, ...] = ()

    @property
    def zone_load_mw(self) -> Floats:
        return self.load_scale * self.grid.zone_load_mw

    @property
    def region_load_mw(self) -> Floats:
        return sum_by(self.grid.region_of_zone, self.zone_load_mw, len(self.grid.regions))

    @property
    def region_generation_mw(self) -> Floats:
        return sum_by(self.grid.region_of_unit, self.output_mw, len(self.grid.regions))

    @property
    def dc_injection_mw(self) -> Floats:
        """The net injection of the DC lines at each bus."""
        lines = self.grid.network.dc_lines
        bus_count = len(self.grid.topology.island)
        received_mw = sum_by(lines.to_bus, self.dc_received_mw, bus_count)
        return received_mw - sum_by(lines.from_bus, self.dc_sent_mw, bus_count)

    @property
    def bus_load_mw(self) -> Floats:
        zone = self.grid.zones.of_bus
        return np.where(zone >= 0, self.grid.bus_load_mw * self.load_scale[zone], 0.0)

    @property
    def injection_mw(self) -> Floats:
        """The net injection at each bus: generation less load, plus DC lines."""
        load_mw = self.bus_load_mw
        output_mw = sum_by(self.grid.network.units.bus, self.output_mw, len(load_mw))
        return output_mw - load_mw + self.dc_injection_mw

    def balanced(self) -> "OperatingPoint":
        """Spread losses over load: scale each island's loads to its generation and DC imports."""
        grid = self.grid
        topology = grid.topology
        load_mw = sum_by(grid.zones.island, self.zone_load_mw, topology.islands)
        surplus_mw = sum_by(topology.island, self.injection_mw, topology.islands)
        losses = np.divide(surplus_mw, load_mw, out=np.zeros_like(load_mw), where=load_mw > NO_MW)
        implausible = np.abs(surplus_mw) > _PLAUSIBLE_LOSSES * np.abs(load_mw) + 1e-3
        warnings = tuple(
            f"the island of bus {grid.network.buses.number[topology.reference[island]]} has "
            f"{load_mw[island] + surplus_mw[island]:.1f} MW of supply for {load_mw[island]:.1f} MW "
            f"of load; its {'loads' if load_mw[island] > NO_MW else 'units'} take the difference"
            for island in np.flatnonzero(implausible)
        )
        scale = self.load_scale * (1 + losses[grid.zones.island])
        return replace(self, load_scale=scale, warnings=self.warnings + warnings)


def metered_points(grid: Grid) -> dict[ReadingKind, dict[str, int]]:
    """Return the connected points that make up the state, each with its table position."""
    network = grid.network
    shifters = np.flatnonzero(network.branches.shifter).tolist()
    loaded = {grid.zones.owner[zone] for zone in np.flatnonzero(grid.zone_load_mw > NO_MW)}
    connected = np.flatnonzero(grid.region_of_unit >= 0).tolist()
    live_dc_lines = np.flatnonzero(grid.topology.live_dc_line).tolist()
    return {
        "unit": {network.units.name[unit]: unit for unit in connected},
        "load": {ba: index for index, ba in enumerate(grid.authorities.bas) if ba in loaded},
        "par": {network.branch_name(branch): branch for branch in shifters},
        "dc_line": {network.dc_lines.name[line]: line for line in live_dc_lines},
    }


def is_connected(reading: Reading, connected: Mapping[ReadingKind, Mapping[str, int]]) -> bool:
    """`connected` is from `metered_points`. A kind that is not part of the state always counts."""
    return reading.kind not in connected or reading.name in connected[reading.kind]


def buses_of(grid: Grid, kind: ReadingKind, positions: list[int]) -> Ints:
    """Return the buses that these metered points are connected to."""
    network = grid.network
    if kind == "unit":
        return network.units.bus[positions]
    if kind == "bus_load":
        return np.array(positions, dtype=np.int64)
    if kind == "load":
        areas = np.array(list(grid.authorities.ba_of_area))[positions]
        return np.flatnonzero(np.isin(network.buses.area, areas) & (grid.bus_load_mw != 0))
    lines = network.branches if kind == "par" else network.dc_lines
    return np.concatenate([lines.from_bus[positions], lines.to_bus[positions]])


def operating_point(grid: Grid, readings: Iterable[Reading] = ()) -> OperatingPoint:
    """Return the model's own state, updated with the readings. It is not yet balanced."""
    network = grid.network
    topology = grid.topology
    output_mw = np.where(topology.live_unit, network.units.output_mw, 0.0)
    load_scale = np.ones(len(grid.zones))
    shift_deg = network.branches.shift_deg.copy()
    sent_mw = np.where(topology.live_dc_line, network.dc_lines.sent_mw, 0.0)
    received_mw = np.where(topology.live_dc_line, network.dc_lines.received_mw, 0.0)

    known = metered_points(grid)
    unknown = []
    for reading in readings:
        if reading.kind not in known or not reading.is_usable:
            continue
        position = known[reading.kind].get(reading.name)
        if position is None:
            unknown.append(f"{reading.kind} {reading.name}")
        elif reading.kind == "unit":
            output_mw[position] = reading.value
        elif reading.kind == "par":
            shift_deg[position] = reading.value
        elif reading.kind == "dc_line":
            # While the line runs, it loses the same MW as in the model.
            loss_mw = sent_mw[position] - received_mw[position] if reading.value else 0.0
            sent_mw[position] = reading.value
            received_mw[position] = reading.value - loss_mw
        else:
            zones = np.array(grid.zones.owner) == reading.name
            load_scale[zones] = reading.value / grid.zone_load_mw[zones].sum()
    warnings = (f"telemetry ignored, not in the model: {join_names(unknown)}",) if unknown else ()
    return OperatingPoint(
        grid=grid,
        output_mw=output_mw,
        load_scale=load_scale,
        shift_deg=shift_deg,
        dc_sent_mw=sent_mw,
        dc_received_mw=received_mw,
        warnings=warnings,
    )
