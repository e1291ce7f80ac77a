"""Entitlements: the flow that a market may put on another's flowgate without paying."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from flowgates.flowgate import Season

Basis = Literal["agreed", "firm-flow", "history"]


@dataclass(frozen=True)
class Entitlement:
    """Having one is also the market's agreement to coordinate on that flowgate."""

    flowgate: str
    market: str
    entitlement_mw: float
    approved_mw: float = 0.0  # granted a day ahead
    firm_limit_mw: float | None = None  # forward market flow above this is non-firm in a TLR
    allocation_mw: float | None = None  # and above this, it is hourly non-firm
    basis: Basis = "agreed"  # where another has no figure for an hour, `entitlement_mw` stands


@dataclass(frozen=True)
class Historic:
    """A market's mean flow on a flowgate in one season, by hour of the week from Monday 00:00."""

    flowgate: str
    market: str
    season: Season
    mean_mw: dict[int, float]


def hour_of_week(local: datetime) -> int:
    return 24 * local.weekday() + local.hour


@dataclass(frozen=True)
class FlowgateDispute:
    """A market's claim that it need not coordinate on a flowgate. It must until that is upheld."""

    flowgate: str
    market: str
    reason: str
    raised_at: datetime
    outcome: Literal["open", "upheld", "rejected"] = "open"
    ruling: str = ""
