"""The entitlements of an hour, each from its own basis."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from flowgates.flowgate import season_of
from seams.daemon.features.entitlements.firm_flow import firm_limits
from seams.daemon.features.entitlements.history import FlowgateAndMarket, flow_history
from seams.daemon.features.entitlements.inputs import HISTORIC_FLOWS, listed_entitlements_of
from seams.daemon.features.grid.flowgates import monitors_of
from seams.daemon.runtime.errors import ConflictError, NotFoundError
from seams.daemon.runtime.inputs import InputSet
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.m2m.entitlements import Entitlement, hour_of_week
from seams.schemas.common import Page, Period
from seams.schemas.entitlements import FirmLimit, FlowgatePage, HistoryReceipt, HourlyQuery
from tags.timing import HOUR, hour_of


def entitlements_of(inputs: InputSet) -> list[Entitlement]:
    """One whose basis has no figure for the hour falls back on its table's MW, as `agreed`."""
    listed = listed_entitlements_of(inputs)
    by_firm_flow = {item.flowgate for item in listed if item.basis == "firm-flow"}
    firm_mw = {
        (limit.flowgate, limit.market): limit.forward_5_mw - limit.reverse_5_mw
        for limit in firm_limits(inputs, sorted(by_firm_flow))
    }
    historic_mw = {
        (historic.flowgate, historic.market): historic.mean_mw.get(hour_of_week(inputs.local_time))
        for historic in inputs.get(HISTORIC_FLOWS)
        if historic.season == season_of(inputs.local_time)
    }

    def for_this_hour(entitlement: Entitlement) -> Entitlement:
        if entitlement.basis == "agreed":
            return entitlement
        figures_mw = firm_mw if entitlement.basis == "firm-flow" else historic_mw
        mw = figures_mw.get((entitlement.flowgate, entitlement.market))
        if mw is None:
            return replace(entitlement, basis="agreed")
        return replace(entitlement, entitlement_mw=mw)

    return [for_this_hour(entitlement) for entitlement in listed]


def tlr_limits_on(inputs: InputSet, flowgate: str) -> list[Entitlement]:
    """The limits by which a TLR ranks market flow. One in the entitlement table prevails."""
    by_market = {
        entitlement.market: entitlement
        for entitlement in listed_entitlements_of(inputs)
        if entitlement.flowgate == flowgate
    }
    for limit in firm_limits(inputs, [flowgate]):
        listed = by_market.get(limit.market, Entitlement(flowgate, limit.market, 0.0))
        firm_mw = limit.forward_5_mw if listed.firm_limit_mw is None else listed.firm_limit_mw
        by_market[limit.market] = replace(
            listed, firm_limit_mw=firm_mw, allocation_mw=limit.allocation_mw
        )
    return list(by_market.values())


def entitled_pairs(inputs: InputSet) -> list[FlowgateAndMarket]:
    return [(item.flowgate, item.market) for item in listed_entitlements_of(inputs)]


def hourly_inputs(work: UnitOfWork, period: Period) -> Iterator[InputSet]:
    """The inputs now in force, read for each hour of a period."""
    hour = hour_of(period.start)
    while hour < period.end:
        yield work.inputs.for_study(hour)
        hour += HOUR


def page_of_flowgates(inputs: InputSet, query: FlowgatePage) -> Page[str]:
    names = [name for name in monitors_of(inputs) if query.flowgate in (None, name)]
    if query.flowgate and not names:
        raise NotFoundError(f"there is no flowgate {query.flowgate!r}")
    return query.page_of(names)


def hourly_firm_limits(work: UnitOfWork, query: HourlyQuery) -> Page[FirmLimit]:
    if not work.config.firm_flow:
        raise ConflictError("no market has a method; name them under [firm_flow] in seams.toml")
    flowgates = page_of_flowgates(work.inputs, query)
    limits = [
        limit
        for inputs in hourly_inputs(work, query)
        for limit in firm_limits(inputs, flowgates.items)
    ]
    return Page(limits, flowgates.next)


def set_history_from_archive(work: UnitOfWork, start: datetime, end: datetime) -> HistoryReceipt:
    pairs = entitled_pairs(work.inputs)
    found = flow_history(work.session, start, end, pairs, work.config.timezone)
    if not found.intervals:
        raise ConflictError("no interval of that period is in the archive with its flows")
    means = found.means
    work.save_input(HISTORIC_FLOWS, means)
    return HistoryReceipt(found.intervals, found.purged, means)
