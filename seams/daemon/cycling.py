"""Runs the cycle on what is stored, and stores the interval."""

import time
from collections.abc import Sequence
from datetime import datetime, timedelta

from idc.tlr.order import Order
from seams.cycle.billing import billable
from seams.cycle.results import Results
from seams.cycle.run import run_cycle
from seams.cycle.snapshot import Snapshot
from seams.daemon.inputs import Inputs
from seams.daemon.service import Work
from seams.daemon.watching import watch
from seams.store import archive
from seams.store.archive import StoredInterval
from seams.store.database import NotLeaderError
from seams.store.tables import TlrOrder
from tags.tag import Tag
from tags.timing import HOUR, hour_of


def snapshot_of(
    inputs: Inputs, start: datetime, end: datetime, tags: Sequence[Tag], orders: Sequence[Order]
) -> Snapshot:
    return Snapshot(
        start=start,
        end=end,
        factors=inputs.factors,
        readings=inputs.telemetry,
        offers=inputs.live_offers,
        entitlements=inputs.entitlements,
        tags=tags,
        orders=orders,
        rules=inputs.config.dispatch_rules,
        stale_seconds=inputs.config.server.stale_seconds,
    )


def reach(inputs: Inputs, start: datetime) -> tuple[datetime, datetime]:
    """The period whose tags and orders an interval can depend on, ramps included."""
    metered_at = max((each.at for each in inputs.telemetry if each.kind == "unit"), default=start)
    return min(start, metered_at) - HOUR, start + 2 * HOUR


def run_interval(work: Work, *, on_schedule: bool = False) -> StoredInterval:
    """Run the cycle for the time from now to the next boundary. No two runs overlap.

    A run on schedule starts at its boundary, if it is no more than a few seconds late.
    """
    service = work.service
    if not service.database.leads:
        raise NotLeaderError("this daemon is the standby; the leader runs the cycle")
    work.hold(service.cycling)
    began, now, inputs, previous = time.perf_counter(), work.now, work.inputs, work.latest()
    length = timedelta(seconds=work.config.server.cycle_seconds)
    boundary = now - (now - hour_of(now)) % length
    start = boundary if on_schedule and now - boundary <= length / 10 else now
    if previous:
        start = max(start, min(previous.interval.results.start, now))

    tags, last_tag = service.tags(*reach(inputs, start))
    last_order = archive.last_id(work.session, TlrOrder)
    orders = list(work.orders(*reach(inputs, start)).values())
    interval = run_cycle(snapshot_of(inputs, start, boundary + length, tags, orders))

    ids = {kind: each.id for kind, each in inputs.references.items()}
    row, stored = archive.add_interval(
        work.write(), interval, ids | {"tags": last_tag, "tlrs": last_order}
    )
    service.memo.get("latest", (row.id, row.results), lambda: stored)
    work.detail = f"interval {stored.id}"
    _announce(work, previous.interval.results if previous else None, interval.results)
    before = billable(previous.interval) if previous else None
    since = min(before.start, start) if before else start
    watch(work, before, billable(interval), tags, list(work.orders(since, start + length).values()))
    _measure(work, interval.results, time.perf_counter() - began)
    return stored


def _announce(work: Work, before: Results | None, results: Results) -> None:
    if before and before.end < results.start:
        work.emit(
            "gap", f"No interval ran from {before.end.isoformat()} to {results.start.isoformat()}."
        )
    work.emit("interval", f"The interval from {results.start.isoformat()} has run.")
    was = {each.flowgate: each for each in before.flowgates} if before else {}
    for each in results.flowgates:
        last = was.get(each.flowgate)
        if each.overload_mw and not (last and last.overload_mw):
            text = f"{each.flowgate} is {each.overload_mw:.1f} MW over its limit after redispatch."
            work.emit("alarm", text, flowgate=each.flowgate)
        if each.status != "ok" and not (last and last.status == each.status):
            work.emit(
                "alarm",
                f"{each.flowgate} is {each.status}, and has no numbers.",
                flowgate=each.flowgate,
            )
    for market in (each for each in results.markets if each.failed):
        work.emit("alarm", f"The dispatch of {market.market} failed.")


def _measure(work: Work, results: Results, seconds: float) -> None:
    metrics, flowgates = work.service.metrics, results.flowgates
    metrics.cycles.observe(seconds)
    metrics.interval_end.set(results.end.timestamp())
    for state, count in {
        "priced": sum(bool(each.shadow_price) for each in flowgates),
        "overloaded": sum(bool(each.overload_mw) for each in flowgates),
        "under_tlr": sum(each.tlr_level is not None for each in flowgates),
        "without_numbers": sum(each.status != "ok" for each in flowgates),
        "doubtful_telemetry": sum(each.telemetry != "good" for each in flowgates),
    }.items():
        metrics.flowgates.labels(state).set(count)
