"""Tags: every message about each, and every version of what it schedules."""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from typing import Annotated, Any

from pydantic import Field
from sqlalchemy import bindparam
from sqlmodel import Session, col, func, insert, select

from seams.store.codec import adapter, decode, encode
from seams.store.tables import TagMessage, TagVersion
from tags.messages import Message
from tags.tag import Tag

_MESSAGE = adapter(Annotated[Message, Field(discriminator="kind")])
_NAMES_AT_ONCE = 500
_OF_TAGS = (
    select(TagMessage.tag, TagMessage.content)
    .where(col(TagMessage.tag).in_(bindparam("names", expanding=True)))
    .order_by(col(TagMessage.id))
)


def in_batches(names: Collection[str]) -> Iterator[list[str]]:
    ordered = list(names)
    return (ordered[at : at + _NAMES_AT_ONCE] for at in range(0, len(ordered), _NAMES_AT_ONCE))


def messages_of(session: Session, names: Collection[str]) -> dict[str, list[Message]]:
    found: dict[str, list[Message]] = {name: [] for name in names}
    for batch in in_batches(names):
        for name, content in session.exec(_OF_TAGS, params={"names": batch}):
            found[name].append(_MESSAGE.validate_json(content))
    return found


def add_rows(session: Session, table: Any, rows: list[dict[str, Any]]) -> None:
    if rows:
        session.connection().execute(insert(table), rows)


def add_messages(session: Session, messages: Iterable[Message], sender: str, now: datetime) -> None:
    fixed = {"sender": sender, "received_at": now}
    rows = [{"tag": m.tag, "content": _MESSAGE.dump_json(m).decode(), **fixed} for m in messages]
    add_rows(session, TagMessage, rows)


def add_versions(session: Session, versions: Iterable[tuple[Tag, bool]], now: datetime) -> None:
    """Each tag, and whether it still flows."""
    rows = [
        {"tag": tag.name, "start": tag.start, "end": tag.end, "received_at": now}
        | {"content": encode(Tag, tag) if flows else None}
        for tag, flows in versions
    ]
    add_rows(session, TagVersion, rows)


def versions_between(
    session: Session, start: datetime, end: datetime, up_to: int | None = None
) -> dict[int, Tag]:
    """By its id, the latest version of each tag that runs in the period."""
    number = col(TagVersion.id)
    touching = (col(TagVersion.end) > start) & (col(TagVersion.start) < end)
    named = col(TagVersion.tag).in_(select(TagVersion.tag).where(touching))
    latest = select(func.max(number)).where(named, *([] if up_to is None else [number <= up_to]))
    rows = select(number, TagVersion.content).where(
        number.in_(latest.group_by(col(TagVersion.tag))), touching
    )
    found = {at: decode(Tag, content) for at, content in session.exec(rows) if at and content}
    return dict(sorted(found.items(), key=lambda pair: pair[1].name))


def versions_after(session: Session, after: int) -> Iterator[tuple[int, str, Tag | None]]:
    query = select(TagVersion.id, TagVersion.tag, TagVersion.content).where(
        col(TagVersion.id) > after
    )
    for number, name, content in session.exec(query.order_by(col(TagVersion.id))):
        yield number or 0, name, decode(Tag, content) if content else None
