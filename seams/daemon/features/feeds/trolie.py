"""Polls TROLIE servers for their real-time and forecast limits."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from seams.config import Config, Trolie
from seams.daemon.features.alarms.service import report_feed
from seams.daemon.features.feeds.trolie_client import (
    FeedError,
    Fetched,
    RateLimitedError,
    TrolieClient,
)
from seams.daemon.features.grid.inputs import FLOWGATES, MODEL, TEMPORARY_FLOWGATES
from seams.daemon.features.ratings.service import RATING_RESOURCES, read_ratings, store_ratings
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.formats.archives import unpacked
from seams.formats.faults import InputError
from seams.formats.limits import LARGEST_MODEL_BYTES
from seams.formats.ratings.trolie_document import is_trolie
from seams.formats.source import Source, read_bytes


@dataclass
class _Feed:
    client: TrolieClient
    due_at: datetime
    heard_at: datetime  # when it last answered properly, or else when polling began
    mapping: Hashable = None  # what its snapshots were read against
    etags: dict[str, str | None] = field(default_factory=dict)
    # The last real-time snapshot, with when it was stored.
    real_time: tuple[Fetched, datetime] | None = None


class _Feeds(dict[str, _Feed]):
    pass


def check_trolie_files(config: Config) -> None:
    """Raises InputError."""
    for server in config.trolie.values():
        for path in filter(None, (server.client_secret_file, server.ca_file)):
            read_bytes(path)


def poll_trolie(daemon: Daemon) -> None:
    feeds = daemon.memory(_Feeds)
    for name, server in daemon.config.trolie.items():
        now = daemon.now()
        feed = feeds.setdefault(name, _Feed(TrolieClient(server), due_at=now, heard_at=now))
        if now < feed.due_at:
            continue
        feed.due_at = now + timedelta(seconds=server.poll_seconds)
        fault = None
        try:
            _poll(daemon, name, server, feed)
            feed.heard_at = now
        except RateLimitedError as error:
            feed.due_at = max(error.until, now + timedelta(seconds=1))
            if (now - feed.heard_at).total_seconds() < daemon.config.server.stale_seconds / 2:
                continue  # its last ratings are still fresh
            fault = str(error)
        except FeedError as error:
            fault = str(error)
        except InputError as error:
            fault = str(error.faults[0])
        if fault:
            daemon.metrics.failures.labels("trolie").inc()
            fallback = "Its ratings fall back on the last forecast, and then on the season."
            fault = f"The TROLIE feed {name} has failed: {fault}. {fallback}"
        report_feed(daemon, f"trolie.{name}", fault)


def _poll(daemon: Daemon, name: str, server: Trolie, feed: _Feed) -> None:
    """A fault in one snapshot does not keep the other from being taken."""
    with daemon.work(DAEMON) as work:
        if not work.inputs.has(MODEL):
            return
        mapping = work.inputs.fingerprints(MODEL, FLOWGATES, TEMPORARY_FLOWGATES, RATING_RESOURCES)
    if mapping != feed.mapping:
        feed.mapping, feed.etags = mapping, {}
    faults: list[FeedError | InputError] = []
    for snapshot in server.snapshots:
        try:
            _poll_snapshot(daemon, name, snapshot, feed)
        except RateLimitedError:
            raise
        except (FeedError, InputError) as error:
            faults.append(error)
    if faults:
        raise faults[0]


def _poll_snapshot(daemon: Daemon, name: str, snapshot: str, feed: _Feed) -> None:
    now = daemon.now()
    fetched = feed.client.fetch(snapshot, feed.etags.get(snapshot), now)
    if fetched is None and snapshot == "real-time" and feed.real_time:
        # The server vouches that nothing has changed, so the ratings are renewed before they lapse.
        last, stored_at = feed.real_time
        is_ageing = (now - stored_at).total_seconds() >= daemon.config.server.stale_seconds / 3
        fetched = last if is_ageing else None
    if fetched is None:
        return
    feed.etags[snapshot] = None  # so that a snapshot that is refused is not taken to be in force
    _store(daemon, f"the {snapshot} snapshot of {name}", fetched)
    feed.etags[snapshot] = fetched.etag
    if snapshot == "real-time":
        feed.real_time = fetched, now


def _store(daemon: Daemon, title: str, fetched: Fetched) -> None:
    limits = daemon.config.limits.staff.for_reading(LARGEST_MODEL_BYTES)
    source = unpacked(Source(title, fetched.content, limits=limits))
    if not is_trolie(source):
        raise FeedError(f"{title} is not a TROLIE snapshot")
    with daemon.work(DAEMON, f"take {title}") as work:
        work.lock(daemon.upload_lock)
        new = read_ratings(work.inputs, source, limit_type=fetched.limit_type)
        if not len(new):
            raise FeedError(f"{title} rates no flowgate and no mapped branch")
        if new.end.max() <= work.now.timestamp():
            raise FeedError(f"every period of {title} has already ended")
        store_ratings(work, source, new)
