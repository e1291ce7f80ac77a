"""Runs independent calls on local processes or on a Dask cluster. A dead worker loses none."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any

from idc.solver import cores

Call = Callable[[bytes, Any], str]
Answers = Generator[tuple[str, str], None, None]

_TRIES = 3  # in a row with nothing finished


class WorkerError(RuntimeError):
    """The work could not be finished."""


@dataclass(frozen=True)
class Workers:
    processes: int | None = None  # by default, one for each core
    cluster: str | None = None  # a scheduler's address

    def finish(self, call: Call, shared: bytes, tasks: Mapping[str, Any]) -> Answers:
        """Each task's key and answer, as they come."""
        if self.cluster:
            return _on_cluster(self.cluster, call, shared, tasks)
        return _locally(self.processes or cores(), call, shared, dict(tasks))


def _serve_parent() -> None:
    """The parent answers Ctrl-C. If it is killed, its workers must not live on."""

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


def _locally(processes: int, call: Call, shared: bytes, left: dict[str, Any]) -> Answers:
    failures, context = 0, multiprocessing.get_context("spawn")
    while left:
        others = set(context.active_children())
        pool = ProcessPoolExecutor(min(processes, len(left)), context, _serve_parent)
        try:
            futures = {pool.submit(call, shared, task): key for key, task in left.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
                del left[futures[future]]
                failures = 0
        except BrokenProcessPool:
            if (failures := failures + 1) == _TRIES:
                cause = "workers keep dying, perhaps for lack of memory; try fewer"
                raise WorkerError(cause) from None
        finally:
            for process in set(context.active_children()) - others if left else ():
                process.kill()
            pool.shutdown()


def _on_cluster(address: str, call: Call, shared: bytes, tasks: Mapping[str, Any]) -> Answers:
    try:
        import distributed
    except ImportError:
        raise WorkerError("a cluster needs Dask; install Seams with its `cluster` extra") from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise WorkerError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        # As a task and not as scattered data, so that it outlives the worker that holds it.
        held = client.submit(bytes, shared)
        futures = {client.submit(call, held, task, pure=False): key for key, task in tasks.items()}
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield futures[future], future.result()
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            OSError,
            ImportError,
        ) as error:
            raise WorkerError(f"the cluster could not finish: {error}") from None
