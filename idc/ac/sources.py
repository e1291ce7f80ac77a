"""The units and DC terminals of a case, as sources of MW and Mvar that may hold a voltage."""

import math
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from flowgates.network import BusType, Converter, LineCommutatedConverter
from flowgates.operating_point import OperatingPoint
from flowgates.topology import Topology, components

# What a thyristor converter is taken to consume if its data do not tell.
_TYPICAL_MVAR_PER_MW = 0.5
# Across less impedance than this, two voltages cannot be held apart.
_SWITCH_PU = 1e-6


@dataclass(frozen=True, eq=False)
class Sources:
    """The units in their own order, then each DC line's sending end, then each receiving end."""

    bus: Ints
    is_live: Flags
    output_mw: Floats
    output_mvar: Floats  # what it gives if it does not regulate
    min_mvar: Floats
    max_mvar: Floats
    setpoint_pu: Floats  # NaN if it does not regulate
    regulated_bus: Ints

    @property
    def regulates(self) -> Flags:
        return np.asarray(self.is_live & (self.setpoint_pu > 0))


def sources_of(point: OperatingPoint) -> Sources:
    """A unit at a load bus keeps the Mvar that the file gives it."""
    network, topology = point.grid.network, point.grid.topology
    units, lines, buses = network.units, network.dc_lines, network.buses
    stored_pu = np.where(buses.voltage_pu > 0, buses.voltage_pu, 1.0)
    setpoint_pu = np.where(
        buses.bus_type[units.bus] == BusType.PQ, np.nan, units.voltage_setpoint_pu
    )

    terminal_bus = np.r_[lines.from_bus, lines.to_bus]
    terminal_mw = np.r_[-point.dc_sent_mw, point.dc_received_mw]
    modelled_mw = np.r_[-lines.sent_mw, lines.received_mw]
    converters = (*lines.from_converter, *lines.to_converter)
    rows = [
        _terminal(converter, bus, terminal_mw[at], modelled_mw[at], stored_pu[bus])
        for at, (converter, bus) in enumerate(zip(converters, terminal_bus.tolist(), strict=True))
    ]
    mvar, min_mvar, max_mvar, terminal_pu, terminal_holds = np.reshape(rows, (-1, 5)).T

    bus = np.r_[units.bus, terminal_bus]
    regulated_bus: Ints = np.r_[units.regulated_bus, terminal_holds].astype(np.int64)
    is_reachable = topology.island[regulated_bus] == topology.island[bus]
    min_mvar = np.nan_to_num(np.r_[units.min_mvar, min_mvar], nan=-np.inf, neginf=-np.inf)
    max_mvar = np.nan_to_num(np.r_[units.max_mvar, max_mvar], nan=np.inf, posinf=np.inf)
    # A unit that the model has off is running if it is metered so.
    is_running = topology.live_unit | ((point.output_mw != 0) & (topology.island[units.bus] >= 0))
    sources = Sources(
        bus=bus,
        is_live=np.r_[is_running, topology.live_dc_line, topology.live_dc_line],
        output_mw=np.r_[point.output_mw, terminal_mw],
        output_mvar=np.nan_to_num(np.r_[units.output_mvar, mvar]),
        min_mvar=np.minimum(min_mvar, max_mvar),
        max_mvar=np.maximum(min_mvar, max_mvar),
        setpoint_pu=np.r_[setpoint_pu, terminal_pu],
        regulated_bus=np.where(is_reachable, regulated_bus, bus),
    )
    _hold_a_voltage_in_each_island(topology, sources, stored_pu)
    _settle_conflicts(topology, sources)
    return sources


def _hold_a_voltage_in_each_island(topology: Topology, sources: Sources, stored_pu: Floats) -> None:
    """Where nothing regulates, the largest source holds its own bus's stored voltage."""
    island = topology.island[sources.bus]
    unheld = np.flatnonzero(sources.is_live & ~np.isin(island, island[sources.regulates]))
    unheld = unheld[np.argsort(-np.abs(sources.output_mw[unheld]), kind="stable")]
    chosen = unheld[np.unique(island[unheld], return_index=True)[1]]
    sources.setpoint_pu[chosen] = stored_pu[sources.bus[chosen]]
    sources.regulated_bus[chosen] = sources.bus[chosen]
    sources.min_mvar[chosen] = -np.inf
    sources.max_mvar[chosen] = np.inf


def _settle_conflicts(topology: Topology, sources: Sources) -> None:
    """Leave one aim for each voltage. Buses that closed switches join count as one."""
    table = topology.network.branches
    impedance_pu = np.hypot(table.series_resistance_pu, table.series_reactance_pu)
    is_join = topology.live_branch & (impedance_pu < _SWITCH_PU) & (table.tap_ratio == 1)
    station = components(len(topology.island), table.from_bus[is_join], table.to_bus[is_join])
    members = np.flatnonzero(sources.regulates)

    def follow(leader: Ints) -> None:
        sources.setpoint_pu[members] = sources.setpoint_pu[leader]
        sources.regulated_bus[members] = sources.regulated_bus[leader]

    def first_at(places: Ints) -> Ints:
        """For each station, the first source that has its place there, or -1."""
        first = np.full(len(station), -1)
        first[places[::-1]] = members[::-1]
        return first

    home = station[sources.bus[members]]
    follow(first_at(home)[home])
    # A source cannot move a remote voltage while its own is held, so it helps to hold its own.
    holder = first_at(station[sources.regulated_bus[members]])[home]
    follow(np.where(holder >= 0, holder, members))
    target = station[sources.regulated_bus[members]]
    follow(first_at(target)[target])


def _terminal(
    converter: Converter, bus: int, mw: float, modelled_mw: float, voltage_pu: float
) -> tuple[float, float, float, float, int]:
    """Return a DC terminal's Mvar, their two limits, its set point and the bus that it holds."""
    if isinstance(converter, LineCommutatedConverter):
        mvar = -abs(mw) * _mvar_per_mw(converter, abs(modelled_mw), voltage_pu)
        return mvar, mvar, mvar, math.nan, bus
    mvar = converter.output_mvar
    if not math.isnan(converter.power_factor) and modelled_mw:
        mvar *= mw / modelled_mw
    regulated_bus = bus if converter.regulated_bus is None else converter.regulated_bus
    limits = converter.min_mvar, converter.max_mvar
    return mvar, *limits, converter.voltage_setpoint_pu, regulated_bus


def _mvar_per_mw(converter: LineCommutatedConverter, mw: float, voltage_pu: float) -> float:
    """Return the tangent of a bridge's power factor angle, from its firing and overlap angles.

    The converter's tap changer is taken to keep its firing angle within the range that it has.
    """
    bridges, current_ka = converter.bridges, converter.current_ka
    no_load_kv = 3 * math.sqrt(2) / math.pi * bridges * converter.valve_kv * voltage_pu
    overlap_kv = 3 / math.pi * bridges * converter.commutating_reactance_ohm * current_ka
    if not (current_ka > 0 and no_load_kv > 0 and 0 < overlap_kv < mw / current_ka):
        return _TYPICAL_MVAR_PER_MW
    dc_kv = mw / current_ka
    first = math.acos(min((dc_kv + overlap_kv) / no_load_kv, 1.0))
    if 0 <= converter.min_angle_deg <= converter.max_angle_deg <= 90 and converter.max_angle_deg:
        angle_deg = max(math.degrees(first), converter.min_angle_deg)
        first = math.radians(min(angle_deg, converter.max_angle_deg))
    last = math.acos(math.cos(first) * (dc_kv - overlap_kv) / (dc_kv + overlap_kv))
    reactive = 2 * (last - first) + math.sin(2 * first) - math.sin(2 * last)
    return reactive / (math.cos(2 * first) - math.cos(2 * last))
