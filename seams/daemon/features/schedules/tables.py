"""The versions of each tag's schedule."""

from datetime import datetime

from sqlmodel import Field

from seams.store.tables import Numbered, instant


class TagVersion(Numbered, table=True):
    """A tag's schedule after a message that changed it."""

    __tablename__ = "tag_version"

    tag: str = Field(index=True)
    start: datetime = instant()
    end: datetime = instant(index=True)
    content: str | None = None  # none once it is cancelled
    received_at: datetime = instant()
