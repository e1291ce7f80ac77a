"""Firm flow limits, entitlements from history, and disputes over a flowgate."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic import Field, model_validator

from seams.markets.m2m.entitlements import Historic
from seams.schemas.common import Instant, Paging, Period, RequestModel, Text
from tags.timing import HOUR

_MOST_HOURS = 168


@dataclass(frozen=True)
class FirmLimit:
    """One market's firm flow in an hour. The flows at 5% are its limits; the others only inform."""

    flowgate: str
    market: str
    hour: datetime
    method: str
    forward_mw: float
    reverse_mw: float
    forward_5_mw: float
    reverse_5_mw: float
    allocation_mw: float | None = None  # its share of a reciprocally coordinated flowgate


class HistoryRequest(RequestModel):
    start: Instant
    end: Instant


@dataclass(frozen=True)
class HistoryReceipt:
    intervals: int
    purged: int  # intervals whose flows are no longer kept
    means: list[Historic]


class DisputeStep(RequestModel):
    outcome: Literal["open", "upheld", "rejected"] = "open"
    reason: Text = Field(min_length=1)


class HourlyPeriod(Period):
    @model_validator(mode="after")
    def _at_most_a_week(self) -> "HourlyPeriod":
        if self.end - self.start > _MOST_HOURS * HOUR:
            raise ValueError(f"ask for at most {_MOST_HOURS} hours at once")
        return self


class FlowgatePage(Paging):
    """`limit` counts flowgates, and each flowgate has several rows."""

    limit: int = Field(default=20, ge=1, le=200)
    flowgate: Text | None = None


class HourlyQuery(HourlyPeriod, FlowgatePage):
    pass
