"""MW beyond its entitlement that a market asks a monitoring market for, a day ahead."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from seams.markets.m2m.entitlements import Entitlement


@dataclass(frozen=True)
class Approval:
    """MW beyond its entitlement that a market asks a monitor for, ahead of time."""

    id: int
    flowgate: str
    market: str
    start: datetime
    end: datetime
    asked_mw: float
    granted_mw: float | None = None  # None until the monitor answers
    reason: str = ""


def with_approvals(
    entitlements: Sequence[Entitlement], approvals: Iterable[Approval], at: datetime
) -> list[Entitlement]:
    granted_mw: dict[tuple[str, str], float] = {}
    for each in (each for each in approvals if each.start <= at < each.end):
        pair = each.flowgate, each.market
        granted_mw[pair] = granted_mw.get(pair, 0.0) + (each.granted_mw or 0.0)
    return [
        replace(each, approved_mw=each.approved_mw + mw)
        if (mw := granted_mw.get((each.flowgate, each.market)))
        else each
        for each in entitlements
    ]
