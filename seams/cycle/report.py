"""Turns the cycle's arrays into named results."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from flowgates.arrays import Floats, sum_by
from flowgates.operating_point import OperatingPoint
from flowgates.topology import listed
from idc.impacts import Impacts, Transfer
from idc.tlr.order import in_force
from seams.cycle.quality import Assessment, Quality, assess
from seams.cycle.results import (
    CoordinationResult,
    FlowgateResult,
    MarketResult,
    Results,
    TagResult,
    UnitResult,
)
from seams.cycle.snapshot import Snapshot
from seams.markets.control import Interconnection
from seams.markets.market import Market
from seams.markets.rules import Coordination
from tags.profile import level_mw

_NO_OVERLOAD_MW = 1e-3


def report(
    snapshot: Snapshot,
    point: OperatingPoint,
    impacts: Impacts,
    scheduled: Sequence[Transfer],
    seam: Interconnection,
    economic_mw: Floats,
) -> Results:
    factors, rules = snapshot.factors, snapshot.rules
    authorities = factors.grid.authorities
    quality, unit_bus = assess(snapshot), factors.grid.network.units.bus
    flowgates = tuple(_flowgates(snapshot, point, seam, economic_mw, quality))
    markets = tuple(
        _market(each, quality.at_buses(unit_bus[each.units].tolist())) for each in seam.markets
    )
    unserved_mw = sum(float(np.abs(market.dispatch.unserved_mw).sum()) for market in seam.markets)
    return Results(
        start=snapshot.start,
        end=snapshot.end,
        metered_at=snapshot.metered_at or snapshot.start,
        cost=sum(market.offer_cost for market in markets)
        + rules.shortage_cost * sum(each.overload_mw or 0.0 for each in flowgates)
        + rules.energy_shortage_cost * unserved_mw,
        flowgates=flowgates,
        markets=markets,
        units=tuple(unit for market in seam.markets for unit in _units(snapshot, market)),
        tags=tuple(
            TagResult(tag.name, scheduled_mw, transfer.mw)
            for tag, transfer in zip(snapshot.tags, scheduled, strict=True)
            if (scheduled_mw := level_mw(tag.profile, snapshot.start))
        ),
        coordination=tuple(_coordination(snapshot, impacts, seam)),
        market_bas={market: authorities.members(market) for market in authorities.markets},
        warnings=factors.warnings
        + point.warnings
        + quality.warnings
        + tuple(_warnings(flowgates, markets)),
    )


def _flowgates(
    snapshot: Snapshot,
    point: OperatingPoint,
    seam: Interconnection,
    economic_mw: Floats,
    quality: Assessment,
) -> Iterator[FlowgateResult]:
    factors, orders = snapshot.factors, in_force(snapshot.orders, snapshot.start)
    dispatched_mw, redispatch_mw = seam.flow_mw(), np.zeros(len(economic_mw))
    over_mw = dispatched_mw - seam.limit_mw
    for market in seam.markets:
        redispatch_mw[market.monitors] = market.most_relief_mw(np.flatnonzero(market.monitors))
    failed = {market.name for market in seam.markets if market.failure}
    figures = np.column_stack(
        [
            factors.flow_mw(point),
            economic_mw,
            dispatched_mw,
            np.where(over_mw > _NO_OVERLOAD_MW, over_mw, 0.0),
            redispatch_mw,
            seam.shadow_price(),
        ]
    )
    for each, status, row in zip(factors.flowgates, factors.status, figures.tolist(), strict=True):
        level = orders[each.name].level if each.name in orders else None
        result = FlowgateResult(each.name, each.monitor, status, each.limit_mw, level)
        if status == "ok":
            buses = [factors.grid.network.bus_at[element.from_bus] for element in each.monitored]
            result = FlowgateResult(each.name, each.monitor, status, each.limit_mw, level, *row)
            result = replace(result, telemetry=quality.at_buses(buses))
        yield replace(result, shadow_price=None) if each.monitor in failed else result


def _market(market: Market, telemetry: Quality) -> MarketResult:
    dispatch = market.dispatch
    output_mw = sum_by(market.balance_of_unit, dispatch.output_mw, len(dispatch.energy_price))
    energy_price = float(dispatch.energy_price[np.argmax(output_mw)])
    return MarketResult(
        market.name,
        dispatch.offer_cost,
        energy_price,
        float(dispatch.unserved_mw.sum()),
        telemetry,
        bool(market.failure),
    )


def _units(snapshot: Snapshot, market: Market) -> Iterator[UnitResult]:
    grid = snapshot.factors.grid
    figures = market.units.tolist(), market.dispatch.output_mw.tolist(), market.lmp().tolist()
    for unit, mw, lmp in zip(*figures, strict=True):
        owner = grid.regions.owner[grid.region_of_unit[unit]]
        yield UnitResult(grid.network.units.name[unit], owner, mw, lmp)


def _coordination(
    snapshot: Snapshot, impacts: Impacts, seam: Interconnection
) -> Iterator[CoordinationResult]:
    if snapshot.rules.coordination is Coordination.NONE:
        return
    factors, flows = snapshot.factors, impacts.market_flows
    markets = {market.name: market for market in seam.markets}
    price, net_mw = seam.shadow_price(), flows.net_mw
    for each in snapshot.entitlements:
        market, column = markets.get(each.market), factors.column.get(each.flowgate)
        if market is None or column is None or not seam.coordinates[market.name][column]:
            continue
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
