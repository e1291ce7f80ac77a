"""Stores and finds tags' schedules. Recent ones are also kept in memory, for every cycle."""

import threading
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import ColumnElement
from sqlmodel import Session, col, func, select

from seams.daemon.features.schedules.tables import TagVersion
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.tags import TagVersionView
from seams.store.codec import decode, encode
from seams.store.rows import insert_rows, last_id
from tags.tag import Tag

_KEPT_AFTER_END = timedelta(hours=3)  # in memory
_END_OF_TIME = datetime(9999, 1, 1, tzinfo=UTC)


class ScheduleChange(NamedTuple):
    tag: Tag
    is_cancelled: bool


def add_versions(session: Session, changes: Iterable[ScheduleChange], now: datetime) -> None:
    rows = [
        {
            "tag": tag.name,
            "start": tag.start,
            "end": tag.end,
            "content": None if is_cancelled else encode(Tag, tag),
            "received_at": now,
        }
        for tag, is_cancelled in changes
    ]
    insert_rows(session, TagVersion, rows)


def versions_between(
    session: Session,
    start: datetime,
    end: datetime,
    up_to: int | None = None,
    *conditions: ColumnElement[bool],
) -> dict[int, Tag]:
    """The latest version of each tag that runs in the period, by version id, in order of name."""
    number = col(TagVersion.id)
    in_period = (col(TagVersion.end) > start) & (col(TagVersion.start) < end)
    latest = select(func.max(number)).where(
        col(TagVersion.tag).in_(select(TagVersion.tag).where(in_period, *conditions))
    )
    if up_to is not None:
        latest = latest.where(number <= up_to)
    query = select(number, TagVersion.content).where(
        number.in_(latest.group_by(col(TagVersion.tag))), in_period
    )
    found = [
        (version_id, decode(Tag, content))
        for version_id, content in session.exec(query)
        if version_id and content
    ]
    return dict(sorted(found, key=lambda pair: pair[1].name))


def versions_of(session: Session, tag: str) -> list[TagVersionView]:
    query = select(TagVersion).where(TagVersion.tag == tag).order_by(col(TagVersion.id))
    return [
        TagVersionView(
            row.number, row.received_at, decode(Tag, row.content).profile if row.content else ()
        )
        for row in session.exec(query)
    ]


class _RecentSchedules:
    """The latest version of every tag that ends after `since`, caught up before each use."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.since: datetime | None = None
        self.last_version = 0
        self.tags: dict[str, Tag] = {}

    def load(self, session: Session, since: datetime) -> None:
        recent = versions_between(session, since, _END_OF_TIME).values()
        self.last_version = last_id(session, TagVersion)
        self.tags = {tag.name: tag for tag in recent}
        self.since = since

    def catch_up(self, session: Session, since: datetime) -> None:
        query = select(TagVersion.id, TagVersion.tag, TagVersion.content)
        newer = query.where(col(TagVersion.id) > self.last_version).order_by(col(TagVersion.id))
        rows = session.exec(newer).all()
        if not rows:
            return
        changed = {name: decode(Tag, content) if content else None for _, name, content in rows}
        in_order = sorted({**self.tags, **changed}.items())
        self.tags = {name: tag for name, tag in in_order if tag and tag.end > since}
        self.last_version = rows[-1][0] or 0
        self.since = max(since, self.since or since)


def tags_and_version(daemon: Daemon, start: datetime, end: datetime) -> tuple[list[Tag], int]:
    """The committed tags that run in a period, in order of name, and the last version's id."""
    recent = daemon.memory(_RecentSchedules)
    with recent.lock, daemon.database.reading() as session:
        since = daemon.now() - _KEPT_AFTER_END
        if start < since:
            last_version = last_id(session, TagVersion)
            return list(versions_between(session, start, end).values()), last_version
        if recent.since is None or start < recent.since:
            recent.load(session, since)
        recent.catch_up(session, since)
        tags = recent.tags
        last_version = recent.last_version
    return [tag for tag in tags.values() if tag.start < end and start < tag.end], last_version


def tags_between(work: UnitOfWork, start: datetime, end: datetime) -> list[Tag]:
    tags, _ = tags_and_version(work.daemon, start, end)
    return tags


def tags_as_of(work: UnitOfWork, start: datetime, end: datetime, up_to: int) -> list[Tag]:
    """The tags of a period as they were at a version. Only those changed since are read back."""
    tags, last_version = tags_and_version(work.daemon, start, end)
    if last_version == up_to:
        return tags
    later = select(TagVersion.tag).where(col(TagVersion.id) > up_to)
    with work.daemon.database.reading() as session:
        changed = set(session.exec(later))
        earlier = versions_between(session, start, end, up_to, col(TagVersion.tag).in_(later))
    unchanged = (tag for tag in tags if tag.name not in changed)
    return sorted([*unchanged, *earlier.values()], key=lambda tag: tag.name)
