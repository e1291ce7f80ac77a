"""Feeds every parser many damaged files, and reports the most time and memory that any took."""

import logging
import sys
import tempfile
import traceback
from functools import partial
from pathlib import Path

from benchmarks import load
from tests.support import parsers, ring
from tests.support.daemon import daemon_thread
from tests.support.fuzz import fuzz


def outcomes(count, seed):
    for kind, (reader, name, sample) in parsers.FILES.items():
        share = 10 if name.endswith((".xlsx", ".json", ".mat")) else 1
        yield (
            kind,
            partial(fuzz, partial(parsers.is_read, reader, name), sample, count // share, seed),
        )
    for kind, (method, path, sample) in parsers.UPLOADS.items():
        with (
            tempfile.TemporaryDirectory() as folder,
            daemon_thread(Path(folder), ring.CONFIG) as api,
        ):
            ring.load(api)
            parsers.prepare(api)
            send = partial(parsers.is_stored, api, method, path)
            yield kind, partial(fuzz, send, sample, count // 2, seed)


def main(count=2000, seed=1):
    logging.basicConfig(level=logging.ERROR)
    seconds, failures = {}, 0
    for kind, run in outcomes(count, seed):
        try:
            _, seconds[kind] = run()
        except Exception:
            failures += 1
            print(f"== {kind}\n{traceback.format_exc(-3)}", flush=True)
    slowest = max(seconds, key=seconds.get)
    print(
        f"{len(seconds)} parsers sound, {failures} not. The slowest file took "
        f"{seconds[slowest]:.2f} s of CPU ({slowest}). Peak memory: {load.peak_gb():.2f} GB"
    )
    sys.exit(bool(failures))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
