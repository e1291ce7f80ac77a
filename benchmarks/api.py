"""A daemon on the standard load, as a process, over HTTP: previews, what-ifs, tags and reads."""

import itertools
import json
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks import load
from benchmarks.cycle import do, standard_daemon
from seams.daemon.features.grid.flowgates import flowgates_of
from seams.daemon.features.grid.topology import grid_of
from tests.support.daemon import daemon_process, write_config


def previews(api):
    """On the flowgate that the most tags load."""
    results = api.post("/intervals")["results"]
    names = [each["flowgate"] for each in results["flowgates"][:60]]
    order = {"level": "5b", "relief_mw": 10_000}
    worst = max(
        names,
        key=lambda name: len(api.post("/tlrs/preview", order | {"flowgate": name})["restrictions"]),
    )

    def ask():
        with api.open("POST", "/v1/tlrs/preview", order | {"flowgate": worst}) as reply:
            return reply.read()

    seconds, reply = load.timed(ask, 21)
    print(
        f"TLR preview, to the last byte; {len(results['tags'])} active tags, "
        f"{len(json.loads(reply)['restrictions'])} cut: {seconds * 1000:.0f} ms"
    )


def what_ifs(api, flowgates):
    """Of the lines that `benchmarks.impacts` loses."""
    seconds = []
    for at in np.random.default_rng(0).choice(len(flowgates), 9, replace=False):
        line = flowgates[at].monitored[0]
        branch = {"from_bus": line.from_bus, "to_bus": line.to_bus, "circuit": line.circuit}
        seconds.append(load.timed(lambda branch=branch: api.get("/what-if", **branch), 3)[0])
    print(f"One line outage: median {np.median(seconds):.2f} s, worst {max(seconds):.2f} s")


def intake(api, rows):
    numbers = itertools.count()
    for size, requests in ((1, 1000), (100, 50)):

        def send(_, size=size):
            api.post(
                "/tags",
                [rows[n % len(rows)] | {"tag": f"NEW{n}"} for n in itertools.islice(numbers, size)],
            )

        with ThreadPoolExecutor(2) as pool:
            seconds, _ = load.timed(lambda count=requests: list(pool.map(send, range(count))), 1)
        print(f"Tags accepted, {size} in a request: {size * requests / seconds:.0f} a second")


def reads(api):
    paths, seconds = itertools.cycle(["/flowgates", "/tags/T1", "/events", "/me"]), []
    with ThreadPoolExecutor(1) as pool:
        cycles = pool.submit(lambda: [api.request("POST", "/v1/intervals")[0] for _ in range(3)])
        while not cycles.done():
            path = next(paths)
            query = {"limit": 100} if path in ("/flowgates", "/events") else {}
            seconds.append(load.timed(lambda path=path, query=query: api.get(path, **query), 1)[0])
            time.sleep(0.02)
        assert cycles.result() == [200] * 3
    median, tail, worst = np.percentile(seconds, [50, 99, 100]) * 1000
    print(
        f"{len(seconds)} reads during three cycles: median {median:.0f} ms, "
        f"99th percentile {tail:.0f} ms, worst {worst:.0f} ms"
    )


def main():
    with standard_daemon() as (daemon, folder):
        rows = load.tag_rows(do(daemon, lambda work: grid_of(work.inputs)), 500, seed=1)
        flowgates = do(daemon, lambda work: flowgates_of(work.inputs))
        daemon.database.step_down()
        with daemon_process(write_config(folder, server="cycle_seconds = 3600")) as (api, _):
            previews(api)
            what_ifs(api, flowgates)
            reads(api)
            intake(api, rows)


if __name__ == "__main__":
    main()
