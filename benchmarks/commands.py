"""Commands, each from a cold process."""

import csv
import io
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import load, peers
from flowgates.operating_point import operating_point


def run(*arguments):
    """Its output, and its peak GB."""
    command = [sys.executable, "-m", "seams", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        out, (_, status, usage) = process.stdout.read().decode(), os.wait4(process.pid, 0)
    assert status == 0, command
    return out, usage.ru_maxrss / 2**20


def market_flows(model="ACTIVSg10k"):
    work = peers.Work(model)
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "flowgates.json")
        table.write_text(json.dumps(load.flowgate_rows(work.flowgates)))
        command = "market-flows", load.model_path(model), "--flowgates", table, "--format", "csv"
        seconds, (out, peak_gb) = load.timed(lambda: run(*command))
    its_seconds, its_gb, _ = peers.measure(model, "pandapower")

    # Each market's net flow, from pandapower's factors at every bus.
    grid, work.unit_bus = load.load_grid(model), np.arange(work.buses)
    ptdf, point = peers.with_pandapower(work)[1] * work.sign, operating_point(grid).balanced()
    at, ours = grid.regions.of_bus, list(csv.DictReader(io.StringIO(out)))
    for region, market in enumerate(grid.regions.owner):
        made = np.bincount(grid.network.units.bus, point.output_mw, work.buses) * (at == region)
        used = grid.network.buses.load_mw * point.load_scale[grid.zones.of_bus] * (at == region)
        theirs = min(made.sum(), used.sum()) * (made / made.sum() - used / used.sum()) @ ptdf
        net_mw = [float(row["net_mw"]) for row in ours if row["market"] == market]
        assert np.abs(net_mw - theirs).max() < 0.01
    print(f"market-flows, {model}: {seconds:.2f} s, {peak_gb:.2f} GB;", end=" ")
    print(f"makePTDF alone {its_seconds:.2f} s, {its_gb:.2f} GB;", end=" ")
    print(f"{its_seconds / seconds:.1f} times (goal 2)")


def client_import_seconds():
    """The whole process, with Python's own start."""
    command = [sys.executable, "-c", "import seams.client"]
    return load.timed(lambda: subprocess.run(command, check=True), 11)[0]


def main():
    print(f"import seams.client: {client_import_seconds():.2f} s")
    print(f"--help: {load.timed(lambda: run('--help'), 11)[0]:.2f} s")
    for name, *arguments in (
        ("screen", load.model_path("ACTIVSg25k"), "--format", "csv"),
        ("demo", "--no-serve"),
    ):
        seconds, (out, peak_gb) = load.timed(lambda a=(name, *arguments): run(*a), 1)
        print(f"{name}: {seconds:.2f} s, {peak_gb:.2f} GB, {len(out.splitlines()):,} lines")
    market_flows()


if __name__ == "__main__":
    main()
