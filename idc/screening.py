"""Every single outage against every monitored branch, a block of branches at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.network import NetworkError
from flowgates.operating_point import OperatingPoint
from idc.power_flow import PowerFlow, selector

_CELLS = 2**23  # in the one table that is held
_SMALLEST_DETOUR = 1e-6
_LEAST_CHANGE = 0.01  # of its rating, or a branch that is already full pairs with every outage


@dataclass(frozen=True)
class Pair:
    monitored: int
    contingent: int | None  # none for the base case
    flow_mw: float  # as the model orients the monitored branch
    rating_mw: float

    @property
    def loading(self) -> float:
        return abs(self.flow_mw) / self.rating_mw


@dataclass(frozen=True)
class Screening:
    pairs: list[Pair]  # the most loaded first
    outages: int
    left_out: int  # outages that split the network, or leave it with no solution


def monitored_branches(power_flow: PowerFlow, least_kv: float) -> Ints:
    """Those in service and rated, with an end at that voltage or above."""
    grid, branches, kv = (
        power_flow.grid,
        power_flow.grid.network.branches,
        power_flow.grid.network.buses.kv,
    )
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
    """For each monitored branch, its base case and `worst` outages, where they reach `loading`."""
    topology, rating_mw = power_flow.grid.topology, power_flow.grid.network.branches.rating_mw
    live, flow_mw = np.flatnonzero(topology.live_branch), power_flow.flows(point)
    outages = np.array([at for at in live.tolist() if not topology.splits([at])], dtype=np.int64)
    detour = 1 - power_flow.transfers(selector(outages, len(flow_mw)), outages)
    plain = np.abs(detour) >= _SMALLEST_DETOUR
    pairs = [Pair(at, None, float(flow_mw[at]), float(rating_mw[at])) for at in monitored.tolist()]
    kept: dict[int, list[Pair]] = {}

    def keep(branches: Ints, lost: Ints, change_mw: Floats) -> None:
        """`change_mw` has a row for each outage."""
        after_mw = change_mw + flow_mw[branches]
        high = np.abs(after_mw) >= loading * rating_mw[branches]
        for column in np.flatnonzero(high.any(axis=0)).tolist():
            branch, rows = int(branches[column]), np.flatnonzero(high[:, column])
            size_mw, least_mw = np.abs(after_mw[rows, column]), _LEAST_CHANGE * rating_mw[branch]
            counts = (lost[rows] != branch) & (np.abs(change_mw[rows, column]) >= least_mw)
            found = kept.get(branch, []) + [
                Pair(branch, int(lost[row]), float(after_mw[row, column]), float(rating_mw[branch]))
                for row in rows[counts][np.argsort(-size_mw[counts], kind="stable")[:worst]]
            ]
            kept[branch] = sorted(found, key=lambda pair: -pair.loading)[:worst]

    lost, ends = outages[plain], power_flow.incidence[outages[plain]]
    width = max(_CELLS // max(len(lost), 1), 1)
    for first in range(0, len(monitored) if len(lost) else 0, width):
        block = monitored[first : first + width]
        change_mw = power_flow.factors(selector(block, len(flow_mw)), ends)
        change_mw *= (flow_mw[lost] / detour[plain])[:, None]
        keep(block, lost, change_mw)
        advance(len(block))
    solved = len(lost)
    for outage, after_mw in _solved_alone(point, outages[~plain]):
        keep(monitored, np.array([outage]), (after_mw - flow_mw)[None, monitored])
        solved += 1
    pairs += [pair for its in kept.values() for pair in its]
    pairs = sorted((each for each in pairs if each.loading >= loading), key=lambda p: -p.loading)
    return Screening(pairs, solved, len(live) - solved)


def _solved_alone(point: OperatingPoint, outages: Ints) -> Iterator[tuple[int, Floats]]:
    """A branch with next to no impedance needs a factorisation of its own."""
    for outage in outages.tolist():
        try:
            yield outage, PowerFlow(point.grid, [outage]).flows(point)
        except NetworkError:
            continue
