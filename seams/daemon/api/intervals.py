"""Routes for what the cycle found."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

from sqlmodel import col

from idc.transfers import ImpactKind
from seams.cycle.results import FlowgateResult, Results
from seams.daemon import cycling, housekeeping
from seams.daemon.access import parties
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    COORDINATOR,
    EVERYONE,
    Page,
    PagedPeriod,
    Paging,
    Routes,
    RowId,
    Strict,
    Text,
)
from seams.daemon.errors import NotFoundError
from seams.daemon.peers.convener import convene
from seams.daemon.service import Work
from seams.store import archive
from seams.store.archive import StoredInterval
from seams.store.tables import IntervalRun
from tags.timing import HOUR

routes = Routes()

OTHER_TAGS = "other tags"


@dataclass(frozen=True)
class IntervalView:
    id: int
    inputs: Mapping[str, int]
    results: Results


@dataclass(frozen=True)
class IntervalEntry:
    id: int
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Impact:
    kind: ImpactKind
    source: str
    mw: float


@dataclass(frozen=True)
class MarketFlow:
    market: str
    net_mw: float
    forward_mw: float
    reverse_mw: float
    forward_5_mw: float
    reverse_5_mw: float


@dataclass(frozen=True)
class FlowgateView:
    interval: int
    result: FlowgateResult
    impacts: list[Impact]
    market_flows: list[MarketFlow]


class WhichInterval(Strict):
    interval: RowId | None = None


class FlowgateQuery(WhichInterval, Paging):
    pass


def _hidden_tags(work: Work, results: Results, names: set[str]) -> set[str]:
    if work.caller.sees_every_tag:
        return set()
    tags = work.service.tags(min(results.start, results.metered_at) - HOUR, results.end + HOUR)[0]
    own = {tag.name for tag in tags if work.sees(parties(tag.author, tag.bas))}
    return names - own


def _result(work: Work, result: FlowgateResult) -> FlowgateResult:
    """What a monitor's offers could give is for it and for coordinators."""
    private = work.caller.sees_every_tag or work.caller.acts_for(result.monitor)
    return result if private else replace(result, redispatch_mw=None)


def _view(work: Work, stored: StoredInterval) -> IntervalView:
    """Costs and dispatch would give offers away, so each market sees only its own."""
    caller, results = work.caller, stored.interval.results
    if not caller.is_administrator:
        hidden, overseer = (
            _hidden_tags(work, results, {each.tag for each in results.tags}),
            caller.sees_every_tag,
        )
        results = replace(
            results,
            cost=None,
            flowgates=tuple(_result(work, each) for each in results.flowgates),
            markets=tuple(each for each in results.markets if caller.acts_for(each.market)),
            units=tuple(each for each in results.units if caller.acts_for(each.market)),
            tags=tuple(each for each in results.tags if each.tag not in hidden),
            coordination=tuple(
                each
                for each in results.coordination
                if overseer or caller.market in (each.monitor, each.market)
            ),
            warnings=results.warnings if overseer else (),
        )
    return IntervalView(stored.id, stored.inputs, results)


@routes("POST", "/intervals", ADMINISTRATOR, COORDINATOR)
def run_interval(work: Work) -> IntervalView:
    """Run the cycle now, for the rest of the present interval."""
    housekeeping.meet_deadlines(work.service)
    with work.service.work(work.caller, "POST /v1/intervals") as running:
        stored = cycling.run_interval(running)
    convene(work.service, stored.interval.results.start, stored.interval.results.end)
    return _view(work, work.interval() if work.config.peers else stored)


@routes("GET", "/intervals", *EVERYONE)
def list_intervals(work: Work, query: PagedPeriod) -> Page[IntervalEntry]:
    """The intervals that ran in a period."""
    found = archive.intervals_between(query.start, query.end).where(
        col(IntervalRun.id) > query.after_number
    )
    rows = work.session.exec(found.limit(query.limit + 1)).all()
    return query.page(
        rows, lambda row: row.id, lambda row: IntervalEntry(row.id, row.start, row.end)
    )


@routes("GET", "/intervals/latest", *EVERYONE)
def get_latest_interval(work: Work) -> IntervalView:
    """Flows, prices, and the caller's own dispatch and tags, in the latest interval."""
    return _view(work, work.interval())


@routes("GET", "/intervals/{interval}", *EVERYONE)
def get_interval(work: Work, interval: RowId) -> IntervalView:
    """The same for any stored interval."""
    return _view(work, work.interval(interval))


@routes("GET", "/flowgates", *EVERYONE)
def list_flowgates(work: Work, query: FlowgateQuery) -> Page[FlowgateResult]:
    """Every flowgate, the most loaded first."""

    def loading(each: FlowgateResult) -> float:
        return (each.flow_mw or 0.0) / each.limit_mw if each.limit_mw else 0.0

    page = query.of(
        sorted(work.interval(query.interval).interval.results.flowgates, key=loading, reverse=True)
    )
    return replace(page, items=[_result(work, each) for each in page.items])


@routes("GET", "/flowgates/{flowgate}", *EVERYONE)
def get_flowgate(work: Work, flowgate: Text, query: WhichInterval) -> FlowgateView:
    """Who loads a flowgate. The impacts add up to its metered flow; others' tags are one row."""
    stored = work.interval(query.interval)
    column, impacts, results = (
        stored.interval.column.get(flowgate),
        stored.interval.impacts,
        stored.interval.results,
    )
    if column is None:
        raise NotFoundError(f"interval {stored.id} has no flowgate {flowgate!r}")
    result = _result(work, results.flowgates[column])
    if result.status != "ok":
        return FlowgateView(stored.id, result, [], [])
    hidden, rows, others_mw = (
        _hidden_tags(work, results, {each.tag for each in impacts.transfers}),
        [],
        0.0,
    )
    for kind, source, mw in impacts.rows(column):
        if kind == "tag" and source in hidden:
            others_mw += mw
        else:
            rows.append(Impact(kind, source, mw))
    rows += [] if work.caller.sees_every_tag else [Impact("tag", OTHER_TAGS, others_mw)]
    return FlowgateView(
        stored.id, result, rows, [MarketFlow(*row) for row in impacts.market_flows.rows(column)]
    )
