"""Finds a flowgate's branches in one topology, or says why it cannot be computed there."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from flowgates.cut_offs import CutOff, IslandingError, split_by
from flowgates.flowgate import FlowgateDefinition, Status
from flowgates.grid import Grid
from flowgates.topology import Topology


@dataclass(frozen=True)
class Placement:
    """A flowgate in one topology, by branch position. Only an `ok` one has flows and factors."""

    status: Status
    weights: Mapping[int, float] = field(default_factory=dict)
    outages: tuple[int, ...] = ()
    warning: str | None = None
    cut_offs: tuple[CutOff, ...] = ()
    lost_units: tuple[int, ...] = ()


def place(flowgate: FlowgateDefinition, grid: Grid) -> Placement:
    def refused(status: Status, cause: str) -> Placement:
        return Placement(status, warning=f"flowgate {flowgate.name} is {status}: {cause}")

    if flowgate.monitor not in grid.authorities.markets:
        return refused("unmatched", f"its monitor, {flowgate.monitor}, is not in the model")
    for name in flowgate.lost_units:
        if name not in grid.network.unit_position:
            return refused("unmatched", f"the model has no unit {name}")
    for name in flowgate.lost_dc_lines:
        if name not in grid.network.dc_lines.name:
            return refused("unmatched", f"the model has no DC line {name}")
    found = {}
    for element in flowgate.monitored + flowgate.contingent:
        found[element] = grid.network.branches_of(element)
        if not found[element]:
            return refused("unmatched", f"the model has no branch {element}")

    live = grid.topology.live_branch
    contingent = (branch for element in flowgate.contingent for branch, _ in found[element])
    lost = {branch for branch in contingent if live[branch]}
    outages = _leaving_stars_connected(lost, grid.topology) if lost else ()
    lost_units = tuple(grid.network.unit_position[name] for name in flowgate.lost_units)
    if outages and not grid.solves_cut_offs and grid.topology.splits(outages):
        return refused("islanding", "its contingency splits the network, so it gets no numbers")
    try:
        outages, cut_offs = split_by(grid, outages, lost_units)
    except IslandingError as error:
        return refused("islanding", f"its contingency {error}, so it gets no numbers")
    dead = {bus for cut_off in cut_offs for bus in cut_off.buses}

    weights: dict[int, float] = {}
    warning = None
    for element in flowgate.monitored:
        branch, direction = found[element][0]
        if not live[branch]:
            warning = f"flowgate {flowgate.name}: monitored branch {element} is out of service"
        elif branch not in lost and grid.network.branches.from_bus[branch] not in dead:
            weights[branch] = weights.get(branch, 0.0) + direction * element.coefficient
    return Placement("ok", weights, outages, warning, cut_offs, lost_units)


def _leaving_stars_connected(lost: set[int], topology: Topology) -> tuple[int, ...]:
    """Return the outages, less one leg of any three-winding transformer that is lost entirely.

    That leg carries no flow. It keeps the star bus connected, so the loss is not seen as a split.
    """
    branches = topology.network.branches
    is_star = topology.network.buses.star
    outages = set(lost)
    to_buses = {int(branches.to_bus[branch]) for branch in lost}
    for bus in to_buses:
        if not is_star[bus]:
            continue
        legs = np.flatnonzero(topology.live_branch & (branches.to_bus == bus)).tolist()
        if lost.issuperset(legs):
            outages.remove(legs[0])
    return tuple(sorted(outages))
