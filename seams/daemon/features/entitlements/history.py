"""Markets' archived flows, summed by season and hour of the week."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np
from sqlmodel import Session

from flowgates.arrays import Floats
from flowgates.flowgate import Season, season_of
from seams.cycle.interval import Interval
from seams.daemon.features.intervals.archive import read_interval, runs_between
from seams.markets.m2m.entitlements import Historic, hour_of_week

FlowgateAndMarket = tuple[str, str]
_Sums = dict[tuple[Season, int], Floats]  # a row of MW-seconds and a row of seconds


@dataclass(frozen=True)
class HourSums:
    """The lists have an entry for each pair of flowgate and market."""

    season: Season
    hour: int
    mw_seconds: list[float]
    seconds: list[float]


@dataclass(frozen=True)
class FlowHistory:
    pairs: Sequence[FlowgateAndMarket]
    hours: list[HourSums]
    intervals: int
    purged: int  # intervals whose flows are no longer kept

    @property
    def means(self) -> list[Historic]:
        """The mean flows, weighted by time."""
        means_mw: dict[tuple[str, str, Season], dict[int, float]] = defaultdict(dict)
        for sums in self.hours:
            for (flowgate, market), mw_seconds, seconds in zip(
                self.pairs, sums.mw_seconds, sums.seconds, strict=True
            ):
                if seconds:
                    means_mw[flowgate, market, sums.season][sums.hour] = mw_seconds / seconds
        return [Historic(*key, mean_mw) for key, mean_mw in sorted(means_mw.items())]


def flow_history(
    session: Session,
    start: datetime,
    end: datetime,
    pairs: Sequence[FlowgateAndMarket],
    zone: tzinfo,
    up_to: int | None = None,
) -> FlowHistory:
    rows = list(runs_between(session, start, end, up_to))
    sums: _Sums = {}
    purged = 0
    until = end
    for row in reversed(rows):  # a later run ends the one before it
        stored = read_interval(session, row)
        if stored is None:
            purged += 1
        else:
            flows = _flows(stored.interval, pairs)
            for local, seconds in _local_hours(max(row.start, start), min(row.end, until), zone):
                key = season_of(local), hour_of_week(local)
                sums[key] = sums.get(key, 0.0) + flows * seconds
        until = min(until, row.start)
    return FlowHistory(pairs, _listed(sums), len(rows) - purged, purged)


def merge_histories(parts: Iterable[FlowHistory]) -> FlowHistory:
    """Add up histories of the same pairs, for periods that do not overlap."""
    sums: _Sums = {}
    pairs: Sequence[FlowgateAndMarket] = ()
    intervals = purged = 0
    for part in parts:
        pairs = part.pairs
        intervals += part.intervals
        purged += part.purged
        for hour in part.hours:
            key = hour.season, hour.hour
            sums[key] = sums.get(key, 0.0) + np.array([hour.mw_seconds, hour.seconds])
    return FlowHistory(pairs, _listed(sums), intervals, purged)


def _local_hours(start: datetime, end: datetime, zone: tzinfo) -> Iterator[tuple[datetime, float]]:
    """Cut a period at each local hour. Gives each piece's local start and its seconds."""
    while start < end:
        local = start.astimezone(zone)
        until = min(end, start + timedelta(minutes=60 - local.minute, seconds=-local.second))
        yield local, (until - start).total_seconds()
        start = until


def _flows(interval: Interval, pairs: Sequence[FlowgateAndMarket]) -> Floats:
    """A row of net flows and a row of ones. Both have zero where the interval had no number."""
    flows = interval.impacts.market_flows
    net_mw = dict(zip(flows.markets, flows.net_mw, strict=True))
    found = np.zeros((2, len(pairs)))
    for position, (flowgate, market) in enumerate(pairs):
        column = interval.column.get(flowgate)
        has_numbers = column is not None and interval.results.flowgates[column].status == "ok"
        if has_numbers and market in net_mw:
            found[:, position] = net_mw[market][column], 1.0
    return found


def _listed(sums: _Sums) -> list[HourSums]:
    return [HourSums(*key, sums[key][0].tolist(), sums[key][1].tolist()) for key in sorted(sums)]
