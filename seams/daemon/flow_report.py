"""The market flow report: each market's firm and non-firm flow, this hour and next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

import numpy as np

from flowgates.arrays import sum_by
from flowgates.grid import NO_MW
from flowgates.operating_point import OperatingPoint
from idc.firm_flow import by_priority
from idc.impacts import MarketFlows, market_flows
from idc.transfers import Transfer, net_exports
from seams.daemon.baselines import firm_limits, forecast_point
from seams.daemon.cycling import transfers_then
from seams.daemon.inputs import Inputs
from seams.daemon.service import Work
from seams.formats.market.baselines import ReportedFlow
from seams.store.archive import StoredInterval
from tags.timing import HOUR, next_hour

_LINES: tuple[tuple[Literal["forward", "reverse"], int], ...] = (
    ("forward", 0),
    ("reverse", 0),
    ("forward", 5),
    ("reverse", 5),
)


@dataclass(frozen=True)
class FlowLine:
    flowgate: str
    market: str
    hour: Literal["this", "next"]
    direction: Literal["forward", "reverse"]
    threshold_percent: int
    flow_mw: float
    mw_2nh: float
    mw_6nn: float
    mw_7fn: float
    reported_mw: float | None  # by the market itself
    differs: bool


def moved_point(
    inputs: Inputs, since: datetime, was: Sequence[Transfer], will_be: Sequence[Transfer]
) -> OperatingPoint:
    """At the time of `inputs`: each market's units follow its load and schedules, by output."""
    grid, metered = inputs.grid, inputs.point
    load_mw = (
        forecast_point(inputs, inputs.at).zone_load_mw - forecast_point(inputs, since).zone_load_mw
    )
    change_mw = sum_by(grid.region_of_zone, load_mw, len(grid.regions))
    undone = (replace(each, mw=-each.mw) for each in was)
    for location, mw in net_exports([*will_be, *undone]).items():
        if location in grid.zone_of_location:
            change_mw[grid.region_of_location(location)] += mw
    region, running_mw = grid.region_of_unit, np.maximum(metered.output_mw, 0.0)
    idle = sum_by(region, running_mw, len(change_mw)) <= NO_MW
    weight = np.where(idle[region], grid.capacity_mw, running_mw)
    share = weight / np.maximum(sum_by(region, weight, len(change_mw)), NO_MW)[region]
    return replace(
        metered,
        output_mw=metered.output_mw + share * change_mw[region],
        load_scale=metered.load_scale + load_mw / np.maximum(grid.zone_load_mw, NO_MW),
    ).balanced()


def report_lines(
    work: Work, stored: StoredInterval, names: Sequence[str], tolerance_mw: float
) -> Iterator[FlowLine]:
    """The next hour is taken at its middle, on its own topology."""
    inputs, interval = work.inputs_of(stored), stored.interval
    then = next_hour(inputs.at) + HOUR / 2
    later, will_be = inputs.later(then), transfers_then(work, stored, then)
    was = transfers_then(work, stored, interval.results.metered_at)
    point = moved_point(later, inputs.at, was, will_be)
    reports: Sequence[ReportedFlow] = work.inputs.value("reported_flows", ())
    for hour, its, flows in (
        ("this", inputs, interval.impacts.market_flows),
        ("next", later, market_flows(later.factors, point, will_be)),
    ):
        theirs = {(e.flowgate, e.market): e.flows_mw for e in reports if e.start <= its.at < e.end}
        for line in _lines(its, flows, names, "this" if hour == "this" else "next"):
            if reported := theirs.get((line.flowgate, line.market)):
                mw = reported[_LINES.index((line.direction, line.threshold_percent))]
                line = replace(line, reported_mw=mw, differs=abs(mw - line.flow_mw) > tolerance_mw)
            yield line


def _lines(
    inputs: Inputs, flows: MarketFlows, names: Sequence[str], hour: Literal["this", "next"]
) -> Iterator[FlowLine]:
    factors = inputs.factors
    limits = {(each.flowgate, each.market): each for each in firm_limits(inputs, names)}
    agreed_mw = {(each.flowgate, each.market): each.firm_limit_mw for each in inputs.entitlements}
    for name in (name for name in names if name in factors.column):
        column = factors.column[name]
        for market, _, *flows_mw in flows.rows(column) if factors.usable[column] else ():
            its, agreed = limits.get((name, market)), agreed_mw.get((name, market))
            firm_mw = (
                (its.forward_mw, its.reverse_mw, its.forward_5_mw, its.reverse_5_mw)
                if its
                else (None,) * 4
            )
            for (direction, percent), mw, limit_mw in zip(_LINES, flows_mw, firm_mw, strict=True):
                forward = direction == "forward"
                hourly, network, firm = by_priority(
                    mw,
                    agreed if forward and agreed is not None else limit_mw,
                    its.allocation_mw if its and forward else None,
                ).values()
                figures = mw, hourly, network, firm, None, False
                yield FlowLine(name, market, hour, direction, percent, *figures)
