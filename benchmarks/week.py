"""Memory and the database's growth, over a simulated week and on the standard load."""

import gc
import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import psutil
from sqlalchemy import text

from benchmarks.cycle import do, standard_service, table
from seams.client import Client
from seams.config import example_folder, read_config
from seams.daemon import cycling, housekeeping, uploads
from seams.simulation.coordinator import Coordinator
from seams.simulation.demo import Cast, SimulatedClock, Stage
from seams.simulation.plant import Plant
from seams.simulation.scenario import read_scenario
from tests.support.daemon import daemon_thread

DAY = timedelta(days=1)


def sizes_mb(service):
    """Of the process, and of its database."""
    gc.collect()
    with service.database.reading() as session:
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
        stage = Stage(week, *(Client(api.address, each.token) for each in people), api.clock)
        cast, sizes = Cast(Plant(week), Coordinator()), []
        for day in range(7):
            rows = (
                f"{day}-{row}".replace("07-16T", f"07/{16 + day}T")
                .replace("07-15T", f"07-{15 + day}T")
                .replace("07/", "07-")
                for row in tags
            )
            stage.administrator.send_tags("\n".join([header, *rows]).encode())
            for start in week.starts[288 * day : 288 * (day + 1)]:
                stage.play_interval(cast, start)
                housekeeping.meet_deadlines(api.service)
            api.at(week.start + (day + 1) * DAY)
            run = stage.administrator.settle("final", day=f"2026-07-{15 + day}")
            assert run.statements
            sizes.append(sizes_mb(api.service))
    memory_mb, database_mb = np.transpose(sizes)
    print(f"Lake Erie, MB of memory after each day: {memory_mb.round().astype(int).tolist()}")
    print(f"Lake Erie, database: {np.diff(database_mb).mean():.1f} MB a day")


def standard_hours(intervals=24):
    """Every unit is metered anew in every interval."""
    with standard_service() as (service, _):
        service.clock = clock = SimulatedClock(service.now())
        units, sizes = do(service, lambda work: work.inputs.network.units), []
        random, running = np.random.default_rng(0), np.flatnonzero(units.in_service)
        for _ in range(intervals):
            clock.now += timedelta(minutes=5)
            mw = units.output_mw * random.uniform(0.998, 1.002, len(units.name))
            rows = [{"kind": "unit", "name": units.name[at], "value": mw[at]} for at in running]
            do(service, uploads.take, "telemetry", table(rows))
            do(service, cycling.run_interval)
            sizes.append(sizes_mb(service))
    memory_mb, database_mb = np.transpose(sizes)
    print(f"Standard load, MB of memory each half hour: {memory_mb[5::6].round().tolist()}")
    print(f"Standard load, database: {288 * np.diff(database_mb).mean():.0f} MB a day")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        lake_erie_week(scratch)
    standard_hours()
