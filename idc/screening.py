"""N-1 screening: the flow on every monitored branch after every single branch outage."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.network import NetworkError
from flowgates.operating_point import OperatingPoint
from idc.contingencies import SMALLEST_DETOUR_SHARE
from idc.power_flow import PowerFlow, selector

# The monitored branches are taken in blocks, so that the table of flows has at most this size.
_MAX_TABLE_CELLS = 2**23

# An outage must change a flow by this fraction of the rating. Otherwise a branch that is overloaded
# in the base case would be reported with every outage.
_SMALLEST_CHANGE = 0.01


@dataclass(frozen=True)
class ContingencyFlow:
    """A monitored branch and an outage, by their positions."""

    monitored: int
    contingent: int | None  # None for the base case
    flow_mw: float  # as the model orients the monitored branch
    rating_mw: float

    @property
    def loading(self) -> float:
        return abs(self.flow_mw) / self.rating_mw


@dataclass(frozen=True)
class Screening:
    pairs: list[ContingencyFlow]  # the most loaded first
    outages: int  # the number that were solved
    unsolved_outages: int  # outages that split the network, or leave it with no solution


def monitored_branches(power_flow: PowerFlow, least_kv: float) -> Ints:
    """Return the live branches that have a rating and an end at `least_kv` or above."""
    grid = power_flow.grid
    branches = grid.network.branches
    kv = grid.network.buses.kv
    high = np.maximum(kv[branches.from_bus], kv[branches.to_bus]) >= least_kv
    return np.flatnonzero(grid.topology.live_branch & high & np.isfinite(branches.rating_mw))


def screen(
    power_flow: PowerFlow,
    point: OperatingPoint,
    monitored: Ints,
    loading: float,
    worst: int,
    advance: Callable[[int], None] = lambda _: None,
) -> Screening:
    """Find each monitored branch's base case and `worst` outages, if loaded to `loading` or more.

    `advance` is called with the number of monitored branches done, after each block of them.
    """
    topology = power_flow.grid.topology
    rating_mw = power_flow.grid.network.branches.rating_mw
    flow_mw = power_flow.flows(point)
    live = np.flatnonzero(topology.live_branch).tolist()
    outages = np.array([branch for branch in live if not topology.splits([branch])], dtype=np.int64)
    detour_share = 1 - power_flow.transfers(selector(outages, len(flow_mw)), outages)
    has_lodf = np.abs(detour_share) >= SMALLEST_DETOUR_SHARE
    worst_pairs: dict[int, list[ContingencyFlow]] = {}

    def keep_worst(branches: Ints, lost: Ints, change_mw: Floats) -> None:
        """`change_mw` has a row for each lost branch and a column for each of `branches`."""
        after_mw = change_mw + flow_mw[branches]
        loaded = np.abs(after_mw) >= loading * rating_mw[branches]
        for column in np.flatnonzero(loaded.any(axis=0)).tolist():
            branch = int(branches[column])
            rows = np.flatnonzero(loaded[:, column])
            changed = np.abs(change_mw[rows, column]) >= _SMALLEST_CHANGE * rating_mw[branch]
            rows = rows[changed & (lost[rows] != branch)]
            worst_rows = rows[np.argsort(-np.abs(after_mw[rows, column]), kind="stable")[:worst]]
            found = worst_pairs.get(branch, []) + [
                ContingencyFlow(
                    branch, int(lost[row]), float(after_mw[row, column]), float(rating_mw[branch])
                )
                for row in worst_rows
            ]
            worst_pairs[branch] = sorted(found, key=lambda pair: -pair.loading)[:worst]

    lost = outages[has_lodf]
    if len(lost):
        # An outage has the same effect as this transfer between the ends of the lost branch.
        transfer_mw = flow_mw[lost] / detour_share[has_lodf]
        ends = power_flow.incidence[lost]
        block_size = max(_MAX_TABLE_CELLS // len(lost), 1)
        for first in range(0, len(monitored), block_size):
            block = monitored[first : first + block_size]
            change_mw = power_flow.factors(selector(block, len(flow_mw)), ends)
            change_mw *= transfer_mw[:, None]
            keep_worst(block, lost, change_mw)
            advance(len(block))
    solved = len(lost)
    for outage, after_mw in _solve_separately(point, outages[~has_lodf]):
        keep_worst(monitored, np.array([outage]), (after_mw - flow_mw)[None, monitored])
        solved += 1

    pairs = [
        ContingencyFlow(branch, None, float(flow_mw[branch]), float(rating_mw[branch]))
        for branch in monitored.tolist()
    ]
    for branch_pairs in worst_pairs.values():
        pairs += branch_pairs
    pairs = [pair for pair in pairs if pair.loading >= loading]
    pairs.sort(key=lambda pair: -pair.loading)
    return Screening(pairs=pairs, outages=solved, unsolved_outages=len(live) - solved)


def _solve_separately(point: OperatingPoint, outages: Ints) -> Iterator[tuple[int, Floats]]:
    """Yield the flows after each outage that has a solution, from a factorisation of its own."""
    for outage in outages.tolist():
        try:
            yield outage, PowerFlow(point.grid, [outage]).flows(point)
        except NetworkError:
            continue
