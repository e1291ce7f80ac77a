"""The tables that every feature shares, and the column types for the features' own tables.

Every change to a table needs a migration, and a test compares the two. Rows are only ever added,
except where a table's docstring says otherwise.
"""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import DateTime, Dialect, Index, LargeBinary, TypeDecorator
from sqlmodel import Field, SQLModel


class UtcDateTime(TypeDecorator[datetime]):
    """UTC in the database, and always a time with its zone in Python."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def instant(*, index: bool = False) -> Any:
    return Field(sa_type=UtcDateTime, index=index)


def optional_instant(*, index: bool = False) -> Any:
    return Field(default=None, sa_type=UtcDateTime, index=index)


class Numbered(SQLModel):
    id: int | None = Field(default=None, primary_key=True)

    @property
    def number(self) -> int:
        """The id, of a row that has been flushed to the database or read from it."""
        assert self.id is not None
        return self.id


class Blob(SQLModel, table=True):
    sha256: str = Field(primary_key=True)
    content: bytes = Field(sa_type=LargeBinary)


class Input(Numbered, table=True):
    """One arrival of one kind of input. Intervals and settlement runs name their inputs by its id.

    The input is either whole in `blob`, or in rows of a feature's table that carry this id.
    """

    __table_args__ = (Index("ix_input_in_force", "kind", "effective_at", "id"),)

    kind: str
    name: str
    blob: str | None = Field(default=None, foreign_key="blob.sha256", index=True)
    seed: str | None = None  # the hash of the configuration's file, if it came from there
    effective_at: datetime = instant()
    received_at: datetime = instant()
    # Caches know a version by this, or by its blob. An id can be used again after a rollback.
    fingerprint: str | None = None


class AuditEntry(Numbered, table=True):
    """The database refuses to change or delete an entry, and each hash covers the one before."""

    __tablename__ = "audit_entry"

    at: datetime = instant()
    actor: str
    action: str
    detail: str
    sha256: str


class Token(Numbered, table=True):
    sha256: str = Field(unique=True)
    role: str
    organisation: str
    label: str
    created_at: datetime = instant()
    revoked_at: datetime | None = optional_instant()


class StoredReply(SQLModel, table=True):
    """The answer to a write, kept for two days in case its idempotency key is sent again."""

    __tablename__ = "reply"

    token: int = Field(primary_key=True)
    key: str = Field(primary_key=True)
    request: str  # the request's hash
    content: bytes = Field(sa_type=LargeBinary)
    received_at: datetime = instant(index=True)
