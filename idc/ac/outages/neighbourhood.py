"""Solves an outage on the buses around it alone, which takes a moment even in a large network.

The edge of the neighbourhood keeps its voltages, as if the rest of the network could give any MW
and Mvar. If the voltage collapses even with that support, it does so in the real network too.
Otherwise the solution is a good start for the whole.
"""

from dataclasses import replace

import numpy as np

from flowgates.arrays import Flags, Ints
from idc.ac.island import Island
from idc.ac.newton import Solution, solve_again
from idc.ac.outages.changes import BaseCase, Change
from idc.ac.regulation import Plants

_NODES = 1500
_LEAST_ISLAND_NODES = 4 * _NODES  # a smaller island is simply solved whole


def solve_nearby(base: BaseCase, change: Change) -> tuple[Island, Solution]:
    """Return the island after an outage, and a start for its solution. Raises NotConvergedError."""
    island, start = base.after(change)
    if island.circuit.nodes < _LEAST_ISLAND_NODES or not base.suits(change):
        return island, start
    part, nodes, plants = _part_of(island, *_around(base, change))
    nearby = solve_again(
        part, replace(start, voltage=start.voltage[nodes], limit=start.limit[plants])
    )
    voltage, limit = start.voltage.copy(), start.limit.copy()
    voltage[nodes], limit[plants] = nearby.voltage, nearby.limit
    return island, replace(start, voltage=voltage, limit=limit)


def _around(base: BaseCase, change: Change) -> tuple[Flags, Flags]:
    """Return the nodes near an outage, and those of them that are at the edge."""
    models = base.island.circuit.when_closed
    changed = [*change.dead, *(node for node, _, _ in change.injected)]
    edge = np.r_[models.start[change.opened], models.end[change.opened], changed].astype(np.int64)
    is_near = np.zeros(base.island.circuit.nodes, dtype=bool)
    is_near[edge] = True
    while True:
        edge = np.unique(base.island.circuit.neighbours[edge].indices)
        edge = edge[~is_near[edge]]
        is_near[edge] = True
        if is_near.sum() >= _NODES or not len(edge):
            return is_near, np.isin(np.arange(len(is_near)), edge)


def _part_of(island: Island, is_near: Flags, is_edge: Flags) -> tuple[Island, Ints, Flags]:
    """Return the part, with the island's nodes and plants that it has."""
    plants = island.plants
    regulated = plants.regulated[plants.group]
    is_inside = is_near & ~is_edge
    # Plants that share their work with any outside count as part of the edge.
    is_outside = ~(is_inside[plants.node] & is_inside[regulated])
    is_kept = ~np.isin(plants.group, plants.group[is_outside])
    is_inside[np.r_[plants.node[~is_kept], regulated[~is_kept]]] = False

    circuit, nodes = island.circuit.within(is_near, (plants.node[is_kept], regulated[is_kept]))
    renumbered = circuit.node_of_bus[island.circuit.buses]
    slot = circuit.pattern.slots(renumbered[plants.node[is_kept]], renumbered[regulated[is_kept]])
    part = replace(
        island,
        circuit=circuit,
        plants=_kept_plants(plants, is_kept, renumbered, slot),
        injection=island.injection[:, nodes],
        slack_share=island.slack_share[nodes],
        is_alive=(island.is_alive & is_inside)[nodes],
        is_part=True,
    )
    return part, nodes, is_kept


def _kept_plants(plants: Plants, is_kept: Flags, renumbered: Ints, slot: Ints) -> Plants:
    groups, first_plant, group = np.unique(
        plants.group[is_kept], return_index=True, return_inverse=True
    )
    return Plants(
        node=renumbered[plants.node[is_kept]],
        group=group,
        weight=plants.weight[is_kept],
        low=plants.low[is_kept],
        high=plants.high[is_kept],
        slot=slot,
        first_plant=np.r_[first_plant, len(group)],
        regulated=renumbered[plants.regulated[groups]],
        setpoint=plants.setpoint[groups],
        gain=plants.gain[groups],
    )
