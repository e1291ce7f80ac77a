"""The contingencies and the monitored elements of a study, by their positions in one network."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flowgates.arrays import Flags
from flowgates.flowgate import Element
from flowgates.network import Network
from flowgates.topology import Topology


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


def combined(pairs: Iterable[tuple[Contingency, Contingency]]) -> Iterator[Contingency]:
    for first, second in pairs:
        name = f"{first.name} and {second.name}"
        yield Contingency(name, first.elements + second.elements, first.branches + second.branches)
