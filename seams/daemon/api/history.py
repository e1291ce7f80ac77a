"""Routes for how a flowgate's flow and price have run."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from typing import Literal

from sqlmodel import col, select

from idc.curtailment_order import Step, step_of
from idc.tlr.levels import Level
from seams.cycle.interval import Interval
from seams.daemon.api.routing import EVERYONE, Period, Routes, Text
from seams.daemon.baselines import entitlements_now
from seams.daemon.service import Work
from seams.markets.m2m.agreement import CoordinationResult
from seams.markets.m2m.approvals import with_approvals
from seams.markets.m2m.entitlements import Entitlement
from seams.settlement import billing
from seams.store import archive
from seams.store.tables import IntervalRun
from tags.tag import Tag
from tags.timing import HOUR

routes = Routes()

_LEAST_POINTS, _MOST_POINTS = 50, 300
_MOST_RESULTS_READ = 200_000  # intervals times flowgates
_POINTS_KEPT = 5000
_OTHER_CAUSES = {"par": "PARs", "dc_line": "DC lines", "untagged": "Untagged"}


@dataclass(frozen=True)
class FlowCause:
    kind: Literal["market", "tags", "other"]
    name: str  # a market, or a step of the curtailment order
    forward_mw: float
    reverse_mw: float  # a magnitude


@dataclass(frozen=True)
class Point:
    start: datetime
    end: datetime
    limit_mw: float | None
    flow_mw: float | None  # as metered; the causes add up to it
    dispatched_mw: float | None
    shadow_price: float | None
    tlr_level: Level | None
    causes: list[FlowCause]
    coordination: list[CoordinationResult]


@dataclass(frozen=True)
class FlowgateHistory:
    points: list[Point]
    every: int  # a long period gives one interval in this many, and the last
    entitlements: list[Entitlement]  # as they are now


@dataclass(frozen=True)
class PastPrice:
    flowgate: str
    start: datetime
    end: datetime
    shadow_price: float
    under_tlr: bool  # of 3a or higher for some of it, so buy-through was charged


def _causes(interval: Interval, column: int, tags: Mapping[str, Tag]) -> list[FlowCause]:
    results = interval.results
    bas = results.market_bas[results.flowgates[column].monitor]
    by_step: dict[Step, list[float]] = defaultdict(list)
    others: dict[str, list[float]] = defaultdict(list)
    for kind, source, mw in interval.impacts.rows(column):
        if kind == "tag" and (tag := tags.get(source)):
            step = step_of(tag.priority_on(bas), tag.buys_through(bas, results.metered_at))
            by_step[step].append(mw)
        elif kind != "market":
            others[_OTHER_CAUSES.get(kind, "Tags since removed")].append(mw)

    def split(flows_mw: list[float]) -> tuple[float, float]:
        return sum(max(mw, 0.0) for mw in flows_mw), sum(max(-mw, 0.0) for mw in flows_mw)

    markets = interval.impacts.market_flows.rows(column)
    return [
        *(FlowCause("market", name, forward, reverse) for name, _, forward, reverse, *_ in markets),
        *(FlowCause("other", name, *split(its)) for name, its in others.items()),
        *(FlowCause("tags", str(step), *split(by_step[step])) for step in sorted(by_step)[::-1]),
    ]


def _point(interval: Interval, name: str, tags: Callable[[], Mapping[str, Tag]]) -> Point | None:
    if (column := interval.column.get(name)) is None:
        return None
    results = interval.results
    result = results.flowgates[column]
    return Point(
        results.start,
        results.end,
        result.limit_mw,
        result.flow_mw,
        result.dispatched_mw,
        result.shadow_price,
        result.tlr_level,
        _causes(interval, column, tags()) if result.status == "ok" else [],
        [each for each in results.coordination if each.flowgate == name],
    )


def _seen(work: Work, point: Point) -> Point:
    """A step may hold one trader's tag alone, so only a coordinator gets tags by step."""
    if work.caller.sees_every_tag:
        return point
    net_mw = sum(each.forward_mw - each.reverse_mw for each in point.causes if each.kind == "tags")
    causes = [each for each in point.causes if each.kind != "tags"]
    return replace(
        point,
        causes=[*causes, FlowCause("tags", "All tags", max(net_mw, 0.0), max(-net_mw, 0.0))],
        coordination=[
            each for each in point.coordination if work.caller.market in (each.monitor, each.market)
        ],
    )


@routes("GET", "/flowgates/{flowgate}/history", *EVERYONE)
def get_history(work: Work, flowgate: Text, query: Period) -> FlowgateHistory:
    """A flowgate's flow through a period, by who caused it, forward and reverse."""
    found = select(IntervalRun.id, IntervalRun.results, IntervalRun.flows).where(
        archive.touching(query.start, query.end), col(IntervalRun.results).is_not(None)
    )
    rows = work.session.exec(found.order_by(col(IntervalRun.id))).all()
    affordable = _MOST_RESULTS_READ // max(1, len(work.inputs.flowgates))
    every = max(1, math.ceil(len(rows) / min(max(affordable, _LEAST_POINTS), _MOST_POINTS)))
    drawn = [row for row in rows if (row[0] or 0) % every == 0 or row is rows[-1]]

    @cache
    def tags() -> dict[str, Tag]:
        return {tag.name: tag for tag in work.service.tags(query.start - HOUR, query.end)[0]}

    # Reading an interval reads every flowgate's, and a live page asks again at each cycle.
    kept: dict[object, Point | None] = work.service.memo.get("history", None, dict)
    if len(kept) > _POINTS_KEPT:
        kept.clear()
    points = []
    for number, *blobs in drawn:
        if (point := kept.get(key := (flowgate, *blobs))) is None:
            point = kept[key] = _point(work.interval(number).interval, flowgate, tags)
        points += [_seen(work, point)] if point else []

    inputs, caller = work.inputs, work.caller
    monitor = next((each.monitor for each in inputs.flowgates if each.name == flowgate), None)
    entitlements = [
        each
        for each in with_approvals(entitlements_now(inputs), inputs.approvals, work.now)
        if each.flowgate == flowgate
        and (caller.sees_every_tag or caller.market in (each.market, monitor))
    ]
    return FlowgateHistory(points, every, entitlements)


@routes("GET", "/shadow-prices", *EVERYONE)
def list_shadow_prices(work: Work, query: Period) -> list[PastPrice]:
    """Each interval in which a flowgate had a price."""
    start, end = query.start, query.end
    orders, prices = list(work.orders(start, end).values()), []
    for interval in billing.within(archive.billables(work.session, start, end), start, end):
        charged = {priced.flowgate for _, _, priced, _ in billing.chargeable(interval, orders)}
        period = interval.start, interval.end
        prices += [
            PastPrice(each.flowgate, *period, each.shadow_price, each.flowgate in charged)
            for each in interval.priced
            if each.shadow_price
        ]
    return prices
