"""Shows an interval's results, leaving out what the caller may not see."""

from dataclasses import replace
from datetime import datetime

from sqlmodel import col, select

from idc.impacts import Impacts
from seams.cycle.results import FlowgateResult, Results
from seams.daemon.features.grid.access import viewer_of
from seams.daemon.features.intervals.archive import StoredInterval, find_interval, ran_between
from seams.daemon.features.intervals.tables import IntervalRun
from seams.daemon.features.schedules.service import tags_between
from seams.daemon.runtime.errors import NotFoundError
from seams.daemon.runtime.visibility import Audience
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Page, PagedPeriod
from seams.schemas.intervals import (
    FlowgateQuery,
    FlowgateView,
    Impact,
    IntervalEntry,
    IntervalView,
    MarketFlow,
)
from tags.timing import HOUR

OTHER_TAGS = "other tags"


def list_runs_between(work: UnitOfWork, query: PagedPeriod) -> Page[IntervalEntry]:
    number = col(IntervalRun.id)
    found = select(number, IntervalRun.start, IntervalRun.end).where(
        ran_between(query.start, query.end), number > query.after_number
    )
    rows = work.session.exec(found.order_by(number).limit(query.limit + 1))
    entries = [IntervalEntry(interval_id or 0, start, end) for interval_id, start, end in rows]
    return query.page_by_key(entries, lambda entry: entry.id)


def view_interval(work: UnitOfWork, stored: StoredInterval) -> IntervalView:
    """Costs and dispatch would give offers away, so each market sees only its own."""
    caller = work.caller
    results = stored.results
    if not caller.is_administrator:
        hidden = _hidden_tags(
            work, _period_of_tags(results), {result.tag for result in results.tags}
        )
        results = replace(
            results,
            cost=None,
            flowgates=tuple(_view_result(work, result) for result in results.flowgates),
            markets=tuple(result for result in results.markets if caller.acts_for(result.market)),
            units=tuple(result for result in results.units if caller.acts_for(result.market)),
            tags=tuple(result for result in results.tags if result.tag not in hidden),
            coordination=tuple(
                pair
                for pair in results.coordination
                if caller.sees_every_tag or caller.market in (pair.monitor, pair.market)
            ),
            warnings=results.warnings if caller.sees_every_tag else (),
        )
    return IntervalView(stored.id, stored.input_ids, results)


def rank_flowgates(work: UnitOfWork, query: FlowgateQuery) -> Page[FlowgateResult]:
    flowgates = find_interval(work, query.interval).results.flowgates
    page = query.page_of(sorted(flowgates, key=lambda result: -(result.loading_percent or 0.0)))
    return replace(page, items=[_view_result(work, result) for result in page.items])


def view_flowgate(
    work: UnitOfWork, stored: StoredInterval, flowgate: str, alone: Impacts | None = None
) -> FlowgateView:
    """The impacts are the metered ones, unless others are given for this flowgate `alone`."""
    column = stored.interval.column.get(flowgate)
    if column is None:
        raise NotFoundError(f"interval {stored.id} has no flowgate {flowgate!r}")
    result = _view_result(work, stored.results.flowgates[column])
    if result.status != "ok":
        return FlowgateView(stored.id, result, impacts=[], market_flows=[])

    impacts, column = (alone, 0) if alone else (stored.interval.impacts, column)
    rows = visible_impacts(work, impacts, column, _period_of_tags(stored.results))
    market_flows = [MarketFlow(*row) for row in impacts.market_flows.rows(column)]
    return FlowgateView(stored.id, result, rows, market_flows)


def visible_impacts(
    work: UnitOfWork, impacts: Impacts, column: int, period: tuple[datetime, datetime]
) -> list[Impact]:
    """The tags that the caller may not see make one row. `period` is one that they all run in."""
    hidden = _hidden_tags(work, period, {transfer.tag for transfer in impacts.transfers})
    rows = []
    hidden_mw = 0.0
    for kind, source, mw in impacts.rows(column):
        if kind == "tag" and source in hidden:
            hidden_mw += mw
        else:
            rows.append(Impact(kind, source, mw))
    if not work.caller.sees_every_tag:
        rows.append(Impact("tag", OTHER_TAGS, hidden_mw))
    return rows


def _period_of_tags(results: Results) -> tuple[datetime, datetime]:
    return min(results.start, results.metered_at) - HOUR, results.end + HOUR


def _hidden_tags(work: UnitOfWork, period: tuple[datetime, datetime], names: set[str]) -> set[str]:
    if work.caller.sees_every_tag:
        return set()
    viewer = viewer_of(work)
    tags = tags_between(work, *period)
    return names - {tag.name for tag in tags if viewer.is_in(Audience.of_tag(tag))}


def _view_result(work: UnitOfWork, result: FlowgateResult) -> FlowgateResult:
    """The relief that a monitor's offers could give is shown only to it and to coordinators."""
    if work.caller.sees_every_tag or work.caller.acts_for(result.monitor):
        return result
    return replace(result, redispatch_mw=None)
