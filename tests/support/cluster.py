"""A real Dask scheduler and two worker processes, on loopback."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from tests.support.postgres import free_port


@dataclass
class Cluster:
    address: str
    workers: list


@contextmanager
def dask_cluster(elsewhere):
    port = free_port()
    elsewhere.mkdir()
    address, quiet = f"tcp://127.0.0.1:{port}", ["--no-dashboard", "--host", "127.0.0.1"]
    with ExitStack() as running:

        def start(*arguments):
            process = subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    "dask",
                    *arguments,
                    *quiet,
                    "--dashboard-address=127.0.0.1:0",
                ],
                cwd=elsewhere,
                env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(elsewhere)},
                stderr=subprocess.DEVNULL,
            )
            running.enter_context(process)
            running.callback(process.kill)
            return process

        start("scheduler", "--port", str(port))
        yield Cluster(
            address, [start("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2)]
        )
