"""Runs the look-ahead, and keeps the latest. It stores nothing, so a standby answers alike."""

import threading
import time
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from flowgates.arrays import Flags
from flowgates.flowgate import FlowgateDefinition
from flowgates.network import NetworkError
from flowgates.ratings import Ratings
from idc.tlr.order import Order
from seams.cycle.look_ahead import Forecast, forecast_period
from seams.daemon.features.look_ahead.basis import Basis, basis_key, read_basis
from seams.daemon.runtime.caches import Cache
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.look_ahead import PeriodView
from tags.timing import hour_of, next_hour

# A request does not wait for a look-ahead that takes longer than this, if there is an earlier one.
_QUICK_SECONDS = 1.0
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

    def names_of(self, flags: Flags) -> list[str]:
        return [self.flowgates[column].name for column in np.flatnonzero(flags).tolist()]


@dataclass(frozen=True, eq=False)
class Expected:
    """A period as it would be if every TLR that it calls for were issued."""

    period: Period
    orders: Mapping[str, Order]  # by flowgate, with those that are already in force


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
        self.seconds = 0.0  # that it took


def fresh_look_ahead(work: UnitOfWork) -> LookAhead:
    """Raises ConflictError if no interval has run."""
    latest, key = work.daemon.memory(_Latest), basis_key(work)
    with latest.lock:
        if latest.found is None or latest.found[0] != key:
            began = time.monotonic()
            basis = read_basis(work)
            look_ahead = run_look_ahead(work.daemon, basis, basis.periods)
            latest.found, latest.seconds = (key, look_ahead), time.monotonic() - began
        return latest.found[1]


def recent_look_ahead(work: UnitOfWork) -> LookAhead:
    return _not_worth_waiting_for(work) or fresh_look_ahead(work)


def _not_worth_waiting_for(work: UnitOfWork) -> LookAhead | None:
    """On a large grid, one that is up to two cycles old serves while the job makes the next."""
    latest = work.daemon.memory(_Latest)
    if latest.found is None or latest.seconds <= _QUICK_SECONDS:
        return None
    _, look_ahead = latest.found
    age = work.now - look_ahead.basis.inputs.at
    is_recent = 0 <= age.total_seconds() <= 2 * work.config.server.cycle_seconds
    return look_ahead if is_recent else None


class _NextHour(Cache):
    """Advice is asked for often, and needs only these few periods."""


def next_hour_ahead(work: UnitOfWork) -> LookAhead:
    """Return the part of the look-ahead that covers the next clock hour."""
    hour = next_hour(work.now)
    if whole := _not_worth_waiting_for(work):
        periods = [period for period in whole.periods if hour_of(period.start) == hour]
        return LookAhead(whole.basis, periods)

    def run() -> LookAhead:
        basis = read_basis(work)
        spans = [(start, end) for start, end in basis.periods if hour_of(start) == hour]
        return run_look_ahead(work.daemon, basis, spans)

    return work.daemon.memory(_NextHour).get("look-ahead", basis_key(work), run)
