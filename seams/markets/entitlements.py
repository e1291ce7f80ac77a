"""Entitlements: the flow that a market may put on another's flowgate without paying."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Literal

from flowgates.flowgate import Season, season_of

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


def historic_means(
    flows: Iterable[tuple[datetime, datetime, str, str, float]], zone: tzinfo
) -> list[Historic]:
    """From the start, end, flowgate, market and MW of past flows, weighted by time."""
    sums: dict[tuple[str, str, Season], dict[int, tuple[float, float]]] = {}
    for start, end, flowgate, market, flow_mw in flows:
        while start < end:
            local = start.astimezone(zone)
            until = min(end, start + timedelta(minutes=60 - local.minute, seconds=-local.second))
            hours = sums.setdefault((flowgate, market, season_of(local)), {})
            energy, seconds = hours.get(hour_of_week(local), (0.0, 0.0))
            length, start = (until - start).total_seconds(), until
            hours[hour_of_week(local)] = energy + flow_mw * length, seconds + length
    return [
        Historic(
            *key, {hour: energy / seconds for hour, (energy, seconds) in sorted(hours.items())}
        )
        for key, hours in sorted(sums.items())
    ]


@dataclass(frozen=True)
class FlowgateDispute:
    """A market's claim that it need not coordinate on a flowgate. It must until that is upheld."""

    flowgate: str
    market: str
    reason: str
    raised_at: datetime
    outcome: Literal["open", "upheld", "rejected"] = "open"
    ruling: str = ""
