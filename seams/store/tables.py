"""The tables. Every change here needs a migration; a test compares the two.

Rows are only ever added, except in the tables that say they are derived or short-lived.
`parties` lists who may see a row, as `|party:ACME|ba:MISO|`.
"""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import DateTime, Dialect, Index, LargeBinary, TypeDecorator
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


def _maybe_instant(*, index: bool = False) -> Any:
    return Field(default=None, sa_type=Instant, index=index)


class Numbered(SQLModel):
    id: int | None = Field(default=None, primary_key=True)

    @property
    def number(self) -> int:
        assert self.id is not None  # the database gives one to every row that it has seen
        return self.id


class Blob(SQLModel, table=True):
    """Compressed content under its own hash, so that what does not change is kept once."""

    sha256: str = Field(primary_key=True)
    content: bytes = Field(sa_type=LargeBinary)


class Input(Numbered, table=True):
    """The whole of one kind of input, as it stood after an upload."""

    __table_args__ = (Index("ix_input_in_force", "kind", "effective_at", "id"),)

    kind: str
    name: str
    blob: str = Field(foreign_key="blob.sha256", index=True)
    seed: str | None = None  # the hash of the configuration's file, if it came from there
    effective_at: datetime = _instant()
    received_at: datetime = _instant()


class TagMessage(Numbered, table=True):
    __tablename__ = "tag_message"

    tag: str = Field(index=True)
    content: str
    sender: str
    received_at: datetime = _instant()


class TagVersion(Numbered, table=True):
    """What flowed, or was to, after each message that changed it."""

    __tablename__ = "tag_version"

    tag: str = Field(index=True)
    start: datetime = _instant()
    end: datetime = _instant(index=True)
    content: str | None = None  # none once it is cancelled
    received_at: datetime = _instant()


class TagEntry(SQLModel, table=True):
    """Derived from a tag's messages, to find it by."""

    __tablename__ = "tag_entry"

    tag: str = Field(primary_key=True)
    parties: str
    start: datetime = _instant()
    end: datetime = _instant(index=True)
    deadline: datetime | None = _maybe_instant(index=True)


class Registration(Numbered, table=True):
    party: str = Field(index=True)
    ba: str
    credit_limit: str | None = None  # none to end the registration
    received_at: datetime = _instant()


class CreditHold(SQLModel, table=True):
    """Derived: the credit that one approved election holds, until it is settled."""

    __tablename__ = "credit_hold"

    tag: str = Field(primary_key=True)
    ba: str = Field(primary_key=True)
    party: str = Field(index=True)
    start: datetime = _instant()
    end: datetime = _instant()
    held: str
    accrued: str
    released_by: int | None = None  # the settlement run


class TlrOrder(Numbered, table=True):
    __tablename__ = "tlr_order"

    flowgate: str = Field(index=True)
    effective_at: datetime = _instant(index=True)
    content: str
    notice: str  # who issued it, on what, and whom it restricted


class Acknowledgement(SQLModel, table=True):
    order: int = Field(primary_key=True, foreign_key="tlr_order.id")
    party: str = Field(primary_key=True)
    received_at: datetime = _instant()


class IntervalRun(Numbered, table=True):
    """Its three blobs are dense, and are dropped once it is settled and old enough."""

    __tablename__ = "interval_run"

    start: datetime = _instant(index=True)
    end: datetime = _instant(index=True)
    inputs: str  # the id of each input that it ran on
    billable: str
    results: str | None = Field(default=None, foreign_key="blob.sha256", index=True)
    flows: str | None = Field(default=None, foreign_key="blob.sha256", index=True)
    factors: str | None = Field(default=None, foreign_key="blob.sha256", index=True)


class M2mRecord(SQLModel, table=True):
    """One interval of M2M between daemons, as its convener wrote it."""

    __tablename__ = "m2m_record"

    convener: str = Field(primary_key=True)
    sequence: int = Field(primary_key=True)
    start: datetime = _instant(index=True)
    end: datetime = _instant(index=True)
    content: str


class SettlementRun(Numbered, table=True):
    __tablename__ = "settlement_run"

    market: str | None = None  # none for all
    kind: str
    start: datetime = _instant()
    end: datetime = _instant()
    corrects: int | None = None  # the run before it
    content: str = Field(foreign_key="blob.sha256")
    received_at: datetime = _instant()


class InputCorrection(Numbered, table=True):
    __tablename__ = "input_correction"

    start: datetime = _instant()
    end: datetime = _instant(index=True)
    content: str


class Dispute(Numbered, table=True):
    run: int = Field(foreign_key="settlement_run.id", index=True)
    line: int
    reason: str
    claimed: str | None = None  # what the line should have been
    raised_by: str
    received_at: datetime = _instant()


class DisputeClosure(SQLModel, table=True):
    __tablename__ = "dispute_closure"

    dispute: int = Field(primary_key=True, foreign_key="dispute.id")
    correction: int | None = Field(default=None, foreign_key="settlement_run.id")
    reason: str
    closed_by: str
    received_at: datetime = _instant()


class Event(Numbered, table=True):
    at: datetime = _instant(index=True)
    kind: str
    text: str
    parties: str | None = None  # none for everyone
    flowgate: str | None = None
    tag: str | None = Field(default=None, index=True)
    once: str | None = Field(default=None, index=True)  # an event with this key is not repeated


class AuditEntry(Numbered, table=True):
    """The database refuses to change or delete one, and each hash covers the one before."""

    __tablename__ = "audit_entry"

    at: datetime = _instant()
    actor: str
    action: str
    detail: str
    sha256: str


class Token(Numbered, table=True):
    sha256: str = Field(unique=True)
    role: str
    organisation: str
    label: str
    created_at: datetime = _instant()
    revoked_at: datetime | None = _maybe_instant()


class Reply(SQLModel, table=True):
    """Short-lived: the answer to a write, kept for a repeat of its idempotency key."""

    token: int = Field(primary_key=True)
    key: str = Field(primary_key=True)
    request: str  # its hash
    content: bytes = Field(sa_type=LargeBinary)
    received_at: datetime = _instant(index=True)
