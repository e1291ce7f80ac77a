"""TLR orders, their previews, their curtailments and their acknowledgements."""

from datetime import datetime

from sqlmodel import Field, SQLModel

from seams.store.tables import Numbered, instant


class TlrOrder(Numbered, table=True):
    __tablename__ = "tlr_order"

    flowgate: str = Field(index=True)
    effective_at: datetime = instant(index=True)
    content: str  # the `Order`
    notice: str  # the `Notice`: who issued it, on which interval, and which tags it restricted


class TlrCurtailment(SQLModel, table=True):
    """Public: one tag that an order keeps below its schedule. docs/tables.md describes it."""

    __tablename__ = "tlr_curtailment"

    order_id: int = Field(primary_key=True, foreign_key="tlr_order.id")
    tag: str = Field(primary_key=True, index=True)
    flowgate: str
    level: str
    effective_at: datetime = instant(index=True)
    step: str
    tdf: float
    scheduled_mw: float
    limit_mw: float
    cut_mw: float
    relief_mw: float


class TlrPreview(Numbered, table=True):
    """What a preview showed, to compare with when it is issued. Only the newest 100 are kept."""

    __tablename__ = "tlr_preview"

    key: str = Field(unique=True)
    content: str  # a `StoredPreview`
    made_at: datetime = instant()


class Acknowledgement(SQLModel, table=True):
    order: int = Field(primary_key=True, foreign_key="tlr_order.id")
    party: str = Field(primary_key=True)
    received_at: datetime = instant()
