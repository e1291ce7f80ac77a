"""Each interval's results: whole in blobs for the daemon, and as public rows for analysts.

The public tables may gain columns, and never lose any. docs/tables.md describes them.
"""

from datetime import datetime

from sqlalchemy import Index
from sqlmodel import Field, SQLModel

from seams.store.tables import Numbered, instant


class IntervalRun(Numbered, table=True):
    """One run of the cycle. Its three blobs are dropped once it is settled and past retention."""

    __tablename__ = "interval_run"

    start: datetime = instant(index=True)
    end: datetime = instant(index=True)
    inputs: str  # the id of each input that it ran on
    billable: str
    results: str | None = Field(default=None, foreign_key="blob.sha256", index=True)
    flows: str | None = Field(default=None, foreign_key="blob.sha256", index=True)
    factors: str | None = Field(default=None, foreign_key="blob.sha256", index=True)


class FlowgateResultRow(SQLModel, table=True):
    """Public. Past retention, it is rolled up into `flowgate_hour` and deleted."""

    __tablename__ = "flowgate_result"
    __table_args__ = (
        Index("ix_flowgate_result_series", "flowgate", "start"),
        {"sqlite_with_rowid": False},
    )

    interval_id: int = Field(primary_key=True)
    flowgate: str = Field(primary_key=True)
    start: datetime = instant()
    seconds: int  # reduced if a later run replaces the rest of the interval
    flow_mw: float | None = None
    dispatched_mw: float | None = None
    limit_mw: float | None = None
    shadow_price: float | None = None
    tlr_level: str | None = None
    telemetry: str | None = None
    flow_source: str | None = None
    unexplained_mw: float | None = None


class MarketFlowResultRow(SQLModel, table=True):
    """Public. Past retention, it is rolled up into `market_flow_hour` and deleted."""

    __tablename__ = "market_flow_result"
    __table_args__ = (
        Index("ix_market_flow_result_series", "flowgate", "start"),
        {"sqlite_with_rowid": False},
    )

    interval_id: int = Field(primary_key=True)
    flowgate: str = Field(primary_key=True)
    market: str = Field(primary_key=True)
    start: datetime = instant()
    seconds: int
    net_mw: float
    entitlement_mw: float | None = None
    approved_mw: float


class FlowgateHour(Numbered, table=True):
    """Public. Means are weighted by time, over the seconds for which there was a figure."""

    __tablename__ = "flowgate_hour"
    __table_args__ = (Index("ix_flowgate_hour_series", "flowgate", "start"),)

    flowgate: str
    start: datetime = instant()
    seconds: int
    flow_mw: float | None = None
    max_flow_mw: float | None = None
    limit_mw: float | None = None
    shadow_price: float | None = None
    priced_seconds: int


class MarketFlowHour(Numbered, table=True):
    """Public. Means are weighted by time."""

    __tablename__ = "market_flow_hour"
    __table_args__ = (Index("ix_market_flow_hour_series", "flowgate", "start"),)

    flowgate: str
    market: str
    start: datetime = instant()
    seconds: int
    net_mw: float
    entitlement_mw: float | None = None
    approved_mw: float
