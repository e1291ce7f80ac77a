"""Measured flows: a large upload on the standard load, and a closed loop on an AC ACTIVSg2000."""

import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks import load
from benchmarks.cycle import do, standard_daemon
from flowgates.flowgate import Element, Flowgate
from flowgates.placement import place
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.cycle.service import run_present_interval
from seams.daemon.features.telemetry.intake import take_telemetry
from seams.daemon.features.telemetry.service import state_of
from seams.formats.source import Source
from seams.markets.dispatch.offers import model_offers
from seams.simulation.demo import SimulatedClock
from tests.support import seeded
from tests.support.ac_grid import AcGrid
from tests.support.closed_loop import ClosedLoop
from tests.support.daemon import daemon_thread

READINGS = 50_000
FLOWGATES = 12
CYCLES = 4


def large_upload():
    """Every running unit, and the most loaded branches, each with synthetic noise of 0.2%."""
    with standard_daemon() as (daemon, _):
        daemon.clock = clock = SimulatedClock(daemon.now())
        factors, state = do(daemon, lambda work: (factors_of(work.inputs), state_of(work.inputs)))
        network = factors.grid.network
        flow_mw = factors.power_flow.flows(state)
        running = np.flatnonzero(factors.grid.topology.live_unit)
        scan = {f"unit,{network.units.name[unit]}": state.output_mw[unit] for unit in running}
        for branch in np.argsort(-np.abs(flow_mw))[: READINGS - len(scan)]:
            scan[f"branch,{network.branch_name(branch)}"] = flow_mw[branch]
        random = np.random.default_rng(0)
        seconds = []
        for _ in range(5):
            clock.now += timedelta(minutes=1)
            rows = (f"{point},{mw * random.normal(1, 0.002):.2f}\n" for point, mw in scan.items())
            file = Source("scan.csv", ("kind,name,value\n" + "".join(rows)).encode())
            seconds.append(load.timed(lambda file=file: do(daemon, take_telemetry, file), 1)[0])
        print(f"{len(scan):,} readings stored: {np.median(seconds):.2f} s")
        print(f"The next cycle: {load.timed(lambda: do(daemon, run_present_interval), 1)[0]:.2f} s")


def name_of(element):
    return f"{element.from_bus}_{element.to_bus}_{element.circuit}"


def flowgate_table(grid, candidates, ac_grid, random):
    """Lines near borders, a third with a contingency. Limits are 90% to 110% of the true flow."""
    rows = ["flowgate,role,from_bus,to_bus,circuit,limit_mw,monitor"]
    branches = grid.network.branches
    for number, index in enumerate(random.choice(len(candidates), FLOWGATES, replace=False)):
        flowgate, _ = candidates[index]
        (line,) = flowgate.monitored
        roles = {"monitored": [line], "contingent": []}
        if number % 3 == 0:
            bus = grid.network.bus_position[line.to_bus]
            for branch in np.flatnonzero((branches.from_bus == bus) | (branches.to_bus == bus)):
                lost = Element(*grid.network.branch_key(branch))
                placed = place(Flowgate("", flowgate.monitor, (line,), (lost,)), grid)
                if placed.status == "ok" and placed.weights:
                    roles["contingent"] = [lost]
                    break
        true_mw = ac_grid.flowgate_mw([name_of(line)], list(map(name_of, roles["contingent"])))
        limit_mw = max(round(true_mw * random.uniform(0.9, 1.1)), 30)
        for role, elements in roles.items():
            for element in elements:
                branch = name_of(element).replace("_", ",")
                rows.append(f"{flowgate.name},{role},{branch},{limit_mw},{flowgate.monitor}")
    return "\n".join(rows)


def closed_loop(seeds):
    model = Path(load.model_path("ACTIVSg2000"))
    grid = load.load_grid("ACTIVSg2000")
    candidates = seeded.candidates(grid, model_offers(grid.network))
    checks = []
    for seed in range(seeds):
        ac_grid = AcGrid(model, seed)
        table = flowgate_table(grid, candidates, ac_grid, np.random.default_rng(seed))
        with tempfile.TemporaryDirectory() as folder, daemon_thread(Path(folder)) as api:
            api.put("/model", model.read_bytes())
            api.put("/flowgates", table)
            loop = ClosedLoop(api, ac_grid, table)
            found = [check for _ in range(CYCLES) for check in loop.step().values()]
        for check in found:
            if not check.is_sound:
                print(f"seed {seed}: {check}", flush=True)
        checks += found
    for allowed in sorted({check.allowed for check in checks}):
        errors = [abs(check.error) for check in checks if check.allowed == allowed]
        print(
            f"{len(errors)} flows that are allowed {allowed:.1%}: worst error {max(errors):.2%}, "
            f"{sum(error > allowed for error in errors)} beyond"
        )
    unsaid = [check for check in checks if check.overload > check.allowed and not check.is_alarmed]
    print(f"Overloads with no alarm: {len(unsaid)}")


if __name__ == "__main__":
    if "loop" not in sys.argv:
        large_upload()
    if "upload" not in sys.argv:
        closed_loop(seeds=20)
