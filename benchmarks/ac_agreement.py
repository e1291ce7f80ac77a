"""Compares `seams flows --ac` with pandapower and PowSyBl, on public cases and PSS/E files.

The reference bus takes the losses, and there are no reactive limits: tools differ in when they let
a unit come off a limit, and each such choice is a valid solution.
"""

import csv
import logging
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pypowsybl
from pypowsybl import loadflow
from scipy.io import savemat

from benchmarks import load
from flowgates.grid import build_grid
from flowgates.operating_point import operating_point
from idc.ac.sources import sources_of
from seams.formats.models import read_model
from seams.formats.source import open_source
from tests.support.estimator import (
    SHIFT,
    TAP,
)
from tests.support.files import shared
from tests.support.peer_cases import PandapowerCase, PeerCase

GOAL_MVA = 0.02


def seams_flows(path):
    """Each branch's complex power at its from end, by its name, or else the error."""
    options = ["--ac", "--no-reactive-limits", "--slack", "reference", "--format", "csv"]
    done = subprocess.run(
        [sys.executable, "-m", "seams", "flows", path, *options], capture_output=True, text=True
    )
    if done.returncode:
        return done.stderr.splitlines()[-1]
    _, *rows = csv.reader(done.stdout.splitlines())
    return {(int(a), int(b), circuit): complex(float(p), float(q)) for a, b, circuit, p, q in rows}


def pandapower_flows(path):
    case = PandapowerCase(path)
    return dict(zip(case.names, case.solve()[:, 0], strict=True))


def solve_with_powsybl(network, reference_buses=()):
    options = {
        "newtonRaphsonConvEpsPerEq": "1e-8",
        "maxNewtonRaphsonIterations": "50",
        "minPlausibleTargetVoltage": "0.1",
        "maxPlausibleTargetVoltage": "3",
        "plausibleActivePowerLimit": "1e6",
        "generatorsWithZeroMwTargetAreNotStarted": "false",
        "slackBusSelectionMode": "NAME" if reference_buses else "MOST_MESHED",
        "slackBusesIds": ",".join(reference_buses),
    }
    for start in ("PREVIOUS_VALUES", "DC_VALUES"):
        parameters = loadflow.Parameters(
            voltage_init_mode=getattr(loadflow.VoltageInitMode, start),
            distributed_slack=False,
            use_reactive_limits=False,
            provider_parameters=options,
        )
        try:
            if loadflow.run_ac(network, parameters)[0].status.name == "CONVERGED":
                return network.get_branches().dropna(subset="p1")
        except pypowsybl.PyPowsyblError:
            continue
    raise RuntimeError("it does not converge")


def powsybl_flows_of_case(case):
    with tempfile.TemporaryDirectory() as folder:
        savemat(Path(folder) / "case.mat", {"mpc": case.tables})
        network = pypowsybl.network.load(str(Path(folder) / "case.mat"))
    solved = solve_with_powsybl(network)
    voltage_pu = network.get_buses().v_mag  # it imports every bus at 1 kV
    flows, seen = {}, {}
    for name, row, charging in zip(
        case.names, case.tables["branch"], case.charging_mvar, strict=True
    ):
        stem = f"{'TWT' if row[SHIFT] or row[TAP] not in (0, 1) else 'LINE'}-{name[0]}-{name[1]}"
        seen[stem] = seen.get(stem, -2) + 1
        own = stem if seen[stem] < 0 else f"{stem}#{seen[stem]}"
        if own in solved.index:
            from_pu = voltage_pu[solved.bus1_id[own]]
            flows[name] = complex(solved.p1[own], solved.q1[own] - charging[0] * from_pu**2)
    return flows


def put_on_the_same_terms(network, grid):
    """PowSyBl has its own rules for DC converters, so each becomes a load with Seams's MW and Mvar.

    It also keeps branches to an isolated bus, and lets a swing unit with no Mvar range drift.
    """
    numbers = grid.network.buses.number
    levels = network.get_bus_breaker_view_buses().voltage_level_id
    for elements in (network.get_hvdc_lines, network.get_vsc_converter_stations):
        network.remove_elements(list(elements().index))
    sources = sources_of(operating_point(grid))
    for terminal in range(len(grid.network.units.name), len(sources.bus)):
        if sources.is_live[terminal]:
            bus = f"B{numbers[sources.bus[terminal]]}"
            draws = {"p0": -sources.output_mw[terminal], "q0": -sources.output_mvar[terminal]}
            network.create_loads(
                id=f"DC{terminal}", voltage_level_id=levels[bus], bus_id=bus, **draws
            )
    isolated = set(map(str, numbers[~grid.network.buses.in_service]))
    for line in network.get_lines().index:
        if isolated & set(line.split("-")[1:3]):
            network.update_lines(id=line, connected1=False, connected2=False)
    swings = [f"B{bus}" for bus in numbers[grid.topology.reference]]
    for unit in network.get_generators().index:
        if unit.split("-")[0] in swings:
            network.update_generators(id=unit, min_q=-9999, max_q=9999, voltage_regulator_on=True)
    return [levels[bus] for bus in swings if bus in levels]


def powsybl_flows_of_file(path):
    network = pypowsybl.network.load(str(path))
    swings = put_on_the_same_terms(network, build_grid(read_model(open_source(path))))
    solved = solve_with_powsybl(network, swings)
    return {
        (int(named[1]), int(named[2]), named[3].strip()): complex(row.p1, row.q1)
        for name, row in solved.iterrows()
        if (named := re.fullmatch(r"(?:L|T)-(\d+)-(\d+)-([^-]*)", name))
    }


def compare(path, peers):
    """Print how far each peer is from Seams. Returns the nearest's distance, if any solves it."""
    ours = seams_flows(path)
    if isinstance(ours, str) and "converge" not in ours:
        print(f"{path.name}: not read: {ours[-90:]}")
        return None
    findings, distances = [], []
    for tool, solve in peers.items():
        try:
            theirs = solve()
        except Exception as error:  # each tool has its own ways to fail
            findings.append(f"{tool} fails ({str(error)[:40]})")
            continue
        if isinstance(ours, str):
            distances.append(np.inf)
            findings.append(f"{tool} solves it, and Seams does not")
            continue
        both = [name for name in theirs if name in ours and not np.isnan(theirs[name])]
        worst, name = max(
            ((abs(theirs[name] - ours[name]), name) for name in both), default=(0, "")
        )
        distances.append(worst)
        where = f" on {name}" if worst > GOAL_MVA else ""
        findings.append(f"{tool} {worst:.5f} MVA{where}, over {len(both)} of {len(ours)} branches")
    print(
        f"{path.name}: {'no solution; ' * isinstance(ours, str)}{'; '.join(findings)}", flush=True
    )
    return min(distances, default=None)


def main(patterns):
    logging.disable(logging.ERROR)
    warnings.simplefilter("ignore")
    cases = sorted(load.model_path("").parent.glob("case*.m"), key=lambda path: path.stat().st_size)
    files = sorted(path for path in shared("models").rglob("*") if ".raw" in path.suffix)
    distances = {}
    for path in [*cases, *files]:
        if patterns and not any(pattern in path.name for pattern in patterns):
            continue
        peers = {"PowSyBl": lambda path=path: powsybl_flows_of_file(path)}
        if path.suffix == ".m":
            peers = {
                "pandapower": lambda path=path: pandapower_flows(path),
                "PowSyBl": lambda path=path: powsybl_flows_of_case(PeerCase(path)),
            }
        distances[path.name] = compare(path, peers)
    solved = {name: mva for name, mva in distances.items() if mva is not None}
    beyond = [name for name, mva in solved.items() if mva > GOAL_MVA]
    print(f"{len(solved)} cases that a peer solves; beyond {GOAL_MVA} MVA: {beyond or 'none'}")


if __name__ == "__main__":
    main(sys.argv[1:])
