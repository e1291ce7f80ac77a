"""Alarms."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic import Field

from seams.schemas.common import Instant, Paging, RequestModel, Text

AlarmState = Literal["active", "cleared"]
AlarmKind = Literal[
    "overload",
    "reverse-overload",
    "unrelieved",
    "no-numbers",
    "mismatch",
    "suspect",
    "stale",
    "trip",
    "dispatch-failed",
    "feed",
    "status",
    "estimator-failed",
    "contingency",
    "voltage",
    "no-solution",
    "analysis-failed",
    "look-ahead",
]


@dataclass(frozen=True)
class AlarmView:
    id: int
    kind: AlarmKind
    state: AlarmState
    flowgate: str | None
    text: str  # as of the last interval in which it was active
    is_irol: bool
    raised_at: datetime
    cleared_at: datetime | None
    seconds: int  # how long it has lasted
    acknowledged_at: datetime | None
    acknowledged_by: str | None
    proposal: str | None = None  # what accepting the alarm would do


class Acceptance(RequestModel):
    until: Instant | None = Field(
        default=None, description="When a proposed flowgate ends; by default, in 24 hours."
    )


class AlarmQuery(Paging):
    state: AlarmState | None = None
    flowgate: Text | None = None
    since: Instant | None = Field(
        default=None, description="Leave out those cleared earlier; by default, a day ago."
    )
