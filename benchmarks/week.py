"""Memory and the database's growth, over a simulated week and on the standard load."""

import gc
import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import psutil
from sqlalchemy import text

from benchmarks.cycle import do, standard_daemon, table
from seams.client import Client
from seams.config import example_folder, read_config
from seams.daemon.features.cycle.service import run_before_cycle, run_present_interval
from seams.daemon.features.grid.topology import network_of
from seams.daemon.features.telemetry.intake import take_telemetry
from seams.simulation.coordinator import SimulatedCoordinator
from seams.simulation.demo import SimulatedClock, Simulation, World
from seams.simulation.plant import Plant
from seams.simulation.scenario import read_scenario
from tests.support.daemon import daemon_thread

DAY = timedelta(days=1)


def sizes_mb(daemon):
    """Of the process, and of its database."""
    gc.collect()
    with daemon.database.reading() as session:
        pages, size = (
            session.scalar(text(f"PRAGMA {each}")) for each in ("page_count", "page_size")
        )
    return np.array([psutil.Process().memory_info().rss, pages * size]) / 1e6


def lake_erie_week(folder):
    """The demo's day seven times, over HTTP. Each day has new tags, TLRs and a settlement run."""
    example, random = example_folder(), np.random.default_rng(0)
    one = read_scenario(read_config(example), "the example")
    load = {
        (each.name, each.at + day * DAY): replace(
            each, at=each.at + day * DAY, value=each.value * random.uniform(0.995, 1.005)
        )
        for day in range(7)
        for each in one.load
    }
    week = replace(one, load=list(load.values()), end=one.start + 7 * DAY)
    for path in example.iterdir():
        Path(folder, path.name).write_bytes(path.read_bytes())
    config = (example / "seams.toml").read_text().replace('tags = "tags.csv"\n', "")
    header, *tags = (example / "tags.csv").read_text().splitlines()
    with daemon_thread(Path(folder), config, now="04:00") as api:
        people = api, api.acting("coordinator", "Lake Erie RC")
        simulation = Simulation(
            week, *(Client(api.address, each.token) for each in people), api.clock
        )
        world, sizes = World(Plant(week), SimulatedCoordinator(week)), []
        for day in range(7):
            rows = (
                f"{day}-{row}".replace("07-16T", f"07/{16 + day}T")
                .replace("07-15T", f"07-{15 + day}T")
                .replace("07/", "07-")
                for row in tags
            )
            simulation.administrator.send_tags("\n".join([header, *rows]).encode())
            for start in week.starts[288 * day : 288 * (day + 1)]:
                simulation.play_interval(world, start)
                run_before_cycle(api.daemon)
            api.at(week.start + (day + 1) * DAY)
            run = simulation.administrator.settle("final", day=f"2026-07-{15 + day}")
            assert run.statements
            sizes.append(sizes_mb(api.daemon))
    memory_mb, database_mb = np.transpose(sizes)
    print(f"Lake Erie, MB of memory after each day: {memory_mb.round().astype(int).tolist()}")
    print(f"Lake Erie, database: {np.diff(database_mb).mean():.1f} MB a day")


def standard_hours(intervals=24):
    """Every unit is metered anew in every interval."""
    with standard_daemon() as (daemon, _):
        daemon.clock = clock = SimulatedClock(daemon.now())
        units, sizes = do(daemon, lambda work: network_of(work.inputs).units), []
        random, running = np.random.default_rng(0), np.flatnonzero(units.in_service)
        for _ in range(intervals):
            clock.now += timedelta(minutes=5)
            mw = units.output_mw * random.uniform(0.998, 1.002, len(units.name))
            rows = [{"kind": "unit", "name": units.name[at], "value": mw[at]} for at in running]
            do(daemon, take_telemetry, table(rows))
            do(daemon, run_present_interval)
            sizes.append(sizes_mb(daemon))
    memory_mb, database_mb = np.transpose(sizes)
    print(f"Standard load, MB of memory each half hour: {memory_mb[5::6].round().tolist()}")
    print(f"Standard load, database: {288 * np.diff(database_mb).mean():.0f} MB a day")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lake_erie_week(scratch)
    standard_hours()
