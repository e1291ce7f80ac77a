"""Every message about a tag, and an index to find tags by."""

from datetime import datetime

from sqlmodel import Field, SQLModel

from seams.store.tables import Numbered, instant, optional_instant


class TagMessage(Numbered, table=True):
    __tablename__ = "tag_message"

    tag: str = Field(index=True)
    content: str
    sender: str
    received_at: datetime = instant()


class TagEntry(SQLModel, table=True):
    """Derived from a tag's messages, and replaced whenever it has a new one."""

    __tablename__ = "tag_entry"

    tag: str = Field(primary_key=True)
    audience: str
    start: datetime = instant()
    end: datetime = instant(index=True)
    deadline: datetime | None = optional_instant(index=True)  # when time alone next changes it
