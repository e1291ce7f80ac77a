"""Sets up the hosted markets for an interval, each in merit order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from flowgates.arrays import Flags, Floats, sum_by
from flowgates.grid import Grid
from flowgates.operating_point import OperatingPoint, forecast_at, operating_point
from idc.impacts import scheduled_mw
from idc.losses import find_losses
from idc.tlr.order import flowing_mw, in_force
from idc.transfers import Transfer, net_exports, transfer_of
from seams.cycle.snapshot import Snapshot
from seams.markets.dispatch.horizon import Point, advisory_periods
from seams.markets.dispatch.local_control import Interconnection
from seams.markets.dispatch.market import Conditions, Market
from seams.markets.rules import Coordination, Interchange


@dataclass(frozen=True, eq=False)
class HostedMarkets:
    interconnection: Interconnection
    markets: Sequence[Market]
    assumed_mw: Mapping[str, Floats]  # how each other market's flow should move with its tags
    economic_mw: Floats


def scheduled_at(snapshot: Snapshot, at: datetime) -> list[Transfer]:
    """Every tag, as curtailed."""
    orders = list(in_force(snapshot.orders, at).values())
    return [transfer_of(tag, flowing_mw(tag, orders, at)) for tag in snapshot.tags]


def dispatch_in_merit_order(
    snapshot: Snapshot,
    point: OperatingPoint,
    metered: Sequence[Transfer],
    scheduled: Sequence[Transfer],
) -> HostedMarkets:
    factors, grid, rules = snapshot.factors, snapshot.factors.grid, snapshot.rules
    units = zip(grid.network.units.name, grid.region_of_unit.tolist(), strict=True)
    offering = {grid.regions.owner[at] for name, at in units if at >= 0 and name in snapshot.offers}
    hosted = sorted(offering if rules.hosted is None else offering & rules.hosted)
    loss_factor = (
        find_losses(factors.power_flow, point).bus_factor
        if rules.losses
        else np.zeros(len(grid.topology.island))
    )
    points = _points(snapshot, point, metered, scheduled)
    conditions = Conditions(factors, snapshot.offers, point.output_mw, points, loss_factor, rules)
    joint = hosted and rules.coordination in (Coordination.JOINT, Coordination.JOINT_FREE)
    free = rules.coordination is Coordination.JOINT_FREE
    groups = [hosted] if joint else [[name] for name in hosted]
    markets = [Market(names, conditions, free_interchange=free) for names in groups]

    # A market that is not dispatched here follows its schedules by participation.
    assumed_mw: dict[str, Floats] = {}
    undone = [replace(transfer, mw=-transfer.mw) for transfer in metered]
    for location, change_mw in net_exports([*scheduled, *undone]).items():
        if (owner := grid.regions.owner[grid.region_of_location(location)]) not in hosted:
            assumed_mw[owner] = (
                assumed_mw.get(owner, 0.0) + change_mw * factors.location_gsf[location]
            )
    outside_mw = (
        factors.flow_mw(point)
        + sum(assumed_mw.values())
        - sum(each.metered_loading_mw for each in markets)
    )
    if factors.held:  # its PARs move with the schedules
        outside_mw += scheduled_mw([*scheduled, *undone], factors.held.names) @ factors.held.per_mw

    for order in in_force(snapshot.orders, snapshot.start).values():
        for market in (each for each in markets if order.owed_mw(each.name)):
            if order.flowgate in factors.column:
                market.owe(factors.column[order.flowgate], order.owed_mw(market.name))
    seam = Interconnection(
        markets, snapshot.limit_mw, outside_mw, rules, _coordinates(snapshot, hosted)
    )
    return HostedMarkets(seam, markets, assumed_mw, seam.flow_mw())


def _coordinates(
    snapshot: Snapshot, hosted: Sequence[str]
) -> dict[tuple[Coordination, str], Flags]:
    factors, found = snapshot.factors, dict[tuple[Coordination, str], Flags]()
    for each in snapshot.entitlements:
        column = factors.column.get(each.flowgate)
        if column is None or (each.flowgate, each.market) in snapshot.declined:
            continue
        monitor = factors.flowgates[column].monitor
        if each.market in hosted and monitor in hosted and monitor != each.market:
            key = snapshot.rules.protocol_between(monitor, each.market), each.market
            found.setdefault(key, np.zeros(len(factors.flowgates), dtype=bool))[column] = True
    return {key: shared for key, shared in found.items() if key[0] is not Coordination.NONE}


def _region_exports(grid: Grid, transfers: Sequence[Transfer]) -> Floats:
    exports_mw = net_exports(transfers)
    regions = np.array([grid.region_of_location(name) for name in exports_mw], dtype=np.int64)
    return sum_by(regions, np.array(list(exports_mw.values()), dtype=float), len(grid.regions))


def _points(
    snapshot: Snapshot,
    point: OperatingPoint,
    metered: Sequence[Transfer],
    scheduled: Sequence[Transfer],
) -> list[Point]:
    """The first serves the metered load. Later ones add the forecast's change from now."""
    factors, grid, rules = snapshot.factors, snapshot.factors.grid, snapshot.rules
    if rules.interchange is Interchange.TAGS:
        own_mw = point.region_load_mw - sum_by(
            grid.regions.of_bus, point.dc_injection_mw, len(grid.regions)
        )
    else:
        own_mw = point.region_generation_mw - _region_exports(grid, metered)

    def forecast(at: datetime) -> tuple[OperatingPoint, dict[str, float]]:
        readings = forecast_at(snapshot.forecast, at)
        loads = (
            operating_point(grid, [each for each in readings if each.kind == "load"])
            if readings
            else point
        )
        return loads, {each.name: each.value for each in readings if each.kind == "unit"}

    now, wind_mw = forecast(snapshot.start)
    still_mw = np.zeros(len(factors.flowgates))
    points = [
        Point(
            snapshot.start,
            snapshot.end,
            own_mw + _region_exports(grid, scheduled),
            still_mw,
            wind_mw,
        )
    ]
    ramps = any(offer.ramp_mw_per_minute is not None for offer in snapshot.offers.values())
    for start, end in advisory_periods(snapshot.end, rules.look_ahead if ramps else 0):
        then, wind_mw = forecast(start)
        generation_mw = own_mw + then.region_load_mw - now.region_load_mw
        generation_mw += _region_exports(grid, scheduled_at(snapshot, start))
        change_mw = (now.load_scale - then.load_scale) @ factors.zone_load_flow_mw
        points.append(Point(start, end, generation_mw, change_mw, wind_mw))
    return points
