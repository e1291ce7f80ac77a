"""A period ahead, set up for a clearing, and the tags that come of one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from flowgates.operating_point import OperatingPoint, Reading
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
_HOURLY_NON_FIRM = 2
_RESERVE_SHARE = 0.05


def readings_of(point: OperatingPoint, at: datetime) -> list[Reading]:
    """What the meters of units and loads would say."""
    grid, load_mw = point.grid, dict[str, float]()
    for ba, mw, size_mw in zip(
        grid.zones.owner, point.zone_load_mw, grid.zone_load_mw, strict=True
    ):
        if size_mw > 0:
            load_mw[ba] = load_mw.get(ba, 0.0) + float(mw)
    live, names = np.flatnonzero(grid.topology.live_unit), grid.network.units.name
    units = [Reading("unit", names[unit], float(point.output_mw[unit]), at) for unit in live]
    return units + [Reading("load", ba, mw, at) for ba, mw in load_mw.items()]


def without_ramp_limits(offers: Mapping[str, Offer]) -> dict[str, Offer]:
    """Far enough ahead, a unit's ramp from its present output does not bind."""
    return {name: replace(each, ramp_mw_per_minute=None) for name, each in offers.items()}


def outlook_of(
    snapshot: Snapshot,
    interfaces: Sequence[Interface],
    before: Snapshot | None,
    reserve_share: float = _RESERVE_SHARE,
) -> Outlook:
    """`before` has the tags of the period before, from which the interfaces ramp."""
    seam, names = run_merit_order(snapshot).seam, [each.name for each in interfaces]
    flow_mw = seam.interconnection.outside_mw + sum(m.metered_loading_mw for m in seam.markets)

    def net_mw(of: Snapshot) -> dict[str, float]:
        return dict(
            zip(names, scheduled_mw(scheduled_at(of, of.start), names).tolist(), strict=True)
        )

    return Outlook(
        snapshot.factors,
        [OwnSeller(market, reserve_share) for market in seam.markets],
        snapshot.limit_mw - flow_mw,
        snapshot.rules,
        net_mw(snapshot),
        net_mw(before) if before else {},
    )


def scheduled_tag(name: str, path: tuple[str, ...], block: Block, author: str | None) -> Tag:
    segments = tuple(Segment(ba, _HOURLY_NON_FIRM) for ba in path)
    return Tag(
        f"{name}@{block.start:%Y%m%dT%H%M}", path[0], path[-1], segments, (block,), author=author
    )


def tags_of(cleared: Cleared, start: datetime, end: datetime) -> list[Tag]:
    """A wheel keeps its MW for the hour."""
    return [
        scheduled_tag(
            bid.name if bid else ">".join(path),
            path,
            Block(start, start + HOUR if len(path) > 2 else end, mw),
            bid.party if bid else None,
        )
        for bid, path, mw in cleared.trades
    ]
