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

# The buses of a zero-impedance phase shifter have different angles, so they cannot be merged.
# It is given this reactance instead.
_IDEAL_SHIFTER_PU = 1e-7


class PowerFlow:
    """The factorised DC power flow of a grid, with any `outages`, which must not split an island.

    Buses that are connected by zero-impedance branches (joins) are merged into one node with one
    angle. A join's flow follows from Kirchhoff's current law, and so depends on the injections:

        branch flows = per_angle @ node angles + per_injection @ bus injections
    """

    def __init__(self, grid: Grid, outages: Collection[int] = ()) -> None:
        self.grid = grid
        branches = grid.network.branches
        topology = grid.topology
        live = topology.live_branch.copy()
        live[list(outages)] = False
        ideal = np.abs(branches.reactance_pu) < ZERO_IMPEDANCE_PU
        self.joins = live & ideal & ~branches.shifter
        reactance_pu = np.where(ideal, _IDEAL_SHIFTER_PU, branches.reactance_pu)
        self._susceptance_pu = np.where(live & ~self.joins, 1 / reactance_pu, 0.0)

        bus_count = len(topology.island)
        self.incidence = selector(branches.from_bus, bus_count) - selector(
            branches.to_bus, bus_count
        )
        self._node = components(
            bus_count, branches.from_bus[self.joins], branches.to_bus[self.joins]
        )
        # The reference buses and the dead buses have their angles fixed at zero.
        grounded = np.zeros(self._node.max() + 1, dtype=bool)
        grounded[self._node[topology.reference]] = True
        grounded[self._node[topology.island < 0]] = True
        free = sparse.diags_array((~grounded).astype(float))
        self._to_node = (selector(self._node, len(grounded)) @ free).tocsr()

        node_incidence = self.incidence @ self._to_node
        flow_per_angle = sparse.diags_array(self._susceptance_pu) @ node_incidence
        self._solver = factorise(
            (node_incidence.T @ flow_per_angle + sparse.diags_array(grounded.astype(float))).tocsc()
        )
        self._per_injection = self._join_factors()
        through_joins = self._per_injection @ self.incidence.T @ flow_per_angle
        self._per_angle = (flow_per_angle - through_joins).tocsr()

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
        """Return the MW on every branch. `slack` says what takes up an island's imbalance."""
        topology = self.grid.topology
        injection_mw = point.injection_mw
        surplus_mw = sum_by(topology.island, injection_mw, topology.islands)
        if slack == "load":
            injection_mw -= self.grid.slack_share * surplus_mw[topology.island]
        else:
            injection_mw[topology.reference] -= surplus_mw
        forced_mw = self.mw_per_degree * point.shift_deg
        return np.asarray(self._solve(injection_mw - self.incidence.T @ forced_mw) + forced_mw)

    @property
    def mw_per_degree(self) -> Floats:
        """The flow per degree of phase shift on each branch, if its buses' angles were fixed."""
        return -self._susceptance_pu * (self.grid.network.base_mva * np.pi / 180)

    def factors(self, weights: sparse.csr_array, injections: sparse.csr_array) -> Floats:
        """Return the flow that each injection pattern (rows) causes on each flowgate (columns).

        A row of `weights` is a flowgate's weights on the branches. A row of `injections` has MW at
        buses of one island, which are withdrawn at that island's load.
        """
        out = self._solver.reduce(weights @ self._per_angle, injections @ self._to_node)
        direct = (injections @ (weights @ self._per_injection).T).tocoo()
        np.add.at(out, (direct.row, direct.col), direct.data)

        # So far each injection is withdrawn at its reference bus. Move that to the island's load.
        topology = self.grid.topology
        island_of_branch = topology.island[self.grid.network.branches.from_bus]
        from_load = sparse.diags_array(self._solve(self.grid.slack_share))
        offset = (selector(island_of_branch, topology.islands).T @ from_load @ weights.T).toarray()
        total = injections @ selector(topology.island, topology.islands)
        kernels.subtract_product(out, kernels.compressed(total), np.ascontiguousarray(offset))
        return out

    def transfers(self, weights: sparse.csr_array, across: np.ndarray) -> Floats:
        """Return the PTDF on each row of `weights` of a transfer across branch `across[row]`."""
        return self._paired_to_reference(weights, self.incidence[across])

    def paired(self, weights: sparse.csr_array, injections: sparse.csr_array) -> Floats:
        """Return the diagonal of `factors`: the flow of each pattern on the same row of weights."""
        topology = self.grid.topology
        island_of_branch = topology.island[self.grid.network.branches.from_bus]
        from_load = sparse.diags_array(self._solve(self.grid.slack_share))
        offset = weights @ from_load @ selector(island_of_branch, topology.islands)
        total = injections @ selector(topology.island, topology.islands)
        to_reference = self._paired_to_reference(weights, injections)
        return np.asarray(to_reference - offset.multiply(total).sum(axis=1))

    def _paired_to_reference(
        self, weights: sparse.csr_array, injections: sparse.csr_array
    ) -> Floats:
        direct = (weights @ self._per_injection).multiply(injections).sum(axis=1)
        through = self._solver.products(weights @ self._per_angle, injections @ self._to_node)
        return np.asarray(through + direct)

    def capacity_flow_mw(self, island: int) -> Floats:
        """Return the branch flows if every unit of one island sent its Pmax to the load."""
        return self.to_load(self.grid.bus_capacity_mw * (self.grid.topology.island == island))

    def across(self, branch: int) -> Floats:
        """Return the PTDF on every branch of a transfer between the ends of one branch."""
        return self._solve(self.incidence[[branch]].toarray()[0])

    def to_load(self, injection_mw: Floats) -> Floats:
        """Return the branch flows from injections that are withdrawn at their islands' load."""
        topology = self.grid.topology
        surplus_mw = sum_by(topology.island, injection_mw, topology.islands)
        return self._solve(injection_mw - self.grid.slack_share * surplus_mw[topology.island])

    def _solve(self, injection_mw: Floats) -> Floats:
        """Return the branch flows from injections that the reference buses balance."""
        angles = self._solver.solve(self._to_node.T @ injection_mw)
        return np.asarray(self._per_angle @ angles + self._per_injection @ injection_mw)

    def _join_factors(self) -> sparse.csr_array:
        """Return the flow on each join per MW of surplus at each bus of its node.

        Joins that form a loop share the flow as equal, very short lines would.
        """
        branches = self.grid.network.branches
        joins_of_node: dict[int, list[int]] = {}
        for join in np.flatnonzero(self.joins).tolist():
            joins_of_node.setdefault(int(self._node[branches.from_bus[join]]), []).append(join)
        rows: list[int] = []
        columns: list[int] = []
        values: list[float] = []
        for joins in joins_of_node.values():
            start = branches.from_bus[joins]
            end = branches.to_bus[joins]
            buses = np.unique(np.r_[start, end])
            incidence = (start[:, None] == buses).astype(float) - (end[:, None] == buses)
            factors = np.linalg.pinv(incidence.T)
            rows += np.repeat(joins, len(buses)).tolist()
            columns += np.tile(buses, len(joins)).tolist()
            values += factors.ravel().tolist()
        return sparse.csr_array((values, (rows, columns)), shape=self.incidence.shape, dtype=float)


def selector(positions: np.ndarray, columns: int) -> sparse.csr_array:
    """Return a matrix with a one at each row's position. A negative position gives an empty row."""
    rows = np.flatnonzero(positions >= 0)
    return sparse.csr_array(
        (np.ones(len(rows)), (rows, positions[rows])), shape=(len(positions), columns)
    )
