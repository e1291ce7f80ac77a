"""Runs the present interval, and stores it with all that follows from it."""

import logging
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from seams.cycle.interval import Interval
from seams.cycle.run import run_cycle
from seams.cycle.snapshot import Snapshot
from seams.daemon.features.case.measurement import keep_differences
from seams.daemon.features.case.service import factors_of, loss_factors_of
from seams.daemon.features.cycle.snapshots import prepare_interval
from seams.daemon.features.grid.inputs import MODEL
from seams.daemon.features.intervals.archive import (
    StoredInterval,
    add_interval,
    find_interval,
    latest_interval,
)
from seams.daemon.features.offers.service import offers_of
from seams.daemon.features.telemetry.readings import TELEMETRY, store_checkpoint
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.application import WAITING_TO_RETRY, NewInterval
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.dispatch.prices import Price, market_prices
from seams.markets.m2m.events import M2MEvent
from seams.schemas.common import Page
from seams.schemas.cycle import LmpQuery
from seams.store.database import NotLeaderError
from tags.timing import hour_of

_log = logging.getLogger("seams")

_RETRY_SECONDS = 10
_WARNINGS_LOGGED = 5


def run_present_interval(work: UnitOfWork, *, on_schedule: bool = False) -> StoredInterval:
    """Run the cycle for the time from now to the next boundary. No two runs are made at once.

    A run on schedule starts at its boundary, if it is not much later than that.
    """
    daemon = work.daemon
    if not daemon.database.leads:
        raise NotLeaderError("this daemon is the standby; the leader runs the cycle")
    work.lock(daemon.cycle_lock)
    now = work.now
    previous = latest_interval(work)
    if on_schedule and previous and now < previous.results.end:
        return previous  # an agreement with peers was stored while this waited for the lock
    length = timedelta(seconds=work.config.server.cycle_seconds)
    boundary = now - (now - hour_of(now)) % length
    start = boundary if on_schedule and now - boundary <= length / 10 else now
    if previous:
        start = max(start, min(previous.results.start, now))
    with daemon.metrics.cycles.time():
        snapshot, input_ids = prepare_interval(work, start, boundary + length)
        return store_interval(work, snapshot, run_cycle(snapshot), input_ids)


def store_interval(
    work: UnitOfWork,
    snapshot: Snapshot,
    interval: Interval,
    input_ids: Mapping[str, int],
    peer_decisions: Sequence[M2MEvent] = (),
) -> StoredInterval:
    session = work.write()
    previous = latest_interval(work)
    if TELEMETRY.name in input_ids:
        telemetry = work.past_inputs(input_ids, snapshot.start).get(TELEMETRY)
        store_checkpoint(session, input_ids[TELEMETRY.name], telemetry)
    keep_differences(work, snapshot.measured_flows)
    stored = add_interval(work, interval, input_ids, snapshot.entitlements)
    work.audit_detail = f"interval {stored.id}"
    new = NewInterval(
        id=stored.id,
        input_ids=input_ids,
        interval=interval,
        previous=previous.interval if previous else None,
        peer_decisions=peer_decisions,
    )
    for step in work.daemon.application.with_interval:
        step(work, new)
    return stored


def run_before_cycle(daemon: Daemon) -> None:
    for step in daemon.application.before_cycle:
        step(daemon)


def _run_after_cycle(daemon: Daemon, stored: StoredInterval) -> None:
    for step in daemon.application.after_cycle:
        step(daemon, stored.results.start, stored.results.end)


def run_on_request(work: UnitOfWork) -> StoredInterval:
    """The interval has a transaction of its own, as peers must see it committed."""
    daemon = work.daemon
    run_before_cycle(daemon)
    with daemon.work(work.caller, "POST /v1/intervals") as running:
        stored = run_present_interval(running)
    _run_after_cycle(daemon, stored)
    return find_interval(work) if work.config.peers else stored


class _LastFailure:
    at: datetime | None = None


def run_when_due(daemon: Daemon) -> object:
    """Run the cycle if no interval covers the present: at each boundary, and on taking the lead."""
    with daemon.work(DAEMON) as work:
        now = work.now
        latest = latest_interval(work)
        if (latest and now < latest.results.end) or not work.inputs.has(MODEL):
            return None
    failure = daemon.memory(_LastFailure)
    retry_seconds = min(_RETRY_SECONDS, daemon.config.server.cycle_seconds)
    if failure.at and (now - failure.at).total_seconds() < retry_seconds:
        return WAITING_TO_RETRY
    failure.at = now  # until the run has succeeded
    run_before_cycle(daemon)
    with daemon.work(DAEMON, "run the cycle") as work:
        stored = run_present_interval(work, on_schedule=True)
    failure.at = None
    _run_after_cycle(daemon, stored)
    logged = {
        "interval": stored.id,
        "start": stored.results.start.isoformat(),
        "warnings": stored.results.warnings[:_WARNINGS_LOGGED],
    }
    _log.info("an interval ran", extra={"fields": logged})
    return None


def keep_ready(daemon: Daemon) -> None:
    """A standby keeps its factors and offers in memory, so that it can take over at once."""
    with daemon.work(DAEMON) as work:
        if work.inputs.has(MODEL):
            factors_of(work.inputs)
            offers_of(work.inputs)


def locational_prices(work: UnitOfWork, query: LmpQuery) -> Page[Price]:
    stored = find_interval(work, query.interval)
    inputs = stored.inputs(work)
    loss_factor = loss_factors_of(inputs)
    prices = [
        price
        for market in stored.results.markets
        if not market.failed
        for price in market_prices(
            factors_of(inputs),
            market.market,
            market.energy_prices,
            market.shadow_prices,
            loss_factor,
            inputs.config.hubs,
            buses=query.buses,
        )
    ]
    return query.page_of(sorted(prices, key=lambda price: price.kind == "bus"))
