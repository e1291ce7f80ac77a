"""The exact AC equations, and the solves with the base case's factors, for every lane at once."""

from idc.ac.outages.batch import (
    ACROSS,
    CAPACITY,
    CONSTANT,
    DROP,
    FROM_PU,
    FROM_SHUNT,
    LINEAR,
    MAKE_UP,
    PER_SLACK,
    PER_TAP,
    SERIES,
    SLACK,
    SLACK_PU,
    SLACK_STEP,
    SQUARE,
    SURPLUS,
    TO_PU,
    TO_SHUNT,
    VOLTAGE,
    Batch,
    Linearised,
    Numbers,
)
from idc.ac.outages.lanes import Lanes, above, choose, load, overwrite, size, store
from idc.compiling import inlined, subroutine


@inlined
def _sine_and_versine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Taylor series, which are within 1e-7 up to a right angle. The versine is 1 - cosine."""
    square = angle * angle
    sine = 1 / 362880 - square * (1 / 39916800)
    sine = 1 / 120 - square * (1 / 5040 - square * sine)
    sine = angle * (1.0 - square * (1 / 6 - square * sine))
    versine = 1 / 3628800 - square * (1 / 479001600)
    versine = 1 / 720 - square * (1 / 40320 - square * versine)
    return sine, square * (1 / 2 - square * (1 / 24 - square * versine))


@inlined
def flows_of(
    table: Numbers, branch: int, start: int, end: int, moved: Numbers
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return a branch's four flows. Differences are taken first, to keep their precision."""
    from_moved, to_moved = load(moved, 2 * start + 1), load(moved, 2 * end + 1)
    across = (load(moved, 2 * start) - load(moved, 2 * end)) + table[branch, ACROSS]
    drop = (from_moved * table[branch, PER_TAP] - to_moved) + table[branch, DROP]
    from_pu, to_pu = from_moved + table[branch, FROM_PU], to_moved + table[branch, TO_PU]
    past_tap = from_pu * table[branch, PER_TAP]
    sine, versine = _sine_and_versine(across)
    product = past_tap * to_pu
    athwart = product * sine
    from_along = product * versine + past_tap * drop
    to_along = product * versine - to_pu * drop
    conductance, susceptance = table[branch, SERIES], table[branch, SERIES + 1]
    from_square, to_square = from_pu * from_pu, to_pu * to_pu
    return (
        from_square * table[branch, FROM_SHUNT] + from_along * conductance - athwart * susceptance,
        from_square * -table[branch, FROM_SHUNT + 1]
        - from_along * susceptance
        - athwart * conductance,
        to_square * table[branch, TO_SHUNT] + to_along * conductance + athwart * susceptance,
        to_square * -table[branch, TO_SHUNT + 1] - to_along * susceptance + athwart * conductance,
    )


@subroutine
def take_step(base: Linearised, batch: Batch) -> None:
    """Move by the step that `mismatch` holds, and replace it by each node's surplus there."""
    table, moved, mismatch = base.nodes, batch.moved, batch.mismatch
    slack_step = load(batch.totals, SLACK_STEP)
    slack = load(batch.totals, SLACK_PU) + slack_step
    store(batch.totals, SLACK_PU, slack)
    make_up = load(batch.totals, MAKE_UP)
    for node in range(len(table)):
        for part in range(2):
            row = 2 * node + part
            step = load(mismatch, row) + slack_step * table[node, PER_SLACK + part]
            store(moved, row, load(moved, row) + step)
        magnitude = load(moved, 2 * node + 1) + table[node, VOLTAGE]
        for part in range(2):
            varying = magnitude * table[node, SQUARE + part] + table[node, LINEAR + part]
            injected = magnitude * varying + table[node, CONSTANT + part]
            if part == 0:
                injected += slack * table[node, SLACK] + make_up * table[node, CAPACITY]
            store(mismatch, 2 * node + part, injected)

    branches, starts, ends, opened = base.branches, base.start, base.end, batch.opened
    for branch in range(len(branches)):
        start, end, open_lanes = starts[branch], ends[branch], opened[branch]
        from_p, from_q, to_p, to_q = flows_of(branches, branch, start, end, moved)
        for row, flow in (
            (2 * start, from_p),
            (2 * start + 1, from_q),
            (2 * end, to_p),
            (2 * end + 1, to_q),
        ):
            store(mismatch, row, load(mismatch, row) - choose(open_lanes, 0.0, flow))


@subroutine
def restart(base: Linearised, batch: Batch, lanes: int) -> None:
    """Put some lanes back at the base case, with their make-up added."""
    table, moved, mismatch = base.nodes, batch.moved, batch.mismatch
    make_up = load(batch.totals, MAKE_UP)
    overwrite(batch.totals, SLACK_PU, lanes, 0.0)
    for node in range(len(table)):
        row = 2 * node
        active = make_up * table[node, CAPACITY] + table[node, SURPLUS]
        overwrite(mismatch, row, lanes, active)
        overwrite(mismatch, row + 1, lanes, table[node, SURPLUS + 1])
        overwrite(moved, row, lanes, 0.0)
        overwrite(moved, row + 1, lanes, 0.0)


@subroutine
def worst_mismatch(base: Linearised, batch: Batch) -> Lanes:
    """Return the largest mismatch at any node, leaving out the Q that plants will supply."""
    mismatch, is_plant = batch.mismatch, base.is_plant
    worst = size(load(mismatch, 0))
    for node in range(len(is_plant)):
        here = size(load(mismatch, 2 * node))
        if not is_plant[node]:
            here += size(load(mismatch, 2 * node + 1))
        worst = choose(above(here, worst), here, worst)
    return worst


@subroutine
def forward(base: Linearised, values: Numbers) -> None:
    starts, rows = base.pattern
    blocks = base.rounded_factors
    lower = len(starts) - 1
    for node in range(lower):
        first, second = load(values, 2 * node), load(values, 2 * node + 1)
        for entry in range(starts[node], starts[node + 1]):
            slot, row = lower + entry, 2 * rows[entry]
            top = load(values, row) - first * blocks[slot, 0, 0] - second * blocks[slot, 0, 1]
            low = load(values, row + 1) - first * blocks[slot, 1, 0] - second * blocks[slot, 1, 1]
            store(values, row, top)
            store(values, row + 1, low)


@subroutine
def backward(base: Linearised, values: Numbers) -> None:
    starts, rows = base.pattern
    blocks = base.rounded_factors
    nodes = len(starts) - 1
    upper = nodes + len(rows)
    for node in range(nodes - 1, -1, -1):
        top, low = load(values, 2 * node), load(values, 2 * node + 1)
        for entry in range(starts[node + 1] - 1, starts[node] - 1, -1):
            slot, row = upper + entry, 2 * rows[entry]
            first, second = load(values, row), load(values, row + 1)
            top -= first * blocks[slot, 0, 0] + second * blocks[slot, 0, 1]
            low -= first * blocks[slot, 1, 0] + second * blocks[slot, 1, 1]
        store(values, 2 * node, top * blocks[node, 0, 0] + low * blocks[node, 0, 1])
        store(values, 2 * node + 1, top * blocks[node, 1, 0] + low * blocks[node, 1, 1])
