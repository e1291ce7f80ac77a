"""Routes for what the cycle found, and the money that follows from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from idc.impacts import Kind
from seams.cycle.results import FlowgateResult, Results
from seams.daemon.api.routing import Period, Routes, RowId, Strict
from seams.daemon.errors import NotFoundError
from seams.daemon.service import Service
from seams.daemon.statements import Settlement, settle
from seams.settlement.m2m import Method
from seams.store import archive
from seams.store.archive import StoredInterval

routes = Routes()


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
    kind: Kind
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


class SettlementQuery(Period):
    method: Method | None = None


def _view(stored: StoredInterval) -> IntervalView:
    return IntervalView(stored.id, stored.inputs, stored.interval.results)


@routes("POST", "/intervals")
def run_interval(service: Service) -> IntervalView:
    """Run the cycle now, for the rest of the present interval."""
    return _view(service.run_interval())


@routes("GET", "/intervals")
def list_intervals(service: Service, query: Period) -> list[IntervalEntry]:
    """The intervals that ran in a period."""
    with service.database.transaction() as session:
        rows = archive.interval_rows(session, query.start, query.end)
    return [IntervalEntry(archive.row_id(row), row.start, row.end) for row in rows]


@routes("GET", "/intervals/latest")
def get_latest_interval(service: Service) -> IntervalView:
    """Flows, dispatch, prices and coordination in the latest interval."""
    return _view(service.interval())


@routes("GET", "/intervals/{interval}")
def get_interval(service: Service, interval: RowId) -> IntervalView:
    """The same for any stored interval."""
    return _view(service.interval(interval))


@routes("GET", "/flowgates")
def list_flowgates(service: Service, query: WhichInterval) -> list[FlowgateResult]:
    """Every flowgate, the most loaded first."""

    def loading(each: FlowgateResult) -> float:
        return (each.flow_mw or 0.0) / each.limit_mw if each.limit_mw else 0.0

    flowgates = service.interval(query.interval).interval.results.flowgates
    return sorted(flowgates, key=loading, reverse=True)


@routes("GET", "/flowgates/{flowgate}")
def get_flowgate(service: Service, flowgate: str, query: WhichInterval) -> FlowgateView:
    """Who loads a flowgate. The impacts add up to its metered flow."""
    stored = service.interval(query.interval)
    column, impacts = stored.interval.column(flowgate), stored.interval.impacts
    if column is None:
        raise NotFoundError(f"interval {stored.id} has no flowgate {flowgate!r}")
    result = stored.interval.results.flowgates[column]
    if result.status != "ok":
        return FlowgateView(stored.id, result, [], [])
    return FlowgateView(
        stored.id,
        result,
        [Impact(*row) for row in impacts.rows(column)],
        [MarketFlow(*row) for row in impacts.market_flows.rows(column)],
    )


@routes("GET", "/settlement")
def get_settlement(service: Service, query: SettlementQuery) -> Settlement:
    """Buy-through charges and M2M payments for a period, from the stored intervals."""
    return settle(service, query.start, query.end, query.method)
