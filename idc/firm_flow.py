"""Firm flow limits, by the eleven rules of the white paper's 4.c.iii, and their allocation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from flowgates.arrays import Floats, sum_by
from flowgates.grid import NO_MW, Grid
from idc import kernels
from idc.factors import Factors
from idc.impacts import MarketFlows
from idc.transfers import ROUND_OFF, THRESHOLD
from tags.priority import FIRM

NETWORK_NON_FIRM = 6  # 6-NN
HOURLY_NON_FIRM = 2  # 2-NH


@dataclass(frozen=True)
class Resource:
    """A unit, or one owner's share of it, as a designated network resource."""

    unit: str
    ba: str | None  # the BA whose load it is designated to serve, if any
    share: float = 1.0
    reserved: bool = False  # it is delivered as a schedule, on an OASIS reservation
    auxiliary_mw: float = 0.0  # the whole unit's, which the model has in both Pmax and load
    off_line: tuple[datetime, datetime] | None = None


@dataclass(frozen=True)
class Reservation:
    name: str
    source: str
    sink: str
    start: datetime
    end: datetime
    mw: float
    firm: bool = True


def firm_flows(
    factors: Factors,
    period: tuple[datetime, datetime],
    zone_load_mw: Floats,
    resources: Sequence[Resource] = (),
    reservations: Sequence[Reservation] = (),
) -> MarketFlows:
    """Return each market's firm generation-to-load flow over a period.

    The flows with factors of at least 5% are the firm flow limits, and the totals are for
    information (rule 3). `factors` must be for the period's topology (rule 9). A unit with no
    entry in `resources` is designated entirely for the BA that it is in.
    """
    grid = factors.grid
    unit_positions = grid.network.unit_position
    start, end = period
    host_zone = grid.zones.of_bus[grid.network.units.bus]
    unit_count = len(host_zone)
    designations = [
        (unit_positions[resource.unit], resource)
        for resource in resources
        if resource.unit in unit_positions
    ]
    running = grid.topology.live_unit.copy()
    auxiliary_mw = np.zeros(unit_count)
    for unit, resource in designations:
        auxiliary_mw[unit] = max(auxiliary_mw[unit], resource.auxiliary_mw)
        if resource.off_line and resource.off_line[0] < end and start < resource.off_line[1]:
            running[unit] = False  # rule 5
    net_mw = np.maximum(grid.capacity_mw - auxiliary_mw, 0.0) * running  # rule 10
    load_mw = zone_load_mw - sum_by(host_zone, auxiliary_mw, len(grid.zones))

    # A unit serves its host zone unless it has designations, each of which is a separate share.
    host_capacity_mw = net_mw.copy()
    host_capacity_mw[[unit for unit, _ in designations]] = 0.0
    share_units = []
    share_zones = []
    share_mw = []
    export_mw = _reserved_exports(grid, period, reservations)
    for unit, resource in designations:
        served_zone = grid.zone_of_location.get(resource.ba or "")
        if served_zone is None or not running[unit]:
            continue  # rule 2
        if resource.reserved:  # rules 4 and 11; across a border, it is interchange (rule 6)
            export_mw[host_zone[unit]] += resource.share * net_mw[unit]
            export_mw[served_zone] -= resource.share * net_mw[unit]
        elif grid.zones.island[served_zone] == grid.zones.island[host_zone[unit]]:
            share_units.append(unit)
            share_zones.append(served_zone)
            share_mw.append(resource.share * net_mw[unit])
    load_mw = np.maximum(load_mw + np.minimum(export_mw, 0.0), 0.0)  # rules 7 and 8

    # Each BA's resources serve its own load, in proportion to Pmax (rules 1 and 2).
    zones = np.concatenate([host_zone, np.array(share_zones, dtype=np.int64)])
    capacity_mw = np.concatenate([host_capacity_mw, share_mw])
    zone_capacity_mw = sum_by(zones, capacity_mw, len(load_mw))
    loading = np.minimum(load_mw / np.maximum(zone_capacity_mw, NO_MW), 1.0)
    output_mw = capacity_mw * loading[zones]

    lsf = factors.zone_load_flow_mw / np.maximum(grid.zone_load_mw, NO_MW)[:, None]
    markets = grid.authorities.markets
    market_of_zone = np.array(
        [markets.index(grid.authorities.market_of_ba[ba]) for ba in grid.zones.owner]
    )
    sums = np.zeros((len(markets), 4, len(factors.flowgates)))
    # The units and the shares are summed separately, to avoid copying the whole GSF table.
    for gsf, part in (
        (factors.unit_gsf, slice(unit_count)),
        (factors.unit_gsf[share_units], slice(unit_count, None)),
    ):
        kernels.sum_directions(
            gsf, lsf, zones[part], market_of_zone, output_mw[part], THRESHOLD - ROUND_OFF, sums
        )
    return MarketFlows.from_sums(markets, sums)


def _reserved_exports(
    grid: Grid, period: tuple[datetime, datetime], reservations: Sequence[Reservation]
) -> Floats:
    """Return each zone's net export on firm service that lasts the whole period (rule 6)."""
    start, end = period
    zone = grid.zone_of_location
    export_mw = np.zeros(len(grid.zones))
    for reservation in reservations:
        if reservation.firm and reservation.start <= start and end <= reservation.end:
            if reservation.source in zone:
                export_mw[zone[reservation.source]] += reservation.mw
            if reservation.sink in zone:
                export_mw[zone[reservation.sink]] -= reservation.mw
    return export_mw


def allocate(
    capacity_mw: float, forward_5_mw: Mapping[str, float], forward_mw: Mapping[str, float]
) -> dict[str, float]:
    """Share a reciprocal flowgate among its parties by their firm forward flows.

    Capacity goes first to firm flows with factors of at least 5%, which are allocated in full even
    if they exceed it. It goes next to the smaller flows, pro rata if they do not all fit. The
    remainder is shared in proportion to total firm flow, or equally if no party has any.
    """
    remaining_mw = max(capacity_mw - sum(forward_5_mw.values()), 0.0)
    small_mw = {party: forward_mw[party] - mw for party, mw in forward_5_mw.items()}
    small_fraction = min(remaining_mw / max(sum(small_mw.values()), NO_MW), 1.0)
    remaining_mw -= small_fraction * sum(small_mw.values())
    total_mw = sum(forward_mw.values())
    allocation_mw = {}
    for party, large_mw in forward_5_mw.items():
        share = forward_mw[party] / total_mw if total_mw > NO_MW else 1 / len(forward_mw)
        allocation_mw[party] = large_mw + small_fraction * small_mw[party] + remaining_mw * share
    return allocation_mw


def split_by_priority(
    flow_mw: float, firm_limit_mw: float | None, allocation_mw: float | None = None
) -> dict[int, float]:
    """Split a market flow in one direction into 2-NH, 6-NN and 7-FN. With no limit, all is firm."""
    firm_mw = flow_mw if firm_limit_mw is None else min(flow_mw, firm_limit_mw)
    hourly_mw = 0.0 if allocation_mw is None else max(flow_mw - max(allocation_mw, firm_mw), 0.0)
    return {
        HOURLY_NON_FIRM: hourly_mw,
        NETWORK_NON_FIRM: flow_mw - firm_mw - hourly_mw,
        FIRM: firm_mw,
    }
