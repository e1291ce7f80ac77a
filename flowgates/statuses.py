"""What breakers and units report about being in service, and the network that results."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from flowgates.network import Network
from flowgates.points import find_named_branch
from flowgates.readings import Reading
from flowgates.state_estimate import StateEstimate


@dataclass(frozen=True)
class Statuses:
    """Whether each branch and unit that has reported is in service, by its name."""

    branches: Mapping[str, bool] = field(default_factory=dict)
    units: Mapping[str, bool] = field(default_factory=dict)


@dataclass(frozen=True)
class Switching:
    """The positions of the branches and units whose status is the opposite of the model's."""

    branches: frozenset[int] = frozenset()
    units: frozenset[int] = frozenset()


def statuses_in(readings: Iterable[Reading]) -> Statuses:
    branches = {}
    units = {}
    for reading in readings:
        if reading.kind == "branch_status" and reading.is_usable:
            branches[reading.name] = bool(reading.value)
        elif reading.kind == "unit_status" and reading.is_usable:
            units[reading.name] = bool(reading.value)
    return Statuses(branches, units)


def switching_of(network: Network, statuses: Statuses) -> Switching:
    """Compare statuses with the model. Those of equipment that it lacks are ignored."""
    branches = set()
    for name, in_service in statuses.branches.items():
        found = find_named_branch(network, name)
        if found and network.branches.in_service[found[0]] != in_service:
            branches.add(found[0])
    units = set()
    for name, in_service in statuses.units.items():
        unit = network.unit_position.get(name)
        if unit is not None and network.units.in_service[unit] != in_service:
            units.add(unit)
    return Switching(frozenset(branches), frozenset(units))


def status_in_estimate(network: Network, estimate: StateEstimate, reading: Reading) -> float | None:
    """Return the status that a snapshot gives to a reading's equipment, if it gives one."""
    if reading.kind == "branch_status":
        found = find_named_branch(network, reading.name)
        position = found[0] if found else None
        in_model, change = network.branches.in_service, estimate.branch_status
    else:
        position = network.unit_position.get(reading.name)
        in_model, change = network.units.in_service, estimate.unit_status
    if position is None or math.isnan(change[position]):
        return None
    return float(in_model[position] + change[position])


def switched(network: Network, switching: Switching, units_out: Iterable[str]) -> Network:
    """Return the network after some switching, and with some more units out of service."""
    branches_in = network.branches.in_service.copy()
    branches_in[list(switching.branches)] ^= True
    units_in = network.units.in_service.copy()
    units_in[list(switching.units)] ^= True
    positions = network.unit_position
    units_in[[positions[name] for name in units_out if name in positions]] = False
    return replace(
        network,
        branches=replace(network.branches, in_service=branches_in),
        units=replace(network.units, in_service=units_in),
    )
