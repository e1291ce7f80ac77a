"""Starts and stops the daemon: the HTTP server, and the cycle on its schedule."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import AsyncIterator
from datetime import UTC, datetime

from aiohttp import web
from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.interval import IntervalTrigger

from seams.daemon.api.app import build_app
from seams.daemon.errors import ConflictError
from seams.daemon.service import Service
from seams.formats.faults import refusal

_log = logging.getLogger("seams")


@contextlib.asynccontextmanager
async def listening(service: Service, port: int) -> AsyncIterator[str]:
    """Serve the API, and give its address. Port 0 takes any free one."""
    host = service.config.server.host
    runner = web.AppRunner(build_app(service), access_log=None)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise refusal(f"port {port}", f"{error.strerror}; choose another with --port") from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


async def until_stopped() -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with contextlib.suppress(NotImplementedError):  # Windows has only KeyboardInterrupt
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await stop.wait()


async def _cycle(service: Service, *, on_schedule: bool) -> None:
    try:
        stored = await asyncio.to_thread(service.run_interval, on_schedule=on_schedule)
    except ConflictError as error:
        _log.warning("no cycle: %s", error)
    except Exception:
        _log.exception("the cycle failed")
    else:
        results = stored.interval.results
        _log.info("interval %d ran for %s", stored.id, results.start.isoformat())
        for warning in results.warnings[:5]:
            _log.warning("%s", warning)


async def serve(service: Service, port: int) -> None:
    scheduler = AsyncIOScheduler(timezone=UTC)
    seconds = service.config.server.cycle_seconds
    scheduler.add_job(
        _cycle,
        IntervalTrigger(seconds=seconds, start_date=datetime.fromtimestamp(0, UTC), timezone=UTC),
        args=[service],
        kwargs={"on_schedule": True},
        max_instances=1,
        coalesce=True,
        misfire_grace_time=seconds,
    )
    await _cycle(service, on_schedule=False)
    async with listening(service, port) as address:
        scheduler.start()
        print(f"Seams is serving on {address}", flush=True)
        await until_stopped()
        scheduler.shutdown(wait=False)
