"""The look-ahead and the loading of ratings, at the standard load."""

import json
import threading
import time
from datetime import timedelta

import numpy as np

from benchmarks import load
from benchmarks.cycle import do, standard_daemon, table
from seams.daemon.features.cycle.service import run_on_request
from seams.daemon.features.grid.topology import grid_of
from seams.daemon.features.look_ahead.job import refresh_look_ahead
from seams.daemon.features.look_ahead.service import fresh_look_ahead
from seams.daemon.features.ratings.service import take_ratings
from seams.daemon.features.telemetry.service import FORECAST_UPLOAD
from seams.daemon.runtime.access import DAEMON
from seams.formats.source import Source
from tags.timing import HOUR, hour_of
from tests.support.trolie import snapshot

HOURS = 240


def send_forecast(daemon):
    """Each BA's load falls by up to a tenth and rises again, so that no two periods are alike."""
    grid, now = do(daemon, lambda work: (grid_of(work.inputs), work.now))
    rows = [
        {
            "kind": "load",
            "name": ba,
            "value": float(grid.zone_load_mw[zone] * (0.95 + 0.05 * np.cos(hour * np.pi / 12))),
            "at": (now + hour * HOUR).isoformat(),
        }
        for ba, zone in grid.zone_of_location.items()
        for hour in range(26)
    ]
    do(daemon, FORECAST_UPLOAD.store, table(rows))


def time_ratings(daemon, results):
    """Every hour's limit differs from the last, as with real temperatures."""
    first = hour_of(results.start) + 2 * HOUR
    random = np.random.default_rng(0)
    limits = {
        result.flowgate: (result.limit_mw * random.uniform(0.98, 1.1, HOURS)).round(1).tolist()
        for result in results.flowgates
    }
    times = [(first + timedelta(hours=hour)).isoformat() for hour in range(HOURS + 1)]
    table = "flowgate,start,end,limit_mw\n" + "".join(
        f"{name},{times[hour]},{times[hour + 1]},{limit_mw}\n"
        for name, hourly in limits.items()
        for hour, limit_mw in enumerate(hourly)
    )
    files = {
        "a table": table,
        "slim TROLIE": json.dumps(snapshot(limits, times[0], unit="mva", form="slim")),
        "plain TROLIE": json.dumps(snapshot(limits, times[0])),
    }
    for form, text in files.items():
        source = Source("ratings", text.encode())
        seconds, _ = load.timed(lambda source=source: do(daemon, take_ratings, source), 1)
        print(f"{len(limits):,} x {HOURS} as {form}, {len(text) / 1e6:.0f} MB: {seconds:.1f} s")


def time_look_ahead(daemon):
    do(daemon, run_on_request)
    seconds, _ = load.timed(lambda: refresh_look_ahead(daemon), 1)
    with daemon.work(DAEMON) as work:
        periods = fresh_look_ahead(work).periods
    priced = np.mean([np.count_nonzero(period.forecast.shadow_price) for period in periods])
    print(f"The look-ahead: {seconds:.1f} s for {len(periods)} periods, {priced:.0f} priced")


def time_cycle_meanwhile(daemon):
    alone, _ = load.timed(lambda: do(daemon, run_on_request), 3)
    looking = threading.Thread(target=refresh_look_ahead, args=[daemon])
    looking.start()
    time.sleep(1)
    meanwhile, _ = load.timed(lambda: do(daemon, run_on_request), 1)
    looking.join()
    print(f"A cycle: {alone:.2f} s alone, and {meanwhile:.2f} s during a look-ahead")


def main():
    with standard_daemon() as (daemon, _):
        send_forecast(daemon)
        time_look_ahead(daemon)
        time_cycle_meanwhile(daemon)
        time_ratings(daemon, do(daemon, run_on_request).results)
        print(f"Peak memory: {load.peak_gb():.2f} GB")


if __name__ == "__main__":
    main()
