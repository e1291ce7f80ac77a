"""Prepares a future period for an interchange clearing, and turns the awards into tags."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from flowgates.operating_point import OperatingPoint
from flowgates.readings import Reading
from idc.impacts import scheduled_mw
from seams.cycle.hosted_markets import scheduled_at
from seams.cycle.run import run_merit_order
from seams.cycle.snapshot import Snapshot
from seams.markets.dispatch.offers import Offer
from seams.markets.interchange.clearing import Cleared, Outlook
from seams.markets.interchange.sellers import OwnSeller
from seams.markets.interchange.terms import Interface
from tags.profile import Block
from tags.tag import Segment, Tag
from tags.timing import HOUR

SECOND = timedelta(seconds=1)
_HOURLY_NON_FIRM = 2  # priority 2-NH
_RESERVE_SHARE = 0.05


def readings_of(point: OperatingPoint, at: datetime) -> list[Reading]:
    """Return the readings that the meters of units and loads would give at an operating point."""
    grid = point.grid
    load_mw: dict[str, float] = {}
    for ba, zone_mw, modelled_mw in zip(
        grid.zones.owner, point.zone_load_mw, grid.zone_load_mw, strict=True
    ):
        if modelled_mw > 0:
            load_mw[ba] = load_mw.get(ba, 0.0) + float(zone_mw)
    unit_readings = [
        Reading("unit", grid.network.units.name[unit], float(point.output_mw[unit]), at)
        for unit in np.flatnonzero(grid.topology.live_unit)
    ]
    load_readings = [Reading("load", ba, mw, at) for ba, mw in load_mw.items()]
    return unit_readings + load_readings


def without_ramp_limits(offers: Mapping[str, Offer]) -> dict[str, Offer]:
    """Return the offers with no ramp limits, for a period too far ahead for those to bind."""
    return {name: replace(offer, ramp_mw_per_minute=None) for name, offer in offers.items()}


def outlook_of(
    snapshot: Snapshot,
    interfaces: Sequence[Interface],
    before: Snapshot | None,
    reserve_share: float = _RESERVE_SHARE,
) -> Outlook:
    """Return the outlook for the period of `snapshot`, with every market in merit order.

    `before` has the tags of the previous period, from which the interfaces' ramp limits count.
    """
    hosted = run_merit_order(snapshot).hosted
    units_flow_mw = sum(market.metered_loading_mw for market in hosted.markets)
    flow_mw = hosted.interconnection.outside_mw + units_flow_mw
    return Outlook(
        factors=snapshot.factors,
        sellers=[OwnSeller(market, reserve_share) for market in hosted.markets],
        headroom_mw=snapshot.limit_mw - flow_mw,
        rules=snapshot.rules,
        scheduled_mw=_net_schedules_mw(snapshot, interfaces),
        before_mw=_net_schedules_mw(before, interfaces) if before else {},
    )


def _net_schedules_mw(snapshot: Snapshot, interfaces: Sequence[Interface]) -> dict[str, float]:
    names = [interface.name for interface in interfaces]
    net_mw = scheduled_mw(scheduled_at(snapshot, snapshot.start), names)
    return dict(zip(names, net_mw.tolist(), strict=True))


def scheduled_tag(name: str, path: tuple[str, ...], block: Block, author: str | None) -> Tag:
    """Return the hourly non-firm tag for an award. It is named `NAME@START`."""
    return Tag(
        name=f"{name}@{block.start:%Y%m%dT%H%M}",
        source=path[0],
        sink=path[-1],
        path=tuple(Segment(ba, _HOURLY_NON_FIRM) for ba in path),
        profile=(block,),
        author=author,
    )


def tags_of(cleared: Cleared, start: datetime, end: datetime) -> list[Tag]:
    """Return a tag for each award. A wheel's tag runs for an hour, whatever the period."""
    tags = []
    for bid, path, mw in cleared.trades:
        is_wheel = len(path) > 2
        block = Block(start, start + HOUR if is_wheel else end, mw)
        name = bid.name if bid else ">".join(path)
        tags.append(scheduled_tag(name, path, block, author=bid.party if bid else None))
    return tags
