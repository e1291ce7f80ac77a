"""The tables. Every change here needs a migration; a test compares the two."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import DateTime, Dialect, LargeBinary, TypeDecorator
from sqlmodel import Field, SQLModel


class Instant(TypeDecorator[datetime]):
    """UTC in the database, and never a time without its zone in Python."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def _instant(*, index: bool = False) -> Any:
    return Field(sa_type=Instant, index=index)


class Blob(SQLModel, table=True):
    """Compressed content under its own hash, so that what does not change is kept once."""

    sha256: str = Field(primary_key=True)
    content: bytes = Field(sa_type=LargeBinary)


class Input(SQLModel, table=True):
    """The whole of one kind of input, as it stood after an upload."""

    id: int | None = Field(default=None, primary_key=True)
    kind: str = Field(index=True)
    name: str
    blob: str = Field(foreign_key="blob.sha256")
    seed: str | None = None  # the hash of the configuration's file, if it came from there
    effective_at: datetime = _instant()
    received_at: datetime = _instant()


class TagVersion(SQLModel, table=True):
    __tablename__ = "tag_version"

    id: int | None = Field(default=None, primary_key=True)
    tag: str = Field(index=True)
    start: datetime = _instant()
    end: datetime = _instant(index=True)
    content: str
    received_at: datetime = _instant()


class TlrOrder(SQLModel, table=True):
    __tablename__ = "tlr_order"

    id: int | None = Field(default=None, primary_key=True)
    flowgate: str = Field(index=True)
    effective_at: datetime = _instant(index=True)
    content: str


class IntervalRun(SQLModel, table=True):
    __tablename__ = "interval_run"

    id: int | None = Field(default=None, primary_key=True)
    start: datetime = _instant(index=True)
    end: datetime = _instant(index=True)
    inputs: str  # the id of each input that it ran on
    billable: str
    results: str = Field(foreign_key="blob.sha256")
    flows: str = Field(foreign_key="blob.sha256")
    factors: str = Field(foreign_key="blob.sha256")
