"""Runs the look-ahead, and keeps the latest. It stores nothing."""

import threading
import time
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from flowgates.arrays import Flags
from flowgates.flowgate import FlowgateDefinition
from flowgates.network import NetworkError
from flowgates.ratings import Ratings
from idc.tlr.order import Order
from idc.tlr.recommendation import NO_RELIEF_MW
from seams.cycle.look_ahead import Forecast, forecast_period
from seams.daemon.features.grid.topology import network_of
from seams.daemon.features.intervals.archive import find_interval
from seams.daemon.features.look_ahead.basis import Basis, basis_key, read_basis
from seams.daemon.runtime.caches import Cache
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.look_ahead import PeriodView
from tags.timing import hour_of, next_hour

_MOST_BUSES_TO_WAIT = 1000
_OLDEST = timedelta(minutes=30)
_CYCLE_POLL_SECONDS = 0.05

Span = tuple[datetime, datetime]


@dataclass(frozen=True, eq=False)
class Period:
    """One period's forecast. It keeps no shift factors, as each outage would need its own."""

    start: datetime
    end: datetime
    flowgates: Sequence[FlowgateDefinition]
    column: Mapping[str, int]
    has_numbers: Flags
    ratings: Ratings
    forecast: Forecast

    def view(self, name: str) -> PeriodView:
        column, rating, forecast = self.column[name], self.ratings[name], self.forecast
        figures = forecast.economic_mw, forecast.dispatched_mw, forecast.shadow_price
        shown = [float(row[column]) if self.has_numbers[column] else None for row in figures]
        return PeriodView(self.start, self.end, rating.limit_mw, rating.kind, *shown)

    @property
    def near_limit(self) -> list[str]:
        return self.names_of(self.forecast.is_near_limit)

    @cached_property
    def beyond_the_monitor(self) -> list[str]:
        """The flowgates that their monitors' own redispatch could not hold."""
        forecast = self.forecast
        short_mw = forecast.economic_mw - forecast.redispatch_mw - forecast.limit_mw
        return self.names_of(short_mw > NO_RELIEF_MW)

    def names_of(self, flags: Flags) -> list[str]:
        return [self.flowgates[column].name for column in np.flatnonzero(flags).tolist()]


@dataclass(frozen=True, eq=False)
class Expected:
    """A period as it would be if every TLR that it calls for were issued."""

    period: Period
    orders: Mapping[str, Order]  # by flowgate, with those that are already in force

    @cached_property
    def congested(self) -> frozenset[str]:
        """The flowgates that have a price or a TLR."""
        return frozenset(
            [*self.period.names_of(self.period.forecast.shadow_price > 0), *self.orders]
        )


@dataclass(frozen=True, eq=False)
class LookAhead:
    basis: Basis
    periods: list[Period] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # These are filled in as they are asked for.
    expected: dict[Period, Expected] = field(default_factory=dict)


def forecast_one(basis: Basis, start: datetime, end: datetime, likely: Sequence[str]) -> Period:
    """Raises NetworkError."""
    ahead = basis.period(start, end)
    factors, forecast = ahead.snapshot.factors, forecast_period(ahead, likely)
    ratings = ahead.snapshot.ratings
    return Period(start, end, factors.flowgates, factors.column, factors.usable, ratings, forecast)


def run_look_ahead(daemon: Daemon, basis: Basis, spans: Sequence[Span]) -> LookAhead:
    look_ahead = LookAhead(basis)
    likely = [result.flowgate for result in basis.latest.results.flowgates if result.shadow_price]
    for start, end in spans:
        give_way_to_the_cycle(daemon)
        try:
            period = forecast_one(basis, start, end, likely)
        except NetworkError as error:  # planned outages are checked only when they begin
            look_ahead.warnings.append(f"there is no forecast for {start.isoformat()}: {error}")
            continue
        look_ahead.periods.append(period)
        likely = period.near_limit
    return look_ahead


def give_way_to_the_cycle(daemon: Daemon) -> None:
    while daemon.cycle_lock.locked():
        time.sleep(_CYCLE_POLL_SECONDS)


class _Latest:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.found: tuple[Hashable, LookAhead] | None = None
        self.quoted: LookAhead | None = None  # the last one to have every expected TLR


def is_large(work: UnitOfWork) -> bool:
    """On a large grid no request waits for a forecast. Each takes the last that the job made."""
    return len(network_of(work.inputs).bus_position) > _MOST_BUSES_TO_WAIT


def fresh_look_ahead(work: UnitOfWork) -> LookAhead:
    """Raises ConflictError if no interval has run."""
    latest, key = work.daemon.memory(_Latest), basis_key(work)
    with latest.lock:
        if latest.found is None or latest.found[0] != key:
            basis = read_basis(work)
            latest.found = key, run_look_ahead(work.daemon, basis, basis.periods)
        return latest.found[1]


def recent_look_ahead(work: UnitOfWork) -> LookAhead:
    """Raises ConflictError if there is none yet."""
    find_interval(work)
    look_ahead = _last_made(work) if is_large(work) else fresh_look_ahead(work)
    if look_ahead is None:
        raise ConflictError("the look-ahead is still being made; ask the leader again in a minute")
    return look_ahead


def look_ahead_for_quotes(work: UnitOfWork) -> LookAhead | None:
    if is_large(work):
        return _if_recent(work, work.daemon.memory(_Latest).quoted)
    return fresh_look_ahead(work)


def keep_for_quotes(daemon: Daemon, look_ahead: LookAhead) -> None:
    daemon.memory(_Latest).quoted = look_ahead


def _last_made(work: UnitOfWork) -> LookAhead | None:
    found = work.daemon.memory(_Latest).found
    return _if_recent(work, found[1]) if found else None


def _if_recent(work: UnitOfWork, look_ahead: LookAhead | None) -> LookAhead | None:
    return look_ahead if look_ahead and work.now - look_ahead.basis.inputs.at <= _OLDEST else None


class _NextHour(Cache):
    """Advice is asked for often, and needs only these few periods."""


def next_hour_ahead(work: UnitOfWork) -> LookAhead | None:
    """Return the part of the look-ahead that covers the next clock hour, if it is ready."""
    hour = next_hour(work.now)
    if is_large(work):
        whole = _last_made(work)
        if whole is None:
            return None
        periods = [period for period in whole.periods if hour_of(period.start) == hour]
        return LookAhead(whole.basis, periods)

    def run() -> LookAhead:
        basis = read_basis(work)
        spans = [(start, end) for start, end in basis.periods if hour_of(start) == hour]
        return run_look_ahead(work.daemon, basis, spans)

    return work.daemon.memory(_NextHour).get("look-ahead", basis_key(work), run)
