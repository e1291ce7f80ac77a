"""TDFs, market flows and impacts on the standard load, and on ten times its flowgates or tags."""

import statistics

import numpy as np

from benchmarks import load
from flowgates.flowgate import Element
from flowgates.grid import build_grid
from flowgates.operating_point import operating_point
from flowgates.topology import without_branches
from idc.factors import compute_factors
from idc.transfers import Transfer
from idc.what_if import loading_of, without_branch


def transfers_of(grid, count):
    return [Transfer(r["tag"], r["source"], r["sink"], r["mw"]) for r in load.tag_rows(grid, count)]


def from_telemetry(factors, transfers):
    return loading_of(factors, operating_point(factors.grid).balanced(), transfers)


def from_topology(network, flowgates, transfers):
    return from_telemetry(compute_factors(build_grid(network), flowgates), transfers)


def what_ifs(factors, transfers, count=9):
    """Of lines drawn from the most loaded, which move the most. Each is checked by a full solve."""
    network, point, seconds = factors.grid.network, operating_point(factors.grid).balanced(), []
    for at in np.random.default_rng(0).choice(len(factors.flowgates), count, replace=False):
        line = factors.flowgates[at].monitored[0]
        branch = network.find_branch(line.from_bus, line.to_bus, line.circuit)[0]
        took, after = load.timed(lambda b=branch: without_branch(factors, b, point, transfers), 3)
        out = without_branches(network, [Element(*network.branch_key(branch))])
        solved = from_topology(out, factors.flowgates, transfers)
        assert after.status == solved.status
        assert np.abs(after.flow_mw - solved.flow_mw).max() < 0.01
        for name, gsf in solved.impacts.location_gsf.items():
            assert np.abs(after.impacts.location_gsf[name] - gsf).max() < 1e-6
        seconds.append(took)
    print(f"One line outage: median {statistics.median(seconds):.2f} s, worst {max(seconds):.2f} s")


def main():
    grid = load.load_grid("ACTIVSg70k")
    many_flowgates, many_tags = load.make_flowgates(grid, 20_000), transfers_of(grid, 50_000)
    flowgates, tags = many_flowgates[:2000], many_tags[:5000]
    topology = load.timed(lambda: from_topology(grid.network, flowgates, tags))[0]
    print(f"Topology to all impacts: {topology:.2f} s, {load.peak_gb():.2f} GB")
    factors = compute_factors(grid, flowgates)
    telemetry = load.timed(lambda: from_telemetry(factors, tags))[0]
    print(f"Telemetry or tags to all impacts: {telemetry:.3f} s")
    what_ifs(factors, tags)
    seconds = load.timed(lambda: from_telemetry(factors, many_tags))[0]
    print(f"With 50,000 tags: {seconds:.3f} s, {seconds / telemetry:.1f} times")
    seconds = load.timed(lambda: from_topology(grid.network, many_flowgates, tags), 3)[0]
    print(f"With 20,000 flowgates: {seconds:.2f} s, {seconds / topology:.1f} times,", end=" ")
    print(f"{load.peak_gb():.2f} GB")


if __name__ == "__main__":
    main()
