"""Writes an interval's results to the public tables, and rolls old rows up by the hour."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import case, literal
from sqlmodel import Session, SQLModel, col, delete, exists, func, insert, select, update

from seams.cycle.interval import Interval
from seams.cycle.results import Results
from seams.daemon.features.intervals.tables import (
    FlowgateHour,
    FlowgateResultRow,
    IntervalRun,
    MarketFlowHour,
    MarketFlowResultRow,
)
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.markets.m2m.entitlements import Entitlement
from seams.settlement.money import seconds_between
from seams.store.rows import insert_columns
from seams.store.tables import UtcDateTime
from tags.timing import hour_of


def add_public_rows(
    session: Session, interval_id: int, interval: Interval, entitlements: Sequence[Entitlement]
) -> None:
    _add_flowgate_rows(session, interval_id, interval.results)
    _add_market_flow_rows(session, interval_id, interval, entitlements)


def _interval_columns(interval_id: int, results: Results, rows: int) -> dict[str, Sequence[object]]:
    return {
        "interval_id": [interval_id] * rows,
        "start": [results.start] * rows,
        "seconds": [seconds_between(results.start, results.end)] * rows,
    }


def _add_flowgate_rows(session: Session, interval_id: int, results: Results) -> None:
    flowgates = sorted(results.flowgates, key=lambda result: result.flowgate)
    insert_columns(
        session,
        FlowgateResultRow,
        **_interval_columns(interval_id, results, len(flowgates)),
        flowgate=[result.flowgate for result in flowgates],
        flow_mw=[result.flow_mw for result in flowgates],
        dispatched_mw=[result.dispatched_mw for result in flowgates],
        limit_mw=[result.limit_mw for result in flowgates],
        shadow_price=[result.shadow_price for result in flowgates],
        tlr_level=[result.tlr_level and result.tlr_level.value for result in flowgates],
        telemetry=[result.telemetry.value for result in flowgates],
        flow_source=[result.flow_source for result in flowgates],
        unexplained_mw=[result.unexplained_mw for result in flowgates],
    )


def _add_market_flow_rows(
    session: Session, interval_id: int, interval: Interval, entitlements: Sequence[Entitlement]
) -> None:
    """A market has a row only where it has an entitlement and the flowgate has numbers."""
    flows = interval.impacts.market_flows
    net_mw = dict(zip(flows.markets, flows.net_mw, strict=True))
    with_numbers = {
        result.flowgate for result in interval.results.flowgates if result.status == "ok"
    }
    by_pair = {
        (entitlement.flowgate, entitlement.market): entitlement
        for entitlement in entitlements
        if entitlement.flowgate in with_numbers and entitlement.market in net_mw
    }
    pairs = sorted(by_pair)
    insert_columns(
        session,
        MarketFlowResultRow,
        **_interval_columns(interval_id, interval.results, len(pairs)),
        flowgate=[flowgate for flowgate, _ in pairs],
        market=[market for _, market in pairs],
        net_mw=[float(net_mw[market][interval.column[flowgate]]) for flowgate, market in pairs],
        entitlement_mw=[float(by_pair[pair].entitlement_mw) for pair in pairs],
        approved_mw=[float(by_pair[pair].approved_mw) for pair in pairs],
    )


def cut_short_earlier_runs(session: Session, start: datetime) -> None:
    """A new run replaces earlier ones from its start, so that no second is counted twice."""
    overlapped = select(IntervalRun.id, IntervalRun.start).where(col(IntervalRun.end) > start)
    for interval_id, run_start in session.exec(overlapped).all():
        seconds = max(seconds_between(run_start, start), 0)
        for table in (FlowgateResultRow, MarketFlowResultRow):
            too_long = (col(table.interval_id) == interval_id) & (col(table.seconds) > seconds)
            session.connection().execute(update(table).where(too_long).values(seconds=seconds))


def roll_up_old_rows(daemon: Daemon) -> int:
    """Replace the rows of each hour that is past retention with its means. Returns the hours."""
    with daemon.work(DAEMON) as work:
        before = hour_of(work.now - timedelta(days=work.config.server.retention_days))
        has_rows = exists().where(col(FlowgateResultRow.interval_id) == IntervalRun.id)
        old = select(IntervalRun.id, IntervalRun.start).where(col(IntervalRun.start) < before)
        intervals_of_hour = defaultdict(list)
        for interval_id, start in work.session.exec(old.where(has_rows)):
            intervals_of_hour[hour_of(start)].append(interval_id or 0)
    for hour, interval_ids in sorted(intervals_of_hour.items()):
        # Each hour has its own transaction, so that a backlog does not keep the write lock.
        with daemon.work(DAEMON, "roll up old results") as work:
            _roll_up_flowgates(work.write(), hour, interval_ids)
            _roll_up_market_flows(work.session, hour, interval_ids)
            work.audit_detail = f"the hour from {hour.isoformat()}"
    return len(intervals_of_hour)


def _roll_up_flowgates(session: Session, hour: datetime, interval_ids: Sequence[int]) -> None:
    row = FlowgateResultRow
    priced_seconds = case((col(row.shadow_price) > 0, row.seconds), else_=0)
    figures = {
        "flow_mw": _mean(row.flow_mw, row.seconds),
        "max_flow_mw": func.max(row.flow_mw),
        "limit_mw": _mean(row.limit_mw, row.seconds),
        "shadow_price": _mean(row.shadow_price, row.seconds),
        "priced_seconds": func.sum(priced_seconds),
    }
    _roll_up(session, row, FlowgateHour, hour, interval_ids, ["flowgate"], figures)


def _roll_up_market_flows(session: Session, hour: datetime, interval_ids: Sequence[int]) -> None:
    row = MarketFlowResultRow
    figures = {
        "net_mw": _mean(row.net_mw, row.seconds),
        "entitlement_mw": _mean(row.entitlement_mw, row.seconds),
        "approved_mw": _mean(row.approved_mw, row.seconds),
    }
    _roll_up(session, row, MarketFlowHour, hour, interval_ids, ["flowgate", "market"], figures)


def _mean(value: Any, seconds: Any) -> Any:
    """The mean by time, over the rows that have a value."""
    return func.sum(value * seconds) / func.sum(case((col(value).is_not(None), seconds)))


def _roll_up(
    session: Session,
    rows: type[FlowgateResultRow | MarketFlowResultRow],
    hours: type[SQLModel],
    hour: datetime,
    interval_ids: Sequence[int],
    series: Sequence[str],
    figures: Mapping[str, Any],
) -> None:
    keys = {name: getattr(rows, name) for name in series}
    when = {"start": literal(hour, UtcDateTime), "seconds": func.sum(rows.seconds)}
    columns = {**keys, **when, **figures}
    in_hour = col(rows.interval_id).in_(interval_ids)
    means = select(*columns.values()).where(in_hour, col(rows.seconds) > 0).group_by(*keys.values())
    connection = session.connection()
    connection.execute(insert(hours).from_select(list(columns), means))
    connection.execute(delete(rows).where(in_hour))
