"""Runs the cycle on what is stored, and stores the interval."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from idc.losses import find_losses
from idc.tlr.order import Order, flowing_mw, in_force
from idc.transfers import Transfer, transfer_of
from seams.cycle.interval import Interval
from seams.cycle.results import Results
from seams.cycle.run import run_cycle
from seams.cycle.snapshot import Snapshot
from seams.daemon import m2m_desk
from seams.daemon.baselines import entitlements_now, excused
from seams.daemon.inputs import Inputs
from seams.daemon.journals import CLEARINGS, REAL_TIME
from seams.daemon.service import Work
from seams.daemon.watching import watch
from seams.markets.m2m.approvals import with_approvals
from seams.markets.m2m.events import M2MEvent, declined
from seams.settlement.extraction import billable
from seams.settlement.proxy_prices import price_proxies
from seams.settlement.trading import Prices
from seams.store import archive, tag_book
from seams.store.archive import StoredInterval
from seams.store.database import NotLeaderError
from seams.store.tables import TlrOrder
from tags.tag import Tag
from tags.timing import HOUR, hour_of


def snapshot_of(
    inputs: Inputs, start: datetime, end: datetime, tags: Sequence[Tag], orders: Sequence[Order]
) -> Snapshot:
    config, hosted = inputs.config, inputs.config.dispatch.hosted
    manual = inputs.entitlements if config.m2m.accept == "manual" else ()
    asked_first = (
        (each.flowgate, each.market) for each in manual if hosted is None or each.market in hosted
    )
    return Snapshot(
        start=start,
        end=end,
        factors=inputs.factors,
        ratings=inputs.ratings,
        readings=inputs.telemetry,
        offers=inputs.live_offers,
        entitlements=with_approvals(entitlements_now(inputs), inputs.approvals, start),
        tags=tags,
        orders=orders,
        rules=config.dispatch_rules,
        stale_seconds=config.server.stale_seconds,
        forecast=inputs.forecast,
        declined=declined(inputs.lives, asked_first) | excused(inputs),
        agreement=inputs.agreement and inputs.agreement.for_interval(start),
        regulated=inputs.regulated,
    )


def reach(inputs: Inputs, start: datetime) -> tuple[datetime, datetime]:
    """The period whose tags and orders an interval can depend on, ramps included."""
    metered_at = max((each.at for each in inputs.telemetry if each.kind == "unit"), default=start)
    return min(start, metered_at) - HOUR, start + 2 * HOUR


def prepare(work: Work, start: datetime, end: datetime) -> tuple[Snapshot, dict[str, int]]:
    """An interval's inputs, and their ids."""
    inputs = replace(work.inputs, at=start)
    tags, last_tag = work.service.tags(*reach(inputs, start))
    ids = {kind: each.id for kind, each in inputs.references.items()}
    ids |= {"tags": last_tag, "tlrs": archive.last_id(work.session, TlrOrder)}
    orders = list(work.orders(*reach(inputs, start)).values())
    return snapshot_of(inputs, start, end, tags, orders), ids


def transfers_then(work: Work, stored: StoredInterval, at: datetime) -> list[Transfer]:
    """The tags that an interval knew of, as curtailed at a time within its reach."""
    inputs, results = work.inputs_of(stored), stored.interval.results
    period = reach(inputs, results.start)
    tags = tag_book.versions_between(work.session, *period, stored.inputs["tags"]).values()
    orders = list(in_force(work.orders(*period, stored.inputs["tlrs"]).values(), at).values())
    known = (tag for tag in tags if {tag.source, tag.sink} <= inputs.grid.zone_of_location.keys())
    return [transfer_of(tag, mw) for tag in known if (mw := flowing_mw(tag, orders, at))]


def run_interval(work: Work, *, on_schedule: bool = False) -> StoredInterval:
    """Run the cycle for the time from now to the next boundary. No two runs overlap.

    A run on schedule starts at its boundary, if it is not much later than that.
    """
    service = work.service
    if not service.database.leads:
        raise NotLeaderError("this daemon is the standby; the leader runs the cycle")
    work.hold(service.cycling)
    now, previous = work.now, work.latest()
    if on_schedule and previous and now < previous.interval.results.end:
        return previous  # a peer's agreement got here first
    length = timedelta(seconds=work.config.server.cycle_seconds)
    boundary = now - (now - hour_of(now)) % length
    start = boundary if on_schedule and now - boundary <= length / 10 else now
    if previous:
        start = max(start, min(previous.interval.results.start, now))
    with service.metrics.cycles.time():
        snapshot, ids = prepare(work, start, boundary + length)
        return store(work, run_cycle(snapshot), ids)


def store(
    work: Work, interval: Interval, ids: dict[str, int], told: Sequence[M2MEvent] = ()
) -> StoredInterval:
    """Keep an interval, and do all that follows from it."""
    session, results, previous = work.write(), interval.results, work.latest()
    row, stored = archive.add_interval(session, interval, ids)
    work.service.memo.get("latest", (row.id, row.results), lambda: stored)
    work.detail = f"interval {stored.id}"
    _announce(work, previous.interval.results if previous else None, results)
    m2m_desk.follow(work, results, told)
    before = billable(previous.interval) if previous else None
    since = min(before.start, results.start) if before else results.start
    tags = work.service.tags(results.start, results.end)[0]
    watch(work, before, billable(interval), tags, list(work.orders(since, results.end).values()))
    if work.inputs.scheduled_interfaces:
        for prices in proxy_prices(work, work.inputs_of(stored), results):
            REAL_TIME.add(work, prices)
    _measure(work, results)
    return stored


def proxy_prices(work: Work, inputs: Inputs, results: Results) -> Iterator[Prices]:
    loss_factor = np.zeros(len(inputs.network.buses.number))
    if inputs.config.dispatch.losses:
        loss_factor = find_losses(inputs.factors.power_flow, inputs.point).bus_factor
    cleared = CLEARINGS.between(work, results.start, results.end)
    terms = inputs.value("proxies", ()), inputs.scheduled_interfaces, cleared
    return price_proxies(inputs.factors, results, loss_factor, *terms)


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
            if each.mark == "IROL":
                text += " The limit is an IROL."
            work.emit("alarm", text, flowgate=each.flowgate)
        if each.status != "ok" and not (last and last.status == each.status):
            work.emit(
                "alarm",
                f"{each.flowgate} is {each.status}, and has no numbers.",
                flowgate=each.flowgate,
            )
    for market in (each for each in results.markets if each.failed):
        work.emit("alarm", f"The dispatch of {market.market} failed.")


def _measure(work: Work, results: Results) -> None:
    metrics, flowgates = work.service.metrics, results.flowgates
    metrics.interval_end.set(results.end.timestamp())
    for state, count in {
        "priced": sum(bool(each.shadow_price) for each in flowgates),
        "overloaded": sum(bool(each.overload_mw) for each in flowgates),
        "under_tlr": sum(each.tlr_level is not None for each in flowgates),
        "without_numbers": sum(each.status != "ok" for each in flowgates),
        "doubtful_telemetry": sum(each.telemetry != "good" for each in flowgates),
    }.items():
        metrics.flowgates.labels(state).set(count)
