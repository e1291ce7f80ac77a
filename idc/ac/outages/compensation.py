"""Corrects a solve with the base case's factors for the few entries that an outage changes.

This is the compensation method of Alsac, Stott and Tinney (1983), applied between the forward and
the backward pass. A port is one row of the matrix, with its column. Its effect on the forward pass,
and its reading of the backward pass, lie on the path from its node to the last one. So they are
short, and are kept by depth: two paths then have the same nodes up to the point where they part.
"""

from typing import NamedTuple

import numpy as np

from flowgates.arrays import Floats, Ints
from idc.ac.block_lu import Pattern
from idc.ac.outages.batch import PER_SLACK, Linearised, Numbers
from idc.ac.outages.lanes import LANES
from idc.compiling import subroutine

_MOST_PORTS = 160  # an outage that needs more gets a factorisation of its own
_TRACES_KEPT = 2039  # a prime


class Ports(NamedTuple):
    """Each lane's ports. The first is the ground's angle, which the slack keeps at zero."""

    pattern: Pattern
    factors: Floats
    depth: Ints  # how many nodes lie between each and the last, in the elimination tree
    taken: Ints  # how many it has: more than there is room for, if the lane has overflowed
    row: Ints
    path: Ints
    effect: Floats  # the column of inverse(L)
    reading: Floats  # the row of inverse(U)
    inverse: Floats  # the base case's inverse Jacobian, between the ports
    change: Floats  # what the outage adds to the Jacobian, between the ports
    system: Floats  # room for one lane's equations
    # Ports that were traced lately, each in the place that its row gives it. Neighbouring outages
    # share buses, and the same few plants keep reaching their limits.
    traced_row: Ints
    traced_path: Ints
    traced: Floats  # its effect, and its reading


def empty_ports(base: Linearised) -> Ports:
    parents = base.pattern.rows[base.pattern.starts[:-2]].tolist()
    depth = [0] * (len(parents) + 1)
    for node in reversed(range(len(parents))):
        depth[node] = depth[parents[node]] + 1
    most = min(_MOST_PORTS, 2 * len(depth))
    length = max(depth) + 1
    return Ports(
        pattern=base.pattern,
        factors=base.factors,
        depth=np.array(depth),
        taken=np.zeros(LANES, dtype=np.int64),
        row=np.zeros((LANES, most), dtype=np.int64),
        path=np.zeros((LANES, most, length), dtype=np.int64),
        effect=np.zeros((LANES, most, 2 * length)),
        reading=np.zeros((LANES, most, 2 * length)),
        inverse=np.zeros((LANES, most, most)),
        change=np.zeros((LANES, most, most)),
        system=np.zeros((most, most + 1)),
        traced_row=np.full(_TRACES_KEPT, -1),
        traced_path=np.zeros((_TRACES_KEPT, length), dtype=np.int64),
        traced=np.zeros((_TRACES_KEPT, 2, 2 * length)),
    )


@subroutine
def clear_ports(ports: Ports, lane: int) -> None:
    ports.taken[lane] = 0
    _port_of(ports, lane, 2 * (len(ports.depth) - 1))


@subroutine
def has_overflowed(ports: Ports, lane: int) -> bool:
    return bool(ports.taken[lane] > ports.row.shape[1])


@subroutine
def change_entry(ports: Ports, lane: int, row: int, column: int, added: float) -> None:
    """Add to one entry of a lane's Jacobian."""
    row_port = _port_of(ports, lane, row)
    column_port = _port_of(ports, lane, column)
    if not has_overflowed(ports, lane):
        ports.change[lane, row_port, column_port] += added


@subroutine
def _port_of(ports: Ports, lane: int, row: int) -> int:
    port, most = int(ports.taken[lane]), ports.row.shape[1]
    for known in range(min(port, most)):
        if ports.row[lane, known] == row:
            return known
    ports.taken[lane] += 1
    if port >= most:
        return port
    ports.row[lane, port] = row
    path, effect, reading = ports.path[lane], ports.effect[lane], ports.reading[lane]
    kept = row % _TRACES_KEPT
    if ports.traced_row[kept] != row:
        ports.traced_row[kept] = row
        _trace(ports, row, ports.traced_path[kept], ports.traced[kept, 0], ports.traced[kept, 1])
    for level in range(ports.depth[row // 2] + 1):
        path[port, level] = ports.traced_path[kept, level]
        for at in (2 * level, 2 * level + 1):
            effect[port, at], reading[port, at] = (
                ports.traced[kept, 0, at],
                ports.traced[kept, 1, at],
            )
    for other in range(port + 1):
        shared, beyond = 1, min(ports.depth[row // 2], ports.depth[ports.row[lane, other] // 2]) + 1
        while shared < beyond:
            middle = (shared + beyond) // 2
            if path[port, middle] == path[other, middle]:
                shared = middle + 1
            else:
                beyond = middle
        ports.inverse[lane, port, other] = _dot(reading, port, effect, other, 2 * shared)
        ports.inverse[lane, other, port] = _dot(reading, other, effect, port, 2 * shared)
        ports.change[lane, port, other] = ports.change[lane, other, port] = 0.0
    return port


@subroutine
def _dot(left: Floats, first: int, right: Floats, second: int, count: int) -> float:
    total = 0.0
    for at in range(count):
        total += left[first, at] * right[second, at]
    return total


@subroutine
def _trace(ports: Ports, row: int, path: Ints, effect: Floats, reading: Floats) -> None:
    starts, rows = ports.pattern
    blocks, depth = ports.factors, ports.depth
    lower = len(starts) - 1
    upper = lower + len(rows)
    node = row // 2
    for at in range(2 * depth[node] + 2):
        effect[at] = reading[at] = 0.0
    effect[2 * depth[node] + row % 2] = reading[2 * depth[node] + row % 2] = 1.0
    for level in range(depth[node], -1, -1):
        path[level] = node
        pushed_p, pushed_q = effect[2 * level], effect[2 * level + 1]
        angle, magnitude = reading[2 * level], reading[2 * level + 1]
        read_p = reading[2 * level] = angle * blocks[node, 0, 0] + magnitude * blocks[node, 1, 0]
        read_q = reading[2 * level + 1] = (
            angle * blocks[node, 0, 1] + magnitude * blocks[node, 1, 1]
        )
        for entry in range(starts[node], starts[node + 1]):
            at, left, right = 2 * depth[rows[entry]], lower + entry, upper + entry
            effect[at] -= blocks[left, 0, 0] * pushed_p + blocks[left, 0, 1] * pushed_q
            effect[at + 1] -= blocks[left, 1, 0] * pushed_p + blocks[left, 1, 1] * pushed_q
            reading[at] -= read_p * blocks[right, 0, 0] + read_q * blocks[right, 1, 0]
            reading[at + 1] -= read_p * blocks[right, 0, 1] + read_q * blocks[right, 1, 1]
        if level:
            node = rows[starts[node]]


@subroutine
def compensate(ports: Ports, lane: int, nodes: Numbers, values: Numbers) -> float:
    """Correct one lane's forward pass, and return its slack's step."""
    count = ports.taken[lane]
    path, effect, reading = ports.path[lane], ports.effect[lane], ports.reading[lane]
    inverse, change = ports.inverse[lane], ports.change[lane]

    # The ports' own steps x solve (I + inverse @ change) x = their steps in the base case.
    system = ports.system
    for port in range(count):
        for column in range(count):
            system[port, column] = 1.0 if port == column else 0.0
    for port in range(count):
        for column in range(count):
            if change[port, column] != 0.0:
                for other in range(count):
                    system[other, column] += inverse[other, port] * change[port, column]
    for port in range(count):
        row = ports.row[lane, port]
        # The ground's angle does not move, so the slack's step takes its place as an unknown.
        system[port, 0] = -nodes[row // 2, PER_SLACK + row % 2]
        total = 0.0
        for level in range(ports.depth[row // 2] + 1):
            at = 2 * path[port, level]
            total += reading[port, 2 * level] * values[at, lane]
            total += reading[port, 2 * level + 1] * values[at + 1, lane]
        system[port, count] = total
    _solve_dense(system, count)

    for port in range(count):
        force = 0.0
        for column in range(1, count):
            force += change[port, column] * system[column, count]
        for level in range(ports.depth[ports.row[lane, port] // 2] + 1):
            at = 2 * path[port, level]
            values[at, lane] -= force * effect[port, 2 * level]
            values[at + 1, lane] -= force * effect[port, 2 * level + 1]
    return float(system[0, count])


@subroutine
def _solve_dense(system: Floats, count: int) -> None:
    """Gaussian elimination. Column `count` is the right side, and becomes the solution or NaN."""
    for pivot in range(count):
        best = pivot
        for row in range(pivot + 1, count):
            if abs(system[row, pivot]) > abs(system[best, pivot]):
                best = row
        for column in range(pivot, count + 1):
            system[best, column], system[pivot, column] = (
                system[pivot, column],
                system[best, column],
            )
        for row in range(pivot + 1, count):
            multiple = system[row, pivot] / system[pivot, pivot]
            for column in range(pivot + 1, count + 1):
                system[row, column] -= multiple * system[pivot, column]
    for row in range(count - 1, -1, -1):
        total = system[row, count]
        for column in range(row + 1, count):
            total -= system[row, column] * system[column, count]
        system[row, count] = total / system[row, row]
