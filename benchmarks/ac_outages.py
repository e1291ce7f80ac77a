"""Holds `seams screen --ac` against pandapower's full AC solution of every outage."""

import csv
import logging
import subprocess
import sys

from benchmarks import load
from tests.support.peer_cases import PandapowerCase, check_screening

CASES = "case_ACTIVSg2000", "case1354pegase"


def screen(path, *more):
    options = ["--ac", "--no-reactive-limits", "--slack=reference", "--format=csv"]
    options += ["--min-kv=0", "--worst=4"]
    command = [sys.executable, "-m", "seams", "screen", path, *options, *more]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return list(csv.DictReader(done.stdout.splitlines()))


def main(cases):
    logging.disable(logging.WARNING)
    for name in cases or CASES:
        path = load.model_path("").with_name(f"{name}.m")
        rows = screen(path)
        unsolved = {row["contingent"] for row in screen(path, "--list", "unsolved")}
        overloaded, missed, false, error, diverged = check_screening(PandapowerCase(path), rows)
        print(
            f"{name}: {len(overloaded)} branches are overloaded; {len(missed)} missed, "
            f"{len(false)} false; {len(rows)} loadings, at worst {error:.4f} points off"
        )
        print(f"  no solution in Seams: {sorted(unsolved)}; in pandapower: {sorted(diverged)}")
        assert not missed and not false and error < 0.5


if __name__ == "__main__":
    main(sys.argv[1:])
