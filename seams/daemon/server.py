"""Starts and stops the daemon: the HTTP server, the lead, and the jobs on their schedule."""

import asyncio
import contextlib
import gc
import logging
import signal
import ssl
import sys
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from datetime import UTC, datetime

from aiohttp import web
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.interval import IntervalTrigger
from sqlalchemy.exc import DBAPIError

from seams.config import Server
from seams.daemon import housekeeping, uploads
from seams.daemon.access import DAEMON
from seams.daemon.api.app import TRAFFIC, build_app
from seams.daemon.cycling import run_interval
from seams.daemon.errors import ConflictError
from seams.daemon.peers import records
from seams.daemon.peers.convener import convene
from seams.daemon.service import Service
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


@contextlib.asynccontextmanager
async def listening(service: Service, port: int) -> AsyncIterator[str]:
    """Serve the API, and give its address. At the end, requests under way are finished."""
    host, tls = service.config.server.host, tls_context(service.config.server)
    runner = web.AppRunner(build_app(service), access_log=None)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port, ssl_context=tls).start()
        except OSError as error:
            raise input_error(f"{host} port {port}", f"{error.strerror}; try --port") from None
        place = f"[{host}]" if ":" in host else host
        yield f"{'https' if tls else 'http'}://{place}:{runner.addresses[0][1]}"
    finally:
        await runner.app[TRAFFIC].drain()
        await runner.cleanup()


@contextlib.contextmanager
def contending(service: Service) -> Iterator[None]:
    """Keep or seek the lead, every second, on a thread that no long job can hold up."""
    stop = threading.Event()

    def contend() -> None:
        led, leads = service.database.leads, service.database.contend()
        service.metrics.leader.set(leads)
        if leads != led:
            _log.info("this daemon now leads" if leads else "this daemon has lost the lead")

    def keep_on() -> None:
        while not stop.wait(1):
            contend()

    contend()
    thread = threading.Thread(target=keep_on, name="lead")
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def stop_signal() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with contextlib.suppress(NotImplementedError):  # Windows has only KeyboardInterrupt
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


class _Jobs:
    def __init__(self, service: Service) -> None:
        self._service, self._seeded = service, False
        self._tried_at = _EPOCH

    def seed(self) -> None:
        if not self._seeded:
            self._seeded = True
            for warning in uploads.seed(self._service):
                _log.warning("%s", warning)

    def cycle(self) -> None:
        """Runs when no interval covers the present: at each boundary, and on taking the lead."""
        service = self._service
        self.seed()
        with service.work(DAEMON) as work:
            latest, now = work.latest(), work.now
            if (latest and now < latest.interval.results.end) or not work.inputs.has_model:
                return
        if (now - self._tried_at).total_seconds() < min(10, service.config.server.cycle_seconds):
            return  # the last try failed a moment ago
        self._tried_at = now
        housekeeping.meet_deadlines(service)
        with service.work(DAEMON, "run the cycle") as work:
            stored = run_interval(work, on_schedule=True)
        self._tried_at, results = _EPOCH, stored.interval.results
        convene(service, results.start, results.end)
        fields = {"interval": stored.id, "start": results.start.isoformat()}
        _log.info("an interval ran", extra={"fields": fields | {"warnings": results.warnings[:5]}})

    def prepare(self) -> None:
        """A standby keeps its factors ready, so that it can take over at once."""
        with self._service.work(DAEMON) as work:
            if work.inputs.has_model:
                _ = work.inputs.factors, work.inputs.live_offers

    def run(self, name: str, job: Callable[[], object], *, leader: bool = True) -> None:
        """A job that fails is tried again at its next turn."""
        try:
            if self._service.database.leads == leader:
                job()
        except (DBAPIError, NotLeaderError, ConflictError, InputError) as error:
            self._service.metrics.failures.labels(name).inc()
            _log.warning("%s failed: %s", name, getattr(error, "orig", error))
        except Exception:
            self._service.metrics.failures.labels(name).inc()
            _log.exception("%s failed", name)


async def serve(service: Service, port: int) -> None:
    # A request waits for the interpreter each time that it has waited for the database.
    sys.setswitchinterval(0.0005)
    jobs, stop, pool = _Jobs(service), stop_signal(), ThreadPoolExecutor(6)
    scheduler = AsyncIOScheduler(timezone=UTC, executors={"default": pool})
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    schedule: list[tuple[str, Callable[[], object], int]] = [
        ("cycle", jobs.cycle, 1),
        ("deadlines", lambda: housekeeping.meet_deadlines(service), 15),
        ("folder", lambda: housekeeping.take_folder(service), 1),
        ("purge", lambda: housekeeping.purge(service), 3600),
        ("records", lambda: records.copy_from_peers(service), 2),
        ("standby", jobs.prepare, 5),
    ]
    for name, job, seconds in schedule:
        trigger = IntervalTrigger(seconds=seconds, start_date=_EPOCH, timezone=UTC)
        options = {"max_instances": 1, "coalesce": True, "misfire_grace_time": None}
        scheduler.add_job(jobs.run, trigger, [name, job], {"leader": name != "standby"}, **options)

    with contending(service):
        if service.database.leads:
            await asyncio.to_thread(jobs.seed)  # a bad file stops the start
            await asyncio.to_thread(jobs.run, "cycle", jobs.cycle)
        # A collection stops every thread while it walks the model and the tags.
        gc.freeze()
        gc.set_threshold(100_000, 20, 100)
        async with listening(service, port) as address:
            scheduler.start()
            print(f"Seams is serving on {address}", flush=True)
            await stop.wait()
            _log.info("draining")
            scheduler.pause()
        await asyncio.to_thread(pool.shutdown)
        scheduler.shutdown(wait=False)
