"""Replay and entitlement history, straight from a daemon's database. Neither writes to it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from sqlalchemy import make_url
from sqlmodel import col, select

from seams.batch.days import Job, Runner, days_of
from seams.config import Config
from seams.daemon.app import create_daemon
from seams.daemon.features.cycle.replay import replay
from seams.daemon.features.entitlements.history import FlowHistory, flow_history, merge_histories
from seams.daemon.features.entitlements.service import entitled_pairs
from seams.daemon.features.intervals.archive import ran_between
from seams.daemon.features.intervals.tables import IntervalRun
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.schemas.cycle import Replay
from seams.store.database import Database
from seams.store.tables import Input


@dataclass(frozen=True)
class Day:
    start: datetime
    end: datetime
    intervals: tuple[tuple[int, str | None], ...]  # the id of each, and the hash of its results


@dataclass(frozen=True)
class HistoryDay(Day):
    pairs: tuple[tuple[str, str], ...]  # of flowgate and market
    timezone: str


def replay_period(
    runner: Runner, config: Config, database: Database, start: datetime, end: datetime
) -> list[Replay]:
    days = []
    seen: set[tuple[int, str | None]] = set()  # an interval may span two days
    for day in _days(config, database, start, end):
        days.append(Day(day.start, day.end, tuple(run for run in day.intervals if run not in seen)))
        seen.update(day.intervals)
    job = Job(_open, _reachable(runner, config), _replay_day, list[Replay], _identity(database))
    return [replayed for day in runner.run(job, days) for replayed in day]


def history_of_period(
    runner: Runner, config: Config, database: Database, start: datetime, end: datetime
) -> FlowHistory:
    """For each flowgate and market that now has an entitlement."""
    with create_daemon(config, database).work(DAEMON) as work:
        pairs = tuple(entitled_pairs(work.inputs))
    days = [
        HistoryDay(day.start, day.end, day.intervals, pairs, config.timezone.key)
        for day in _days(config, database, start, end)
    ]
    job = Job(_open, _reachable(runner, config), _history_day, FlowHistory, _identity(database))
    return merge_histories(runner.run(job, days))


def _days(config: Config, database: Database, start: datetime, end: datetime) -> Iterator[Day]:
    with database.reading() as session:
        for since, until in days_of(start, end, config.timezone):
            query = select(IntervalRun.id, IntervalRun.results).where(ran_between(since, until))
            if rows := session.exec(query.order_by(col(IntervalRun.id))).all():
                yield Day(since, until, tuple((number or 0, blob) for number, blob in rows))


def _identity(database: Database) -> str:
    with database.reading() as session:
        first = session.exec(select(Input.received_at).order_by(col(Input.id)).limit(1)).first()
    return f"{database.name} {first}"


def _reachable(runner: Runner, config: Config) -> str:
    """The database as a worker finds it. A password is not sent to a cluster."""
    where = config.server.database
    if "://" not in where:
        return str(Path(where).resolve())
    if not runner.workers.cluster:
        return where
    url = make_url(where).difference_update_query(["password"])
    return url._replace(password=None).render_as_string()


def _open(where: str) -> Daemon:
    """Each interval names the rules that it ran under, so a worker needs no configuration."""
    if "://" not in where and not Path(where).is_file():
        raise FileNotFoundError(f"a worker cannot see {where}")
    return create_daemon(Config(), Database(where, migrate=False))


def _replay_day(daemon: Daemon, day: Day) -> list[Replay]:
    with daemon.work(DAEMON) as work:
        return [replay(work, number) for number, _ in day.intervals]


def _history_day(daemon: Daemon, day: HistoryDay) -> FlowHistory:
    with daemon.work(DAEMON) as work:
        last_id, _ = day.intervals[-1]
        zone = ZoneInfo(day.timezone)
        return flow_history(work.session, day.start, day.end, day.pairs, zone, last_id)
