"""What the daemon does, apart from HTTP and the schedule. Every method may block."""

import threading
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Literal

from sqlmodel import Session

from idc.tlr.levels import Level
from idc.tlr.order import Order
from idc.tlr.planning import Situation, next_hour, plan
from seams.cycle.run import run_cycle
from seams.cycle.situation import situation_of
from seams.cycle.snapshot import Snapshot
from seams.daemon.errors import ConflictError, NotFoundError
from seams.daemon.inputs import SHAPES, Inputs, Kind
from seams.formats.config import Config
from seams.formats.source import Source, open_source
from seams.formats.tag_table import read_tags
from seams.store import archive
from seams.store.archive import StoredInterval
from seams.store.codec import digest, get_blob, put_blob
from seams.store.database import Database
from seams.store.tables import Input, IntervalRun, TagVersion, TlrOrder

Clock = Callable[[], datetime]

_HOUR = timedelta(hours=1)
_SEEDED: tuple[Kind | Literal["tags"], ...] = (
    "model",
    "flowgates",
    "offers",
    "entitlements",
    "tags",
)


def wall_clock() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


class Service:
    """Memory changes only after the database has, so it never holds what a restart would lose."""

    def __init__(self, config: Config, database: Database, clock: Clock = wall_clock) -> None:
        self.config, self.database, self.now = config, database, clock
        self.inputs = Inputs(config)
        self._uploading, self._writing, self._cycling = (threading.Lock() for _ in range(3))
        with database.transaction() as session:
            self.latest = archive.get_interval(session, archive.last_id(session, IntervalRun))
            for kind in SHAPES:
                if row := archive.latest_input(session, kind):
                    restored = self.inputs.restored(kind, row.name, get_blob(session, row.blob))
                    self.inputs = replace(restored, ids={**restored.ids, kind: archive.row_id(row)})

    def seed(self) -> list[str]:
        """Take each of the configuration's files that has changed since it was last taken.

        So an upload outlasts a restart, until its file is edited. Returns the warnings.
        """
        warnings = []
        for kind in _SEEDED:
            if (path := getattr(self.config.inputs, kind)) is None:
                continue
            source = open_source(path, self.config.conventions)
            seed = digest(source.content)
            with self.database.transaction() as session:
                taken = archive.latest_input(session, kind, seeded=True)
            if taken is None or taken.seed != seed:
                if kind == "tags":
                    self.take_tags(source, seed)
                else:
                    self.take(kind, source, seed)
            warnings += source.warnings
        return warnings

    def take(self, kind: Kind, source: Source, seed: str | None = None) -> int:
        with self._uploading:
            changed, content = self.inputs.read(kind, source, self.now())
            with self._writing, self.database.transaction() as session:
                input_id = self._keep(session, kind, source.name, content, seed)
            self.inputs = replace(changed, ids={**changed.ids, kind: input_id})
        return input_id

    def take_tags(self, source: Source, seed: str | None = None) -> int:
        """A tag that is sent again replaces its earlier version, which is kept."""
        tags = read_tags(source, self.inputs.grid)
        with self._writing, self.database.transaction() as session:
            archive.add_tags(session, tags, self.now())
            return self._keep(session, "tags", source.name, source.content, seed)

    def _keep(
        self, session: Session, kind: str, name: str, content: bytes, seed: str | None
    ) -> int:
        now, blob = self.now(), put_blob(session, content)
        row = Input(kind=kind, name=name, blob=blob, seed=seed, effective_at=now, received_at=now)
        session.add(row)
        session.flush()
        return archive.row_id(row)

    def run_interval(self, *, on_schedule: bool = False) -> StoredInterval:
        """Run the cycle for the time from now to the next boundary.

        A run on schedule starts at its boundary, however late the scheduler was.
        """
        with self._cycling:
            now, inputs = self.now(), self.inputs
            length = timedelta(seconds=self.config.server.cycle_seconds)
            boundary = now - (now - now.replace(minute=0, second=0)) % length
            start = boundary if on_schedule else now
            if self.latest:
                start = max(start, min(self.latest.interval.results.start, now))
            since = min([start, *(each.at for each in inputs.telemetry if each.kind == "unit")])
            with self.database.transaction() as session:
                tags = archive.tags_between(session, since - _HOUR, start + _HOUR)
                orders = archive.orders_between(session, since, boundary + length)
                ids = {"tags": archive.last_id(session, TagVersion)}
                ids["tlrs"] = archive.last_id(session, TlrOrder)
            snapshot = Snapshot(
                start=start,
                end=boundary + length,
                factors=inputs.factors,
                readings=inputs.telemetry,
                offers=inputs.live_offers,
                entitlements=inputs.entitlements,
                tags=tags,
                orders=list(orders.values()),
                rules=self.config.dispatch_rules,
            )
            interval = run_cycle(snapshot)
            with self._writing, self.database.transaction() as session:
                stored = archive.add_interval(session, interval, {**inputs.ids, **ids})
            self.latest = stored
            return stored

    def interval(self, interval_id: int | None = None) -> StoredInterval:
        """The latest, by default."""
        found = self.latest
        if interval_id is not None and (found is None or found.id != interval_id):
            with self.database.transaction() as session:
                found = archive.get_interval(session, interval_id)
            if found is None:
                raise NotFoundError(f"there is no interval {interval_id}")
        if found is None:
            raise ConflictError("no interval has run yet; POST to /v1/intervals to run one now")
        return found

    def situation(self, session: Session, flowgate: str, *, numbers: bool = True) -> Situation:
        interval, now = self.interval().interval, self.now()
        column = interval.column(flowgate)
        if column is None:
            raise NotFoundError(f"the latest interval has no flowgate {flowgate!r}")
        if numbers and (status := interval.results.flowgates[column].status) != "ok":
            raise ConflictError(f"flowgate {flowgate} is {status}, so it has no factors")
        end = next_hour(now) + _HOUR
        tags = archive.tags_between(session, interval.results.start, end)
        orders = list(archive.orders_between(session, now, end).values())
        return situation_of(interval, column, now, tags, orders, self.config.tlr.threshold)

    def issue(self, flowgate: str, level: Level, relief_mw: float) -> tuple[int, Order]:
        with self._writing, self.database.transaction() as session:
            order = plan(self.situation(session, flowgate, numbers=level.holds), level, relief_mw)
            return archive.add_order(session, order), order
