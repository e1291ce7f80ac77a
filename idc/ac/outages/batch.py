"""The arrays that the compiled outage solver reads and writes.

A node's two numbers are in rows 2 * node and 2 * node + 1: its angle and magnitude, or its P and Q.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flowgates.arrays import Flags, Floats, Ints
from idc.ac.block_lu import Pattern
from idc.ac.circuit import ANGLE, MAGNITUDE, P
from idc.ac.outages.changes import BaseCase
from idc.ac.outages.lanes import LANES
from idc.ac.regulation import Plants

Numbers = NDArray[np.floating[Any]]  # in the batch's precision

# The stiffness that holds a voltage, as a multiple of the node's own. It is modest, so that it can
# be taken out again in single precision. Each step then leaves a thousandth of the voltage's error.
HOLDING_STIFFNESS = 1e3

# The columns of `Linearised.nodes` and `Linearised.branches`.
VOLTAGE, CONSTANT, LINEAR, SQUARE, SLACK, CAPACITY, SURPLUS, PER_SLACK = 0, 1, 3, 5, 7, 8, 9, 11
ACROSS, DROP, FROM_PU, TO_PU, PER_TAP, SERIES, FROM_SHUNT, TO_SHUNT = 0, 1, 2, 3, 4, 5, 7, 9


class Linearised(NamedTuple):
    """The base case with its factorised Jacobian, which all outages share."""

    pattern: Pattern
    factors: Floats
    rounded_factors: Numbers  # the same, in the batch's precision
    nodes: Numbers
    branches: Numbers
    start: Ints
    end: Ints
    flows: Floats
    derivatives: Floats
    is_plant: Flags
    plants: Plants
    limit: Ints


class Batch(NamedTuple):
    """Sixteen outages, part of the way to their solutions."""

    moved: Numbers  # each voltage, less the base case's
    mismatch: Numbers  # solving turns this into the next step
    totals: Numbers  # the rows MAKE_UP, SLACK_PU and SLACK_STEP
    opened: Ints  # for each branch, the lanes in which it is open
    dead: Ints  # and likewise for each node
    at_limit: Ints  # for each plant, the lanes in which it is at its minimum, and at its maximum
    ranges: Numbers  # for each plant, the rows WEIGHT, LOW and HIGH
    releases: NDArray[np.int8]
    outage: Ints  # in each lane, or -1
    steps: Ints


MAKE_UP, SLACK_PU, SLACK_STEP = range(3)
WEIGHT, LOW, HIGH = range(3)


def linearise(base: BaseCase, precision: type[np.floating[Any]]) -> Linearised:
    island, balance = base.island, base.balance
    models, pattern = island.circuit.pi_models, island.circuit.pattern
    solution = balance.solution
    lu = balance.factorise(HOLDING_STIFFNESS)
    constant, linear, square = island.injection.copy()
    constant[:, P] += solution.slack_pu * island.slack_share
    angle, magnitude = solution.voltage[:, ANGLE], solution.voltage[:, MAGNITUDE]
    nodes = (
        magnitude,
        constant,
        linear,
        square,
        island.slack_share,
        base.capacity,
        balance.surplus,
        lu.solve(np.column_stack((island.slack_share, 0 * island.slack_share))),
    )
    across = angle[models.start] - angle[models.end] - models.shift
    branches = (
        (across + np.pi) % (2 * np.pi) - np.pi,
        magnitude[models.start] / models.tap_ratio - magnitude[models.end],
        magnitude[models.start],
        magnitude[models.end],
        1 / models.tap_ratio,
        models.series,
        models.from_shunt,
        models.to_shunt,
    )
    return Linearised(
        pattern=pattern,
        factors=lu.blocks,
        rounded_factors=lu.blocks.astype(precision, copy=False),
        nodes=np.column_stack(nodes).astype(precision),
        branches=np.column_stack(branches).astype(precision),
        start=models.start,
        end=models.end,
        flows=balance.flows,
        derivatives=balance.derivatives,
        is_plant=np.isin(np.arange(island.circuit.nodes), island.plants.node),
        plants=island.plants,
        limit=solution.limit,
    )


def empty_batch(base: Linearised) -> Batch:
    nodes, plants = len(base.nodes), len(base.limit)

    def rows(count: int) -> Numbers:
        """Start on a cache line, so that no row lies across two."""
        size = count * LANES * base.nodes.itemsize
        memory = np.zeros(size + 64, dtype=np.uint8)
        skip = -memory.ctypes.data % 64
        return memory[skip : skip + size].view(base.nodes.dtype).reshape(count, LANES)

    return Batch(
        moved=rows(2 * nodes),
        mismatch=rows(2 * nodes),
        totals=rows(3),
        opened=np.zeros(len(base.start), dtype=np.int64),
        dead=np.zeros(nodes, dtype=np.int64),
        at_limit=np.zeros((plants, 2), dtype=np.int64),
        ranges=rows(3 * plants),
        releases=np.zeros((LANES, plants), dtype=np.int8),
        outage=np.full(LANES, -1),
        steps=np.zeros(LANES, dtype=np.int64),
    )
