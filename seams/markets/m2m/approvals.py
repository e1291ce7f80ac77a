"""Day-ahead approvals, which let a market flow more than its entitlement without paying."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from seams.markets.m2m.entitlements import Entitlement


@dataclass(frozen=True)
class Approval:
    """A market's request for MW beyond its entitlement, and the monitoring market's answer."""

    id: int
    flowgate: str
    market: str
    start: datetime
    end: datetime
    asked_mw: float
    granted_mw: float | None = None  # None until the monitoring market answers
    reason: str = ""


def with_approvals(
    entitlements: Sequence[Entitlement], approvals: Iterable[Approval], at: datetime
) -> list[Entitlement]:
    """Return the entitlements, with the MW granted for the instant `at` added to `approved_mw`."""
    granted_mw: dict[tuple[str, str], float] = {}
    for approval in approvals:
        if approval.start <= at < approval.end:
            pair = approval.flowgate, approval.market
            granted_mw[pair] = granted_mw.get(pair, 0.0) + (approval.granted_mw or 0.0)
    return [
        replace(entitlement, approved_mw=entitlement.approved_mw + mw)
        if (mw := granted_mw.get((entitlement.flowgate, entitlement.market)))
        else entitlement
        for entitlement in entitlements
    ]
