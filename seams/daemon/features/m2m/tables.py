"""M2M events and approvals. Each change is a new row, so an interval can be replayed."""

from datetime import datetime

from sqlmodel import Field

from seams.store.tables import Numbered, instant, optional_instant


class M2MEventRow(Numbered, table=True):
    """One step of one market's coordination on one flowgate."""

    __tablename__ = "m2m_event"

    input_id: int = Field(foreign_key="input.id")
    flowgate: str
    market: str
    stage: str
    reason: str
    since: datetime = instant()
    by_operator: bool
    quiet_since: datetime | None = optional_instant()


class ApprovalRow(Numbered, table=True):
    """An approval as it was asked for or answered. A later row of its number replaces it."""

    __tablename__ = "m2m_approval"

    input_id: int = Field(foreign_key="input.id")
    approval: int
    flowgate: str
    market: str
    start: datetime = instant()
    end: datetime = instant(index=True)
    asked_mw: float
    granted_mw: float | None = None
    reason: str
