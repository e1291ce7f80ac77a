"""How a flowgate's flow and price have run, with the flow split by its causes."""

import math
import threading
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Literal

import cachetools
from sqlmodel import col, select

from idc.curtailment_order import Step, step_of
from seams.cycle.interval import Interval
from seams.daemon.features.grid.flowgates import flowgates_of
from seams.daemon.features.intervals.archive import find_interval, ran_between
from seams.daemon.features.intervals.tables import IntervalRun
from seams.daemon.features.m2m.approvals import approved_entitlements_of
from seams.daemon.features.m2m.service import concerns_caller
from seams.daemon.features.schedules.service import tags_between
from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Period
from seams.schemas.overview import FlowCause, FlowgateHistory, HistoryPoint
from tags.tag import Tag
from tags.timing import HOUR

_LEAST_POINTS = 50
_MOST_POINTS = 300
_MOST_RESULTS_READ = 200_000  # intervals times flowgates
_OTHER_CAUSES = {
    "par": "PARs",
    "dc_line": "DC lines",
    "untagged": "Untagged",
    "unexplained": "Unexplained",
}


class _CachedPoints:
    """Reading an interval reads every flowgate's results, and a live page asks at every cycle."""

    def __init__(self) -> None:
        self.points: cachetools.LRUCache[Hashable, HistoryPoint] = cachetools.LRUCache(5000)
        self.lock = threading.Lock()


def flowgate_history(work: UnitOfWork, flowgate: str, period: Period) -> FlowgateHistory:
    kept = select(IntervalRun.id, IntervalRun.results, IntervalRun.flows).where(
        ran_between(period.start, period.end), col(IntervalRun.results).is_not(None)
    )
    runs = work.session.exec(kept.order_by(col(IntervalRun.id))).all()
    affordable = _MOST_RESULTS_READ // max(1, len(flowgates_of(work.inputs)))
    every = max(1, math.ceil(len(runs) / min(max(affordable, _LEAST_POINTS), _MOST_POINTS)))
    drawn = [run for run in runs if (run[0] or 0) % every == 0 or run is runs[-1]]

    @cache
    def tags() -> dict[str, Tag]:
        return {tag.name: tag for tag in tags_between(work, period.start - HOUR, period.end)}

    cached = work.daemon.memory(_CachedPoints)
    points = []
    for number, results_blob, flows_blob in drawn:
        key = flowgate, results_blob, flows_blob
        with cached.lock:
            point = cached.points.get(key)
        if point is None:
            interval = find_interval(work, number).interval
            if flowgate not in interval.column:
                continue
            point = _point(interval, flowgate, tags())
            with cached.lock:
                cached.points[key] = point
        points.append(_as_seen_by(work.caller, point))

    entitlements = [
        entitlement
        for entitlement in approved_entitlements_of(work.inputs)
        if entitlement.flowgate == flowgate and concerns_caller(work, flowgate, entitlement.market)
    ]
    return FlowgateHistory(points, every, entitlements)


def _point(interval: Interval, flowgate: str, tags: Mapping[str, Tag]) -> HistoryPoint:
    results = interval.results
    column = interval.column[flowgate]
    result = results.flowgates[column]
    return HistoryPoint(
        start=results.start,
        end=results.end,
        limit_mw=result.limit_mw,
        flow_mw=result.flow_mw,
        dispatched_mw=result.dispatched_mw,
        shadow_price=result.shadow_price,
        tlr_level=result.tlr_level,
        causes=_causes(interval, column, tags) if result.status == "ok" else [],
        coordination=[row for row in results.coordination if row.flowgate == flowgate],
        flow_source=result.flow_source,
    )


def _causes(interval: Interval, column: int, tags: Mapping[str, Tag]) -> list[FlowCause]:
    """Markets, then other causes, then tags by their step, ending with the first to be cut."""
    results = interval.results
    monitor_bas = results.market_bas[results.flowgates[column].monitor]
    by_step: dict[Step, list[float]] = defaultdict(list)
    others: dict[str, list[float]] = defaultdict(list)
    for kind, source, mw in interval.impacts.rows(column):
        if kind == "tag" and source in tags:
            tag = tags[source]
            buys_through = tag.buys_through(monitor_bas, results.metered_at)
            by_step[step_of(tag.priority_on(monitor_bas), buys_through)].append(mw)
        elif kind != "market":
            others[_OTHER_CAUSES.get(kind, "Tags since removed")].append(mw)
    markets = interval.impacts.market_flows.rows(column)
    return [
        *(FlowCause("market", name, forward, reverse) for name, _, forward, reverse, *_ in markets),
        *(_both_ways("other", name, flows_mw) for name, flows_mw in others.items()),
        *(_both_ways("tags", str(step), by_step[step]) for step in sorted(by_step, reverse=True)),
    ]


def _both_ways(kind: Literal["tags", "other"], name: str, flows_mw: Sequence[float]) -> FlowCause:
    forward_mw = sum(max(mw, 0.0) for mw in flows_mw)
    reverse_mw = sum(max(-mw, 0.0) for mw in flows_mw)
    return FlowCause(kind, name, forward_mw, reverse_mw)


def _as_seen_by(caller: Caller, point: HistoryPoint) -> HistoryPoint:
    """A step may contain one trader's tag alone, so only a coordinator sees tags by step."""
    if caller.sees_every_tag:
        return point
    steps = [cause for cause in point.causes if cause.kind == "tags"]
    net_mw = sum(cause.forward_mw - cause.reverse_mw for cause in steps)
    causes = [cause for cause in point.causes if cause.kind != "tags"]
    return replace(
        point,
        causes=[*causes, _both_ways("tags", "All tags", [net_mw])],
        coordination=[
            row for row in point.coordination if caller.market in (row.monitor, row.market)
        ],
    )
