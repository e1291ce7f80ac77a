"""The messages about a tag. Its state is computed from them, whatever order they arrive in."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from typing import Literal

from tags.profile import Profile
from tags.tag import Tag

NEW_TAG_REQUEST = 0
# A tag authority numbers its own requests from 1, so those made here start far above that.
FIRST_LOCAL_REQUEST = 1_000_001


class Action(StrEnum):
    """The kind of change that a request makes to a tag."""

    ADJUST = "adjust"  # set the MW of some periods; this also activates a capacity tag
    EXTEND = "extend"
    CANCEL = "cancel"  # before it starts
    TERMINATE = "terminate"  # from `effective_at`
    LIMIT = "limit"  # a reliability limit from another coordinator
    RELOAD = "reload"  # lifts such a limit


class Verdict(StrEnum):
    """The outcome of a request. Of two with the same time stamp, the first here prevails."""

    WITHDRAWN = "withdrawn"
    DENIED = "denied"
    EXPIRED = "expired"
    APPROVED = "approved"


@dataclass(frozen=True)
class NewTag:
    """The request that creates a tag."""

    tag: str
    at: datetime
    terms: Tag
    kind: Literal["new"] = "new"
    # Approving the tag leaves out the time before `at`, which a request of its own asks for.
    withholds_past: bool = False


@dataclass(frozen=True)
class Change:
    """A numbered request to change a tag."""

    tag: str
    at: datetime
    request: int
    action: Action
    blocks: Profile = ()
    effective_at: datetime | None = None
    kind: Literal["change"] = "change"


@dataclass(frozen=True)
class Resolution:
    """The verdict on one request."""

    tag: str
    at: datetime
    request: int
    verdict: Verdict
    reason: str = ""
    kind: Literal["resolution"] = "resolution"


@dataclass(frozen=True)
class Elect:
    """The author's election to buy through one more BA."""

    tag: str
    at: datetime
    ba: str
    kind: Literal["elect"] = "elect"


@dataclass(frozen=True)
class Answer:
    """A BA's answer to an election. It reserves `hold_price` of credit for each MWh of the tag."""

    tag: str
    at: datetime
    ba: str
    elected_at: datetime  # which election this answers
    approved: bool
    reason: str = ""
    hold_price: Decimal = Decimal(0)
    kind: Literal["answer"] = "answer"


@dataclass(frozen=True)
class Watch:
    """The author's thresholds for alerts, and the price at which the tag is to be terminated.

    Prices are in $ for each MWh of the schedule, summed over all flowgates.
    """

    tag: str
    at: datetime
    up_to_price: Decimal | None = None
    alert_price: Decimal | None = None
    alert_amount: Decimal | None = None
    kind: Literal["watch"] = "watch"


Message = NewTag | Change | Resolution | Elect | Answer | Watch
