"""The daemon's cycle on ACTIVSg70k with 2,000 flowgates and 5,000 tags, storage included."""

import json
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from benchmarks import load
from flowgates.grid import build_grid
from flowgates.operating_point import operating_point
from idc.factors import compute_factors
from idc.impacts import Transfer, find_impacts
from seams.daemon.service import Service
from seams.formats.config import Config
from seams.formats.source import Source, open_source
from seams.simulation.demo import SimulatedClock
from seams.store.database import Database


def table(rows):
    return Source("synthetic.json", json.dumps(rows).encode())


@contextmanager
def standard_service(model="ACTIVSg70k", flowgates=2000, tags=5000, congested=40):
    with tempfile.TemporaryDirectory() as folder, closing(Database(Path(folder, "db"))) as database:
        service = Service(Config(), database, SimulatedClock(load.START))
        service.take("model", open_source(load.model_path(model)))
        grid = service.inputs.grid
        defined = load.make_flowgates(grid, flowgates)
        service.take("flowgates", table(load.flowgate_rows(defined)))
        service.take_tags(table(load.tag_rows(grid, tags)))
        free = service.run_interval().interval.results.flowgates
        flow_mw, relief_mw = np.array([(each.economic_mw, each.redispatch_mw) for each in free]).T
        defined = load.with_limits(defined, flow_mw, relief_mw, congested)
        service.take("flowgates", table(load.flowgate_rows(defined)))
        service.take("entitlements", table(load.entitlement_rows(grid, defined)))
        yield service


def main():
    with standard_service() as service:
        factors = service.inputs.factors
        rows = load.tag_rows(factors.grid, 5000)
        transfers = [Transfer(row["tag"], row["source"], row["sink"], row["mw"]) for row in rows]

        def impacts(factors):
            return find_impacts(factors, operating_point(factors.grid).balanced(), transfers)

        def from_topology():
            return impacts(compute_factors(build_grid(factors.grid.network), factors.flowgates))

        print(f"Topology to all impacts   {load.timed(from_topology)[0]:6.2f} s")
        print(f"Telemetry to all impacts  {load.timed(lambda: impacts(factors))[0]:6.2f} s")
        seconds, stored = load.timed(service.run_interval, 3)
        results = stored.interval.results
        priced = sum(bool(each.shadow_price) for each in results.flowgates)
        over = sum(bool(each.overload_mw) for each in results.flowgates)
        print(
            f"The whole cycle           {seconds:6.2f} s   {priced} priced, {over} overloaded,",
            end=" ",
        )
        print(f"{len(results.coordination)} coordinating, ${results.cost:,.0f}/h")
        print(f"Peak memory               {load.peak_gb():6.2f} GB")


if __name__ == "__main__":
    main()
