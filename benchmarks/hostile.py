"""One trader sends the worst that it may, without pause, to a daemon on the standard load.

The daemon runs a cycle every minute. A market's telemetry and a coordinator's TLRs are timed.
"""

import itertools
import multiprocessing
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np

from benchmarks import load
from benchmarks.cycle import do, standard_daemon
from seams.daemon.features.grid.topology import grid_of
from tests.support import limits
from tests.support.daemon import daemon_process, write_config

CYCLE_SECONDS = 60
CONNECTIONS = 8
HEADER = "tag,source,sink,start,end,mw,priority,path\n"


def worst_requests(rows):
    """Each is as large as a participant's limits allow. Names recur, so quotas end nothing."""
    edges = [(load.START + timedelta(hours=2, minutes=n)).isoformat() for n in range(10_001)]
    week = {"start": load.START.isoformat(), "end": (load.START + timedelta(days=7)).isoformat()}
    ends, path = f"{rows[0]['source']},{rows[0]['sink']}", rows[0]["path"]
    for turn in itertools.count():
        mw = 1 + turn % 7
        yield (
            "POST",
            "/tags",
            [
                row | {"tag": f"H{turn % 9}-{n}", "mw": mw, "start": edges[0]}
                for n, row in enumerate(rows)
            ],
            {},
        )
        long_tag = (
            f"L{turn},{ends},{edges[n]},{edges[n + 1]},{mw + n % 2},2,{path}\n"
            for n in range(10_000)
        )
        yield "POST", "/tags", HEADER + "".join(long_tag), {}
        yield "POST", "/tags", limits.flat_xml(100_000), {}
        yield "POST", "/tags", limits.workbook([["x"] * 10] * 10_000), {}
        yield "POST", "/tags", HEADER + "x,y,z,1,2,3,4,5\n" * 10_000, {}
        yield "POST", "/quotes", rows[:100], {}
        yield "GET", "/tags", None, week | {"limit": 5000}
        yield "GET", "/settlement", None, week
        yield "GET", "/flowgates", None, {"limit": 5000}
        yield "GET", "/events", None, {"limit": 5000}


def attack(trader, rows, stop, answers):
    def send(number):
        counts = Counter()
        for method, path, body, query in itertools.islice(worst_requests(rows), number, None):
            if stop.is_set():
                break
            with trader.open(method, f"/v1{path}", body, **query) as reply:
                reply.read()
                counts[f"{method} {path} {reply.status}"] += 1
        return counts

    with ThreadPoolExecutor(CONNECTIONS) as pool:
        answers.put(sum(pool.map(send, range(CONNECTIONS)), Counter()))


def time_each(request, until, pause_seconds):
    seconds = []
    while time.monotonic() < until:
        seconds.append(load.timed(request, 1)[0])
        time.sleep(pause_seconds)
    return seconds


def main(minutes=3):
    with standard_daemon() as (daemon, folder):
        grid = do(daemon, lambda work: grid_of(work.inputs))
        rows = [row | {"buy_through": ""} for row in load.tag_rows(grid, 500, seed=1)]
        units = grid.network.units
        readings = "kind,name,value\n" + "".join(
            f"unit,{units.name[unit]},{units.output_mw[unit]}\n"
            for unit in np.flatnonzero(grid.capacity_mw)[:1000]
        )
        daemon.database.step_down()
        config = write_config(folder, server=f"cycle_seconds = {CYCLE_SECONDS}")
        with daemon_process(config) as (api, _):
            flowgate = api.post("/intervals")["results"]["flowgates"][0]
            coordinator = api.acting("coordinator", flowgate["monitor"])
            order = {"flowgate": flowgate["flowgate"], "level": "3b"}
            reliefs_mw = itertools.cycle([5, 10, 15])
            requests = {
                "Telemetry, 1,000 readings": (lambda: api.post("/telemetry", readings), 0.5),
                "TLR preview": (
                    lambda: coordinator.post("/tlrs/preview", order | {"relief_mw": 9}),
                    1,
                ),
                "TLR order": (
                    lambda: coordinator.post("/tlrs", order | {"relief_mw": next(reliefs_mw)}),
                    2,
                ),
            }
            for request, _ in requests.values():
                request()

            processes = multiprocessing.get_context("spawn")
            stop, answers = processes.Event(), processes.Queue()
            trader = api.acting("participant", "HOSTILE")
            trader._others = {}
            processes.Process(target=attack, args=(trader, rows, stop, answers)).start()
            until = time.monotonic() + 60 * minutes
            with ThreadPoolExecutor() as pool:
                timings = {
                    name: pool.submit(time_each, request, until, pause_seconds)
                    for name, (request, pause_seconds) in requests.items()
                }
            stop.set()
            print(f"The trader's answers: {dict(sorted(answers.get().items()))}")
            for name, timing in timings.items():
                median, tail, worst = np.percentile(timing.result(), [50, 99, 100])
                print(
                    f"{name}: {len(timing.result())} requests, median {median:.2f} s, "
                    f"99th percentile {tail:.2f} s, worst {worst:.2f} s"
                )
            period = {
                "start": load.START.isoformat(),
                "end": (load.START + timedelta(days=1)).isoformat(),
            }
            gaps = len(api.items("/events", kind="gap"))
            starts = [each["start"][11:19] for each in api.items("/intervals", **period)]
            print(f"Cycles began at {starts[-minutes:]}; gaps: {gaps}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
