"""Markets' archived flows, summed by season and hour of the week."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np
from sqlmodel import Session

from flowgates.arrays import Floats
from flowgates.flowgate import Season, season_of
from seams.cycle.interval import Interval
from seams.markets.m2m.entitlements import Historic, hour_of_week
from seams.store import archive

Pair = tuple[str, str]  # a flowgate and a market


@dataclass(frozen=True)
class HourSums:
    """With an entry for each pair."""

    season: Season
    hour: int
    mw_seconds: list[float]
    seconds: list[float]


@dataclass(frozen=True)
class FlowHistory:
    pairs: Sequence[Pair]
    hours: list[HourSums]
    intervals: int
    purged: int  # intervals whose flows are no longer kept

    @property
    def means(self) -> list[Historic]:
        """Weighted by time."""
        found: dict[tuple[str, str, Season], dict[int, float]] = {}
        for each in self.hours:
            for pair, total, seconds in zip(self.pairs, each.mw_seconds, each.seconds, strict=True):
                if seconds:
                    found.setdefault((*pair, each.season), {})[each.hour] = total / seconds
        return [Historic(*key, mean_mw) for key, mean_mw in sorted(found.items())]


def flow_history(
    session: Session,
    period: tuple[datetime, datetime],
    pairs: Sequence[Pair],
    zone: tzinfo,
    up_to: int | None = None,
) -> FlowHistory:
    rows = session.exec(archive.intervals_between(*period, up_to)).all()
    sums: dict[tuple[Season, int], Floats] = {}
    until, purged = period[1], 0
    for row in reversed(rows):  # a later run ends the one before it
        start, end, until = max(row.start, period[0]), min(row.end, until), min(until, row.start)
        if (stored := archive.read_interval(session, row)) is None:
            purged += 1
            continue
        flows = _flows(stored.interval, pairs)
        while start < end:
            local = start.astimezone(zone)
            to = min(end, start + timedelta(minutes=60 - local.minute, seconds=-local.second))
            key = season_of(local), hour_of_week(local)
            sums[key], start = sums.get(key, 0.0) + flows * (to - start).total_seconds(), to
    return FlowHistory(pairs, _listed(sums), len(rows) - purged, purged)


def merged(parts: Iterable[FlowHistory]) -> FlowHistory:
    """Of the same pairs, for periods that do not overlap."""
    sums: dict[tuple[Season, int], Floats] = {}
    pairs: Sequence[Pair] = ()
    intervals = purged = 0
    for part in parts:
        pairs, intervals, purged = part.pairs, intervals + part.intervals, purged + part.purged
        for each in part.hours:
            key = each.season, each.hour
            sums[key] = sums.get(key, 0.0) + np.array([each.mw_seconds, each.seconds])
    return FlowHistory(pairs, _listed(sums), intervals, purged)


def _flows(interval: Interval, pairs: Sequence[Pair]) -> Floats:
    """A row of net flows, and a row of ones. Both have zero where the interval had no number."""
    its, found = interval.impacts.market_flows, np.zeros((2, len(pairs)))
    net_mw = dict(zip(its.markets, its.net_mw, strict=True))
    for at, (flowgate, market) in enumerate(pairs):
        column = interval.column.get(flowgate)
        known = column is not None and interval.results.flowgates[column].status == "ok"
        if known and market in net_mw:
            found[:, at] = net_mw[market][column], 1.0
    return found


def _listed(sums: dict[tuple[Season, int], Floats]) -> list[HourSums]:
    return [HourSums(*key, sums[key][0].tolist(), sums[key][1].tolist()) for key in sorted(sums)]
