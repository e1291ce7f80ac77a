"""Runs independent tasks on local processes or on a Dask cluster.

If a worker dies, its unfinished tasks are run again.
"""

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

TaskFunction = Callable[[bytes, Any], str]  # takes the shared data and one task
TaskResults = Generator[tuple[str, str], None, None]  # each task's key and result

_MAX_POOL_FAILURES = 3  # in a row, with no task finished in between


class WorkerError(RuntimeError):
    """The workers could not finish the tasks."""


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on the cluster if there is one, and otherwise on local processes."""

    processes: int | None = None  # by default, one for each core
    cluster: str | None = None  # a Dask scheduler's address

    def run_tasks(self, call: TaskFunction, shared: bytes, tasks: Mapping[str, Any]) -> TaskResults:
        """Run `call(shared, task)` for each task, and yield its key and result as it completes."""
        if self.cluster:
            return _run_on_cluster(self.cluster, call, shared, tasks)
        return _run_locally(self.processes or cores(), call, shared, dict(tasks))


def _initialise_worker() -> None:
    """Leave Ctrl-C to the parent process, and exit if the parent is killed."""

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _run_locally(
    processes: int, call: TaskFunction, shared: bytes, remaining: dict[str, Any]
) -> TaskResults:
    context = multiprocessing.get_context("spawn")
    failures = 0
    # One dead worker breaks the whole pool, so each pass starts a new pool for what remains.
    while remaining:
        unrelated_children = set(context.active_children())
        pool = ProcessPoolExecutor(
            max_workers=min(processes, len(remaining)),
            mp_context=context,
            initializer=_initialise_worker,
        )
        try:
            keys = {pool.submit(call, shared, task): key for key, task in remaining.items()}
            for future in as_completed(keys):
                yield keys[future], future.result()
                del remaining[keys[future]]
                failures = 0
        except BrokenProcessPool:
            failures += 1
            if failures == _MAX_POOL_FAILURES:
                cause = "workers keep dying, perhaps for lack of memory; try fewer"
                raise WorkerError(cause) from None
        finally:
            if remaining:
                # After an error or Ctrl-C, `shutdown` would wait for the tasks still running.
                for process in set(context.active_children()) - unrelated_children:
                    process.kill()
            pool.shutdown()


def _run_on_cluster(
    address: str, call: TaskFunction, shared: bytes, tasks: Mapping[str, Any]
) -> TaskResults:
    try:
        import distributed
    except ImportError:
        raise WorkerError("a cluster needs Dask; install Seams with its `cluster` extra") from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise WorkerError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        # Scattered data is lost with its worker, but Dask can recompute the result of a task.
        shared_future = client.submit(bytes, shared)
        keys = {
            client.submit(call, shared_future, task, pure=False): key for key, task in tasks.items()
        }
        try:
            for future in distributed.as_completed(keys, loop=client.loop):
                yield keys[future], future.result()
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            OSError,
            ImportError,
        ) as error:
            raise WorkerError(f"the cluster could not finish: {error}") from None
