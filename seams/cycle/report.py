"""Turns the cycle's arrays into named results."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from flowgates.arrays import sum_by
from flowgates.operating_point import OperatingPoint
from flowgates.topology import listed
from idc.impacts import Impacts
from idc.tlr.order import in_force
from idc.transfers import Transfer
from seams.cycle.assessment import Assessment, assess
from seams.cycle.hosted_markets import HostedMarkets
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
from tags.profile import level_mw

_NO_OVERLOAD_MW = 1e-3


def report(
    snapshot: Snapshot,
    point: OperatingPoint,
    impacts: Impacts,
    metered: Sequence[Transfer],
    scheduled: Sequence[Transfer],
    seam: HostedMarkets,
) -> Results:
    factors, rules, quality = snapshot.factors, snapshot.rules, assess(snapshot)
    authorities = factors.grid.authorities
    flowgates = tuple(_flowgates(snapshot, point, seam, quality))
    markets = tuple(_market(snapshot, each, quality) for each in seam.markets)
    overloads_mw = np.array([each.overload_mw or 0.0 for each in flowgates])
    return Results(
        start=snapshot.start,
        end=snapshot.end,
        metered_at=snapshot.metered_at or snapshot.start,
        cost=sum(market.offer_cost for market in markets)
        + float(rules.overload_cost(overloads_mw).sum())
        + sum(
            float(rules.imbalance_cost(each.dispatch.unserved_mw).sum()) for each in seam.markets
        ),
        flowgates=flowgates,
        markets=markets,
        units=tuple(unit for market in seam.markets for unit in _units(snapshot, market)),
        tags=tuple(
            TagResult(tag.name, scheduled_mw, transfer.mw)
            for tag, transfer in zip(snapshot.tags, scheduled, strict=True)
            if (scheduled_mw := level_mw(tag.profile, snapshot.start))
        ),
        coordination=snapshot.agreement.coordination
        if snapshot.agreement
        else tuple(_coordination(snapshot, impacts, seam.interconnection)),
        par_deviations=tuple(_par_deviations(snapshot, point, metered, flowgates)),
        with_peers=snapshot.agreement is not None,
        market_bas={market: authorities.members(market) for market in authorities.markets},
        warnings=factors.warnings
        + point.warnings
        + quality.warnings
        + tuple(_warnings(flowgates, markets)),
    )


def _flowgates(
    snapshot: Snapshot, point: OperatingPoint, seam: HostedMarkets, quality: Assessment
) -> Iterator[FlowgateResult]:
    factors, orders = snapshot.factors, in_force(snapshot.orders, snapshot.start)
    dispatched_mw, redispatch_mw = seam.interconnection.flow_mw(), np.zeros(len(factors.flowgates))
    over_mw, price = dispatched_mw - snapshot.limit_mw, seam.interconnection.shadow_price()
    for market in seam.markets:
        redispatch_mw[market.monitors] = market.most_relief_mw(np.flatnonzero(market.monitors))
    failed, hosted = (
        {each.name for each in seam.markets if each.failure},
        {each.name for each in seam.markets},
    )
    overload_mw = np.where(over_mw > _NO_OVERLOAD_MW, over_mw, 0.0)
    figures = np.column_stack(
        [factors.flow_mw(point), seam.economic_mw, dispatched_mw, overload_mw, redispatch_mw, price]
    )
    parts = snapshot.agreement.parts if snapshot.agreement else {}
    for each, status, row in zip(factors.flowgates, factors.status, figures.tolist(), strict=True):
        rating = snapshot.ratings[each.name]
        names = (
            each.name,
            each.monitor,
            status,
            rating.limit_mw,
            orders[each.name].level if each.name in orders else None,
        )
        if status != "ok":
            yield FlowgateResult(*names, mark=rating.limit_type)
            continue
        *flows_mw, shadow_price = row
        if each.monitor in parts and each.monitor not in hosted:
            shadow_price = parts[each.monitor].price.get(each.name, 0.0)
        buses = [factors.grid.network.bus_at[element.from_bus] for element in each.monitored]
        result = FlowgateResult(*names, *flows_mw)
        yield replace(
            result,
            shadow_price=None if each.monitor in failed else shadow_price,
            telemetry=quality.at_buses(buses),
            mark=rating.limit_type,
        )


def _market(snapshot: Snapshot, market: Market, quality: Assessment) -> MarketResult:
    dispatch, factors = market.dispatch, snapshot.factors
    largest = np.argmax(
        sum_by(market.balance_of_unit, dispatch.output_mw, len(dispatch.energy_price))
    )
    advisory = zip(market.points[1:], dispatch.advisory_price[:, largest].tolist(), strict=True)
    return MarketResult(
        market=market.name,
        offer_cost=dispatch.offer_cost,
        energy_price=float(dispatch.energy_price[largest]),
        unserved_mw=float(dispatch.unserved_mw.sum()),
        telemetry=quality.at_buses(factors.grid.network.units.bus[market.units].tolist()),
        failed=bool(market.failure),
        energy_prices=dict(
            zip(market.island_of_balance.tolist(), dispatch.energy_price.tolist(), strict=True)
        ),
        shadow_prices={
            factors.flowgates[at].name: float(dispatch.shadow_price[at])
            for at in np.flatnonzero(dispatch.shadow_price)
        },
        advisory_prices={point.start: price for point, price in advisory},
    )


def _units(snapshot: Snapshot, market: Market) -> Iterator[UnitResult]:
    grid, dispatch = snapshot.factors.grid, market.dispatch
    figures = (
        market.units,
        grid.region_of_unit[market.units],
        dispatch.output_mw,
        market.lmp(),
        dispatch.advisory_mw.T,
    )
    for unit, region, mw, lmp, advisory_mw in zip(
        *(each.tolist() for each in figures), strict=True
    ):
        yield UnitResult(
            grid.network.units.name[unit], grid.regions.owner[region], mw, lmp, tuple(advisory_mw)
        )


def _coordination(
    snapshot: Snapshot, impacts: Impacts, seam: Interconnection
) -> Iterator[CoordinationResult]:
    """Each neighbour on each flowgate that it shares, while either side has a price on it."""
    factors, flows = snapshot.factors, impacts.market_flows
    markets = {market.name: (market, seam.shares(market.name)) for market in seam.markets}
    price, net_mw = seam.shadow_price(), flows.net_mw
    for each in snapshot.entitlements:
        column = factors.column.get(each.flowgate)
        if each.market not in markets or column is None or not markets[each.market][1][column]:
            continue
        market = markets[each.market][0]
        own_price = float(market.dispatch.shadow_price[column])
        if price[column] > 0 or own_price > 0:
            relief_mw = market.economic.loading_mw[column] - market.dispatch.loading_mw[column]
            yield CoordinationResult(
                flowgate=each.flowgate,
                monitor=factors.flowgates[column].monitor,
                market=each.market,
                market_flow_mw=float(net_mw[flows.markets.index(each.market), column]),
                entitlement_mw=each.entitlement_mw,
                approved_mw=each.approved_mw,
                relief_mw=float(relief_mw),
                monitor_price=float(price[column]),
                market_price=own_price,
            )


def _par_deviations(
    snapshot: Snapshot,
    point: OperatingPoint,
    metered: Sequence[Transfer],
    flowgates: Sequence[FlowgateResult],
) -> Iterator[ParDeviation]:
    """On the priced flowgates of the market across the interface from the PARs' operator."""
    if (regulated := snapshot.regulated) is None:
        return
    market_of = snapshot.factors.grid.authorities.market_of_ba
    deviations_mw = regulated.deviation_mw(point, metered).tolist()
    for at, (group, deviation_mw) in enumerate(zip(regulated.groups, deviations_mw, strict=True)):
        payer, payee = (market_of[ba] for ba in group.border)
        beyond_mw = math.copysign(max(abs(deviation_mw) - group.dead_band_mw, 0.0), deviation_mw)
        for column, each in enumerate(flowgates if group.settled and beyond_mw else ()):
            if each.shadow_price and each.monitor == payee != payer:
                figures = beyond_mw, float(regulated.per_mw[at, column]), each.shadow_price
                yield ParDeviation(group.name, each.flowgate, payer, payee, *figures)


def _warnings(
    flowgates: Sequence[FlowgateResult], markets: Sequence[MarketResult]
) -> Iterator[str]:
    if over := [
        f"{each.flowgate} by {each.overload_mw:.1f} MW" for each in flowgates if each.overload_mw
    ]:
        yield f"redispatch cannot hold the limit of {listed(over)}"
    if backwards := [
        each.flowgate
        for each in flowgates
        if each.limit_mw and each.flow_mw and -each.flow_mw > each.limit_mw
    ]:
        yield (
            f"flow runs backwards past the limit of {listed(backwards)}; "
            "a flowgate is controlled only in the direction that it is written"
        )
    for market in markets:
        if market.failed:
            yield f"the dispatch of {market.market} failed, so its flowgates have no prices"
        if market.unserved_mw:
            way = "short of" if market.unserved_mw > 0 else "over"
            yield f"{market.market}'s offers are {abs(market.unserved_mw):.1f} MW {way} its need"
