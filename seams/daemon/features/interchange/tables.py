"""Bids, clearings, checkouts, proxy prices and positions. A change is a new row.

`input_id` numbers a row's arrival, so that a settlement run can be worked out again from just the
rows that it knew of. Exact decimals are stored as text.
"""

from datetime import datetime

from sqlmodel import Field

from seams.store.tables import Numbered, instant


class PeriodRow(Numbered):
    input_id: int = Field(foreign_key="input.id")
    start: datetime = instant(index=True)
    end: datetime = instant()


class BidRow(PeriodRow, table=True):
    """A later row with the same name and start replaces it."""

    __tablename__ = "bid"

    name: str
    party: str | None = None
    path: str  # a JSON list of BAs
    mw: float
    spread: float | None = None
    export_price: float | None = None
    import_price: float | None = None


class ClearingRow(PeriodRow, table=True):
    __tablename__ = "clearing"

    content: str  # the `Clearing`, with its tags and prices


class CheckoutRow(PeriodRow, table=True):
    __tablename__ = "checkout"

    interface: str
    our_net_mw: float
    their_net_mw: float | None = None
    agreed_mw: str  # a JSON object, by tag


class CheckoutFailureRow(PeriodRow, table=True):
    __tablename__ = "checkout_failure"

    tag: str
    party: str | None = None
    market: str
    neighbour: str
    mw: str
    importing: bool
    look_ahead_price: str


class ProxyPriceRow(PeriodRow, table=True):
    """One market's prices for one period. A later row replaces it for the time that they share."""

    __tablename__ = "proxy_price"

    stage: str  # `day-ahead` or `real-time`
    market: str
    content: str  # the `Prices`, at every BA and point


class PositionRow(PeriodRow, table=True):
    """A later row with the same party, market, name and start replaces it."""

    __tablename__ = "trade_position"

    name: str
    party: str
    market: str
    kind: str
    mw: str
    source: str
    sink: str
    flowgate: str
    price: str | None = None
