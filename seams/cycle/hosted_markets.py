"""Sets up the markets that this daemon dispatches for an interval, each in merit order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from flowgates.arrays import Flags, Floats, sum_by
from flowgates.forecast import forecast_at
from flowgates.grid import Grid
from flowgates.operating_point import OperatingPoint, operating_point
from idc.factors import Factors
from idc.impacts import scheduled_mw
from idc.losses import find_losses
from idc.tlr.order import flowing_mw, in_force
from idc.transfers import Transfer, net_exports, transfer_of
from seams.cycle.snapshot import Snapshot
from seams.markets.dispatch.horizon import HorizonPoint, advisory_periods
from seams.markets.dispatch.local_control import Interconnection
from seams.markets.dispatch.market import Conditions, Market
from seams.markets.rules import Coordination, Interchange


@dataclass(frozen=True, eq=False)
class HostedMarkets:
    """The markets that this daemon dispatches, and the flowgate flows that they start from."""

    interconnection: Interconnection
    markets: Sequence[Market]
    assumed_mw: Mapping[str, Floats]  # by other market, the change of flow that its tags imply
    economic_mw: Floats  # each flowgate's flow with every market in merit order


def scheduled_at(snapshot: Snapshot, at: datetime) -> list[Transfer]:
    """Return the transfer of every tag at an instant, after curtailment."""
    orders = list(in_force(snapshot.orders, at).values())
    return [transfer_of(tag, flowing_mw(tag, orders, at)) for tag in snapshot.tags]


def dispatch_in_merit_order(
    snapshot: Snapshot,
    point: OperatingPoint,
    metered: Sequence[Transfer],
    scheduled: Sequence[Transfer],
) -> HostedMarkets:
    """Dispatch each hosted market to its load and schedules, without enforcing flowgate limits.

    `point` is the grid as metered, `metered` the tags at that time, and `scheduled` the tags in
    the interval.
    """
    factors = snapshot.factors
    hosted = _hosted_market_names(snapshot)
    markets = _build_markets(snapshot, hosted, point, metered, scheduled)
    _set_tlr_obligations(snapshot, markets)

    schedule_changes = [*scheduled, *(replace(transfer, mw=-transfer.mw) for transfer in metered)]
    assumed_mw = _other_markets_flow_changes(factors, hosted, schedule_changes)
    outside_mw = (
        factors.flow_mw(point)
        + snapshot.measured_flows.filtered_mw
        + sum(assumed_mw.values())
        - sum(market.metered_loading_mw for market in markets)
    )
    if factors.regulated:  # regulating PARs follow the schedules over their interfaces
        outside_mw += (
            scheduled_mw(schedule_changes, factors.regulated.names) @ factors.regulated.per_mw
        )

    interconnection = Interconnection(
        markets=markets,
        limit_mw=snapshot.limit_mw,
        outside_mw=outside_mw,
        rules=snapshot.rules,
        coordinated_flowgates=_coordinated_flowgates(snapshot, hosted),
    )
    return HostedMarkets(interconnection, markets, assumed_mw, interconnection.flow_mw())


def _hosted_market_names(snapshot: Snapshot) -> list[str]:
    """Return the markets that have offers and that the rules let this daemon dispatch."""
    grid = snapshot.factors.grid
    with_offers = {
        grid.regions.owner[region]
        for unit, region in zip(grid.network.units.name, grid.region_of_unit.tolist(), strict=True)
        if region >= 0 and unit in snapshot.offers
    }
    allowed = snapshot.rules.hosted
    return sorted(with_offers if allowed is None else with_offers & allowed)


def _build_markets(
    snapshot: Snapshot,
    hosted: Sequence[str],
    point: OperatingPoint,
    metered: Sequence[Transfer],
    scheduled: Sequence[Transfer],
) -> list[Market]:
    factors = snapshot.factors
    rules = snapshot.rules
    if rules.losses:
        loss_factor = find_losses(factors.power_flow, point).bus_factor
    else:
        loss_factor = np.zeros(len(factors.grid.topology.island))
    conditions = Conditions(
        factors=factors,
        offers=snapshot.offers,
        metered_mw=point.output_mw,
        points=_horizon(snapshot, point, metered, scheduled),
        loss_factor=loss_factor,
        rules=rules,
    )
    if hosted and rules.coordination in (Coordination.JOINT, Coordination.JOINT_FREE):
        free_interchange = rules.coordination is Coordination.JOINT_FREE
        return [Market(hosted, conditions, free_interchange=free_interchange)]
    return [Market([name], conditions) for name in hosted]


def _set_tlr_obligations(snapshot: Snapshot, markets: Sequence[Market]) -> None:
    for order in in_force(snapshot.orders, snapshot.start).values():
        column = snapshot.factors.column.get(order.flowgate)
        if column is None:
            continue
        for market in markets:
            if relief_mw := order.owed_mw(market.name):
                market.set_tlr_obligation(column, relief_mw)


def _other_markets_flow_changes(
    factors: Factors, hosted: Sequence[str], schedule_changes: Sequence[Transfer]
) -> dict[str, Floats]:
    """Return each other market's change of flow, if its units follow its tags by participation."""
    grid = factors.grid
    changes_mw: dict[str, Floats] = {}
    for location, export_mw in net_exports(schedule_changes).items():
        market = grid.regions.owner[grid.region_of_location(location)]
        if market not in hosted:
            change_mw = export_mw * factors.location_gsf[location]
            changes_mw[market] = changes_mw.get(market, 0.0) + change_mw
    return changes_mw


def _coordinated_flowgates(
    snapshot: Snapshot, hosted: Sequence[str]
) -> dict[tuple[Coordination, str], Flags]:
    """Return the flowgates on which each hosted market coordinates, by protocol and market."""
    factors = snapshot.factors
    coordinated: dict[tuple[Coordination, str], Flags] = {}
    for entitlement in snapshot.entitlements:
        market = entitlement.market
        column = factors.column.get(entitlement.flowgate)
        if column is None or (entitlement.flowgate, market) in snapshot.declined:
            continue
        monitor = factors.flowgates[column].monitor
        if market not in hosted or monitor not in hosted or monitor == market:
            continue
        protocol = snapshot.rules.protocol_between(monitor, market)
        if protocol is Coordination.NONE:
            continue
        if (protocol, market) not in coordinated:
            coordinated[protocol, market] = np.zeros(len(factors.flowgates), dtype=bool)
        coordinated[protocol, market][column] = True
    return coordinated


def _horizon(
    snapshot: Snapshot,
    point: OperatingPoint,
    metered: Sequence[Transfer],
    scheduled: Sequence[Transfer],
) -> list[HorizonPoint]:
    """Return the points in time to dispatch.

    The binding point serves the metered load. Each advisory point adds the forecast change of load.
    """
    factors = snapshot.factors
    grid = factors.grid
    rules = snapshot.rules
    # What each region must generate before its tagged exports.
    if rules.interchange is Interchange.TAGS:
        dc_import_mw = sum_by(grid.regions.of_bus, point.dc_injection_mw, len(grid.regions))
        base_mw = point.region_load_mw - dc_import_mw
    else:
        base_mw = point.region_generation_mw - _region_exports_mw(grid, metered)

    loads_now, wind_mw = _forecast(snapshot, point, snapshot.start)
    binding_point = HorizonPoint(
        start=snapshot.start,
        end=snapshot.end,
        generation_mw=base_mw + _region_exports_mw(grid, scheduled),
        lost_headroom_mw=np.zeros(len(factors.flowgates)),
        wind_mw=wind_mw,
    )
    points = [binding_point]
    has_ramps = any(offer.ramp_mw_per_minute is not None for offer in snapshot.offers.values())
    for start, end in advisory_periods(snapshot.end, rules.look_ahead if has_ramps else 0):
        loads_then, wind_mw = _forecast(snapshot, point, start)
        generation_mw = base_mw + loads_then.region_load_mw - loads_now.region_load_mw
        generation_mw += _region_exports_mw(grid, scheduled_at(snapshot, start))
        flow_change_mw = (loads_now.load_scale - loads_then.load_scale) @ factors.zone_load_flow_mw
        lost_headroom_mw = flow_change_mw + snapshot.derate_mw(start, end)
        points.append(HorizonPoint(start, end, generation_mw, lost_headroom_mw, wind_mw))
    return points


def _forecast(
    snapshot: Snapshot, metered_point: OperatingPoint, at: datetime
) -> tuple[OperatingPoint, dict[str, float]]:
    """Return the forecast loads at an instant, and each wind unit's forecast MW."""
    readings = forecast_at(snapshot.forecast, at)
    if not readings:
        return metered_point, {}
    loads = [reading for reading in readings if reading.kind == "load"]
    wind_mw = {reading.name: reading.value for reading in readings if reading.kind == "unit"}
    return operating_point(snapshot.factors.grid, loads), wind_mw


def _region_exports_mw(grid: Grid, transfers: Sequence[Transfer]) -> Floats:
    exports_mw = net_exports(transfers)
    regions = np.array([grid.region_of_location(name) for name in exports_mw], dtype=np.int64)
    return sum_by(regions, np.array(list(exports_mw.values()), dtype=float), len(grid.regions))
