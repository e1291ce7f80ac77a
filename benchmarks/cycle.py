"""The daemon's cycle on ACTIVSg70k with 2,000 flowgates and 5,000 tags, storage included."""

import json
import tempfile
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from benchmarks import load
from seams.config import Config
from seams.daemon.app import create_daemon
from seams.daemon.features.contingencies.service import latest_report
from seams.daemon.features.contingencies.worker import analysing
from seams.daemon.features.cycle.service import run_present_interval
from seams.daemon.features.entitlements.inputs import ENTITLEMENT_UPLOAD
from seams.daemon.features.grid.flowgates import flowgates_of
from seams.daemon.features.grid.service import FLOWGATE_UPLOAD, MODEL_UPLOAD
from seams.daemon.features.grid.topology import grid_of
from seams.daemon.features.tags.intake import take_tags
from seams.daemon.features.what_if.service import study_outage
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.seeding import seed
from seams.formats.source import Source, open_source
from seams.schemas.what_if import WhatIfQuery
from seams.store.database import Database


def table(rows):
    return Source("synthetic.json", json.dumps(rows).encode())


def do(daemon, job, *arguments):
    with daemon.work(DAEMON, "benchmark") as work:
        return job(work, *arguments)


@contextmanager
def standard_daemon(model="ACTIVSg70k", flowgates=2000, tags=5000, congested=40):
    """Gives a daemon on the standard load, and the folder of its database."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Database(f"{folder}/seams.db")) as database,
    ):
        database.contend()
        daemon = create_daemon(Config(), database)
        seed(daemon)
        do(daemon, MODEL_UPLOAD.store, open_source(load.model_path(model)))
        grid = do(daemon, lambda work: grid_of(work.inputs))
        defined = load.make_flowgates(grid, flowgates)
        do(daemon, FLOWGATE_UPLOAD.store, table(load.flowgate_rows(defined)))
        do(daemon, take_tags, table(load.tag_rows(grid, tags)))
        free = do(daemon, run_present_interval).interval.results.flowgates
        flow_mw, relief_mw = np.array([(each.economic_mw, each.redispatch_mw) for each in free]).T
        defined = load.with_limits(defined, flow_mw, relief_mw, congested)
        do(daemon, FLOWGATE_UPLOAD.store, table(load.flowgate_rows(defined)))
        do(daemon, ENTITLEMENT_UPLOAD.store, table(load.entitlement_rows(grid, defined)))
        yield daemon, Path(folder)


def main():
    with standard_daemon() as (daemon, _):
        seconds, stored = load.timed(lambda: do(daemon, run_present_interval), 3)
        results = stored.interval.results
        priced = sum(bool(each.shadow_price) for each in results.flowgates)
        over = sum(bool(each.overload_mw) for each in results.flowgates)
        print(
            f"The whole cycle: {seconds:.2f} s; {priced} priced, {over} overloaded,",
            end=" ",
        )
        print(f"{len(results.coordination)} coordinating, ${results.cost:,.0f}/h")
        print(f"Peak memory: {load.peak_gb():.2f} GB")
        beside_the_analysis(daemon)


def beside_the_analysis(daemon):
    """Cycles run every ten seconds until the first contingency analysis has ended."""
    began, cycle_seconds = time.perf_counter(), []
    with analysing(daemon):
        while True:
            cycle_seconds.append(load.timed(lambda: do(daemon, run_present_interval), 1)[0])
            time.sleep(10)
            with suppress(ConflictError):
                report = do(daemon, latest_report)
                break
    print(
        f"{len(cycle_seconds)} cycles meanwhile: median {np.median(cycle_seconds):.2f} s, "
        f"worst {max(cycle_seconds):.2f} s. The analysis solved {report.outages:,} outages within "
        f"{time.perf_counter() - began:.0f} s"
    )
    line = do(daemon, lambda work: flowgates_of(work.inputs))[0].monitored[0]
    query = WhatIfQuery(from_bus=line.from_bus, to_bus=line.to_bus, circuit=line.circuit, ac=True)
    seconds, reply = load.timed(lambda: do(daemon, study_outage, query), 3)
    print(f"A what-if with its AC check: {seconds:.1f} s; {reply.ac.failure or 'it converges'}")


if __name__ == "__main__":
    main()
