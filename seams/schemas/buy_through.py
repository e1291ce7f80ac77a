"""Registration, credit and elections for buy-through."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Annotated

from pydantic import Field, model_validator

from seams.schemas.common import Instant, Money, RequestModel, Text
from seams.schemas.roles import ORGANISATION

Party = Annotated[str, Field(pattern=ORGANISATION)]


@dataclass(frozen=True)
class CreditStanding:
    party: str
    ba: str
    credit_limit: Decimal
    exposure: Decimal  # for each unsettled tag, its hold or its charges so far, whichever is more
    credit_left: Decimal


class RegistrationRequest(RequestModel):
    credit_limit: Money | None = Field(description="Null ends the registration.")


class AnswerRequest(RequestModel):
    approved: bool
    reason: Text = ""

    @model_validator(mode="after")
    def _denial_has_reason(self) -> "AnswerRequest":
        if not self.approved and not self.reason.strip():
            raise ValueError("a denial needs its reason")
        return self


class WhichHour(RequestModel):
    hour: Instant | None = Field(default=None, description="By default, the next.")


@dataclass(frozen=True)
class ApprovedList:
    hour: datetime
    closes_at: datetime
    closed: bool
    tags: dict[str, list[str]]  # by BA
