"""Shift factors beside Surge, warm and from a cold process.

Surge's licence is noncommercial, so it is never a dependency. To run this, install `surge-py` by
hand in a Python 3.12 of its own, and give that interpreter's path in SURGE_PYTHON.
"""

import csv
import io
import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import load, peers
from benchmarks.commands import run

MODEL = "ACTIVSg70k"
SOURCE, SINK = "1", "52"

# Surge's side. It reads the model, and averages its units' factors by Pmax, as a TDF does.
_SCRIPT = """
import json, sys, time
import numpy as np, surge

asked = json.load(open(sys.argv[2]))
network = surge.load(sys.argv[1])
branches = tuple(surge.dc.BranchKey(*key) for key in asked["branches"])
request = surge.dc.PtdfRequest(monitored_branches=branches, bus_numbers=tuple(asked["buses"]))
began = time.perf_counter()
ptdf = np.asarray(surge.dc.compute_ptdf(network, request).ptdf)
seconds = time.perf_counter() - began
print(json.dumps({"seconds": seconds, "tdf": (ptdf @ asked["shares"]).tolist()}))
"""


def _question(work):
    """The flowgates' branches, every unit's bus, and each of those buses' share of the transfer."""
    grid = load.load_grid(MODEL)
    network = grid.network
    shares = np.zeros(work.buses)
    for ba, sign in ((SOURCE, 1), (SINK, -1)):
        capacity_mw = grid.bus_capacity_mw * (network.buses.area == int(ba))
        shares += sign * capacity_mw / capacity_mw.sum()
    buses = np.unique(work.unit_bus)
    return {
        "branches": [network.branch_key(branch) for branch in work.live[work.watched].tolist()],
        "buses": network.buses.number[buses].tolist(),
        "shares": shares[buses].tolist(),
    }


def main():
    python = os.environ.get("SURGE_PYTHON")
    if not python:
        print("Surge is left out, as SURGE_PYTHON is not set")
        return
    work, path = peers.Work(MODEL), load.model_path(MODEL)
    seconds, _, _ = peers.measure(MODEL, "Seams")
    with tempfile.TemporaryDirectory() as folder:
        table, question = Path(folder, "flowgates.json"), Path(folder, "question.json")
        table.write_text(json.dumps(load.flowgate_rows(work.flowgates)))
        question.write_text(json.dumps(_question(work)))
        transfer = "--source", SOURCE, "--sink", SINK
        cold_seconds, (out, _) = load.timed(
            lambda: run("tdf", path, "--flowgates", table, *transfer, "--format", "csv")
        )
        its_cold_seconds, answer = load.timed(
            lambda: json.loads(subprocess.check_output([python, "-c", _SCRIPT, path, question])), 3
        )
    ours = np.array([float(row["tdf"]) for row in csv.DictReader(io.StringIO(out))])
    difference = np.abs(ours - answer["tdf"] * work.sign).max()
    for what, own, its, goal in (
        ("Factors", seconds, answer["seconds"], 20),
        ("From a cold process", cold_seconds, its_cold_seconds, 5),
    ):
        print(f"{what}: Seams {own:.2f} s; Surge {its:.1f} s; {its / own:.1f} times (goal {goal})")
    print(f"The TDFs differ by {difference:.0e}")
    assert difference < 1e-6


if __name__ == "__main__":
    main()
