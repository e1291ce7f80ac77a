"""The daemon's cycle on ACTIVSg70k with 2,000 flowgates and 5,000 tags, storage included."""

import json
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from benchmarks import load
from seams.config import Config
from seams.daemon import cycling, tagging, uploads
from seams.daemon.access import DAEMON
from seams.daemon.service import Service
from seams.formats.source import Source, open_source
from seams.store.database import Database


def table(rows):
    return Source("synthetic.json", json.dumps(rows).encode())


def do(service, job, *arguments):
    with service.work(DAEMON, "benchmark") as work:
        return job(work, *arguments)


@contextmanager
def standard_service(model="ACTIVSg70k", flowgates=2000, tags=5000, congested=40):
    """Gives a service on the standard load, and the folder of its database."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Database(f"{folder}/seams.db")) as database,
    ):
        database.contend()
        service = Service(Config(), database)
        uploads.seed(service)
        do(service, uploads.take, "model", open_source(load.model_path(model)))
        grid = do(service, lambda work: work.inputs.grid)
        defined = load.make_flowgates(grid, flowgates)
        do(service, uploads.take, "flowgates", table(load.flowgate_rows(defined)))
        do(service, tagging.take_tags, table(load.tag_rows(grid, tags)))
        free = do(service, cycling.run_interval).interval.results.flowgates
        flow_mw, relief_mw = np.array([(each.economic_mw, each.redispatch_mw) for each in free]).T
        defined = load.with_limits(defined, flow_mw, relief_mw, congested)
        do(service, uploads.take, "flowgates", table(load.flowgate_rows(defined)))
        do(service, uploads.take, "entitlements", table(load.entitlement_rows(grid, defined)))
        yield service, Path(folder)


def main():
    with standard_service() as (service, _):
        seconds, stored = load.timed(lambda: do(service, cycling.run_interval), 3)
        results = stored.interval.results
        priced = sum(bool(each.shadow_price) for each in results.flowgates)
        over = sum(bool(each.overload_mw) for each in results.flowgates)
        print(
            f"The whole cycle: {seconds:.2f} s; {priced} priced, {over} overloaded,",
            end=" ",
        )
        print(f"{len(results.coordination)} coordinating, ${results.cost:,.0f}/h")
        print(f"Peak memory: {load.peak_gb():.2f} GB")


if __name__ == "__main__":
    main()
