"""Turns the arrays of a dispatched interval into results by name."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from flowgates.arrays import Floats, sum_by
from flowgates.operating_point import OperatingPoint
from flowgates.topology import join_names
from idc.impacts import Impacts
from idc.tlr.order import in_force
from idc.transfers import Transfer
from seams.cycle.assessment import TelemetryAssessment, assess_telemetry, meter_quality
from seams.cycle.hosted_markets import HostedMarkets
from seams.cycle.quality import worst
from seams.cycle.results import (
    FlowgateResult,
    MarketResult,
    ParDeviation,
    Results,
    TagResult,
    UnitResult,
)
from seams.cycle.snapshot import Snapshot
from seams.markets.dispatch.local_control import Interconnection
from seams.markets.dispatch.market import Market
from seams.markets.m2m.agreement import CoordinationResult
from seams.markets.rules import DispatchRules
from tags.profile import level_mw

_NEGLIGIBLE_OVERLOAD_MW = 1e-3


def report(
    snapshot: Snapshot,
    point: OperatingPoint,
    impacts: Impacts,
    metered: Sequence[Transfer],
    scheduled: Sequence[Transfer],
    hosted: HostedMarkets,
) -> Results:
    """Return the results of an interval whose markets have been dispatched."""
    factors = snapshot.factors
    authorities = factors.grid.authorities
    telemetry = assess_telemetry(snapshot)
    flowgates = tuple(_flowgate_results(snapshot, point, hosted, telemetry))
    markets = tuple(_market_result(snapshot, market, telemetry) for market in hosted.markets)
    if snapshot.agreement:
        coordination = snapshot.agreement.coordination
    else:
        coordination = tuple(_coordination_results(snapshot, impacts, hosted.interconnection))
    dispatch_warnings = tuple(_dispatch_warnings(flowgates, markets))
    return Results(
        start=snapshot.start,
        end=snapshot.end,
        metered_at=snapshot.metered_at or snapshot.start,
        cost=_total_cost(snapshot.rules, hosted.markets, flowgates),
        flowgates=flowgates,
        markets=markets,
        units=tuple(unit for market in hosted.markets for unit in _unit_results(snapshot, market)),
        tags=tuple(_tag_results(snapshot, scheduled)),
        coordination=coordination,
        par_deviations=tuple(_par_deviations(snapshot, point, metered, flowgates)),
        with_peers=snapshot.agreement is not None,
        market_bas={market: authorities.members(market) for market in authorities.markets},
        warnings=factors.warnings + point.warnings + telemetry.warnings + dispatch_warnings,
    )


def _total_cost(
    rules: DispatchRules, markets: Sequence[Market], flowgates: Sequence[FlowgateResult]
) -> float:
    """Return the cost of offers, overloads and imbalances, in $/h."""
    offer_cost = sum(market.dispatch.offer_cost for market in markets)
    overload_mw = np.array([flowgate.overload_mw or 0.0 for flowgate in flowgates])
    overload_cost = float(rules.overload_cost(overload_mw).sum())
    imbalance_cost = sum(
        float(rules.imbalance_cost(market.dispatch.unserved_mw).sum()) for market in markets
    )
    return offer_cost + overload_cost + imbalance_cost


def _flowgate_results(
    snapshot: Snapshot, point: OperatingPoint, hosted: HostedMarkets, telemetry: TelemetryAssessment
) -> Iterator[FlowgateResult]:
    factors = snapshot.factors
    bus_at = factors.grid.network.bus_position
    orders = in_force(snapshot.orders, snapshot.start)
    model_mw = factors.flow_mw(point)
    measured = snapshot.measured_flows
    metered_mw = model_mw + measured.unexplained_mw
    dispatched_mw = hosted.interconnection.flow_mw()
    excess_mw = dispatched_mw - snapshot.limit_mw
    overload_mw = np.where(excess_mw > _NEGLIGIBLE_OVERLOAD_MW, excess_mw, 0.0)
    redispatch_mw = monitors_relief_mw(hosted)
    shadow_prices = _shadow_prices(snapshot, hosted)

    for column, (flowgate, status) in enumerate(
        zip(factors.flowgates, factors.status, strict=True)
    ):
        rating = snapshot.ratings[flowgate.name]
        tlr_level = orders[flowgate.name].level if flowgate.name in orders else None
        if status != "ok":
            yield FlowgateResult(
                flowgate=flowgate.name,
                monitor=flowgate.monitor,
                status=status,
                limit_mw=rating.limit_mw,
                tlr_level=tlr_level,
                mark=rating.limit_type,
                rating=rating.kind,
                rating_party=rating.party,
            )
            continue
        buses = [bus_at[element.from_bus] for element in flowgate.monitored]
        yield FlowgateResult(
            flowgate=flowgate.name,
            monitor=flowgate.monitor,
            status=status,
            limit_mw=rating.limit_mw,
            tlr_level=tlr_level,
            flow_mw=float(metered_mw[column]),
            economic_mw=float(hosted.economic_mw[column]),
            dispatched_mw=float(dispatched_mw[column]),
            overload_mw=float(overload_mw[column]),
            redispatch_mw=float(redispatch_mw[column]),
            shadow_price=shadow_prices[column],
            telemetry=worst([telemetry.quality_at(buses), meter_quality(snapshot, column)]),
            mark=rating.limit_type,
            flow_source=measured.source[column],
            model_mw=float(model_mw[column]),
            both_ways=rating.both_ways,
            rating=rating.kind,
            rating_party=rating.party,
        )


def monitors_relief_mw(hosted: HostedMarkets) -> Floats:
    """Return the most relief that each flowgate's monitoring market could give by redispatch."""
    relief_mw = np.zeros(len(hosted.economic_mw))
    for market in hosted.markets:
        relief_mw[market.monitors] = market.most_relief_mw(np.flatnonzero(market.monitors))
    return relief_mw


def _shadow_prices(snapshot: Snapshot, hosted: HostedMarkets) -> list[float | None]:
    """Return each flowgate's shadow price, or None if its monitoring market's dispatch failed."""
    hosted_names = {market.name for market in hosted.markets}
    failed_names = {market.name for market in hosted.markets if market.failure}
    parts = snapshot.agreement.parts if snapshot.agreement else {}
    prices: list[float | None] = hosted.interconnection.shadow_price().tolist()
    for column, flowgate in enumerate(snapshot.factors.flowgates):
        if flowgate.monitor in failed_names:
            prices[column] = None
        elif flowgate.monitor in parts and flowgate.monitor not in hosted_names:
            prices[column] = parts[flowgate.monitor].price.get(flowgate.name, 0.0)
    return prices


def _market_result(
    snapshot: Snapshot, market: Market, telemetry: TelemetryAssessment
) -> MarketResult:
    factors = snapshot.factors
    dispatch = market.dispatch
    balance_mw = sum_by(market.balance_of_unit, dispatch.output_mw, len(dispatch.energy_price))
    largest = np.argmax(balance_mw)
    advisory_starts = [point.start for point in market.points[1:]]
    advisory_prices = dispatch.advisory_price[:, largest].tolist()
    return MarketResult(
        market=market.name,
        offer_cost=dispatch.offer_cost,
        energy_price=float(dispatch.energy_price[largest]),
        unserved_mw=float(dispatch.unserved_mw.sum()),
        telemetry=telemetry.quality_at(factors.grid.network.units.bus[market.units].tolist()),
        failed=bool(market.failure),
        energy_prices=dict(
            zip(market.island_of_balance.tolist(), dispatch.energy_price.tolist(), strict=True)
        ),
        shadow_prices={
            factors.flowgates[column].name: float(dispatch.shadow_price[column])
            for column in np.flatnonzero(dispatch.shadow_price)
        },
        advisory_prices=dict(zip(advisory_starts, advisory_prices, strict=True)),
    )


def _unit_results(snapshot: Snapshot, market: Market) -> Iterator[UnitResult]:
    grid = snapshot.factors.grid
    regions = grid.region_of_unit[market.units].tolist()
    output_mw = market.dispatch.output_mw.tolist()
    lmp = market.lmp().tolist()
    advisory_mw = market.dispatch.advisory_mw.T.tolist()
    for index, unit in enumerate(market.units.tolist()):
        yield UnitResult(
            unit=grid.network.units.name[unit],
            market=grid.regions.owner[regions[index]],
            mw=output_mw[index],
            lmp=lmp[index],
            advisory_mw=tuple(advisory_mw[index]),
        )


def _tag_results(snapshot: Snapshot, scheduled: Sequence[Transfer]) -> Iterator[TagResult]:
    for tag, transfer in zip(snapshot.tags, scheduled, strict=True):
        if scheduled_mw := level_mw(tag.profile, snapshot.start):
            yield TagResult(tag.name, scheduled_mw, flowing_mw=transfer.mw)


def _coordination_results(
    snapshot: Snapshot, impacts: Impacts, interconnection: Interconnection
) -> Iterator[CoordinationResult]:
    """Yield a result for each market on each shared flowgate that it or the monitor has priced."""
    factors = snapshot.factors
    market_flows = impacts.market_flows
    net_flow_mw = market_flows.net_mw
    markets = {market.name: market for market in interconnection.markets}
    shared = {name: interconnection.shared_flowgates(name) for name in markets}
    monitor_price = interconnection.shadow_price()
    for entitlement in snapshot.entitlements:
        market = markets.get(entitlement.market)
        column = factors.column.get(entitlement.flowgate)
        if market is None or column is None or not shared[market.name][column]:
            continue
        market_price = float(market.dispatch.shadow_price[column])
        if monitor_price[column] > 0 or market_price > 0:
            relief_mw = market.merit_order.loading_mw[column] - market.dispatch.loading_mw[column]
            yield CoordinationResult(
                flowgate=entitlement.flowgate,
                monitor=factors.flowgates[column].monitor,
                market=entitlement.market,
                market_flow_mw=float(net_flow_mw[market_flows.markets.index(market.name), column]),
                entitlement_mw=entitlement.entitlement_mw,
                approved_mw=entitlement.approved_mw,
                relief_mw=float(relief_mw),
                monitor_price=float(monitor_price[column]),
                market_price=market_price,
            )


def _par_deviations(
    snapshot: Snapshot,
    point: OperatingPoint,
    metered: Sequence[Transfer],
    flowgates: Sequence[FlowgateResult],
) -> Iterator[ParDeviation]:
    """Yield each PAR deviation's effect on the priced flowgates of the market across the border."""
    regulated = snapshot.par_groups
    if regulated is None:
        return
    market_of_ba = snapshot.factors.grid.authorities.market_of_ba
    deviations_mw = regulated.deviation_mw(point, metered).tolist()
    for row, (group, deviation_mw) in enumerate(zip(regulated.groups, deviations_mw, strict=True)):
        payer = market_of_ba[group.border[0]]
        payee = market_of_ba[group.border[1]]
        beyond_band_mw = max(abs(deviation_mw) - group.dead_band_mw, 0.0)
        if not group.settled or not beyond_band_mw or payer == payee:
            continue
        for column, flowgate in enumerate(flowgates):
            if flowgate.shadow_price and flowgate.monitor == payee:
                yield ParDeviation(
                    par=group.name,
                    flowgate=flowgate.flowgate,
                    payer=payer,
                    payee=payee,
                    deviation_mw=math.copysign(beyond_band_mw, deviation_mw),
                    shift_factor=float(regulated.per_mw[row, column]),
                    shadow_price=flowgate.shadow_price,
                )


def _dispatch_warnings(
    flowgates: Sequence[FlowgateResult], markets: Sequence[MarketResult]
) -> Iterator[str]:
    overloads = [
        f"{result.flowgate} by {result.overload_mw:.1f} MW"
        for result in flowgates
        if result.overload_mw
    ]
    if overloads:
        yield f"redispatch cannot hold the limit of {join_names(overloads)}"

    reverse_overloads = [
        result.flowgate
        for result in flowgates
        if (result.flow_mw or 0.0) < 0 and result.loading > 1
    ]
    if reverse_overloads:
        yield (
            f"flow runs backwards past the limit of {join_names(reverse_overloads)}; "
            "a flowgate is controlled only in the direction that it is written"
        )

    for market in markets:
        if market.failed:
            yield f"the dispatch of {market.market} failed, so its flowgates have no prices"
        if market.unserved_mw:
            side = "short of" if market.unserved_mw > 0 else "over"
            yield f"{market.market}'s offers are {abs(market.unserved_mw):.1f} MW {side} its need"
