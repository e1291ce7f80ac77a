"""Parties' registrations with BAs, and the credit that their elections reserve."""

from datetime import datetime

from sqlmodel import Field, SQLModel

from seams.store.tables import Numbered, instant


class RegistrationRow(Numbered, table=True):
    """A later row for the same party and BA replaces an earlier one."""

    __tablename__ = "registration"

    party: str = Field(index=True)
    ba: str
    credit_limit: str | None = None  # none to end the registration
    received_at: datetime = instant()


class CreditReservation(SQLModel, table=True):
    """The credit that one approved election reserves until settlement. It is updated in place."""

    __tablename__ = "credit_hold"

    tag: str = Field(primary_key=True)
    ba: str = Field(primary_key=True)
    party: str = Field(index=True)
    start: datetime = instant()
    end: datetime = instant()
    held: str  # $ reserved
    accrued: str  # $ charged so far
    released_by: int | None = None  # the settlement run
