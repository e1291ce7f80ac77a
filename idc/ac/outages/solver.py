"""Solves a list of outages, sixteen at a time. A lane takes the next as soon as it is done.

Each step evaluates the exact AC equations, and solves with the base case's Jacobian, corrected for
the outage. The Jacobian only sets how fast the steps converge, and not what they converge to.
"""

from typing import NamedTuple

from flowgates.arrays import Flags, Ints
from idc.ac.outages.batch import HIGH, LOW, MAKE_UP, SLACK_STEP, WEIGHT, Batch, Linearised
from idc.ac.outages.changes import DEAD, INJECTED, OPENED, PLANTS, Changes
from idc.ac.outages.compensation import Ports, change_entry, clear_ports, compensate, has_overflowed
from idc.ac.outages.equations import backward, forward, restart, take_step, worst_mismatch
from idc.ac.outages.findings import Findings, Queries, Watch, answer, collapsed_lanes, record
from idc.ac.outages.lanes import ALL_LANES, LANES, lane_of
from idc.ac.outages.plants import add_holding, check_limits, regulate, reset_plants
from idc.compiling import compiled_alone, inlined, subroutine

_DIVERGED_PU = 1e4


class Accuracy(NamedTuple):
    tolerance_pu: float  # of the mismatch at any node, and of a plant beyond its limit
    most_steps: int


class Run(NamedTuple):
    changes: Changes
    names: Ints  # the number that findings give each outage
    queries: Queries
    is_solved: Flags
    steps: Ints


@compiled_alone
def solve_outages(
    base: Linearised,
    batch: Batch,
    ports: Ports,
    run: Run,
    accuracy: Accuracy,
    watch: Watch,
    findings: Findings,
) -> None:
    waiting = 0
    idle = ALL_LANES
    while True:
        waiting = _fill(base, batch, ports, run.changes, idle, waiting)
        busy = 0
        for lane in range(LANES):
            busy |= (batch.outage[lane] >= 0) << lane
        if not busy:
            return
        regulate(base, batch)
        forward(base, batch.mismatch)
        for lane in range(LANES):
            batch.totals[SLACK_STEP, lane] = 0.0
            if busy >> lane & 1 and not has_overflowed(ports, lane):
                batch.totals[SLACK_STEP, lane] = compensate(ports, lane, base.nodes, batch.mismatch)
        backward(base, batch.mismatch)
        take_step(base, batch)
        _adjust_surplus(batch, run.changes, busy)

        solved, failed = _judge(base, batch, ports, busy, accuracy)
        if solved:
            record(base, batch, watch, findings, solved, run.names)
        idle = solved | failed
        for lane in range(LANES):
            if solved >> lane & 1:
                answer(base, batch, watch, run.queries, lane)
                run.is_solved[batch.outage[lane]] = True
            if idle >> lane & 1:
                run.steps[batch.outage[lane]] = batch.steps[lane]
                _mark(batch, run.changes, lane)
                batch.outage[lane] = -1


@compiled_alone
def record_solved(
    base: Linearised, batch: Batch, run: Run, watch: Watch, findings: Findings
) -> None:
    """Record a run of one outage, whose solution has been put in the first lane."""
    batch.outage[0] = 0
    _mark(batch, run.changes, 0)
    record(base, batch, watch, findings, 1, run.names)
    answer(base, batch, watch, run.queries, 0)
    run.is_solved[0] = True
    _mark(batch, run.changes, 0)
    batch.outage[0] = -1


@inlined
def _judge(
    base: Linearised, batch: Batch, ports: Ports, busy: int, accuracy: Accuracy
) -> tuple[int, int]:
    """Return the lanes that are solved, and those that have failed."""
    at_nodes = worst_mismatch(base, batch)
    at_plants, switched = check_limits(base, batch, ports, busy, accuracy.tolerance_pu)
    solved = failed = 0
    for lane in range(LANES):
        if not busy >> lane & 1:
            continue
        batch.steps[lane] += 1
        worst_pu = lane_of(at_nodes, lane) + lane_of(at_plants, lane)
        if has_overflowed(ports, lane) or not worst_pu < _DIVERGED_PU:
            failed |= 1 << lane
        elif worst_pu <= accuracy.tolerance_pu and not switched >> lane & 1:
            solved |= 1 << lane
        elif batch.steps[lane] >= accuracy.most_steps:
            failed |= 1 << lane
    collapsed = solved & collapsed_lanes(base, batch) if solved else 0
    return solved & ~collapsed, failed | collapsed


@inlined
def _fill(
    base: Linearised, batch: Batch, ports: Ports, changes: Changes, idle: int, waiting: int
) -> int:
    """Start the outages from `waiting` on in the idle lanes. Returns the next that still waits."""
    if not idle:
        return waiting
    started = 0
    for lane in range(LANES):
        if idle >> lane & 1:
            batch.totals[MAKE_UP, lane] = 0.0
            if waiting < len(changes.make_up):
                batch.outage[lane], batch.steps[lane] = waiting, 0
                batch.totals[MAKE_UP, lane] = changes.make_up[waiting]
                started |= 1 << lane
                waiting += 1
    restart(base, batch, idle)
    reset_plants(base, batch, idle)
    for lane in range(LANES):
        if started >> lane & 1:
            _mark(batch, changes, lane)
            clear_ports(ports, lane)
            _open_branches(base, batch, ports, changes, lane)
            _change_plants(base, batch, ports, changes, lane)
    _adjust_surplus(batch, changes, started)
    return waiting


@subroutine
def _mark(batch: Batch, changes: Changes, lane: int) -> None:
    """Mark a lane's open branches and dead nodes or, if they are marked, unmark them."""
    first, last = changes.starts[batch.outage[lane]], changes.starts[batch.outage[lane] + 1]
    for branch in changes.opened[first[OPENED] : last[OPENED]]:
        batch.opened[branch] ^= 1 << lane
    for node in changes.dead[first[DEAD] : last[DEAD]]:
        batch.dead[node] ^= 1 << lane


@inlined
def _open_branches(
    base: Linearised, batch: Batch, ports: Ports, changes: Changes, lane: int
) -> None:
    """A dead end keeps its branch in the Jacobian, so that it follows along and affects nothing."""
    first, last = changes.starts[batch.outage[lane]], changes.starts[batch.outage[lane] + 1]
    for branch in changes.opened[first[OPENED] : last[OPENED]]:
        start, end = base.start[branch], base.end[branch]
        rows = 2 * start, 2 * start + 1, 2 * end, 2 * end + 1
        for i, row in enumerate(rows):
            if not batch.dead[row // 2] >> lane & 1:
                batch.mismatch[row, lane] += base.flows[branch, i]
                for j, column in enumerate(rows):
                    change_entry(ports, lane, row, column, -base.derivatives[branch, i, j])


@inlined
def _change_plants(
    base: Linearised, batch: Batch, ports: Ports, changes: Changes, lane: int
) -> None:
    first, last = changes.starts[batch.outage[lane]], changes.starts[batch.outage[lane] + 1]
    for figures in changes.plants[first[PLANTS] : last[PLANTS]]:
        plant, weight = int(figures[0]), figures[1]
        if not (batch.at_limit[plant, 0] | batch.at_limit[plant, 1]) >> lane & 1:
            add_holding(base.plants, ports, lane, plant, weight - base.plants.weight[plant])
        if weight == 0.0:
            batch.at_limit[plant, 1] |= 1 << lane
        for row in (WEIGHT, LOW, HIGH):
            batch.ranges[3 * plant + row, lane] = figures[1 + row]


@subroutine
def _adjust_surplus(batch: Batch, changes: Changes, lanes: int) -> None:
    for lane in range(LANES):
        if not lanes >> lane & 1:
            continue
        first, last = changes.starts[batch.outage[lane]], changes.starts[batch.outage[lane] + 1]
        for figures in changes.injected[first[INJECTED] : last[INJECTED]]:
            batch.mismatch[2 * int(figures[0]), lane] += figures[1]
            batch.mismatch[2 * int(figures[0]) + 1, lane] += figures[2]
        for node in changes.dead[first[DEAD] : last[DEAD]]:
            batch.mismatch[2 * node, lane] = batch.mismatch[2 * node + 1, lane] = 0.0
