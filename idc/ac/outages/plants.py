"""Voltage control in every lane at once, by the rules of `idc.ac.regulation`."""

from flowgates.arrays import Ints
from idc.ac.newton import MOST_RELEASES
from idc.ac.outages.batch import (
    HIGH,
    HOLDING_STIFFNESS,
    LOW,
    VOLTAGE,
    WEIGHT,
    Batch,
    Linearised,
    Numbers,
)
from idc.ac.outages.compensation import Ports, change_entry
from idc.ac.outages.lanes import LANES, Lanes, above, choose, load, overwrite, size, store
from idc.ac.regulation import AT_MAX, AT_MIN, Plants
from idc.compiling import inlined, subroutine


@subroutine
def reset_plants(base: Linearised, batch: Batch, lanes: int) -> None:
    plants, ranges, at_limit, limit = base.plants, batch.ranges, batch.at_limit, base.limit
    weight, low, high = plants.weight, plants.low, plants.high
    for plant in range(len(limit)):
        for row, value in ((WEIGHT, weight[plant]), (LOW, low[plant]), (HIGH, high[plant])):
            overwrite(ranges, 3 * plant + row, lanes, value)
        for side, own in enumerate((AT_MIN, AT_MAX)):
            at_limit[plant, side] &= ~lanes
            at_limit[plant, side] |= lanes if limit[plant] == own else 0
    for lane in range(LANES):
        if lanes >> lane & 1:
            for plant in range(len(limit)):
                batch.releases[lane, plant] = 0


@subroutine
def add_holding(plants: Plants, ports: Ports, lane: int, plant: int, weight: float) -> None:
    """Change a lane's Jacobian for a plant that starts to regulate, or with less weight, stops."""
    group = plants.group[plant]
    row, column = 2 * plants.node[plant] + 1, 2 * plants.regulated[group] + 1
    change_entry(ports, lane, row, column, HOLDING_STIFFNESS * plants.gain[group] * weight)


@inlined
def _level(
    node: Ints, first: int, last: int, at_limit: Ints, ranges: Numbers, surplus: Numbers
) -> tuple[Lanes, int]:
    """Return the Q per weight that a group's free plants must give, and the lanes that have any."""
    needed = weight = choose(0, load(ranges, 0), 0.0)
    for plant in range(first, last):
        held = at_limit[plant, 0] | at_limit[plant, 1]
        needed -= choose(held, 0.0, load(surplus, 2 * node[plant] + 1))
        weight += choose(held, 0.0, load(ranges, 3 * plant + WEIGHT))
    has_free = above(weight, 0.0)
    return needed / choose(has_free, weight, 1.0), has_free


@subroutine
def check_limits(
    base: Linearised, batch: Batch, ports: Ports, lanes: int, margin_pu: float
) -> tuple[Lanes, int]:
    """Return the plants' largest mismatch, and the `lanes` in which one met or left a limit."""
    node, first_plant, regulated = base.plants.node, base.plants.first_plant, base.plants.regulated
    setpoint, gain, table = base.plants.setpoint, base.plants.gain, base.nodes
    at_limit, ranges, surplus, moved = batch.at_limit, batch.ranges, batch.mismatch, batch.moved
    worst = choose(0, load(ranges, 0), 0.0)
    switched = 0
    for group in range(len(regulated)):
        first, last, held_node = first_plant[group], first_plant[group + 1], regulated[group]
        level, has_free = _level(node, first, last, at_limit, ranges, surplus)
        voltage_error = (setpoint[group] - table[held_node, VOLTAGE]) - load(
            moved, 2 * held_node + 1
        )
        for plant in range(first, last):
            at_min, at_max = at_limit[plant, 0], at_limit[plant, 1]
            weight = load(ranges, 3 * plant + WEIGHT)
            low, high = load(ranges, 3 * plant + LOW), load(ranges, 3 * plant + HIGH)
            output = choose(at_max, high, choose(at_min, low, weight * level))
            push = voltage_error * weight * gain[group]
            error = size(load(surplus, 2 * node[plant] + 1) + output)
            error += choose(at_min | at_max, 0.0, size(push))
            worst = choose(above(error, worst), error, worst)

            wanted = choose(has_free, weight * level, output + push)
            free = lanes & ~(at_min | at_max)
            to_max = free & above(wanted, high + margin_pu)
            to_min = free & ~to_max & above(low - margin_pu, wanted)
            leaving = at_max & above(high - margin_pu, wanted)
            leaving |= at_min & above(wanted, low + margin_pu)
            leaving &= lanes & above(high, low)
            if to_max | to_min | leaving:
                switched |= _switch(base.plants, batch, ports, plant, to_min, to_max, leaving)
    return worst, switched


@subroutine
def _switch(
    plants: Plants, batch: Batch, ports: Ports, plant: int, to_min: int, to_max: int, leaving: int
) -> int:
    for lane in range(LANES):
        weight = batch.ranges[3 * plant + WEIGHT, lane]
        if (to_min | to_max) >> lane & 1:
            add_holding(plants, ports, lane, plant, -weight)
        elif leaving >> lane & 1 and batch.releases[lane, plant] < MOST_RELEASES:
            batch.releases[lane, plant] += 1
            add_holding(plants, ports, lane, plant, weight)
        else:
            leaving &= ~(1 << lane)
    batch.at_limit[plant, 0] = batch.at_limit[plant, 0] & ~leaving | to_min
    batch.at_limit[plant, 1] = batch.at_limit[plant, 1] & ~leaving | to_max
    return to_min | to_max | leaving


@subroutine
def regulate(base: Linearised, batch: Batch) -> None:
    """Turn the surplus at each plant's node into its mismatch."""
    node, first_plant, regulated = base.plants.node, base.plants.first_plant, base.plants.regulated
    setpoint, gain, table = base.plants.setpoint, base.plants.gain, base.nodes
    at_limit, ranges, surplus, moved = batch.at_limit, batch.ranges, batch.mismatch, batch.moved
    for group in range(len(regulated)):
        first, last, held_node = first_plant[group], first_plant[group + 1], regulated[group]
        level, _ = _level(node, first, last, at_limit, ranges, surplus)
        voltage_error = (setpoint[group] - table[held_node, VOLTAGE]) - load(
            moved, 2 * held_node + 1
        )
        pulled = level + voltage_error * (HOLDING_STIFFNESS * gain[group])
        for plant in range(first, last):
            output = pulled * load(ranges, 3 * plant + WEIGHT)
            output = choose(at_limit[plant, 0], load(ranges, 3 * plant + LOW), output)
            output = choose(at_limit[plant, 1], load(ranges, 3 * plant + HIGH), output)
            store(surplus, 2 * node[plant] + 1, load(surplus, 2 * node[plant] + 1) + output)
