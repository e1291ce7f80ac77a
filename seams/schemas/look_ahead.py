"""Forecasts of each flowgate's flow and price."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import Field

from flowgates.ratings import RatingKind
from seams.schemas.common import FileOptions, Instant, Page, Paging, RequestModel, Text
from seams.schemas.intervals import Impact


@dataclass(frozen=True)
class PeriodView:
    """A flowgate with no numbers in the period has none here."""

    start: datetime
    end: datetime
    limit_mw: float | None
    rating: RatingKind
    economic_mw: float | None  # with no redispatch
    dispatched_mw: float | None  # with redispatch and M2M
    shadow_price: float | None


@dataclass(frozen=True)
class FlowgateAhead:
    flowgate: str
    monitor: str
    periods: list[PeriodView]  # those in which it is in force


@dataclass(frozen=True)
class LookAheadView(Page[FlowgateAhead]):
    interval: int  # whose measured flows it starts from
    made_at: datetime
    warnings: list[str]


class LookAheadQuery(Paging):
    limit: int = Field(default=20, ge=1, le=5000)
    flowgate: Text | None = None


class CausesQuery(RequestModel):
    at: Instant


@dataclass(frozen=True)
class ForecastCauses:
    period: PeriodView
    impacts: list[Impact]  # they add up to the dispatched flow


class TrialOptions(FileOptions):
    limit: int = Field(default=20, ge=1, le=5000)


@dataclass(frozen=True)
class TrialEffect:
    """A flowgate in the period in which the change takes it furthest towards or over its limit."""

    flowgate: str
    before: PeriodView
    after: PeriodView


@dataclass(frozen=True)
class Trial:
    effects: list[TrialEffect]  # the worst first
    warnings: list[str]


@dataclass(frozen=True)
class ScoreView:
    """An error is the forecast's dispatched flow less the measured one."""

    lead_minutes: int
    flows: int  # the number that were compared
    mean_error_mw: float
    mean_absolute_error_mw: float
    worst_error_mw: float
