"""The cycle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flowgates.arrays import Floats
from flowgates.grid import Grid
from flowgates.operating_point import OperatingPoint
from idc.impacts import Impacts, find_impacts
from idc.tlr.order import in_force, lowest_limit_mw
from idc.transfers import Transfer, transfer_of
from seams.cycle.hosted_markets import HostedMarkets, dispatch_in_merit_order, scheduled_at
from seams.cycle.interval import Interval
from seams.cycle.report import report
from seams.cycle.snapshot import Snapshot
from seams.markets.dispatch.local_control import Interconnection
from seams.markets.dispatch.sced import DispatchError
from seams.markets.m2m.agreement import Agreement, ByFlowgate
from seams.markets.m2m.relief_curve import coordinate_by_relief_curves, optimise_interchange
from seams.markets.m2m.shadow_price import coordinate_by_shadow_prices
from seams.markets.rules import Coordination
from tags.profile import ramped_mw
from tags.tag import Tag


@dataclass(frozen=True, eq=False)
class MeritOrderInterval:
    """An interval before any flowgate is kept."""

    snapshot: Snapshot
    point: OperatingPoint
    impacts: Impacts
    metered: Sequence[Transfer]
    scheduled: Sequence[Transfer]
    seam: HostedMarkets
    warnings: tuple[str, ...]


def run_merit_order(snapshot: Snapshot) -> MeritOrderInterval:
    tags, warnings = _tags_on_the_grid(snapshot.factors.grid, snapshot.tags)
    snapshot = replace(snapshot, tags=tags)

    # Who loads each flowgate, as metered.
    point = snapshot.case.state
    metered = _metered_transfers(snapshot)
    impacts = find_impacts(snapshot.factors, point, metered)

    # What may flow in this interval, and each market serving that and its load in merit order.
    scheduled = scheduled_at(snapshot, snapshot.start)
    return MeritOrderInterval(
        snapshot,
        point,
        impacts,
        metered,
        scheduled,
        dispatch_in_merit_order(snapshot, point, metered, scheduled),
        warnings,
    )


def run_cycle(snapshot: Snapshot) -> Interval:
    opened = run_merit_order(snapshot)
    seam, markets, warnings = opened.seam.interconnection, opened.seam.markets, opened.warnings
    try:
        if snapshot.agreement:
            # Other daemons' markets have agreed their flows with ours.
            seam = _keep_to(snapshot.agreement, opened)
        else:
            # Each market keeps its own flowgates; then neighbours give what is cheaper for them.
            seam.control()
            if snapshot.rules.coordination is Coordination.OPTIMISED_INTERCHANGE and markets:
                optimise_interchange(seam, markets)
            coordinate(seam)
        for market in markets:
            market.price_fixed_blocks()
    except DispatchError as error:
        seam.requests.clear()
        seam.control()
        warnings += (f"M2M failed, so each market keeps its own flowgates: {error}",)

    closed = replace(opened.seam, interconnection=seam)
    results = report(
        opened.snapshot, opened.point, opened.impacts, opened.metered, opened.scheduled, closed
    )
    return Interval(replace(results, warnings=results.warnings + warnings), opened.impacts)


def coordinate(seam: Interconnection) -> None:
    """Each pair of markets by its own protocol, starting from local control."""
    coordinate_by_shadow_prices(seam)
    coordinate_by_relief_curves(seam)


def _keep_to(agreement: Agreement, opened: MeritOrderInterval) -> Interconnection:
    factors, seam = opened.snapshot.factors, opened.seam.interconnection
    firm = np.full(len(factors.flowgates), seam.rules.shortage_cost)

    def spread(values: ByFlowgate, missing: Floats | float = 0.0) -> Floats:
        given = np.array([values.get(each.name, np.nan) for each in factors.flowgates])
        return np.where(np.isnan(given), missing, given)

    own = {market.name: market for market in opened.seam.markets}
    for name, part in agreement.parts.items():
        if name not in own:
            assumed_mw = opened.seam.assumed_mw.get(name, 0.0)
            seam = replace(
                seam, outside_mw=seam.outside_mw + spread(part.moved_mw, assumed_mw) - assumed_mw
            )
    for name, market in own.items():
        room_mw = market.economic.loading_mw - spread(agreement.held_mw, -np.inf)
        if name in agreement.parts:
            agreed = {
                each: agreement.parts[name].moved_mw[each] for each in agreement.parts[name].shared
            }
            room_mw = market.metered_loading_mw + spread(agreed, np.inf)
        seam.ask(name, ~market.monitors, room_mw, firm)
    seam.control()
    for name, market in own.items():
        if name in agreement.parts:
            named = np.isfinite(spread(agreement.parts[name].moved_mw, np.inf))
            market.adopt(
                np.where(named, np.inf, seam.room_mw(market, seam.flow_mw())),
                spread(agreement.parts[name].price),
            )
    return seam


def _tags_on_the_grid(grid: Grid, tags: Sequence[Tag]) -> tuple[list[Tag], tuple[str, ...]]:
    """A tag was checked when it came, but the model may have changed since."""
    causes = grid.barred_transfers((tag.source, tag.sink) for tag in tags)
    warnings = tuple(
        f"tag {tag.name} is left out: {causes[tag.source, tag.sink]}"
        for tag in tags
        if (tag.source, tag.sink) in causes
    )
    return [tag for tag in tags if (tag.source, tag.sink) not in causes], warnings


def _metered_transfers(snapshot: Snapshot) -> list[Transfer]:
    """The tags as they ran when the units were metered. The model's case holds them uncut."""
    at = snapshot.metered_at or snapshot.start
    orders = list(in_force(snapshot.orders, at).values()) if snapshot.metered_at else []
    running = ((tag, ramped_mw(tag.profile, at)) for tag in snapshot.tags)
    return [
        transfer_of(tag, min(mw, lowest_limit_mw(tag, orders, at))) for tag, mw in running if mw
    ]
