"""Clearings, checkout, proxy prices and rights, with what peers say to schedule interchange."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic import Field

from seams.markets.interchange.checkout import Quantity
from seams.markets.interchange.rights import Shortfall
from seams.markets.interchange.terms import Binding
from seams.schemas.common import Instant, Mw, PagedPeriod, RequestModel, ShadowPrice, Text


class FallbackRequest(RequestModel):
    hourly_fallback: bool


@dataclass(frozen=True)
class ClearingView:
    start: datetime
    end: datetime
    method: str
    net_mw: dict[str, float]  # cleared over each interface
    prices: Mapping[str, float]
    binding: Mapping[str, Binding]
    awards_mw: dict[str, float]  # by tag; a trader sees its own


@dataclass(frozen=True)
class Checkout:
    """One interface's schedules for one interval. MW are positive in its direction."""

    interface: str
    start: datetime
    end: datetime
    our_net_mw: float
    their_net_mw: float | None  # none if the link was lost, and the last agreement was kept
    agreed_mw: dict[str, float]  # by tag


class ProxyPriceQuery(PagedPeriod):
    stage: Literal["real-time", "day-ahead"] = "real-time"
    market: Text | None = None


@dataclass(frozen=True)
class PricesReceipt:
    periods: int
    warnings: list[str]


@dataclass(frozen=True)
class Feasibility:
    feasible: bool
    overloads: list[tuple[datetime, Shortfall]]  # from each time at which the set changes


class ExportQuestion(RequestModel):
    """What would you export at these prices? With no energy prices, this opens a clearing."""

    start: Instant
    end: Instant
    flowgate_prices: dict[Text, ShadowPrice] = Field(default_factory=dict)
    energy_prices: list[Mw] = Field(default_factory=list, max_length=10)


class ExportAnswer(RequestModel):
    cost: float = Field(ge=-1e13, le=1e13)
    moved_mw: dict[Text, Mw]
    export_mw: Mw


class ExportReply(RequestModel):
    answers: list[ExportAnswer]
    price: Mw  # of energy, in merit order
    most_mw: tuple[ShadowPrice, ShadowPrice]  # the most that it will import, and export
    room_mw: dict[Text, Mw]  # headroom on the flowgates that it monitors


@dataclass(frozen=True)
class ClearingReceipt:
    tags: int


class Schedules(RequestModel):
    interface: Text
    start: Instant
    end: Instant
    tags: dict[Text, Quantity]
