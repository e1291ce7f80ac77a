"""The DC power flow of one topology, and shift factors on any weighted sum of its branches."""

import copy
from collections.abc import Collection
from typing import Literal

import numpy as np
from scipy import sparse

from flowgates.arrays import Floats, sum_by
from flowgates.grid import Grid
from flowgates.operating_point import OperatingPoint
from flowgates.topology import ZERO_IMPEDANCE_PU, components
from idc import kernels
from idc.solver import factorise

Slack = Literal["load", "reference"]

# A shift holds its two buses apart, so they cannot be joined. It gets this reactance instead.
_IDEAL_SHIFTER_PU = 1e-7


class PowerFlow:
    """Branch flow = per_angle @ angles + per_injection @ injections.

    Buses that zero-impedance branches join share one node, and so one angle. Such a branch
    carries what Kirchhoff's current law leaves over, which is where `per_injection` comes in.
    `outages` must not split an island.
    """

    def __init__(self, grid: Grid, outages: Collection[int] = ()) -> None:
        self.grid = grid
        branches, topology = grid.network.branches, grid.topology
        live = topology.live_branch.copy()
        live[list(outages)] = False
        ideal = np.abs(branches.reactance_pu) < ZERO_IMPEDANCE_PU
        self.joins = live & ideal & ~branches.shifter
        reactance_pu = np.where(ideal, _IDEAL_SHIFTER_PU, branches.reactance_pu)
        self._susceptance_pu = np.where(live & ~self.joins, 1 / reactance_pu, 0.0)

        buses = len(topology.island)
        self.incidence = selector(branches.from_bus, buses) - selector(branches.to_bus, buses)
        self._node = components(buses, branches.from_bus[self.joins], branches.to_bus[self.joins])
        grounded = np.zeros(self._node.max() + 1, dtype=bool)
        grounded[self._node[topology.reference]] = True
        grounded[self._node[topology.island < 0]] = True
        free = sparse.diags_array((~grounded).astype(float))
        self._to_node = (selector(self._node, len(grounded)) @ free).tocsr()

        across = self.incidence @ self._to_node
        ordinary = sparse.diags_array(self._susceptance_pu) @ across
        self._solver = factorise(
            (across.T @ ordinary + sparse.diags_array(grounded.astype(float))).tocsc()
        )
        self._per_injection = self._join_factors()
        self._per_angle = (ordinary - self._per_injection @ self.incidence.T @ ordinary).tocsr()

    def on(self, grid: Grid) -> "PowerFlow":
        """Return the power flow of another grid, sharing this one's factorisation and outages.

        Raises ValueError unless the two grids have the same `Topology.fingerprint`.
        """
        if grid.topology.fingerprint != self.grid.topology.fingerprint:
            raise ValueError("the grid has a different topology, so it needs its own factorisation")
        shared = copy.copy(self)
        shared.grid = grid
        return shared

    def flows(self, point: OperatingPoint, slack: Slack = "load") -> Floats:
        """MW on every branch. Any imbalance of an island goes to its loads or its reference bus."""
        topology = self.grid.topology
        injection_mw = point.injection_mw
        surplus_mw = sum_by(topology.island, injection_mw, topology.islands)
        if slack == "load":
            injection_mw -= self.grid.reference_share * surplus_mw[topology.island]
        else:
            injection_mw[topology.reference] -= surplus_mw
        pushed_mw = self.mw_per_degree * point.shift_deg
        return np.asarray(self._respond(injection_mw - self.incidence.T @ pushed_mw) + pushed_mw)

    @property
    def mw_per_degree(self) -> Floats:
        """What a degree of shift pushes through its own branch, before the angles respond."""
        return -self._susceptance_pu * (self.grid.network.base_mva * np.pi / 180)

    def factors(self, weights: sparse.csr_array, injections: sparse.csr_array) -> Floats:
        """Flow on each row of branch `weights` (columns) from each row of `injections` (rows).

        A row of `injections` lies in one island, whose load takes it out again.
        """
        out = self._solver.reduce(weights @ self._per_angle, injections @ self._to_node)
        direct = (injections @ (weights @ self._per_injection).T).tocoo()
        np.add.at(out, (direct.row, direct.col), direct.data)

        topology = self.grid.topology
        island_of_branch = topology.island[self.grid.network.branches.from_bus]
        from_load = sparse.diags_array(self._respond(self.grid.reference_share))
        offset = (selector(island_of_branch, topology.islands).T @ from_load @ weights.T).toarray()
        total = injections @ selector(topology.island, topology.islands)
        kernels.subtract_product(out, kernels.compressed(total), np.ascontiguousarray(offset))
        return out

    def transfers(self, weights: sparse.csr_array, across: np.ndarray) -> Floats:
        """Flow on each row of `weights` per MW sent between the ends of branch `across[row]`."""
        ends = self.incidence[across]
        direct = (weights @ self._per_injection).multiply(ends).sum(axis=1)
        through = self._solver.products(weights @ self._per_angle, ends @ self._to_node)
        return np.asarray(through + direct)

    def across(self, branch: int) -> Floats:
        """Flow on every branch per MW sent between the ends of one."""
        return self._respond(self.incidence[[branch]].toarray()[0])

    def _respond(self, injection_mw: Floats) -> Floats:
        angles = self._solver.solve(self._to_node.T @ injection_mw)
        return np.asarray(self._per_angle @ angles + self._per_injection @ injection_mw)

    def _join_factors(self) -> sparse.csr_array:
        """Flow on each zero-impedance branch per MW left over at a bus of its node.

        Joins in a loop share the flow as equal, very short lines would.
        """
        branches, shape = self.grid.network.branches, self.incidence.shape
        at_node: dict[int, list[int]] = {}
        for join in np.flatnonzero(self.joins).tolist():
            at_node.setdefault(int(self._node[branches.from_bus[join]]), []).append(join)
        rows: list[int] = []
        columns: list[int] = []
        values: list[float] = []
        for joins in at_node.values():
            start, end = branches.from_bus[joins], branches.to_bus[joins]
            buses = np.unique(np.r_[start, end])
            local = (start[:, None] == buses).astype(float) - (end[:, None] == buses)
            factors = np.linalg.pinv(local.T)
            rows += np.repeat(joins, len(buses)).tolist()
            columns += np.tile(buses, len(joins)).tolist()
            values += factors.ravel().tolist()
        return sparse.csr_array((values, (rows, columns)), shape=shape, dtype=float)


def selector(positions: np.ndarray, columns: int) -> sparse.csr_array:
    """A row for each position, with a one there. A negative position gives an empty row."""
    rows = np.flatnonzero(positions >= 0)
    return sparse.csr_array(
        (np.ones(len(rows)), (rows, positions[rows])), shape=(len(positions), columns)
    )
