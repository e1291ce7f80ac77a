"""Entitlements: the flow that a market may put on another market's flowgate without paying."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from flowgates.flowgate import Season

Basis = Literal["agreed", "firm-flow", "history"]


@dataclass(frozen=True)
class Entitlement:
    """A market's entitlement on a flowgate, which also commits the market to coordinate on it.

    `basis` says how the figure is set for each hour. `entitlement_mw` applies when the basis is
    `agreed`, and in any hour for which another basis gives no figure.
    """

    flowgate: str
    market: str
    entitlement_mw: float
    approved_mw: float = 0.0  # granted a day ahead
    firm_limit_mw: float | None = None  # forward market flow above this is non-firm in a TLR
    allocation_mw: float | None = None  # forward market flow above this is hourly non-firm
    basis: Basis = "agreed"


@dataclass(frozen=True)
class Historic:
    """A market's historic mean flow on a flowgate in one season."""

    flowgate: str
    market: str
    season: Season
    mean_mw: dict[int, float]  # by hour of the week


def hour_of_week(local: datetime) -> int:
    """Return the hour of the week, from 0 at Monday 00:00 to 167 at Sunday 23:00."""
    return 24 * local.weekday() + local.hour


@dataclass(frozen=True)
class FlowgateDispute:
    """A market's claim that it need not coordinate on a flowgate.

    The market must go on coordinating until the claim is upheld.
    """

    flowgate: str
    market: str
    reason: str
    raised_at: datetime
    outcome: Literal["open", "upheld", "rejected"] = "open"
    ruling: str = ""
