"""The contingencies and the monitored elements of a study, by their positions in one network."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from flowgates.flowgate import Element
from flowgates.network import Network
from flowgates.topology import Topology

_USUAL_RANGE_PU = 0.9, 1.1  # for a bus with no limits of its own


@dataclass(frozen=True)
class BusChange:
    """A bus's load or generation is multiplied by `scale`, and then has `mw` added."""

    bus: int
    kind: Literal["load", "generation"]
    scale: float
    mw: float


@dataclass(frozen=True)
class Contingency:
    name: str
    elements: tuple[Element, ...] = ()  # as they are named
    branches: tuple[int, ...] = ()  # all that those elements consist of
    units: tuple[int, ...] = ()
    changes: tuple[BusChange, ...] = ()


@dataclass(frozen=True, eq=False)
class Monitored:
    """A branch, which is watched in both directions, or an interface, which is watched in one."""

    elements: tuple[Element, ...]
    weights: Mapping[int, float]
    normal_mw: float  # infinite if there is no rating
    emergency_mw: float
    interface: str | None = None  # its name


@dataclass(frozen=True, eq=False)
class VoltageRanges:
    """The buses whose voltages are watched, each with a row of its least and greatest."""

    buses: Ints
    normal_pu: Floats
    emergency_pu: Floats  # after a contingency


def voltage_ranges(topology: Topology, least_kv: float) -> VoltageRanges:
    """Return the model's own limits for the live buses at `least_kv` or above."""
    table = topology.network.buses
    buses = np.flatnonzero((topology.island >= 0) & (table.kv >= least_kv) & ~table.star)

    def limits(low_pu: Floats, high_pu: Floats, default_pu: Floats) -> Floats:
        given_pu = np.column_stack((low_pu, high_pu))[buses]
        return np.where(np.isfinite(given_pu) & (given_pu > 0), given_pu, default_pu)

    normal_pu = limits(table.min_voltage_pu, table.max_voltage_pu, np.array(_USUAL_RANGE_PU))
    emergency_pu = limits(table.emergency_min_voltage_pu, table.emergency_max_voltage_pu, normal_pu)
    return VoltageRanges(buses, normal_pu, emergency_pu)


@dataclass(frozen=True, eq=False)
class VoltageRule:
    """What a study asks of some buses. With `limit` they keep the model's own, and have no figures.

    A `deviation` gives the most that a contingency may lower and raise each voltage.
    """

    kind: Literal["range", "deviation", "limit"]
    is_watched: Flags
    low_pu: float = 0.0
    high_pu: float = np.inf


def ranges_by_rules(
    topology: Topology, rules: Iterable[VoltageRule], base_pu: Floats, least_kv: float
) -> VoltageRanges:
    """Of several rules for one bus, the tightest counts. `base_pu` has every bus's voltage."""
    own = voltage_ranges(topology, least_kv)
    normal_pu = np.tile([-np.inf, np.inf], (len(own.buses), 1))
    emergency_pu = normal_pu.copy()

    def tighten(ranges_pu: Floats, by_pu: Floats, is_watched: Flags) -> None:
        ranges_pu[is_watched, 0] = np.maximum(ranges_pu, by_pu)[is_watched, 0]
        ranges_pu[is_watched, 1] = np.minimum(ranges_pu, by_pu)[is_watched, 1]

    for rule in rules:
        is_watched = rule.is_watched[own.buses]
        if rule.kind == "deviation":
            allowed_pu = base_pu[own.buses, None] + np.array([-rule.low_pu, rule.high_pu])
            tighten(emergency_pu, allowed_pu, is_watched)
            continue
        given_pu = np.array([rule.low_pu, rule.high_pu])
        tighten(normal_pu, given_pu if rule.kind == "range" else own.normal_pu, is_watched)
        tighten(emergency_pu, given_pu if rule.kind == "range" else own.emergency_pu, is_watched)
    is_kept = np.isfinite(emergency_pu).any(axis=1)
    return VoltageRanges(own.buses[is_kept], normal_pu[is_kept], emergency_pu[is_kept])


def monitored_branch(network: Network, branch: int) -> Monitored:
    """After a contingency a branch may carry its rating B or, if it has none, its rating A."""
    normal_mw = float(network.branches.rating_mw[branch])
    rating_b_mw = float(network.branches.rating_b_mva[branch])
    emergency_mw = rating_b_mw if rating_b_mw < np.inf else normal_mw
    return Monitored(
        (Element(*network.branch_key(branch)),), {branch: 1.0}, normal_mw, emergency_mw
    )


def monitored_branches(topology: Topology, least_kv: float) -> list[Monitored]:
    """Return the live branches that have a rating and an end at `least_kv` or above."""
    network = topology.network
    branches, kv = network.branches, network.buses.kv
    high = np.maximum(kv[branches.from_bus], kv[branches.to_bus]) >= least_kv
    is_rated = np.isfinite(branches.rating_mw) | np.isfinite(branches.rating_b_mva)
    chosen = np.flatnonzero(topology.live_branch & high & is_rated)
    return [monitored_branch(network, branch) for branch in chosen.tolist()]


def single_outages(
    topology: Topology, is_inside: Flags | None = None, *, ties: bool = False
) -> list[Contingency]:
    """Return the loss of each live element within some buses, or with `ties` at their edge.

    A three-winding transformer or a multi-section line is one element.
    """
    network = topology.network
    ends = np.column_stack((network.branches.from_bus, network.branches.to_bus))

    def is_chosen(buses: np.ndarray) -> Flags:
        inside = np.ones(buses.shape, dtype=bool) if is_inside is None else is_inside[buses]
        is_within = inside.all(axis=-1)
        return np.asarray(inside.any(axis=-1) & ~is_within if ties else is_within)

    is_alone = topology.live_branch & is_chosen(ends)
    outages = {}
    for group in network.groups:
        members = list(group.branches)
        is_alone[members] = False
        terminals = np.array([network.bus_position[number] for number in group.buses])
        if topology.live_branch[members].any() and is_chosen(terminals):
            first, second, *third = group.buses
            element = Element(first, second, group.circuit, third_bus=next(iter(third), None))
            outages[min(members)] = Contingency(element.name, (element,), group.branches)
    for branch in np.flatnonzero(is_alone).tolist():
        element = Element(*network.branch_key(branch))
        outages[branch] = Contingency(element.name, (element,), (branch,))
    return [outages[branch] for branch in sorted(outages)]


def unit_outages(topology: Topology, is_inside: Flags | None = None) -> list[Contingency]:
    """Return the loss of each live unit, or of each at some buses."""
    units = topology.network.units
    is_chosen = (
        topology.live_unit if is_inside is None else topology.live_unit & is_inside[units.bus]
    )
    chosen = np.flatnonzero(is_chosen).tolist()
    return [Contingency(f"unit {units.name[unit]}", units=(unit,)) for unit in chosen]


def combined(pairs: Iterable[tuple[Contingency, Contingency]]) -> Iterator[Contingency]:
    for first, second in pairs:
        name = f"{first.name} and {second.name}"
        yield Contingency(name, first.elements + second.elements, first.branches + second.branches)
