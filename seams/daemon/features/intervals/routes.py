"""Routes for what the cycle found."""

from seams.cycle.results import FlowgateResult
from seams.daemon.features.intervals import service
from seams.daemon.features.intervals.archive import find_interval
from seams.daemon.http.routing import EVERYONE, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Page, PagedPeriod, RowId, Text
from seams.schemas.intervals import (
    FlowgateQuery,
    FlowgateView,
    IntervalEntry,
    IntervalView,
    WhichInterval,
)

routes = Routes()


@routes("GET", "/intervals", *EVERYONE)
def list_intervals(work: UnitOfWork, query: PagedPeriod) -> Page[IntervalEntry]:
    """The intervals that ran in a period."""
    return service.list_runs_between(work, query)


@routes("GET", "/intervals/latest", *EVERYONE)
def get_latest_interval(work: UnitOfWork) -> IntervalView:
    """Flows, prices, and the caller's own dispatch and tags, in the latest interval."""
    return service.view_interval(work, find_interval(work))


@routes("GET", "/intervals/{interval}", *EVERYONE)
def get_interval(work: UnitOfWork, interval: RowId) -> IntervalView:
    """Flows, prices, and the caller's own dispatch and tags, in any stored interval."""
    return service.view_interval(work, find_interval(work, interval))


@routes("GET", "/flowgates", *EVERYONE)
def list_flowgates(work: UnitOfWork, query: FlowgateQuery) -> Page[FlowgateResult]:
    """Every flowgate, the most loaded first."""
    return service.rank_flowgates(work, query)


@routes("GET", "/flowgates/{flowgate}", *EVERYONE)
def get_flowgate(work: UnitOfWork, flowgate: Text, query: WhichInterval) -> FlowgateView:
    """Who loads a flowgate. The impacts add up to its metered flow; others' tags are one row."""
    return service.view_flowgate(work, find_interval(work, query.interval), flowgate)
