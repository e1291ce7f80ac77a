"""The AC power flow equations of one island, at one operating point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Flags, Floats, Ints, sum_by
from flowgates.grid import NO_MW, Grid
from flowgates.network import Network, NetworkError
from flowgates.operating_point import OperatingPoint
from flowgates.topology import join_names
from idc.ac.circuit import LEAST_IMPEDANCE_PU, MAGNITUDE, Circuit, P, Q, build_circuit
from idc.ac.regulation import Plants, find_plants
from idc.ac.sources import Sources, sources_of
from idc.power_flow import Slack


@dataclass(frozen=True)
class AcOptions:
    slack: Slack = "load"
    reactive_limits: bool = True


@dataclass(frozen=True, eq=False)
class Correction:
    """How the grid differs from an operating point. Each array has a row for each bus."""

    added_mva: Floats  # the MW and Mvar that it injects beyond the model's
    # Its angle and magnitude. A magnitude above zero replaces the set points that hold the bus.
    voltage: Floats | None = None


@dataclass(frozen=True, eq=False)
class Island:
    grid: Grid
    circuit: Circuit
    sources: Sources
    plants: Plants
    plant_of_source: Ints
    is_limited: Flags  # the sources whose reactive limits apply
    # The power into each node, apart from the plants' Mvar: terms in 1, V and V squared.
    injection: Floats
    load_mva: Floats  # the MW and Mvar of the load at each bus of the network, at 1 pu
    slack_share: Floats
    is_alive: Flags  # a contingency may cut nodes off
    # In a part of an island, the nodes that are not alive keep their voltages, and are the slack.
    is_part: bool = False

    @property
    def ground(self) -> int:
        """The node whose angle is held. The last in the order is in the middle of the network."""
        return int(np.flatnonzero(self.is_alive)[-1])

    def injected(self, voltage: Floats) -> tuple[Floats, Floats]:
        """Return the power into each node, and its derivative by the node's voltage."""
        constant, linear, square = self.injection
        magnitude = voltage[:, [MAGNITUDE]]
        return constant + (linear + square * magnitude) * magnitude, linear + 2 * square * magnitude


def islands_of(
    point: OperatingPoint,
    options: AcOptions,
    correction: Correction | None = None,
    *,
    with_open_branches: bool = False,
    least_impedance_pu: float = LEAST_IMPEDANCE_PU,
) -> Iterator[Island]:
    """Yield each island that has a source. Raises NetworkError if AC data is unreadable."""
    grid = point.grid
    network, topology = grid.network, grid.topology
    table, base_mva = network.branches, network.base_mva
    sources = sources_of(point)
    loads_mva = _loads_mva(point)
    injection_mw = _injection_mw(network, sources, loads_mva)
    if correction:
        injection_mw[0] += correction.added_mva
    if correction and correction.voltage is not None:
        held_pu = correction.voltage[sources.regulated_bus, MAGNITUDE]
        np.copyto(sources.setpoint_pu, held_pu, where=sources.regulates & (held_pu > 0))
    is_usable = _has_branch_data(network)
    _check_data(grid, injection_mw, is_usable)
    # A swing bus has no reactive limits, so that some voltage is always held.
    is_limited = options.reactive_limits & ~np.isin(sources.bus, topology.reference)
    is_wanted = topology.live_branch | (with_open_branches & is_usable)

    for number in np.unique(topology.island[sources.bus[sources.regulates]]).tolist():
        is_inside = topology.island == number
        branches = np.flatnonzero(is_wanted & is_inside[table.from_bus] & is_inside[table.to_bus])
        regulating = np.flatnonzero(sources.regulates & is_inside[sources.bus])
        links = sources.bus[regulating], sources.regulated_bus[regulating]
        circuit = build_circuit(
            network, is_inside, branches, point.shift_deg, links, least_impedance_pu
        )
        plants, plant_of_source = find_plants(circuit, sources, base_mva, is_limited)
        is_reference = circuit.buses == topology.reference[number]
        yield Island(
            grid=grid,
            circuit=circuit,
            sources=sources,
            plants=plants,
            plant_of_source=plant_of_source,
            is_limited=is_limited,
            injection=np.ascontiguousarray(injection_mw[:, circuit.buses]) / base_mva,
            load_mva=loads_mva.sum(axis=0),
            slack_share=(
                grid.slack_share[circuit.buses] if options.slack == "load" else 1.0 * is_reference
            ),
            is_alive=np.ones(circuit.nodes, dtype=bool),
        )


def _loads_mva(point: OperatingPoint) -> Floats:
    """Return the loads' terms in 1, V and V squared. One that telemetry moves keeps its shape."""
    buses = point.grid.network.buses
    demand_mw = point.bus_load_mw - buses.shunt_conductance_mw
    is_scaled = (buses.demand_mw > NO_MW) & (demand_mw >= 0)
    scale = np.divide(demand_mw, buses.demand_mw, out=np.ones(len(demand_mw)), where=is_scaled)
    loads = [
        (buses.constant_power_mw, buses.constant_power_mvar),
        (buses.constant_current_mw, buses.constant_current_mvar),
        (buses.constant_admittance_mw, buses.constant_admittance_mvar),
    ]
    terms_mva = np.array(loads).transpose(0, 2, 1) * scale[:, None]
    terms_mva[0, :, P] += demand_mw - scale * buses.demand_mw
    return np.asarray(terms_mva)


def _injection_mw(network: Network, sources: Sources, loads_mva: Floats) -> Floats:
    buses = network.buses
    injection = -loads_mva
    constant, _, square = injection
    square[:, P] -= buses.shunt_conductance_mw
    square[:, Q] += buses.fixed_shunt_mvar + buses.switched_shunt_mvar
    fixed_mvar = np.where(sources.is_live & ~sources.regulates, sources.output_mvar, 0.0)
    constant[:, P] += sum_by(sources.bus, sources.output_mw * sources.is_live, len(constant))
    constant[:, Q] += sum_by(sources.bus, fixed_mvar, len(constant))
    return injection


def _has_branch_data(network: Network) -> Flags:
    table = network.branches
    figures = (
        table.series_resistance_pu
        + table.series_reactance_pu
        + table.charging_pu
        + table.tap_ratio
        + table.from_conductance_pu
        + table.from_susceptance_pu
        + table.to_conductance_pu
        + table.to_susceptance_pu
    )
    return np.asarray(np.isfinite(figures) & (table.tap_ratio > 0))


def _check_data(grid: Grid, injection_mw: Floats, has_branch_data: Flags) -> None:
    network, topology = grid.network, grid.topology
    faults = []
    branches = np.flatnonzero(topology.live_branch & ~has_branch_data).tolist()
    if branches:
        names = join_names([network.branch_name(branch) for branch in branches])
        faults.append(f"the resistance, charging, tap or end shunts of branch {names}")
    is_unreadable = (topology.island >= 0) & ~np.isfinite(injection_mw).all(axis=(0, 2))
    if is_unreadable.any():
        numbers = join_names(network.buses.number[is_unreadable].tolist())
        faults.append(f"the reactive load or shunt at bus {numbers}")
    if faults:
        raise NetworkError(f"an AC power flow needs what is unreadable: {'; '.join(faults)}")
