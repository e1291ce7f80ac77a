"""Turns contingencies into injections that have the same effect on the intact network."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from flowgates.arrays import Floats, sum_by
from flowgates.contingency import Contingency
from flowgates.cut_offs import IslandingError, Split, split_by
from flowgates.grid import NO_MW, Grid
from flowgates.network import NetworkError
from flowgates.operating_point import OperatingPoint
from idc.contingencies import SMALLEST_DETOUR_SHARE, weight_matrix
from idc.power_flow import PowerFlow, selector


@dataclass(frozen=True, eq=False)
class OutageEffects:
    """Each matrix has a row for each of the `solved` contingencies."""

    power_flow: PowerFlow
    solved: list[Contingency]
    unsolved: list[tuple[Contingency, str]]  # each with the cause
    injection_mw: sparse.csr_array  # by bus
    make_up: sparse.csr_array  # by island: the share of its Pmax by which every unit rises
    # By branch: the MW that the injections send over the lost branches, which really carry none.
    fictitious_mw: sparse.csr_array
    # The change on every branch, for the few rows that needed a factorisation of their own.
    refactorised_mw: dict[int, Floats]

    def change_mw(self, weights: sparse.csr_array) -> Floats:
        """Return the change that each contingency (rows) makes to each weighted sum of flows."""
        change_mw = self.power_flow.factors(weights, self.injection_mw)
        if self.make_up.nnz:
            islands = np.unique(self.make_up.indices)
            per_share_mw = [weights @ self.power_flow.capacity_flow_mw(own) for own in islands]
            change_mw += self.make_up[:, islands] @ np.array(per_share_mw)
        lost = (self.fictitious_mw @ weights.T).tocoo()
        change_mw[lost.row, lost.col] -= lost.data
        for row, branch_mw in self.refactorised_mw.items():
            change_mw[row] = weights @ branch_mw
        return change_mw


def find_effects(
    power_flow: PowerFlow, point: OperatingPoint, contingencies: Sequence[Contingency]
) -> OutageEffects:
    grid = power_flow.grid
    flow_mw = power_flow.flows(point)
    losses = _Losses(grid, point, power_flow.incidence.T @ flow_mw)
    solved, unsolved, outages, bus_rows, island_rows = [], [], [], [], []
    for contingency in contingencies:
        try:
            lost = {branch for branch in contingency.branches if grid.topology.live_branch[branch]}
            split = split_by(grid, lost, contingency.units)
            by_bus, by_island = losses.of(contingency, split)
        except IslandingError as error:
            unsolved.append((contingency, str(error)))
            continue
        solved.append(contingency)
        outages.append(split.outages)
        bus_rows.append(by_bus)
        island_rows.append(by_island)
    moved_mw = weight_matrix(bus_rows, len(grid.topology.island))
    make_up = weight_matrix(island_rows, grid.topology.islands)
    transfer_mw, ill_conditioned = _transfers(power_flow, flow_mw, outages, moved_mw, make_up)

    refactorised_mw = {}
    for row in ill_conditioned:
        share = make_up[[row]].toarray()[0][grid.topology.island]
        bus_mw = moved_mw[[row]].toarray()[0] + share * grid.bus_capacity_mw
        try:
            after = PowerFlow(grid, outages[row])
            refactorised_mw[row] = after.flows(point) + after.to_load(bus_mw) - flow_mw
        except NetworkError:
            refactorised_mw[row] = np.zeros_like(flow_mw)
            unsolved.append((solved[row], "leaves the power flow with no solution"))
    injection_mw = (moved_mw + transfer_mw @ power_flow.incidence).tocsr()
    return OutageEffects(
        power_flow, solved, unsolved, injection_mw, make_up, transfer_mw, refactorised_mw
    )


class _Losses:
    """Works out how a contingency changes the injections, and who makes up the difference."""

    def __init__(self, grid: Grid, point: OperatingPoint, injection_mw: Floats) -> None:
        self._grid = grid
        self._point = point
        self._injection_mw = injection_mw
        self._generation_mw = sum_by(grid.network.units.bus, point.output_mw, len(injection_mw))
        self._load_mw = self._generation_mw + point.dc_injection_mw - point.injection_mw

    def of(
        self, contingency: Contingency, split: Split
    ) -> tuple[dict[int, float], dict[int, float]]:
        """Return a row of `injection_mw` without its transfers, and a row of `make_up`."""
        grid = self._grid
        change_mw: dict[int, float] = defaultdict(float)
        unavailable_mw: dict[int, float] = defaultdict(float)  # Pmax that cannot help, by bus
        for unit in contingency.units:
            bus = int(grid.network.units.bus[unit])
            change_mw[bus] -= self._point.output_mw[unit]
            unavailable_mw[bus] += grid.capacity_mw[unit]
        load_change_mw: dict[int, float] = defaultdict(float)
        for change in contingency.changes:
            bus = change.bus
            if change.kind == "load":
                load_mw = self._load_mw[bus] + load_change_mw[bus]
                load_change_mw[bus] += load_mw * (change.scale - 1) + change.mw
            else:
                generation_mw = self._generation_mw[bus] + change_mw[bus]
                change_mw[bus] += generation_mw * (change.scale - 1) + change.mw
                unavailable_mw[bus] = grid.bus_capacity_mw[bus]
        for bus, mw in load_change_mw.items():
            change_mw[bus] -= mw
        for cut_off in split.cut_offs:
            for bus in cut_off.buses:
                change_mw[bus] = 0.0 if cut_off.is_empty else -self._injection_mw[bus]
                unavailable_mw[bus] = grid.bus_capacity_mw[bus]

        island = grid.topology.island
        shares = {}
        for own in {int(island[bus]) for bus, mw in change_mw.items() if mw} - {-1}:
            buses = [bus for bus in change_mw if island[bus] == own]
            lost_mw = -sum(change_mw[bus] for bus in buses)
            rest_mw = grid.island_capacity_mw[own] - sum(unavailable_mw[bus] for bus in buses)
            if rest_mw < 1e-6:
                raise IslandingError("leaves no unit to make up the difference")
            shares[own] = lost_mw / rest_mw
            for bus in buses:
                change_mw[bus] -= shares[own] * unavailable_mw[bus]
        return {bus: mw for bus, mw in change_mw.items() if abs(mw) > NO_MW}, shares


def _transfers(
    power_flow: PowerFlow,
    flow_mw: Floats,
    outages: Sequence[Sequence[int]],
    moved_mw: sparse.csr_array,
    make_up: sparse.csr_array,
) -> tuple[sparse.csr_array, list[int]]:
    """Return the transfers that stand for the lost branches, and the rows for which none can.

    A branch is as good as lost if all that it carries is a transfer between its own two ends.
    """
    branch_count = len(flow_mw)
    sizes = np.array([len(branches) for branches in outages], dtype=np.int64)
    transfer_mw = sparse.csr_array((len(outages), branch_count))
    ill_conditioned = []
    for size in np.unique(sizes[sizes > 0]).tolist():
        rows = np.flatnonzero(sizes == size)
        lost = np.array([outages[row] for row in rows.tolist()])
        row_of_each, each = np.repeat(rows, size), lost.ravel()

        before_mw = flow_mw[each]
        moves = np.flatnonzero(np.diff(moved_mw.indptr)[row_of_each])
        on_lost = selector(each[moves], branch_count)
        before_mw[moves] += power_flow.paired(on_lost, moved_mw[row_of_each[moves]])
        for island in np.unique(make_up[rows].indices).tolist():
            share = make_up[:, [island]].toarray()[row_of_each, 0]
            before_mw += share * power_flow.capacity_flow_mw(island)[each]

        ptdf = power_flow.transfers(
            selector(np.repeat(each, size), branch_count), np.tile(lost, size).ravel()
        )
        detour = np.eye(size) - ptdf.reshape(-1, size, size)
        is_sound = np.linalg.svd(detour, compute_uv=False)[:, -1] >= SMALLEST_DETOUR_SHARE
        ill_conditioned += rows[~is_sound].tolist()
        found_mw = np.linalg.solve(detour[is_sound], before_mw.reshape(-1, size, 1)[is_sound])
        places = np.repeat(rows[is_sound], size), lost[is_sound].ravel()
        transfer_mw += sparse.csr_array((found_mw.ravel(), places), shape=transfer_mw.shape)
    return transfer_mw, ill_conditioned
