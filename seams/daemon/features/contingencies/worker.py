"""Starts an analysis whenever the last has ended and the state has changed.

The analysis has a process of its own, at the lowest priority. So it holds no lock of the daemon's,
and gives way to the cycle and to every request.
"""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from seams.daemon.features.contingencies.analysis import Findings, Request, analyse
from seams.daemon.features.contingencies.service import analyse_if_changed
from seams.daemon.runtime.daemon import Daemon

_log = logging.getLogger("seams")

JOB = "contingencies"
_POLL_SECONDS = 1
_RETRY_SECONDS = 10
_LOWEST_PRIORITY = 19


class _StoppedError(Exception):
    """The daemon is stopping."""


@contextmanager
def analysing(daemon: Daemon) -> Iterator[None]:
    stop = threading.Event()
    analyst = _Analyst(stop)

    def run_until_stopped() -> None:
        pause_seconds = 0
        while not stop.wait(pause_seconds):
            try:
                has_run = daemon.database.leads and analyse_if_changed(daemon, analyst.analyse)
                daemon.failing_jobs.discard(JOB)
                pause_seconds = 0 if has_run else _POLL_SECONDS
            except _StoppedError:
                return
            except Exception as error:  # whatever went wrong, the analysis must go on
                _log.warning("%s failed: %s", JOB, getattr(error, "orig", error))
                daemon.metrics.failures.labels(JOB).inc()
                daemon.failing_jobs.add(JOB)
                pause_seconds = _RETRY_SECONDS

    thread = threading.Thread(target=run_until_stopped, name=JOB)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        analyst.kill()
        thread.join()
        analyst.kill()  # in case it was just starting


class _Analyst:
    """The other process. It is started when it is first needed, and again if it has died."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop
        self._process: BaseProcess | None = None

    def analyse(self, request: Request) -> Findings:
        if self._process is None or not self._process.is_alive():
            self._start()
        try:
            self._pipe.send(request)
            while not self._pipe.poll(_POLL_SECONDS):
                if self._stop.is_set():
                    raise _StoppedError
            findings: Findings = self._pipe.recv()
        except (EOFError, OSError):
            if self._stop.is_set():
                raise _StoppedError from None
            self.kill()
            raise ChildProcessError("its process ended; the log may say why") from None
        return findings

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        process = context.Process(target=_serve, args=[far_end], name=JOB, daemon=True)
        process.start()
        far_end.close()
        if hasattr(os, "setpriority") and process.pid:
            os.setpriority(os.PRIO_PROCESS, process.pid, _LOWEST_PRIORITY)
        self._process = process

    def kill(self) -> None:
        if process := self._process:
            process.kill()
            process.join()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the daemon, which then ends this
    threading.Thread(target=_end_with_the_daemon, daemon=True).start()
    with suppress(EOFError, BrokenPipeError):
        while True:
            pipe.send(analyse(pipe.recv()))


def _end_with_the_daemon() -> None:
    """A daemon that is killed cannot end this process itself."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
