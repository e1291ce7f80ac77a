"""Settlement runs and their lines, corrections and disputes."""

from datetime import datetime

from sqlalchemy import BigInteger
from sqlmodel import Field, SQLModel

from seams.store.tables import Numbered, instant


class SettlementRun(Numbered, table=True):
    __tablename__ = "settlement_run"

    market: str | None = None  # none for every market
    kind: str
    start: datetime = instant()
    end: datetime = instant()
    corrects: int | None = None  # the run before it
    content: str = Field(foreign_key="blob.sha256")
    received_at: datetime = instant()


class StatementLine(SQLModel, table=True):
    """Public: one line that a run bills. docs/tables.md describes it."""

    __tablename__ = "statement_line"

    run_id: int = Field(primary_key=True, foreign_key="settlement_run.id")
    line: int = Field(primary_key=True)
    run_kind: str
    market: str
    party: str = Field(index=True)
    kind: str
    flowgate: str | None = None
    item: str | None = None
    start: datetime = instant()
    seconds: int
    currency: str
    amount_cents: int = Field(sa_type=BigInteger)
    telemetry: str


class InputCorrection(Numbered, table=True):
    __tablename__ = "input_correction"

    start: datetime = instant()
    end: datetime = instant(index=True)
    content: str


class Dispute(Numbered, table=True):
    run: int = Field(foreign_key="settlement_run.id", index=True)
    line: int
    reason: str
    claimed: str | None = None  # what the line should have been
    raised_by: str
    received_at: datetime = instant()


class DisputeClosure(SQLModel, table=True):
    __tablename__ = "dispute_closure"

    dispute: int = Field(primary_key=True, foreign_key="dispute.id")
    correction: int | None = Field(default=None, foreign_key="settlement_run.id")
    reason: str
    closed_by: str
    received_at: datetime = instant()
