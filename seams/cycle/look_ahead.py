"""Forecasts each flowgate's flow and price in a period to come, by the cycle's own dispatch."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from flowgates.arrays import Flags, Floats
from flowgates.operating_point import OperatingPoint
from idc.factors import with_columns
from idc.measured import MeasuredFlows
from idc.tlr.order import in_force
from idc.transfers import Transfer
from seams.cycle.hosted_markets import HostedMarkets, dispatch_in_merit_order
from seams.cycle.report import monitors_relief_mw
from seams.cycle.run import coordinate
from seams.cycle.snapshot import Snapshot
from seams.markets.dispatch.sced import DispatchError
from tags.timing import HOUR, hour_of, next_hour

QUARTER_HOUR = timedelta(minutes=15)
_BY_QUARTERS = 2 * HOUR
_HORIZON = 24 * HOUR
_NEAR_LIMIT = 0.98
_TOLERANCE_MW = 1e-3


def periods_ahead(now: datetime) -> list[tuple[datetime, datetime]]:
    """Return quarter hours for at least two hours, and then clock hours until a day from now."""
    edges = [now - (now - hour_of(now)) % QUARTER_HOUR]
    last_quarter = next_hour(now + _BY_QUARTERS - timedelta(seconds=1))
    while edges[-1] < now + _HORIZON:
        edges.append(edges[-1] + (QUARTER_HOUR if edges[-1] < last_quarter else HOUR))
    return list(pairwise(edges))


@dataclass(frozen=True, eq=False)
class PeriodAhead:
    """A period to come, with the grid moved to its forecast loads and to its schedules."""

    snapshot: Snapshot
    point: OperatingPoint
    scheduled: Sequence[Transfer]


@dataclass(frozen=True, eq=False)
class Forecast:
    """Each array but the last has an entry for each flowgate."""

    limit_mw: Floats  # infinite if it has none, or no numbers
    economic_mw: Floats  # with every market in merit order
    dispatched_mw: Floats  # after redispatch and M2M
    shadow_price: Floats
    redispatch_mw: Floats  # the most that its monitor could give, if it is near its limit
    output_mw: Floats  # of each unit, as dispatched

    @property
    def is_near_limit(self) -> Flags:
        return np.asarray(
            np.maximum(self.economic_mw, self.dispatched_mw) >= _NEAR_LIMIT * self.limit_mw
        )


def forecast_period(period: PeriodAhead, likely: Collection[str] = ()) -> Forecast:
    """Most flowgates never bind, so the dispatch sees only those that are `likely` to, or do."""
    snapshot, point = period.snapshot, period.point
    factors = snapshot.factors
    before_mw = factors.flow_mw(point) + snapshot.measured_flows.filtered_mw
    under_tlr = in_force(snapshot.orders, snapshot.start)
    is_watched = before_mw >= _NEAR_LIMIT * snapshot.limit_mw
    is_watched[
        [factors.column[name] for name in {*likely, *under_tlr} if name in factors.column]
    ] = True
    while True:
        columns = np.flatnonzero(is_watched)
        hosted = _dispatch(period, is_watched)
        output_mw = np.array([point.output_mw, point.output_mw])
        for market in hosted.markets:
            output_mw[:, market.units] = market.merit_order.output_mw, market.dispatch.output_mw
        economic_mw, dispatched_mw = before_mw + (output_mw - point.output_mw) @ factors.unit_gsf
        shadow_price, redispatch_mw = np.zeros((2, len(before_mw)))
        forecast = Forecast(
            snapshot.limit_mw, economic_mw, dispatched_mw, shadow_price, redispatch_mw, output_mw[1]
        )
        is_over = np.maximum(economic_mw, dispatched_mw) > snapshot.limit_mw + _TOLERANCE_MW
        if not (is_over & ~is_watched).any():
            shadow_price[columns] = hosted.interconnection.shadow_price()
            redispatch_mw[columns] = monitors_relief_mw(hosted)
            return forecast
        is_watched |= forecast.is_near_limit


def _dispatch(period: PeriodAhead, is_watched: Flags) -> HostedMarkets:
    snapshot, columns = period.snapshot, np.flatnonzero(is_watched)
    offset_mw = snapshot.measured_flows.filtered_mw[columns]
    smaller = replace(
        snapshot,
        factors=with_columns(snapshot.factors, columns),
        measured=MeasuredFlows(offset_mw, offset_mw, ["modelled"] * len(columns)),
    )
    hosted = dispatch_in_merit_order(smaller, period.point, period.scheduled, period.scheduled)
    interconnection = hosted.interconnection
    if not (hosted.economic_mw > smaller.limit_mw + _TOLERANCE_MW).any() and not snapshot.orders:
        return hosted
    interconnection.run_local_control()
    try:
        coordinate(interconnection)
    except DispatchError:  # as in the cycle, each market then keeps its own flowgates
        interconnection.requests.clear()
        interconnection.run_local_control()
    return hosted
