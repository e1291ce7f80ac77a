"""Events, and who may see a row."""

from datetime import datetime

from sqlmodel import Field, SQLModel

from seams.store.tables import Numbered, instant


class Event(Numbered, table=True):
    at: datetime = instant(index=True)
    kind: str
    text: str
    audience: str | None = None  # none for everyone
    flowgate: str | None = None
    tag: str | None = Field(default=None, index=True)
    once: str | None = Field(default=None, index=True)  # an event with this key is not repeated


class AudienceMember(SQLModel, table=True):
    """One trader or BA that may see the rows of an audience. Events, tags and TLRs name one."""

    __tablename__ = "audience_member"

    kind: str = Field(primary_key=True)  # `party` or `ba`
    name: str = Field(primary_key=True)
    audience: str = Field(primary_key=True)
