"""Firm flow limits by the eleven rules of the white paper's 4.c.iii, and what follows from them."""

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

NETWORK_NON_FIRM, HOURLY_NON_FIRM = 6, 2  # 6-NN and 2-NH


@dataclass(frozen=True)
class Resource:
    """A unit, or one owner's share of it, as a designated network resource."""

    unit: str
    ba: str | None  # whose load it is designated for; none if for nobody's
    share: float = 1.0
    reserved: bool = False  # it is delivered as a schedule, on an OASIS reservation
    auxiliary_mw: float = 0.0  # of the whole unit, which the model has in both Pmax and load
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
    """The flows at 5% are the limits; those at 0% are for information (rule 3).

    `factors` are of the period's topology (rule 9). A unit with no entry in `resources` is
    designated, whole, for the BA that it stands in.
    """
    grid, network, (start, end) = factors.grid, factors.grid.network, period
    host = grid.zones.of_bus[network.units.bus]
    listed = [
        (network.unit_at[each.unit], each) for each in resources if each.unit in network.unit_at
    ]
    running, auxiliary_mw = grid.topology.live_unit.copy(), np.zeros(len(host))
    for unit, each in listed:
        auxiliary_mw[unit] = max(auxiliary_mw[unit], each.auxiliary_mw)
        if each.off_line and each.off_line[0] < end and start < each.off_line[1]:
            running[unit] = False  # rule 5
    net_mw = np.maximum(grid.capacity_mw - auxiliary_mw, 0.0) * running  # rule 10
    load_mw = zone_load_mw - sum_by(host, auxiliary_mw, len(grid.zones))

    zone, designated_mw = host.tolist(), net_mw.copy()
    designated_mw[[unit for unit, _ in listed]] = 0.0
    units, shares_mw = list(range(len(host))), designated_mw.tolist()
    export_mw = _reserved_exports(grid, period, reservations)
    for unit, each in listed:
        served = grid.zone_of_location.get(each.ba or "")
        if served is None or not running[unit]:
            continue  # rule 2
        if each.reserved:  # rules 4 and 11; across a border, it is interchange (rule 6)
            export_mw[host[unit]] += each.share * net_mw[unit]
            export_mw[served] -= each.share * net_mw[unit]
        elif grid.zones.island[served] == grid.zones.island[host[unit]]:
            units.append(unit)
            zone.append(served)
            shares_mw.append(each.share * net_mw[unit])
    load_mw = np.maximum(load_mw + np.minimum(export_mw, 0.0), 0.0)  # rules 7 and 8

    # Each BA's resources serve its own load, in proportion to Pmax (rules 1 and 2).
    zones, capacity_mw = np.array(zone, dtype=np.int64), np.array(shares_mw)
    used = np.minimum(load_mw / np.maximum(sum_by(zones, capacity_mw, len(load_mw)), NO_MW), 1.0)
    lsf = factors.zone_load_flow_mw / np.maximum(grid.zone_load_mw, NO_MW)[:, None]
    who = grid.authorities
    market = np.array([who.markets.index(who.market_of_ba[ba]) for ba in grid.zones.owner])
    sums, output_mw = (
        np.zeros((len(who.markets), 4, len(factors.flowgates))),
        capacity_mw * used[zones],
    )
    whole, least = len(host), THRESHOLD - ROUND_OFF
    for gsf, part in (
        (factors.unit_gsf, slice(whole)),
        (factors.unit_gsf[units[whole:]], slice(whole, None)),
    ):
        kernels.sum_directions(gsf, lsf, zones[part], market, output_mw[part], least, sums)
    return MarketFlows(who.markets, *sums.transpose(1, 0, 2))


def _reserved_exports(
    grid: Grid, period: tuple[datetime, datetime], reservations: Sequence[Reservation]
) -> Floats:
    """Rule 6: firm service that is in effect throughout the period."""
    export_mw, zone = np.zeros(len(grid.zones)), grid.zone_of_location
    for each in reservations:
        if each.firm and each.start <= period[0] and period[1] <= each.end:
            for location, mw in ((each.source, each.mw), (each.sink, -each.mw)):
                if location in zone:
                    export_mw[zone[location]] += mw
    return export_mw


def allocate(
    capacity_mw: float, forward_5_mw: Mapping[str, float], forward_mw: Mapping[str, float]
) -> dict[str, float]:
    """Share a reciprocal flowgate among its parties by their firm forward flows.

    Flows at 5% stand, even past capacity. Those below 5% come next, in proportion if they do not
    fit. What is then left is shared by the whole of each party's flow, or equally if none has any.
    """
    left_mw = max(capacity_mw - sum(forward_5_mw.values()), 0.0)
    small_mw = {name: forward_mw[name] - mw for name, mw in forward_5_mw.items()}
    fits = min(left_mw / max(sum(small_mw.values()), NO_MW), 1.0)
    left_mw -= fits * sum(small_mw.values())
    total_mw = sum(forward_mw.values())
    return {
        name: mw
        + fits * small_mw[name]
        + left_mw * (forward_mw[name] / total_mw if total_mw > NO_MW else 1 / len(forward_mw))
        for name, mw in forward_5_mw.items()
    }


def by_priority(
    flow_mw: float, firm_limit_mw: float | None, allocation_mw: float | None = None
) -> dict[int, float]:
    """Market flow in one direction as 2-NH, 6-NN and 7-FN. With no limit, all of it is firm."""
    firm_mw = flow_mw if firm_limit_mw is None else min(flow_mw, firm_limit_mw)
    hourly_mw = 0.0 if allocation_mw is None else max(flow_mw - max(allocation_mw, firm_mw), 0.0)
    return {
        HOURLY_NON_FIRM: hourly_mw,
        NETWORK_NON_FIRM: flow_mw - firm_mw - hourly_mw,
        FIRM: firm_mw,
    }
