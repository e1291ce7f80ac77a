"""Stores the messages about tags. A tag's state is worked out from all of its messages."""

from collections.abc import Collection, Iterable
from typing import Annotated

from pydantic import Field
from sqlalchemy import bindparam
from sqlmodel import Session, col, select

from seams.daemon.features.tags.tables import TagMessage
from seams.daemon.runtime.visibility import Audience
from seams.daemon.runtime.work import UnitOfWork
from seams.store.codec import adapter
from seams.store.prepared import Prepared
from seams.store.rows import in_batches, insert_rows
from tags.lifecycle import Record, record_of
from tags.messages import Message

StoredMessage = Annotated[Message, Field(discriminator="kind")]

_MESSAGES = select(TagMessage.tag, TagMessage.content).order_by(col(TagMessage.id))
_MESSAGES_OF_TAGS = _MESSAGES.where(col(TagMessage.tag).in_(bindparam("names", expanding=True)))
_MESSAGES_OF_TAG = Prepared(_MESSAGES.where(TagMessage.tag == bindparam("name")))
_CODEC = adapter(StoredMessage)


def messages_of(session: Session, names: Collection[str]) -> dict[str, list[Message]]:
    found: dict[str, list[Message]] = {name: [] for name in names}
    for batch in in_batches(names):
        if len(batch) == 1:
            rows = _MESSAGES_OF_TAG.rows(session, name=batch[0])
        else:
            rows = session.exec(_MESSAGES_OF_TAGS, params={"names": batch}).all()
        for name, content in rows:
            found[name].append(_CODEC.validate_json(content))
    return found


def add_messages(work: UnitOfWork, messages: Iterable[Message]) -> None:
    sender = str(work.caller)
    rows = [
        {
            "tag": message.tag,
            "content": _CODEC.dump_json(message, by_alias=True).decode(),
            "sender": sender,
            "received_at": work.now,
        }
        for message in messages
    ]
    insert_rows(work.session, TagMessage, rows)


def records_of(work: UnitOfWork, names: Collection[str]) -> list[Record]:
    """The present state of those of these tags that exist."""
    found = messages_of(work.session, names).values()
    records = (record_of(messages, work.now, work.config.timing) for messages in found)
    return [record for record in records if record]


def audience_of(record: Record) -> Audience:
    """A tag's author, the BAs on its path, and the BAs that it has asked to buy through."""
    tag = record.terms
    asked_in_tag = [election.ba for election in tag.buy_through]
    asked_since = [election.ba for election in record.elections]
    return Audience.of(tag.author, [*tag.bas, *asked_in_tag, *asked_since])
