"""Starts and stops the daemon: the HTTP server, the contest for the lead, and the jobs."""

import asyncio
import gc
import logging
import signal
import ssl
import sys
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from datetime import UTC, datetime

from aiohttp import web
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.interval import IntervalTrigger
from sqlalchemy.exc import DBAPIError

from seams.config import Server
from seams.daemon.app import build_web_app
from seams.daemon.runtime.application import WAITING_TO_RETRY, Job
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.seeding import seed
from seams.formats.faults import InputError, input_error
from seams.store.database import NotLeaderError

_log = logging.getLogger("seams")

_EPOCH = datetime.fromtimestamp(0, UTC)


def tls_context(server: Server) -> ssl.SSLContext | None:
    if server.tls_certificate is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(server.tls_certificate, server.tls_key, password="")
    except OSError as error:
        cause = f"with {server.tls_key}, not a usable certificate and key: {error}"
        raise input_error(str(server.tls_certificate), cause) from None
    return context


@asynccontextmanager
async def listening(daemon: Daemon, port: int) -> AsyncIterator[str]:
    """Serve the API, and give its address. At the end, requests under way are finished."""
    host = daemon.config.server.host
    tls = tls_context(daemon.config.server)
    app = build_web_app(daemon)
    with suppress(DBAPIError):
        await asyncio.to_thread(app.authenticator.learn_tokens)
    # Requests have been drained by the time that the runner stops, so it need not wait for any.
    runner = web.AppRunner(app.aiohttp, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port, ssl_context=tls).start()
        except OSError as error:
            raise input_error(f"{host} port {port}", f"{error.strerror}; try --port") from None
        url_host = f"[{host}]" if ":" in host else host
        yield f"{'https' if tls else 'http'}://{url_host}:{runner.addresses[0][1]}"
    finally:
        await app.traffic.drain()
        await runner.cleanup()


@contextmanager
def contending(daemon: Daemon) -> Iterator[None]:
    """Keep or seek the lead every second, on a thread that no long job can delay."""
    stop = threading.Event()
    led = False

    def contend() -> None:
        nonlocal led
        leads = daemon.database.contend()
        daemon.metrics.leader.set(leads)
        if led and not leads:
            daemon.metrics.failures.labels("lead").inc()
        if leads != led:
            _log.info("this daemon now leads" if leads else "this daemon has lost the lead")
        led = leads

    def contend_until_stopped() -> None:
        while not stop.wait(1):
            contend()

    contend()
    thread = threading.Thread(target=contend_until_stopped, name="lead")
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@asynccontextmanager
async def working(daemon: Daemon) -> AsyncIterator[None]:
    """Run the application's workers. Starting and stopping them may block."""
    workers = ExitStack()
    try:
        for worker in daemon.application.workers:
            await asyncio.to_thread(workers.enter_context, worker(daemon))
        yield
    finally:
        await asyncio.to_thread(workers.close)


def stop_signal() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):  # Windows has only KeyboardInterrupt
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


class _JobRunner:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._seeded = False

    def seed_once(self) -> None:
        if not self._seeded:
            self._seeded = True
            try:
                for warning in seed(self._daemon):
                    _log.warning("%s", warning)
            except (DBAPIError, NotLeaderError):
                self._seeded = False  # the files are not at fault, so they are tried again
                raise

    def run(self, job: Job) -> None:
        """A job that fails is tried again at its next turn."""
        daemon = self._daemon
        if daemon.database.leads == job.on_standby:
            return
        try:
            if job.name == "cycle":
                self.seed_once()  # a daemon that started as the standby has not done so yet
            if job.run(daemon) is not WAITING_TO_RETRY:
                daemon.failing_jobs.discard(job.name)
        except (DBAPIError, NotLeaderError, ConflictError, InputError) as error:
            self._count_failure(job)
            _log.warning("%s failed: %s", job.name, getattr(error, "orig", error))
        except Exception:
            self._count_failure(job)
            _log.exception("%s failed", job.name)

    def _count_failure(self, job: Job) -> None:
        self._daemon.metrics.failures.labels(job.name).inc()
        self._daemon.failing_jobs.add(job.name)


async def serve(daemon: Daemon, port: int) -> None:
    # A request waits for the interpreter's lock each time that it has waited for the database.
    sys.setswitchinterval(0.0005)
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    stop = stop_signal()
    runner = _JobRunner(daemon)
    jobs = {job.name: job for job in daemon.application.jobs}
    pool = ThreadPoolExecutor(len(jobs))
    scheduler = AsyncIOScheduler(timezone=UTC, executors={"default": pool})
    for job in jobs.values():
        trigger = IntervalTrigger(seconds=job.every_seconds, start_date=_EPOCH, timezone=UTC)
        scheduler.add_job(
            runner.run, trigger, [job], max_instances=1, coalesce=True, misfire_grace_time=None
        )

    with contending(daemon):
        if daemon.database.leads:
            await asyncio.to_thread(runner.seed_once)  # a bad file stops the start
            await asyncio.to_thread(runner.run, jobs["cycle"])
        # A collection stops every thread while it walks the model and the tags.
        gc.freeze()
        gc.set_threshold(100_000, 20, 100)
        async with listening(daemon, port) as address, working(daemon):
            scheduler.start()
            print(f"Seams is serving on {address}", flush=True)
            await stop.wait()
            _log.info("draining")
            scheduler.pause()
        await asyncio.to_thread(pool.shutdown)
        scheduler.shutdown(wait=False)
