"""Snapshots and uploads on the standard load, and a closed loop on an AC ACTIVSg2000."""

import sqlite3
import sys
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import load
from benchmarks.cycle import do, standard_daemon
from flowgates.flowgate import Element, Flowgate
from flowgates.operating_point import operating_point
from flowgates.placement import place
from idc.factors import compute_factors
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.telemetry.service import state_of
from seams.markets.dispatch.offers import model_offers
from tests.support import estimator, seeded
from tests.support.ac_grid import AcGrid
from tests.support.closed_loop import ClosedLoop
from tests.support.daemon import daemon_process, daemon_thread, write_config

READINGS = 50_000
FLOWGATES = 12
CYCLES = 4


def standard_scan(daemon):
    """Every running unit, and the most loaded branches."""
    factors, state = do(daemon, lambda work: (factors_of(work.inputs), state_of(work.inputs)))
    network = factors.grid.network
    flow_mw = factors.power_flow.flows(state)
    running = np.flatnonzero(factors.grid.topology.live_unit)
    scan = {f"unit,{network.units.name[unit]}": state.output_mw[unit] for unit in running}
    for branch in np.argsort(-np.abs(flow_mw))[: READINGS - len(scan)]:
        scan[f"branch,{network.branch_name(branch)}"] = flow_mw[branch]
    return scan


def large_uploads(api, scan):
    """Each reading has synthetic noise of 0.2%."""
    random = np.random.default_rng(0)
    seconds = []
    for _ in range(7):
        rows = (f"{point},{mw * random.normal(1, 0.002):.2f}\n" for point, mw in scan.items())
        table = "kind,name,value\n" + "".join(rows)
        seconds.append(load.timed(partial(api.post, "/telemetry", table), 1)[0])
    print(
        f"{len(scan):,} readings stored: {np.median(seconds):.2f} s; the first, {seconds[0]:.2f} s"
    )
    print(f"The next cycle: {load.timed(partial(api.post, '/intervals'), 1)[0]:.2f} s")


def snapshot_files():
    """Every load and output moves by about 2%, and 200 taps by a step. Five lines are open."""
    for seed in range(5):
        real = estimator.Estimator.of(load.model_path("ACTIVSg70k"))
        real.vary(seed, spread=0.02)
        random = np.random.default_rng(seed)
        second_circuits = np.flatnonzero(np.array(real.circuits) == 2)
        real.branch[random.choice(second_circuits, 5), estimator.CLOSED] = 0
        transformers = np.flatnonzero(real.branch[:, estimator.TAP])
        real.branch[random.choice(transformers, 200), estimator.TAP] *= 1.00625
        yield real.solve().export().encode()


def database_mb(path):
    with closing(sqlite3.connect(path)) as database:
        used = "SELECT (page_count - freelist_count) * page_size"
        tables = "pragma_page_count, pragma_freelist_count, pragma_page_size"
        return database.execute(f"{used} FROM {tables}").fetchone()[0] / 1e6


def snapshots(api, files):
    seconds, added_mb = [], []
    for content in files:
        before_mb = database_mb(api.database)

        def send_and_ask(content=content):
            api.post("/snapshot", content, name="case.raw")
            return api.get("/flows/FG7")

        took, reply = load.timed(send_and_ask, 1)
        assert reply["flow"]["flow_source"] == "estimated", reply["flow"]
        seconds.append(took)
        added_mb.append(database_mb(api.database) - before_mb)
    print(
        f"A snapshot of {len(content) / 1e6:.0f} MB to new impacts: "
        f"median {np.median(seconds):.2f} s, worst {max(seconds):.2f} s. "
        f"It adds at most {max(added_mb):.2f} MB"
    )
    print(f"The next cycle: {load.timed(partial(api.post, '/intervals'), 1)[0]:.2f} s")


def standard_load():
    """On a daemon that is a process of its own, over HTTP."""
    files = list(snapshot_files())
    with standard_daemon() as (daemon, folder):
        scan = standard_scan(daemon)
        daemon.database.step_down()
        with daemon_process(write_config(folder, server="cycle_seconds = 3600")) as (api, _):
            api.post("/intervals")
            snapshots(api, files)
            large_uploads(api, scan)


def name_of(element):
    return f"{element.from_bus}_{element.to_bus}_{element.circuit}"


def outages_at(grid, line, bus_numbers):
    """The branches at these buses whose loss leaves a flowgate on the line with numbers."""
    branches = grid.network.branches
    buses = [grid.network.bus_position[number] for number in bus_numbers]
    at_buses = np.isin(branches.from_bus, buses) | np.isin(branches.to_bus, buses)
    for branch in np.flatnonzero(at_buses):
        lost = Element(*grid.network.branch_key(branch))
        placed = place(Flowgate("", "1", (line,), (lost,)), grid)
        if placed.status == "ok" and placed.weights:
            yield lost


def worst_outage(grid, line):
    """Of those at the line's ends, the one that loads it most in the model."""
    outages = list(outages_at(grid, line, (line.from_bus, line.to_bus)))
    factors = compute_factors(grid, [Flowgate("", "1", (line,), (lost,)) for lost in outages])
    return (
        [outages[np.argmax(factors.flow_mw(operating_point(grid).balanced()))]] if outages else []
    )


def first_outage(grid, line):
    """The first at the line's far end. It often takes most of the line's flow away."""
    return list(outages_at(grid, line, [line.to_bus]))[:1]


def flowgate_table(grid, candidates, ac_grid, random, choose_outage):
    """Lines near borders, a third with a contingency. Limits are 90% to 110% of the true flow."""
    rows = ["flowgate,role,from_bus,to_bus,circuit,limit_mw,monitor"]
    for number, index in enumerate(random.choice(len(candidates), FLOWGATES, replace=False)):
        flowgate, _ = candidates[index]
        (line,) = flowgate.monitored
        lost = choose_outage(grid, line) if number % 3 == 0 else []
        roles = {"monitored": [line], "contingent": lost}
        true_mw = ac_grid.flowgate_mw([name_of(line)], list(map(name_of, roles["contingent"])))
        limit_mw = max(round(true_mw * random.uniform(0.9, 1.1)), 30)
        for role, elements in roles.items():
            for element in elements:
                branch = name_of(element).replace("_", ",")
                rows.append(f"{flowgate.name},{role},{branch},{limit_mw},{flowgate.monitor}")
    return "\n".join(rows)


def closed_loop(seeds, choose_outage):
    model = Path(load.model_path("ACTIVSg2000"))
    grid = load.load_grid("ACTIVSg2000")
    candidates = seeded.candidates(grid, model_offers(grid.network))
    checks = []
    for seed in range(seeds):
        ac_grid = AcGrid(model, seed)
        table = flowgate_table(
            grid, candidates, ac_grid, np.random.default_rng(seed), choose_outage
        )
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
        standard_load()
    if "upload" not in sys.argv:
        for choice in (worst_outage, first_outage):
            print(f"With each line's {choice.__name__.replace('_', ' ')}:")
            closed_loop(20, choice)
