"""The congestion to come that calls for an alarm."""

from collections.abc import Collection, Iterator
from datetime import datetime

import numpy as np

from idc.tlr.levels import Level
from idc.tlr.order import in_force
from seams.cycle.results import OVERLOAD_MARGIN
from seams.daemon.features.alarms.conditions import MOST_OF_A_KIND, Condition, limited
from seams.daemon.features.look_ahead.advice import expected_order
from seams.daemon.features.look_ahead.service import LookAhead, Period
from seams.daemon.runtime.work import UnitOfWork
from tags.timing import HOUR, hour_of, next_hour

# Shares of a limit. The alarm clears at a lower figure than raises it, so that it does not flap.
_RAISED, _CLEARED = OVERLOAD_MARGIN, 0.0


def conditions_ahead(
    work: UnitOfWork, look_ahead: LookAhead, alarmed: Collection[str]
) -> list[Condition]:
    """A flowgate has one alarm, for the first period that calls for it. The soonest come last."""
    first: dict[str, Period] = {}
    for period in look_ahead.periods:
        for name in _congested(work, look_ahead, period, alarmed):
            first.setdefault(name, period)
    conditions = []
    for number, (name, period) in enumerate(first.items()):
        text = _describe(work, look_ahead, period, name) if number < MOST_OF_A_KIND else ""
        monitor = frozenset([period.flowgates[period.column[name]].monitor])
        is_irol = period.ratings[name].limit_type == "IROL"
        conditions.append(
            Condition("look-ahead", name, text, monitor, name, is_irol, is_private=True)
        )
    return list(reversed(limited(conditions, "flowgates are forecast to be congested")))


def _congested(
    work: UnitOfWork, look_ahead: LookAhead, period: Period, alarmed: Collection[str]
) -> Iterator[str]:
    """What will need a TLR counts at any time. What needs only redispatch counts if it is new."""
    if period.start <= work.now:
        return  # the cycle's own alarms cover the present
    forecast, latest = period.forecast, look_ahead.basis.latest.interval
    needs_tlr = set(period.beyond_the_monitor)
    is_soon = period.start < next_hour(work.now) + HOUR
    for column in np.flatnonzero(forecast.economic_mw > forecast.limit_mw).tolist():
        name, limit_mw = period.flowgates[column].name, forecast.limit_mw[column]
        margin_mw = limit_mw * (_CLEARED if name in alarmed else _RAISED)
        if forecast.economic_mw[column] <= limit_mw + margin_mw:
            continue
        now = latest.results.flowgates[latest.column[name]] if name in latest.column else None
        is_new = now is None or not now.shadow_price or limit_mw < (now.limit_mw or 0.0)
        if name in needs_tlr or (is_soon and is_new and not _has_tlr(look_ahead, period, name)):
            yield name


def _has_tlr(look_ahead: LookAhead, period: Period, name: str) -> bool:
    order = in_force(look_ahead.basis.orders, period.start).get(name)
    return order is not None and order.level.curtails


def _describe(work: UnitOfWork, look_ahead: LookAhead, period: Period, name: str) -> str:
    view = period.view(name)
    text = (
        f"{name} is forecast at {view.economic_mw:.1f} MW from {period.start.isoformat()}, against "
        f"a limit of {view.limit_mw:g} MW, and at {view.dispatched_mw:.1f} MW after redispatch."
    )
    if name not in period.beyond_the_monitor:
        return f"{text} Its monitor can hold it, at about ${view.shadow_price:,.2f}/MWh."
    order = expected_order(look_ahead.basis, period, name)
    hour = hour_of(period.start)
    if hour <= work.now:
        return f"{text} It will need a TLR {order.level} for {order.relief_mw:.1f} MW."
    level = Level.REALLOCATE_FIRM if order.level.cuts_firm else Level.REALLOCATE_NON_FIRM
    relief_mw = _peak_relief_mw(look_ahead, name, hour)
    closes = work.config.timing.list_closes(hour)
    when = f"by {closes.isoformat()}" if work.now <= closes else "now"
    return f"{text} Issue a TLR {level} for {relief_mw:.1f} MW {when}."


def _peak_relief_mw(look_ahead: LookAhead, name: str, hour: datetime) -> float:
    """A reallocation is for a whole hour, so it must cover the worst part of it."""
    return max(
        expected_order(look_ahead.basis, period, name).relief_mw
        for period in look_ahead.periods
        if hour_of(period.start) == hour and name in period.beyond_the_monitor
    )
