"""Prints the report of `seams demo`, using only what the daemon's API returned."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

from seams.cli.common import show_table
from seams.cycle.results import FlowgateResult, Results
from seams.daemon.runtime.access import DAEMON
from seams.formats.tables.writer import Cell, Format
from seams.simulation.demo import Day

_TAGS_LISTED = 6


def show_day(day: Day, zone: ZoneInfo) -> None:
    """Print the day's flowgates, its events, the details of each TLR, and the bills."""
    start = day.intervals[0].start.astimezone(zone)
    print(
        f"Lake Erie, {start:%d %B %Y}: a synthetic day of {len(day.intervals)} intervals. "
        f"Times are {start:%Z}."
    )
    _show_section(
        "Flowgates",
        ("flowgate", "monitor", "limit_mw", "peak_mw", "minutes_priced"),
        _flowgate_summaries(day.intervals),
    )

    print("\nWhat happened")
    events = [(trip.at, f"Unit {trip.unit} trips, with no warning.") for trip in day.trips]
    events += [*_tlr_events(day, zone), *_interval_events(day.intervals)]
    for time, description in sorted(events, key=lambda event: event[0]):
        print(f"{_clock(time, zone)}  {description}")

    for overload in day.causes:
        _show_impacts(overload.result, overload.impacts)
        _show_first_curtailments(day, overload.result.flowgate)
        _show_timeline(day.intervals, overload.result.flowgate, zone)

    _show_section(
        "Buy-through bills, $ (positive is paid by the trader)",
        ("flowgate", "tag", "amount"),
        (
            (charge.flowgate, charge.tag, charge.amount)
            for charge in day.settlement.buy_through
            if charge.amount
        ),
    )
    payments = [
        (payment.flowgate, _clock(payment.hour, zone), payment.payer, payment.payee, payment.amount)
        for payment in day.settlement.m2m
    ]
    _show_section("M2M payments, $", ("flowgate", "hour", "payer", "payee", "amount"), payments)


def _clock(time: datetime, zone: ZoneInfo) -> str:
    return f"{time.astimezone(zone):%H:%M}"


def _show_section(title: str, columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    print(f"\n{title}")
    show_table(columns, rows, Format.TABLE)


def _flowgate_summaries(intervals: Sequence[Results]) -> Iterator[Sequence[Cell]]:
    interval_minutes = (intervals[0].end - intervals[0].start).seconds // 60
    # Every interval lists the same flowgates in the same order.
    for series in zip(*(interval.flowgates for interval in intervals), strict=True):
        peak_mw = max(result.flow_mw or 0.0 for result in series)
        minutes_priced = sum(interval_minutes for result in series if result.shadow_price)
        first = series[0]
        yield first.flowgate, first.monitor, first.limit_mw, peak_mw, minutes_priced


def _tlr_events(day: Day, zone: ZoneInfo) -> Iterator[tuple[datetime, str]]:
    for order in day.orders:
        if order.issued_by == str(DAEMON):
            continue  # the hourly reissues would crowd the report
        heading = f"TLR {order.level} on {order.flowgate}"
        if order.level.next_hour:
            heading += f" from {_clock(order.effective_at, zone)}"
        if not order.level.curtails:
            yield order.issued_at, f"{heading}: the event is over."
            continue
        tag_relief_mw = sum(restriction.relief_mw for restriction in order.restrictions)
        tags_cut = sum(1 for restriction in order.restrictions if restriction.cut_mw)
        description = (
            f"{heading} for {order.relief_mw:.0f} MW: {tag_relief_mw:.0f} from {tags_cut} tags, "
            f"{order.redispatch_mw:.0f} from redispatch so that willing tags can flow."
        )
        yield order.issued_at, description


def _interval_events(intervals: Sequence[Results]) -> Iterator[tuple[datetime, str]]:
    """Yield each new overload, each start of M2M redispatch, and each reload of tags."""
    for previous, current in pairwise(intervals):
        for before, flowgate in zip(previous.flowgates, current.flowgates, strict=True):
            if flowgate.state == "over-limit" != before.state:
                description = (
                    f"{flowgate.flowgate} is over its limit: {flowgate.flow_mw:.0f} MW are "
                    f"measured, and {flowgate.dispatched_mw:.0f} MW dispatched."
                )
                yield current.start, description

        already_redispatching = {(m2m.flowgate, m2m.market) for m2m in previous.coordination}
        for m2m in current.coordination:
            if (m2m.flowgate, m2m.market) not in already_redispatching:
                description = (
                    f"M2M: {m2m.market} redispatches, and takes {m2m.relief_mw:.0f} MW "
                    f"off {m2m.monitor}'s {m2m.flowgate}."
                )
                yield current.start, description

        no_longer_curtailed = _curtailed_mw(previous).keys() - _curtailed_mw(current).keys()
        reloaded = no_longer_curtailed & {tag.tag for tag in current.tags}
        if reloaded:
            yield current.start, f"{len(reloaded)} tags reload to their full schedules."


def _curtailed_mw(interval: Results) -> dict[str, float]:
    """Return the MW cut from each tag that is curtailed in this interval."""
    cuts_mw = {tag.tag: tag.scheduled_mw - tag.flowing_mw for tag in interval.tags}
    return {name: cut_mw for name, cut_mw in cuts_mw.items() if cut_mw > 0}


def _show_impacts(flowgate: FlowgateResult, impacts: Sequence[Any]) -> None:
    """Print who loaded a flowgate: the largest tags, the other tags together, and the rest."""
    tags = [impact for impact in impacts if impact.kind == "tag"]
    tags.sort(key=lambda impact: -abs(impact.mw))
    largest_tags = tags[:_TAGS_LISTED]
    other_tags = tags[_TAGS_LISTED:]
    rows: list[Sequence[Cell]] = [(tag.kind, tag.source, tag.mw) for tag in largest_tags]
    rows.append(("tag", f"{len(other_tags)} others", sum(tag.mw for tag in other_tags)))
    rows += [(impact.kind, impact.source, impact.mw) for impact in impacts if impact.kind != "tag"]
    rows.append(("", "dispatched flow", flowgate.dispatched_mw))
    title = f"Who loaded {flowgate.flowgate} as its first TLR took effect"
    _show_section(title, ("kind", "source", "mw"), rows)


def _show_first_curtailments(day: Day, name: str) -> None:
    order = next(order for order in day.orders if order.flowgate == name)
    _show_section(
        f"Cuts of the first TLR on {name}",
        ("tag", "step", "tdf", "cut_mw", "relief_mw"),
        ((cut.tag, cut.step, cut.tdf, cut.cut_mw, cut.relief_mw) for cut in order.restrictions),
    )


def _show_timeline(intervals: Sequence[Results], name: str, zone: ZoneInfo) -> None:
    """Print each interval in which a flowgate's state changed, and each priced half hour."""
    rows = []
    previous_state = None
    for interval in intervals:
        flowgate = _flowgate_named(interval, name)
        is_priced = bool(flowgate.shadow_price)
        state = (flowgate.tlr_level, is_priced, flowgate.state == "over-limit")
        has_changed = previous_state is not None and state != previous_state
        previous_state = state
        if has_changed or (is_priced and interval.start.minute % 30 == 0):
            relief_mw = sum(m2m.relief_mw for m2m in interval.coordination if m2m.flowgate == name)
            row = (
                _clock(interval.start, zone),
                flowgate.tlr_level,
                flowgate.flow_mw,
                flowgate.economic_mw,
                flowgate.dispatched_mw,
                flowgate.shadow_price,
                float(relief_mw),
                float(sum(_curtailed_mw(interval).values())),
            )
            rows.append(row)
    columns = (
        "time",
        "tlr",
        "flow_mw",
        "economic_mw",
        "dispatched_mw",
        "shadow_price",
        "neighbours_mw",
        "curtailed_mw",
    )
    title = f"{name} through the event (economic is the flow with no redispatch)"
    _show_section(title, columns, rows)


def _flowgate_named(interval: Results, name: str) -> FlowgateResult:
    return next(flowgate for flowgate in interval.flowgates if flowgate.flowgate == name)
