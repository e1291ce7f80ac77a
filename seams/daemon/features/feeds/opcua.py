"""Keeps a subscription to each OPC UA server while this daemon leads, and stores its readings."""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from importlib.util import find_spec

from flowgates.readings import Point, Reading
from flowgates.topology import join_names
from seams.config import Config, OpcUa
from seams.daemon.features.alarms.service import report_feed
from seams.daemon.features.feeds.samples import Samples, reading_of
from seams.daemon.features.telemetry.intake import points_of, store_readings
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.inputs import InputSet
from seams.formats.faults import InputError, input_error
from seams.formats.grid.point_map import MappedPoint, read_point_map
from seams.formats.source import Source, open_source

_log = logging.getLogger("seams")

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 1, 15
_LONGEST_RENEWAL_SECONDS = 60


@dataclass(frozen=True)
class _Feed:
    name: str
    server: OpcUa
    points: Sequence[MappedPoint]
    warnings: Sequence[str]


def check_feeds(config: Config) -> list[str]:
    """Raise InputError unless each server's files can be used. Returns their warnings."""
    return [warning for feed in _read_feeds(config) for warning in feed.warnings]


def _read_feeds(config: Config) -> Iterator[_Feed]:
    for name, server in config.opcua.items():
        if find_spec("asyncua") is None:
            raise input_error(f"opcua.{name}", "this needs `pip install 'seamsd[opcua]'`")
        from seams.daemon.features.feeds.opcua_session import STATUS_CODES, prepare_client

        source = open_source(server.points, config.conventions)
        points = read_point_map(source, STATUS_CODES)
        try:
            asyncio.run(prepare_client(server))
        except InputError:
            raise
        except Exception as error:  # the libraries raise many kinds
            cause = f"its certificates and key cannot be used: {error}"
            raise input_error(f"opcua.{name}", cause) from None
        yield _Feed(name, server, points, source.warnings)


@contextmanager
def subscribing(daemon: Daemon) -> Iterator[None]:
    """The feeds have a thread of their own, so that a large publication delays no request."""
    feeds = list(_read_feeds(daemon.config))
    if not feeds:
        yield
        return
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # a feed's alarm gives the cause
    stop = threading.Event()

    async def run_until_stopped() -> None:
        tasks = [asyncio.create_task(_keep_connected(daemon, feed)) for feed in feeds]
        await asyncio.to_thread(stop.wait)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=2)

    thread = threading.Thread(target=lambda: asyncio.run(run_until_stopped()), name="opcua")
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


async def _keep_connected(daemon: Daemon, feed: _Feed) -> None:
    pause_seconds = _FIRST_PAUSE_SECONDS
    while True:
        try:
            if daemon.database.leads:
                async for _ in _scans(daemon, feed):
                    pause_seconds = _FIRST_PAUSE_SECONDS
        except Exception as error:  # whatever went wrong, a feed must go on trying
            cause = str(error) or type(error).__name__
            _log.warning("the feed %s failed: %s", feed.name, cause)
            daemon.metrics.failures.labels("opcua").inc()
            with suppress(Exception):  # it may be the database that failed
                fault = f"The feed {feed.name} is lost: {cause}."
                await asyncio.to_thread(report_feed, daemon, f"opcua.{feed.name}", fault)
            pause_seconds = min(2 * pause_seconds, _LONGEST_PAUSE_SECONDS)
        await asyncio.sleep(pause_seconds)


async def _scans(daemon: Daemon, feed: _Feed) -> AsyncIterator[None]:
    """Connect, and yield after each scan. A new session starts with every point's present value."""
    from seams.daemon.features.feeds.opcua_session import subscribed

    renewal_seconds = min(daemon.config.server.stale_seconds / 3, _LONGEST_RENEWAL_SECONDS)
    samples = Samples(feed.points, timedelta(seconds=renewal_seconds))
    since = daemon.now()
    async with subscribed(feed.server, feed.points, samples.add) as session:
        while daemon.database.leads:
            await asyncio.sleep(feed.server.scan_seconds)
            now = daemon.now()
            await session.check_alive()
            due = samples.due(now)
            readings = [
                reading_of(feed.points[position], sample, since, now)
                for position, sample in due.items()
            ]
            await asyncio.to_thread(_store_scan, daemon, feed, readings, session.refused_nodes)
            samples.mark_stored(due, now)
            since = now
            yield


def _store_scan(
    daemon: Daemon, feed: _Feed, readings: Sequence[Reading], refused_nodes: Sequence[str]
) -> None:
    """A point that the server or the model lacks is alarmed, and does not keep out the rest."""
    with daemon.work(DAEMON, f"take a scan from {feed.name}") as work:
        work.lock(daemon.grid_lock)
        before = work.inputs_at(work.now)
        names, unknown = _names_in_model(before, feed)
        known = [
            replace(reading, name=names[reading.point])
            for reading in readings
            if reading.point in names
        ]
        if known:
            version = store_readings(work, before, known, Source(feed.name, b""))
            work.audit_detail = f"input {version.id}: {len(known)} readings"
    faults = []
    if refused_nodes:
        faults.append(f"The server of the feed {feed.name} refuses {join_names(refused_nodes)}.")
    if unknown:
        faults.append(f"The point map of {feed.name} does not fit: {join_names(unknown, most=3)}.")
    report_feed(daemon, f"opcua.{feed.name}", " ".join(faults) or None)


def _names_in_model(inputs: InputSet, feed: _Feed) -> tuple[dict[Point, str], list[str]]:
    """The model's spelling of each point of the map, and the cause for each that it lacks."""
    points = points_of(inputs)
    names = {}
    causes = []
    for point in feed.points:
        try:
            names[point.kind, point.name] = points.name_of(point.kind, point.name)
        except ValueError as error:
            causes.append(str(error))
    return names, causes
