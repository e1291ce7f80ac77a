"""What is known about one island: its meters, and what the model assumes. All is per unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flowgates.arrays import Flags, Floats, Ints, sum_by
from flowgates.points import find_named_branch
from flowgates.readings import Reading
from idc.ac.circuit import MAGNITUDE, P, Q
from idc.ac.island import Island
from idc.ac.newton import Balance

VOLTAGE = 4  # a direct row reads one of a branch's four flows, or this
_FLOW_KINDS = "branch", "branch_mvar"

# Standard deviations. Those of one meter add in quadrature.
_METER_MW = 1.0
_METER_SHARE = 0.01  # of its reading
_METER_RATING_SHARE = 0.003  # of its branch's rating, which sizes its current transformer
_VOLTAGE_METER_PU = 0.003
_SETPOINT_PU = 0.01
_LOAD_SHARE = 0.15
_UNIT_SHARE = 0.3  # of the capacity of a unit with no meter
_DC_LINE_SHARE = 0.1
_SHUNT_SHARE = 0.3
_PLANT_SHARE = 0.5  # of its reactive range, or of its MW if that is more: ranges are often wrong
_EMPTY_BUS_MW = 0.01

_LARGEST_RATING_MW = 3000.0  # a larger one only means that there is no limit
_LARGEST_RANGE_PU = 10.0


class DirectRows(NamedTuple):
    """Flows and voltages: each meter's, and then each plant's assumed voltage."""

    place: Ints  # a branch, or a node
    quantity: Ints
    value: Floats
    variance: Floats
    ends: Ints  # its two nodes
    slots: Ints  # and their four blocks


class NodeMeter(NamedTuple):
    reading: Reading
    sign: int  # 1 if it reads an injection, and -1 if a withdrawal
    surprise: float  # how far it is from the model's figure, as a share of the equipment's size


@dataclass(frozen=True, eq=False)
class Evidence:
    island: Island
    direct: DirectRows
    readings: Sequence[Reading]  # of the first direct rows
    # A row of P and Q for each node: what it injects beyond the island's own `injection`.
    added: Floats
    metered_variance: Floats
    assumed_variance: Floats
    load_variance: Floats  # the part of each node's assumed variance of P that is its load's
    node_meters: dict[int, list[NodeMeter]]

    @property
    def is_meter(self) -> Flags:
        return np.arange(len(self.direct.value)) < len(self.readings)

    @cached_property
    def is_vouched_for(self) -> Flags:
        """The direct rows that an operator has entered or believed, which are never rejected."""
        flags = np.zeros(len(self.direct.value), dtype=bool)
        flags[: len(self.readings)] = [reading.is_overridden for reading in self.readings]
        return flags


def gather_evidence(prior: Balance, readings: Sequence[Reading]) -> Evidence:
    """`prior` is the power flow at the metered outputs and loads, or if it has none, a guess."""
    island, solution = prior.island, prior.solution
    added = np.zeros((island.circuit.nodes, 2))
    added[:, P] = solution.slack_pu * island.slack_share
    added[island.plants.node, Q] = prior.sharing.output
    used, direct = _direct_rows(prior, readings)
    return Evidence(island, direct, used, added, *_node_variances(island, readings))


def _meter_variance(value_mw: Floats, rating_mw: Floats | float, base_mva: float) -> Floats:
    parts_mw = _METER_MW, _METER_SHARE * value_mw, _METER_RATING_SHARE * rating_mw
    return np.asarray(sum(mw**2 for mw in parts_mw) / base_mva**2)


def _direct_rows(prior: Balance, readings: Sequence[Reading]) -> tuple[list[Reading], DirectRows]:
    island = prior.island
    network, circuit = island.grid.network, island.circuit
    position = np.full(len(network.branches.circuit), -1)
    position[circuit.branches] = np.arange(len(circuit.branches))
    branch_of, node_of = position.tolist(), circuit.node_of_bus.tolist()
    used, rows = [], []
    for reading in readings:
        place, quantity = -1, VOLTAGE
        if reading.kind == "voltage" and reading.value > 0:
            bus = network.bus_position.get(int(reading.name))
            place = -1 if bus is None else node_of[bus]
        elif reading.kind in _FLOW_KINDS and (found := find_named_branch(network, reading.name)):
            place = branch_of[found[0]]
            quantity = (0 if found[1] > 0 else 2) + (P if reading.kind == "branch" else Q)
        if place >= 0:
            used.append(reading)
            rows.append((place, quantity))

    held = island.plants.regulated
    places, quantities = np.array([*rows, *((node, VOLTAGE) for node in held.tolist())]).T
    value = np.r_[[reading.value for reading in used], prior.solution.voltage[held, MAGNITUDE]]
    variance = np.where(np.arange(len(value)) < len(used), _VOLTAGE_METER_PU, _SETPOINT_PU) ** 2
    slots = np.repeat(places, 4).reshape(-1, 2, 2)
    flows = np.flatnonzero(quantities != VOLTAGE)
    rating_mw = network.branches.rating_mw[circuit.branches[places[flows]]]
    rating_mw = np.where(rating_mw <= _LARGEST_RATING_MW, rating_mw, 0.0)
    variance[flows] = _meter_variance(value[flows], rating_mw, network.base_mva)
    value[flows] /= network.base_mva
    slots[flows] = circuit.slots[places[flows]]
    ends = np.column_stack((slots[:, 0, 0], slots[:, 1, 1]))
    return used, DirectRows(places.copy(), quantities.copy(), value, variance, ends, slots)


def _node_variances(
    island: Island, readings: Sequence[Reading]
) -> tuple[Floats, Floats, Floats, dict[int, list[NodeMeter]]]:
    """Return each node's variances due to meters, to the model and to its load alone."""
    grid, sources, circuit = island.grid, island.sources, island.circuit
    network, buses = grid.network, grid.network.buses
    units, base_mva = network.units, network.base_mva
    size_mw = np.abs(sources.output_mw)
    size_mw[: len(units.name)] = np.maximum(size_mw[: len(units.name)], grid.capacity_mw)
    source_mw = size_mw * _DC_LINE_SHARE
    source_mw[: len(units.name)] *= _UNIT_SHARE / _DC_LINE_SHARE
    source_mw *= sources.is_live
    load_mw, load_mvar = np.abs(island.load_mva).T
    unsure_load_mw = _LOAD_SHARE * np.maximum(load_mw, np.abs(buses.demand_mw))

    lines = {name: line for line, name in enumerate(network.dc_lines.name)}
    found: list[tuple[int, NodeMeter]] = []
    for reading in readings:
        if reading.kind == "bus_load" and int(reading.name) in network.bus_position:
            bus = network.bus_position[int(reading.name)]
            moved_mw, own_mw = reading.value - buses.load_mw[bus], abs(buses.load_mw[bus])
            found.append((bus, NodeMeter(reading, -1, abs(moved_mw) / (own_mw + _METER_MW))))
            unsure_load_mw[bus] = 0.0
        elif reading.kind == "unit" and reading.name in network.unit_position:
            unit = network.unit_position[reading.name]
            surprise = abs(reading.value - units.output_mw[unit]) / (size_mw[unit] + _METER_MW)
            found.append((int(units.bus[unit]), NodeMeter(reading, 1, surprise)))
            source_mw[unit] = 0.0
        elif reading.kind == "dc_line" and reading.name in lines:
            sending = len(units.name) + lines[reading.name]
            for end, sign in ((sending, -1), (sending + len(lines), 1)):
                found.append((int(sources.bus[end]), NodeMeter(reading, sign, 1.0)))
                source_mw[end] = 0.0

    count = len(buses.number)
    metered_at = np.array([bus for bus, _ in found], dtype=np.int64)
    values_mw = np.array([meter.reading.value for _, meter in found])
    metered = np.zeros((count, 2))
    metered[:, P] = sum_by(metered_at, _meter_variance(values_mw, 0.0, base_mva), count)

    range_mvar = np.minimum(sources.max_mvar - sources.min_mvar, _LARGEST_RANGE_PU * base_mva)
    source_mvar = _PLANT_SHARE * np.maximum(np.nan_to_num(range_mvar), size_mw)
    shunt_mvar = np.abs(buses.fixed_shunt_mvar) + np.abs(buses.switched_shunt_mvar)
    assumed = np.full((count, 2), _EMPTY_BUS_MW**2)
    assumed[:, P] += unsure_load_mw**2 + sum_by(sources.bus, source_mw**2, count)
    assumed[:, Q] += (_LOAD_SHARE * (load_mvar + load_mw / 2)) ** 2 + (
        _SHUNT_SHARE * shunt_mvar
    ) ** 2
    assumed[:, Q] += sum_by(sources.bus, source_mvar**2 * sources.is_live, count)

    node_meters: dict[int, list[NodeMeter]] = {}
    for node, (_, meter) in zip(circuit.node_of_bus[metered_at].tolist(), found, strict=True):
        if node >= 0:
            node_meters.setdefault(node, []).append(meter)
    of_loads = (unsure_load_mw[circuit.buses] / base_mva) ** 2
    return metered[circuit.buses], assumed[circuit.buses] / base_mva**2, of_loads, node_meters
