"""The record that daemons settle M2M from."""

from datetime import datetime

from sqlmodel import Field, SQLModel

from seams.store.tables import instant


class M2MRecord(SQLModel, table=True):
    """One interval of M2M between daemons, as its convener wrote it."""

    __tablename__ = "m2m_record"

    convener: str = Field(primary_key=True)
    sequence: int = Field(primary_key=True)
    start: datetime = instant(index=True)
    end: datetime = instant(index=True)
    content: str
