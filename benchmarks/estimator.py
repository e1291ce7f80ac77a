"""`seams estimate` on ACTIVSg2000, against an independent AC grid with four hidden faults."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import load
from benchmarks.commands import run
from tests.support.estimator import Estimator
from tests.support.faulty_scan import faulty_scan

PATH = load.model_path("ACTIVSg2000")
SEEDS = range(20)
METERS = {
    "MW and Mvar, 0.5% noise": {},
    "MW and Mvar, 1% noise": {"noise": 0.01},
    "MW alone, 0.5% noise": {"with_mvar": False},
}


def estimate(scan):
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "scan.csv")
        table.write_text(scan.table)
        return json.loads(run("estimate", PATH, "--telemetry", table, "--format", "json")[0])


def trial(model, seeds, **meters):
    errors, notes = {"largest": [], "most loaded": []}, []
    named_all = false = 0
    for seed in seeds:
        scan = faulty_scan(model, seed, **meters)
        found = estimate(scan)
        faults = {*scan.reversed_meters, scan.open_line}
        named = {row["name"] for row in (*found["rejected"], *found["switched"])}
        offered = {name for row in found["switched"] for name in row["alternatives"].split()}
        named_all += faults <= named
        false += len(named - faults)
        if named != faults:
            missed = [name + " (an alternative)" * (name in offered) for name in faults - named]
            notes.append(f"  seed {seed}: missed {missed}; false {sorted(named - faults)}")
        flow_mw = np.array([row["flow_mw"] for row in found["branches"]])
        errors["largest"].extend(scan.errors_of_busiest(flow_mw))
        errors["most loaded"].extend(scan.errors_of_busiest(flow_mw, by_loading=True))
    print(
        f"all four faults named in {named_all} of {len(seeds)} seeds, with {false} false",
        *notes,
        sep="\n",
    )
    for kind, shares in errors.items():
        print(f"  100 {kind} flows, 99th percentile: {np.percentile(shares, 99):.2%} of rating")


if __name__ == "__main__":
    model = Estimator.of(PATH)
    for name, meters in METERS.items():
        print(f"{name}:", end=" ", flush=True)
        trial(model, range(*map(int, sys.argv[1:])) if sys.argv[1:] else SEEDS, **meters)
