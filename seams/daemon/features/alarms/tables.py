"""Alarms."""

from datetime import datetime

from sqlmodel import Field

from seams.store.tables import Numbered, instant, optional_instant


class Alarm(Numbered, table=True):
    """One condition, however long it lasts. Its row is updated as it goes on and when it ends."""

    kind: str
    subject: str  # with the kind, this tells one condition from another
    flowgate: str | None = None
    text: str
    is_irol: bool
    operators: str  # the key of the audience whose operators may acknowledge it
    audience: str | None = None  # none for everyone
    raised_at: datetime = instant()
    cleared_at: datetime | None = optional_instant(index=True)
    acknowledged_at: datetime | None = optional_instant()
    acknowledged_by: str | None = Field(default=None)
