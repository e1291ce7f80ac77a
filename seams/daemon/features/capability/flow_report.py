"""The market flow report: each market's firm and non-firm flow, this hour and next."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Literal

from idc.firm_flow import split_by_priority
from idc.impacts import MarketFlows, market_flows
from seams.daemon.features.case.projection import projected_state
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.entitlements.firm_flow import firm_limits
from seams.daemon.features.entitlements.inputs import listed_entitlements_of
from seams.daemon.features.entitlements.service import page_of_flowgates
from seams.daemon.features.grid.service import table_upload
from seams.daemon.features.intervals.archive import find_interval
from seams.daemon.features.tlr.orders import curtailed_transfers, metered_transfers
from seams.daemon.runtime.inputs import InputSet, JsonInput
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.market.baselines import ReportedFlow, read_reported_flows
from seams.schemas.capability import FlowLine, ReportQuery
from seams.schemas.common import Page
from seams.schemas.entitlements import FirmLimit
from tags.timing import HOUR, next_hour

REPORTED_FLOWS = JsonInput[Sequence[ReportedFlow]]("reported_flows", (), list[ReportedFlow])
REPORTED_FLOW_UPLOAD = table_upload(REPORTED_FLOWS, read_reported_flows)

# A market's four lines on a flowgate: the direction, and the threshold in percent.
_LINES: tuple[tuple[Literal["forward", "reverse"], int], ...] = (
    ("forward", 0),
    ("reverse", 0),
    ("forward", 5),
    ("reverse", 5),
)


def market_flow_report(work: UnitOfWork, query: ReportQuery) -> Page[FlowLine]:
    """The next hour is taken at its middle, on its own topology."""
    stored = find_interval(work, query.interval)
    this_hour = stored.inputs(work)
    flowgates = page_of_flowgates(this_hour, query)
    coming_hour = this_hour.for_study(next_hour(this_hour.at) + HOUR / 2)
    scheduled = curtailed_transfers(work, stored, coming_hour.at)
    state = projected_state(coming_hour, this_hour.at, metered_transfers(work, stored), scheduled)
    coming_flows = market_flows(factors_of(coming_hour), state, scheduled)

    reports = work.inputs.get(REPORTED_FLOWS)
    now = _lines(this_hour, stored.interval.impacts.market_flows, flowgates.items, "this")
    ahead = _lines(coming_hour, coming_flows, flowgates.items, "next")
    lines = [
        *_beside_reports(now, reports, this_hour.at, query.tolerance_mw),
        *_beside_reports(ahead, reports, coming_hour.at, query.tolerance_mw),
    ]
    return Page(lines, flowgates.next)


def _lines(
    inputs: InputSet, flows: MarketFlows, flowgates: Sequence[str], hour: Literal["this", "next"]
) -> Iterator[FlowLine]:
    factors = factors_of(inputs)
    limits = {(limit.flowgate, limit.market): limit for limit in firm_limits(inputs, flowgates)}
    agreed_limits_mw = {
        (item.flowgate, item.market): item.firm_limit_mw for item in listed_entitlements_of(inputs)
    }
    for name in flowgates:
        column = factors.column.get(name)
        if column is None or not factors.usable[column]:
            continue
        for market, _, *flows_mw in flows.rows(column):
            limit = limits.get((name, market))
            firm_limits_mw = _firm_limits_mw(limit, agreed_limits_mw.get((name, market)))
            for (direction, percent), flow_mw, firm_limit_mw in zip(
                _LINES, flows_mw, firm_limits_mw, strict=True
            ):
                allocation_mw = limit.allocation_mw if limit and direction == "forward" else None
                split_mw = split_by_priority(flow_mw, firm_limit_mw, allocation_mw)
                mw_2nh, mw_6nn, mw_7fn = split_mw.values()
                yield FlowLine(
                    flowgate=name,
                    market=market,
                    hour=hour,
                    direction=direction,
                    threshold_percent=percent,
                    flow_mw=flow_mw,
                    mw_2nh=mw_2nh,
                    mw_6nn=mw_6nn,
                    mw_7fn=mw_7fn,
                    reported_mw=None,
                    differs=False,
                )


def _firm_limits_mw(limit: FirmLimit | None, agreed_mw: float | None) -> list[float | None]:
    """The firm limit of each of the four lines. An agreed limit replaces both forward ones."""
    if limit is None:
        return [agreed_mw, None, agreed_mw, None]
    if agreed_mw is None:
        return [limit.forward_mw, limit.reverse_mw, limit.forward_5_mw, limit.reverse_5_mw]
    return [agreed_mw, limit.reverse_mw, agreed_mw, limit.reverse_5_mw]


def _beside_reports(
    lines: Iterable[FlowLine], reports: Sequence[ReportedFlow], at: datetime, tolerance_mw: float
) -> Iterator[FlowLine]:
    """Add each market's own figure, where it has reported one."""
    reported = {
        (report.flowgate, report.market): report.flows_mw
        for report in reports
        if report.start <= at < report.end
    }
    for line in lines:
        flows_mw = reported.get((line.flowgate, line.market))
        if flows_mw:
            mw = flows_mw[_LINES.index((line.direction, line.threshold_percent))]
            yield replace(line, reported_mw=mw, differs=abs(mw - line.flow_mw) > tolerance_mw)
        else:
            yield line
