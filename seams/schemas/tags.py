"""A tag's state, and requests to change it."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Literal

from pydantic import Field, model_validator

from seams.schemas.common import Instant, Money, Period, RequestModel, Text
from tags.elections import ElectionState
from tags.lifecycle import Request, State
from tags.messages import Action, Watch
from tags.profile import MOST_BLOCKS, MOST_MW, MOST_RAMP_SECONDS, Profile
from tags.tag import Segment, TagType


@dataclass(frozen=True)
class TlrLimit:
    flowgate: str
    limit_mw: float
    reason: str


@dataclass(frozen=True)
class TagView:
    tag: str
    state: State
    type: TagType
    author: str | None
    source: str
    sink: str
    path: tuple[Segment, ...]
    market_path: tuple[str, ...]
    profile: Profile  # as approved, before any TLR
    flowing_mw: float  # now
    limits: list[TlrLimit]  # the TLRs that keep it below its schedule now
    requests: tuple[Request, ...]
    elections: list[ElectionState]
    watch: Watch | None


@dataclass(frozen=True)
class TagReceipt:
    tags: list[TagView]
    warnings: list[str]


@dataclass(frozen=True)
class TagVersionView:
    id: int
    received_at: datetime
    profile: Profile  # empty once it is cancelled


@dataclass(frozen=True)
class PathFlag:
    tags: tuple[str, ...]
    cause: str


class BlockRequest(Period):
    mw: float = Field(default=0, ge=0, le=MOST_MW)
    ramp_seconds: int = Field(default=0, ge=0, le=MOST_RAMP_SECONDS)


class ChangeRequest(RequestModel):
    action: Action
    blocks: list[BlockRequest] = Field(default=[], max_length=MOST_BLOCKS)
    effective_at: Instant | None = Field(
        default=None, description="Of a termination; by default now."
    )

    @model_validator(mode="after")
    def _fits_action(self) -> "ChangeRequest":
        if bool(self.blocks) == (self.action in (Action.CANCEL, Action.TERMINATE)):
            raise ValueError(f"to {self.action}, give {'no ' if self.blocks else ''}blocks")
        sets_mw = self.action is not Action.RELOAD
        if sets_mw and any("mw" not in block.model_fields_set for block in self.blocks):
            raise ValueError("each block needs its mw")
        if self.effective_at and self.action is not Action.TERMINATE:
            raise ValueError("only a termination takes effective_at")
        if any(later.start < block.end for block, later in pairwise(self.blocks)):
            raise ValueError("blocks go in order of time, and do not overlap")
        return self


class ResolutionRequest(RequestModel):
    verdict: Literal["approved", "denied", "withdrawn"]
    reason: Text = ""

    @model_validator(mode="after")
    def _denial_has_reason(self) -> "ResolutionRequest":
        if self.verdict == "denied" and not self.reason.strip():
            raise ValueError("a denial needs its reason")
        return self


class WatchRequest(RequestModel):
    up_to_price: Money | None = None
    alert_price: Money | None = None
    alert_amount: Money | None = None
