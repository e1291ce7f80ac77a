"""Voltage control: which plants hold which voltage, how they share the Mvar, and their limits.

A plant is all the regulating sources at one node. The plants that hold the same node form a group,
and share its Mvar in proportion to their reactive ranges. A plant at a limit stays there until its
share is within the limit again or, if it has no partner left, until the voltage passes its aim.
"""

from typing import NamedTuple

import numpy as np

from flowgates.arrays import Flags, Floats, Ints, sum_by
from idc.ac.circuit import MAGNITUDE, Circuit
from idc.ac.sources import Sources

AT_MIN, FREE, AT_MAX = -1, 0, 1

# A source's weight is its reactive range, kept within these so that each has a finite say.
_LEAST_WEIGHT_PU = 1e-2
_MOST_WEIGHT_PU = 1e2


class Plants(NamedTuple):
    """The plants, sorted by group. One with no weight does not regulate, and gives `high`."""

    node: Ints
    group: Ints
    weight: Floats
    low: Floats
    high: Floats
    slot: Ints  # the matrix block in its own row and its regulated node's column
    # For each group:
    first_plant: Ints
    regulated: Ints
    setpoint: Floats
    gain: Floats  # times a plant's weight, its share of the regulated node's stiffness


def source_weights(sources: Sources, base_mva: float) -> Floats:
    range_pu = (sources.max_mvar - sources.min_mvar) / base_mva
    return np.clip(np.nan_to_num(range_pu, nan=np.inf), _LEAST_WEIGHT_PU, _MOST_WEIGHT_PU)


def find_plants(
    circuit: Circuit, sources: Sources, base_mva: float, is_limited: Flags
) -> tuple[Plants, Ints]:
    """Return the plants, and each source's plant or -1. A group's first source sets its aim."""
    source_node = circuit.node_of_bus[sources.bus]
    members = np.flatnonzero(sources.regulates & (source_node >= 0))
    node, first, plant_of_member = np.unique(
        source_node[members], return_index=True, return_inverse=True
    )
    leader = members[first]
    target = circuit.node_of_bus[sources.regulated_bus[leader]]

    _, group = np.unique(target, return_inverse=True)
    order = np.lexsort((leader, group))
    first_plant = np.r_[0, np.cumsum(np.bincount(group))].astype(np.int64)
    group_leader = order[first_plant[:-1]]
    plant_of_source = np.full(len(source_node), -1)
    plant_of_source[members] = np.argsort(order)[plant_of_member]

    def total(values: Floats) -> Floats:
        return sum_by(plant_of_source, values, len(node))

    node, group, regulated = node[order], group[order], target[group_leader]
    weight = total(source_weights(sources, base_mva))
    plants = Plants(
        node=node,
        group=group,
        weight=weight,
        low=total(np.where(is_limited, sources.min_mvar, -np.inf)) / base_mva,
        high=total(np.where(is_limited, sources.max_mvar, np.inf)) / base_mva,
        slot=circuit.pattern.slots(node, regulated[group]),
        first_plant=first_plant,
        regulated=regulated,
        setpoint=sources.setpoint_pu[leader[group_leader]],
        gain=circuit.stiffness[regulated] / sum_by(group, weight, len(regulated)),
    )
    return plants, plant_of_source


class Sharing(NamedTuple):
    """What each plant gives at some voltages."""

    share: Floats  # its part of what its group's free plants must supply; NaN if none is free
    output: Floats  # its share or its limit
    voltage_error: Floats  # its group's set point less the voltage


def share_out(plants: Plants, limit: Ints, needed: Floats, voltage: Floats) -> Sharing:
    """`needed` is the Q that would balance each plant's node, and `limit` where each one is."""
    is_free = limit == FREE
    groups = len(plants.regulated)
    free_weight = sum_by(plants.group, plants.weight * is_free, groups)
    free_needed = sum_by(plants.group, needed * is_free, groups)
    level = np.divide(free_needed, free_weight, out=np.full(groups, np.nan), where=free_weight > 0)
    share = plants.weight * level[plants.group]
    output = np.where(is_free, share, np.where(limit == AT_MAX, plants.high, plants.low))
    voltage_error = plants.setpoint - voltage[plants.regulated, MAGNITUDE]
    return Sharing(share, output, voltage_error[plants.group])


def limits_reached(plants: Plants, limit: Ints, sharing: Sharing, margin_pu: float) -> Ints:
    """Return where each plant belongs: at a limit, or free."""
    # With no free partner, the voltage's error says which way the plant would move.
    push = sharing.voltage_error * plants.gain[plants.group] * plants.weight
    wanted = np.where(np.isnan(sharing.share), sharing.output + push, sharing.share)
    can_move = (plants.weight > 0) & (plants.low < plants.high)
    reached = limit.copy()
    reached[(limit == FREE) & (wanted > plants.high + margin_pu)] = AT_MAX
    reached[(limit == FREE) & (wanted < plants.low - margin_pu)] = AT_MIN
    reached[(limit == AT_MAX) & can_move & (wanted < plants.high - margin_pu)] = FREE
    reached[(limit == AT_MIN) & can_move & (wanted > plants.low + margin_pu)] = FREE
    return reached
