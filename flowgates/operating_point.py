"""The state of a grid at one moment: the model's case, overlaid with telemetry."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

import numpy as np

from flowgates.arrays import Floats, Ints, sum_by
from flowgates.grid import NO_MW, Grid
from flowgates.topology import listed

ReadingKind = Literal["unit", "load", "par", "dc_line"]

# Real losses are a few percent. Beyond this, the inputs are more likely wrong than lossy.
_PLAUSIBLE_LOSSES = 0.1


@dataclass(frozen=True)
class Reading:
    """MW of a unit, of a BA's load or sent into a DC line; degrees of a phase shifter."""

    kind: ReadingKind
    name: str
    value: float
    at: datetime


def latest_readings(readings: Iterable[Reading]) -> tuple[Reading, ...]:
    """The newest reading of each point. Of two with one time, the later in order stands."""
    in_order = sorted(readings, key=lambda reading: reading.at)
    return tuple({(reading.kind, reading.name): reading for reading in in_order}.values())


def forecast_at(readings: Iterable[Reading], at: datetime) -> list[Reading]:
    """Each point's value on a straight line between its readings, and level beyond them."""
    curves: dict[tuple[ReadingKind, str], list[tuple[float, float]]] = {}
    for each in readings:
        curves.setdefault((each.kind, each.name), []).append((each.at.timestamp(), each.value))
    return [
        Reading(*point, float(np.interp(at.timestamp(), *np.array(sorted(curve)).T)), at)
        for point, curve in curves.items()
    ]


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    grid: Grid
    output_mw: Floats  # of each unit
    load_scale: Floats  # of each zone, on the model's loads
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
        lines, buses = self.grid.network.dc_lines, len(self.grid.topology.island)
        received = sum_by(lines.to_bus, self.dc_received_mw, buses)
        return received - sum_by(lines.from_bus, self.dc_sent_mw, buses)

    @property
    def injection_mw(self) -> Floats:
        network, zone = self.grid.network, self.grid.zones.of_bus
        load_mw = np.where(zone >= 0, network.buses.load_mw * self.load_scale[zone], 0.0)
        return sum_by(network.units.bus, self.output_mw, len(zone)) - load_mw + self.dc_injection_mw

    def balanced(self) -> "OperatingPoint":
        """Spread losses over load: scale each island's loads to its generation and DC imports."""
        grid, topology = self.grid, self.grid.topology
        load_mw = sum_by(grid.zones.island, self.zone_load_mw, topology.islands)
        surplus_mw = sum_by(topology.island, self.injection_mw, topology.islands)
        losses = np.divide(surplus_mw, load_mw, out=np.zeros_like(load_mw), where=load_mw > NO_MW)
        doubtful = np.abs(surplus_mw) > _PLAUSIBLE_LOSSES * np.abs(load_mw) + 1e-3
        warnings = tuple(
            f"the island of bus {grid.network.buses.number[topology.reference[island]]} has "
            f"{load_mw[island] + surplus_mw[island]:.1f} MW of supply for {load_mw[island]:.1f} MW "
            f"of load; its {'loads' if load_mw[island] > NO_MW else 'units'} take the difference"
            for island in np.flatnonzero(doubtful)
        )
        scale = self.load_scale * (1 + losses[grid.zones.island])
        return replace(self, load_scale=scale, warnings=self.warnings + warnings)


def metered_points(grid: Grid) -> dict[ReadingKind, dict[str, int]]:
    """What a reading of each kind can name, with its position in its table."""
    network, topology = grid.network, grid.topology
    shifters = np.flatnonzero(network.branches.shifter).tolist()
    loaded = {grid.zones.owner[zone] for zone in np.flatnonzero(grid.zone_load_mw > NO_MW)}
    connected = np.flatnonzero(grid.region_of_unit >= 0).tolist()
    live_dc_lines = np.flatnonzero(topology.live_dc_line).tolist()
    return {
        "unit": {network.units.name[unit]: unit for unit in connected},
        "load": {ba: at for at, ba in enumerate(grid.authorities.bas) if ba in loaded},
        "par": {network.branch_name(branch): branch for branch in shifters},
        "dc_line": {network.dc_lines.name[line]: line for line in live_dc_lines},
    }


def buses_of(grid: Grid, kind: ReadingKind, positions: list[int]) -> Ints:
    """The buses that these metered points touch."""
    network = grid.network
    if kind == "unit":
        return network.units.bus[positions]
    if kind == "load":
        areas = np.array(list(grid.authorities.ba_of_area))[positions]
        return np.flatnonzero(np.isin(network.buses.area, areas) & (network.buses.load_mw != 0))
    lines = network.branches if kind == "par" else network.dc_lines
    return np.concatenate([lines.from_bus[positions], lines.to_bus[positions]])


def operating_point(grid: Grid, readings: Iterable[Reading] = ()) -> OperatingPoint:
    """The model's case with the readings laid over it. It is not yet balanced."""
    network, topology = grid.network, grid.topology
    output_mw = np.where(topology.live_unit, network.units.output_mw, 0.0)
    load_scale = np.ones(len(grid.zones))
    shift_deg = network.branches.shift_deg.copy()
    sent_mw = np.where(topology.live_dc_line, network.dc_lines.sent_mw, 0.0)
    received_mw = np.where(topology.live_dc_line, network.dc_lines.received_mw, 0.0)

    known, unknown = metered_points(grid), []
    for reading in readings:
        at = known[reading.kind].get(reading.name)
        if at is None:
            unknown.append(f"{reading.kind} {reading.name}")
        elif reading.kind == "unit":
            output_mw[at] = reading.value
        elif reading.kind == "par":
            shift_deg[at] = reading.value
        elif reading.kind == "dc_line":
            # The model's losses stay as they are in MW while the line runs.
            lost_mw = sent_mw[at] - received_mw[at] if reading.value else 0.0
            sent_mw[at], received_mw[at] = reading.value, reading.value - lost_mw
        else:
            zones = np.array(grid.zones.owner) == reading.name
            load_scale[zones] = reading.value / grid.zone_load_mw[zones].sum()
    warnings = (f"telemetry ignored, not in the model: {listed(unknown)}",) if unknown else ()
    return OperatingPoint(grid, output_mw, load_scale, shift_deg, sent_mw, received_mw, warnings)
