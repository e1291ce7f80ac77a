"""Market-to-market (M2M) events, and MW approved a day ahead."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from seams.markets.m2m.approvals import Approval
from seams.markets.m2m.events import M2MEvent
from seams.schemas.common import Period, RequestModel, Text


@dataclass(frozen=True)
class M2mView:
    lives: list[M2MEvent]  # the latest event of each market on each flowgate
    approvals: list[Approval]
    peers: dict[str, str | None]  # what is wrong with each, if anything


class StepRequest(RequestModel):
    stage: Literal["requested", "accepted", "refused", "closed"]
    reason: Text = Field(min_length=1)


class ApprovalRequest(Period):
    flowgate: Text
    mw: float = Field(gt=0, le=1e6)


class GrantRequest(RequestModel):
    mw: float = Field(ge=0, le=1e6)
    reason: Text = ""
