"""The daemon's status, each flowgate's loading, and past shadow prices."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from idc.tlr.order import Order, flowing_mw, in_force
from seams.cycle.interval import Interval
from seams.cycle.quality import worst
from seams.daemon.features.intervals.archive import (
    billables_between,
    find_interval,
    latest_interval,
)
from seams.daemon.features.look_ahead.service import next_hour_ahead
from seams.daemon.features.schedules.service import tags_between
from seams.daemon.features.tlr.orders import orders_between
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.look_ahead import PeriodView
from seams.schemas.overview import DataStatus, Loading, PastPrice
from seams.settlement import billing
from tags.timing import HOUR, next_hour

_CYCLE_TAKES = timedelta(minutes=1)


def data_status(work: UnitOfWork) -> DataStatus:
    status = DataStatus(
        role=work.caller.role,
        organisation=work.caller.organisation,
        now=work.now,
        timezone=work.config.timezone.key,
        leads=work.daemon.database.leads,
        demo=work.daemon.is_demo,
    )
    latest = latest_interval(work)
    if latest is None:
        return status
    results = latest.results
    return replace(
        status,
        interval=latest.id,
        interval_end=results.end,
        metered_at=results.metered_at,
        overdue=work.now > results.end + _CYCLE_TAKES,
        telemetry=worst(list({result.telemetry for result in results.flowgates})),
    )


def loadings(work: UnitOfWork) -> list[Loading]:
    interval = find_interval(work).interval
    hour = next_hour(work.now)
    orders = orders_between(work, work.now, hour + HOUR)
    levels = {flowgate: order.level for flowgate, order in in_force(orders, work.now).items()}
    # The next hour's flow would tell anyone else about other parties' tags.
    next_hour_mw = _flows_at(work, interval, hour, orders) if work.caller.sees_every_tag else {}
    by_name = _worst_next_hour(work) if work.caller.sees_every_tag else {}
    flowgates = interval.results.flowgates
    forecasts = [by_name.get(result.flowgate) for result in flowgates]
    return [
        Loading(
            flowgate=result.flowgate,
            monitor=result.monitor,
            status=result.status,
            mark=result.mark,
            limit_mw=result.limit_mw,
            flow_mw=result.flow_mw,
            dispatched_mw=result.dispatched_mw,
            next_hour_mw=next_hour_mw.get(result.flowgate),
            shadow_price=result.shadow_price,
            tlr_level=levels.get(result.flowgate),
            flow_source=result.flow_source,
            both_ways=result.both_ways,
            forecast_mw=worst.economic_mw if worst else None,
            forecast_limit_mw=worst.limit_mw if worst else None,
            loading_percent=result.loading_percent,
            state=result.state,
        )
        for result, worst in zip(flowgates, forecasts, strict=True)
    ]


def _flows_at(
    work: UnitOfWork, interval: Interval, hour: datetime, orders: Sequence[Order]
) -> dict[str, float]:
    """Each flowgate's merit-order flow, with the tags as they will be at the top of an hour."""
    orders_then = list(in_force(orders, hour).values())
    exports_mw: dict[str, float] = defaultdict(float)
    for tag in tags_between(work, interval.results.start, hour + HOUR):
        moved_mw = flowing_mw(tag, orders_then, hour) - interval.flowing_mw.get(tag.name, 0.0)
        exports_mw[tag.source] += moved_mw
        exports_mw[tag.sink] -= moved_mw
    changes_mw = np.zeros(len(interval.results.flowgates))
    for location, export_mw in exports_mw.items():
        changes_mw += export_mw * interval.impacts.location_gsf.get(location, 0.0)
    return {
        result.flowgate: result.economic_mw + change_mw
        for result, change_mw in zip(interval.results.flowgates, changes_mw.tolist(), strict=True)
        if result.economic_mw is not None
    }


def _worst_next_hour(work: UnitOfWork) -> dict[str, PeriodView]:
    """Each flowgate in the part of next hour when it has the least room, before redispatch."""

    def spare_mw(view: PeriodView) -> float:
        return (view.limit_mw or 0.0) - (view.economic_mw or 0.0)

    worst: dict[str, PeriodView] = {}
    look_ahead = next_hour_ahead(work)
    for period in look_ahead.periods if look_ahead else ():
        for name in period.names_of(period.has_numbers):
            view = period.view(name)
            worst[name] = min(worst.get(name, view), view, key=spare_mw)
    return worst


def past_prices(work: UnitOfWork, start: datetime, end: datetime) -> list[PastPrice]:
    orders = orders_between(work, start, end)
    prices = []
    for interval in billing.intervals_within(
        billables_between(work.session, start, end), start, end
    ):
        charged = {
            priced.flowgate for _, _, priced, _ in billing.chargeable_periods(interval, orders)
        }
        prices += [
            PastPrice(
                flowgate=priced.flowgate,
                start=interval.start,
                end=interval.end,
                shadow_price=priced.shadow_price,
                under_tlr=priced.flowgate in charged,
            )
            for priced in interval.priced
            if priced.shadow_price
        ]
    return prices
