"""Shift factors after a change of topology, beside other tools. Each runs in a process of its own.

The work is the same for all: from a network in memory to the factor of every unit in service on
2,000 single-branch flowgates. Factors are compared against the first unit's, so no slack matters.
"""

import logging
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks import load
from flowgates.grid import build_grid
from idc.factors import compute_factors

GOALS = [
    ("ACTIVSg25k", "pandapower", 100),
    ("ACTIVSg70k", "pypowsybl", 50),
    ("ACTIVSg70k", "SuperLU", 10),
]


class Work:
    def __init__(self, model, count=2000):
        grid = load.load_grid(model)
        self.network, self.flowgates = grid.network, load.make_flowgates(grid, count, 0, 0.0)
        self.live, self.slack = (
            np.flatnonzero(grid.topology.live_branch),
            grid.topology.reference[0],
        )
        self.units = np.flatnonzero(grid.topology.live_unit)
        self.unit_bus, branches = self.network.units.bus[self.units], self.network.branches
        self.ends = branches.from_bus[self.live], branches.to_bus[self.live]
        self.reactance_pu, self.buses = branches.reactance_pu[self.live], len(grid.topology.island)
        elements = (each.monitored[0] for each in self.flowgates)
        found = [self.network.find_branch(e.from_bus, e.to_bus, e.circuit) for e in elements]
        self.watched = np.searchsorted(self.live, [branch for branch, _ in found])
        self.sign = np.array([sign for _, sign in found])


def with_seams(work):
    seconds, factors = load.timed(lambda: compute_factors(build_grid(work.network), work.flowgates))
    return seconds, factors.unit_gsf[work.units] * work.sign


def with_pandapower(work):
    from pandapower.pypower.idx_brch import BR_STATUS, BR_X, F_BUS, T_BUS, branch_cols
    from pandapower.pypower.makePTDF import makePTDF

    bus, branch = np.zeros((work.buses, 13)), np.zeros((len(work.live), branch_cols))
    bus[:, 0] = range(work.buses)
    branch[:, [F_BUS, T_BUS, BR_X]] = np.c_[*work.ends, work.reactance_pu]
    branch[:, BR_STATUS] = 1
    options = {"using_sparse_solver": True, "branch_id": work.watched, "reduced": True}
    seconds, ptdf = load.timed(lambda: makePTDF(100, bus, branch, int(work.slack), **options), 1)
    return seconds, ptdf[:, work.unit_bus].T


def with_superlu(work):
    def solve(block=64):
        rows, signs = np.tile(np.arange(len(work.live)), 2), np.repeat([1.0, -1.0], len(work.live))
        incidence = sparse.csr_array((signs, (rows, np.r_[*work.ends])))
        per_angle = sparse.diags_array(1 / work.reactance_pu) @ incidence
        kept = np.flatnonzero(np.arange(work.buses) != work.slack)
        matrix = (incidence.T @ per_angle)[kept][:, kept].tocsc()
        symmetric = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
        factorised, rhs = splu(matrix, **symmetric), per_angle[work.watched][:, kept]
        at_units, out = np.searchsorted(kept, work.unit_bus), []
        for first in range(0, len(work.watched), block):
            out.append(factorised.solve(rhs[first : first + block].toarray().T)[at_units])
        return np.hstack(out) * (work.unit_bus != work.slack)[:, None]

    return load.timed(solve, 1)


def with_pypowsybl(work):
    import pypowsybl as pp

    def ids(prefix, numbers):
        return [f"{prefix}{number}" for number in numbers]

    network, every, lines = pp.network.create_empty(), range(work.buses), range(len(work.live))
    ones = np.ones(work.buses)
    network.create_voltage_levels(
        id=ids("V", every), topology_kind=["BUS_BREAKER"] * work.buses, nominal_v=100 * ones
    )
    network.create_buses(id=ids("B", every), voltage_level_id=ids("V", every))
    sides = {}
    for side, buses in enumerate(work.ends, 1):
        sides |= {f"voltage_level{side}_id": ids("V", buses), f"bus{side}_id": ids("B", buses)}
    network.create_lines(
        id=ids("L", lines), r=0 * work.reactance_pu, x=100 * work.reactance_pu, **sides
    )
    units, ones = ids("G", range(len(work.units))), np.ones(len(work.units))
    network.create_generators(
        id=units,
        voltage_level_id=ids("V", work.unit_bus),
        bus_id=ids("B", work.unit_bus),
        voltage_regulator_on=[True] * len(units),
        **{"min_p": 0 * ones, "max_p": 100 * ones, "target_p": 0 * ones, "target_v": 100 * ones},
    )

    def solve(batches=3):  # all at once would not fit in memory
        out = []
        for batch in np.array_split(units, batches):
            analysis = pp.sensitivity.create_dc_analysis()
            analysis.add_branch_flow_factor_matrix(ids("L", work.watched), batch.tolist())
            result = analysis.run(network, pp.loadflow.Parameters(distributed_slack=False))
            out.append(result.get_sensitivity_matrix().to_numpy())
        return np.vstack(out)

    return load.timed(solve, 1)


TOOLS = {
    "Seams": with_seams,
    "pandapower": with_pandapower,
    "SuperLU": with_superlu,
    "pypowsybl": with_pypowsybl,
}


def _measure(model, tool):
    logging.disable(logging.WARNING)
    seconds, gsf = TOOLS[tool](Work(model))
    return seconds, load.peak_gb(), gsf - gsf[0]


def measure(model, tool):
    """Seconds, peak GB and the factors."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, model, tool).result()


def main(tools):
    for model, tool, goal in (each for each in GOALS if not tools or each[1] in tools):
        seconds, peak_gb, ours = measure(model, "Seams")
        print(f"{model}: Seams {seconds:.2f} s, {peak_gb:.2f} GB;", end=" ", flush=True)
        try:
            its_seconds, its_gb, theirs = measure(model, tool)
        except (BrokenProcessPool, MemoryError):
            print(f"{tool} did not finish; it needs over 10 GB")
            continue
        difference = np.abs(ours - theirs).max()
        print(f"{tool} {its_seconds:.1f} s, {its_gb:.2f} GB;", end=" ")
        print(f"{its_seconds / seconds:.0f} times (goal {goal}); they differ by {difference:.0e}")
        assert difference < 1e-6


if __name__ == "__main__":
    main(sys.argv[1:])
