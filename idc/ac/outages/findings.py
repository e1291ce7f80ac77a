"""Keeps, for each monitored flow and voltage, the few outages that strain it most."""

from typing import NamedTuple

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from idc.ac.newton import COLLAPSED_PU
from idc.ac.outages.batch import VOLTAGE, Batch, Linearised
from idc.ac.outages.equations import flows_of
from idc.ac.outages.lanes import LANES, Lanes, above, choose, lane_of, load
from idc.compiling import subroutine

STRAIN, ACTIVE, REACTIVE = range(3)


class Watch(NamedTuple):
    """What is monitored. Each item has a strain, which is reported if it is above its `floor`.

    The flows come first. A branch's strain is the square of its larger end's MVA, and an
    interface's is its P. Each bus then has two items: minus its voltage, and its voltage.
    """

    first_term: Ints  # a flow is a weighted sum of branches
    term_branch: Ints
    term_weight: Floats
    is_interface: Flags
    buses: Ints
    floor: Floats


class Findings(NamedTuple):
    """A row for each item, and a column for each place in its list of outages, the worst first."""

    outage: Ints  # -1 for an empty place
    figures: Floats  # STRAIN, ACTIVE and REACTIVE
    floor: Floats  # this rises once the list is full


class Queries(NamedTuple):
    """Flows that are wanted after particular outages, whatever their size."""

    first: Ints  # for each outage of a run
    item: Ints
    figures: Floats


def no_findings(watch: Watch, places: int) -> Findings:
    items = len(watch.floor)
    return Findings(np.full((items, places), -1), np.zeros((items, places, 3)), watch.floor.copy())


@subroutine
def flow_figures(
    base: Linearised, batch: Batch, watch: Watch, item: int
) -> tuple[Lanes, Lanes, Lanes]:
    """A branch's P and Q are those at its more loaded end, counted from its from end."""
    strain = active = reactive = choose(0, load(batch.totals, 0), 0.0)
    for term in range(watch.first_term[item], watch.first_term[item + 1]):
        branch, weight = watch.term_branch[term], watch.term_weight[term]
        start, end = base.start[branch], base.end[branch]
        from_p, from_q, to_p, to_q = flows_of(base.branches, branch, start, end, batch.moved)
        from_square, to_square = from_p * from_p + from_q * from_q, to_p * to_p + to_q * to_q
        at_to = above(to_square, from_square)
        if watch.is_interface[item]:  # each branch is metered where the interface's flow enters it
            at_to = -1 if weight < 0 else 0
        lost = batch.opened[branch] | batch.dead[start]
        strain = choose(lost, 0.0, choose(at_to, to_square, from_square))
        active += choose(lost, 0.0, choose(at_to, to_p * -weight, from_p * weight))
        reactive += choose(lost, 0.0, choose(at_to, to_q * -weight, from_q * weight))
    return (active if watch.is_interface[item] else strain), active, reactive


@subroutine
def collapsed_lanes(base: Linearised, batch: Batch) -> int:
    table, moved, dead = base.nodes, batch.moved, batch.dead
    lanes = 0
    for node in range(len(table)):
        lanes |= above(COLLAPSED_PU - table[node, VOLTAGE], load(moved, 2 * node + 1)) & ~dead[node]
    return lanes


@subroutine
def record(
    base: Linearised, batch: Batch, watch: Watch, findings: Findings, lanes: int, names: Ints
) -> None:
    """Record the strains in the solved `lanes`. `names` has the number to give each outage."""
    floor, flows = findings.floor, len(watch.is_interface)
    for item in range(flows):
        if floor[item] < np.inf:
            strain, active, reactive = flow_figures(base, batch, watch, item)
            hit = lanes & above(strain, floor[item])
            if hit:
                _insert(batch, findings, item, hit, names, strain, active, reactive)
    table, moved, dead = base.nodes, batch.moved, batch.dead
    for at, node in enumerate(watch.buses):
        voltage = load(moved, 2 * node + 1) + table[node, VOLTAGE]
        for side in range(2):
            item, strain = flows + 2 * at + side, voltage * (2.0 * side - 1.0)
            hit = lanes & ~dead[node] & above(strain, floor[item])
            if hit:
                _insert(batch, findings, item, hit, names, strain, voltage, voltage)


@subroutine
def answer(base: Linearised, batch: Batch, watch: Watch, queries: Queries, lane: int) -> None:
    outage = batch.outage[lane]
    for query in range(queries.first[outage], queries.first[outage + 1]):
        for column, figure in enumerate(flow_figures(base, batch, watch, queries.item[query])):
            queries.figures[query, column] = lane_of(figure, lane)


@subroutine
def _insert(
    batch: Batch,
    findings: Findings,
    item: int,
    lanes: int,
    names: Ints,
    strain: Lanes,
    active: Lanes,
    reactive: Lanes,
) -> None:
    outages, figures = findings.outage[item], findings.figures[item]
    for lane in range(LANES):
        value = lane_of(strain, lane)
        if not (lanes >> lane & 1 and value > findings.floor[item]):
            continue
        place = len(outages) - 1
        while place and (outages[place - 1] < 0 or figures[place - 1, STRAIN] < value):
            outages[place] = outages[place - 1]
            for column in range(3):
                figures[place, column] = figures[place - 1, column]
            place -= 1
        outages[place] = names[batch.outage[lane]]
        figures[place, STRAIN] = value
        figures[place, ACTIVE] = lane_of(active, lane)
        figures[place, REACTIVE] = lane_of(reactive, lane)
        if outages[-1] >= 0:
            findings.floor[item] = figures[-1, STRAIN]
