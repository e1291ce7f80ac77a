"""Readings, and tap counts."""

from datetime import date, datetime

from sqlmodel import Field, SQLModel

from seams.store.tables import Numbered, instant, optional_instant


class TelemetryReading(SQLModel, table=True):
    """One row of one upload. It is deleted after `server.telemetry_days`."""

    __tablename__ = "telemetry_reading"
    __table_args__ = ({"sqlite_with_rowid": False},)

    input_id: int = Field(primary_key=True)
    position: int = Field(primary_key=True)  # in its upload
    kind: str
    name: str
    value: float
    at: datetime = instant()
    quality: str = "good"  # as it was judged on arrival
    cause: str | None = None
    repeated_since: datetime | None = optional_instant()


class TapCount(Numbered, table=True):
    """The taps that a PAR has moved so far on a local day. A later row replaces an earlier one."""

    __tablename__ = "tap_count"

    input_id: int = Field(foreign_key="input.id")
    par: str
    day: date = Field(index=True)
    taps: int
