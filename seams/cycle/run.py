"""The cycle."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flowgates.arrays import Floats, sum_by
from flowgates.grid import Grid
from flowgates.operating_point import OperatingPoint, operating_point
from idc.impacts import Transfer, find_impacts, net_exports, transfer_of
from idc.tlr.order import flowing_mw, in_force, lowest_limit_mw
from seams.cycle.report import report
from seams.cycle.results import Interval
from seams.cycle.snapshot import Snapshot
from seams.markets.control import Interconnection
from seams.markets.market import Market
from seams.markets.relief_curve import coordinate_by_relief_curves, optimise_interchange
from seams.markets.rules import Coordination, Interchange
from seams.markets.sced import DispatchError
from seams.markets.shadow_price import coordinate_by_shadow_prices
from tags.profile import ramped_mw
from tags.tag import Tag


def run_cycle(snapshot: Snapshot) -> Interval:
    factors, grid = snapshot.factors, snapshot.factors.grid
    tags, warnings = _tags_on_the_grid(grid, snapshot.tags)

    # Who loads each flowgate, as metered.
    point = operating_point(grid, snapshot.readings).balanced()
    metered = _metered_transfers(snapshot, tags)
    impacts = find_impacts(factors, point, metered)

    # What may flow in this interval.
    orders = list(in_force(snapshot.orders, snapshot.start).values())
    scheduled = [transfer_of(tag, flowing_mw(tag, orders, snapshot.start)) for tag in tags]

    # Each market serves its load and its schedules, and keeps its own flowgates.
    seam = _interconnection(snapshot, point, metered, scheduled)
    economic_mw = seam.flow_mw()
    for order in (each for each in orders if each.flowgate in factors.column):
        for market in (each for each in seam.markets if order.owed_mw(each.name)):
            market.owe(factors.column[order.flowgate], order.owed_mw(market.name))
    seam.control()

    # Neighbours give the relief that is cheaper for them.
    try:
        _coordinate(seam)
    except DispatchError as error:
        seam.control()
        warnings += (f"M2M failed, so each market keeps its own flowgates: {error}",)

    results = report(replace(snapshot, tags=tags), point, impacts, scheduled, seam, economic_mw)
    return Interval(replace(results, warnings=results.warnings + warnings), impacts)


def _coordinate(seam: Interconnection) -> None:
    match seam.rules.coordination:
        case Coordination.SHADOW_PRICE:
            coordinate_by_shadow_prices(seam)
        case Coordination.RELIEF_CURVE:
            coordinate_by_relief_curves(seam)
        case Coordination.OPTIMISED_INTERCHANGE:
            optimise_interchange(seam)
            coordinate_by_relief_curves(seam)


def _tags_on_the_grid(grid: Grid, tags: Sequence[Tag]) -> tuple[list[Tag], tuple[str, ...]]:
    """A tag was checked when it came, but the model may have changed since."""
    causes = {}
    for ends in {(tag.source, tag.sink) for tag in tags}:
        try:
            grid.check_transfer(*ends)
        except ValueError as error:
            causes[ends] = str(error)
    warnings = tuple(
        f"tag {tag.name} is left out: {causes[tag.source, tag.sink]}"
        for tag in tags
        if (tag.source, tag.sink) in causes
    )
    return [tag for tag in tags if (tag.source, tag.sink) not in causes], warnings


def _metered_transfers(snapshot: Snapshot, tags: Sequence[Tag]) -> list[Transfer]:
    """The tags as they ran when the units were metered. The model's case holds them uncut."""
    at = snapshot.metered_at or snapshot.start
    orders = list(in_force(snapshot.orders, at).values()) if snapshot.metered_at else []
    running = ((tag, ramped_mw(tag.profile, at)) for tag in tags)
    return [
        transfer_of(tag, min(mw, lowest_limit_mw(tag, orders, at))) for tag, mw in running if mw
    ]


def _region_exports(grid: Grid, transfers: Sequence[Transfer]) -> Floats:
    exports_mw = net_exports(transfers)
    regions = np.array([grid.region_of_location(name) for name in exports_mw], dtype=np.int64)
    values = np.array(list(exports_mw.values()), dtype=float)
    return sum_by(regions, values, len(grid.regions))


def _interconnection(
    snapshot: Snapshot,
    point: OperatingPoint,
    metered: Sequence[Transfer],
    scheduled: Sequence[Transfer],
) -> Interconnection:
    """The hosted markets, each in merit order."""
    factors, grid, rules = snapshot.factors, snapshot.factors.grid, snapshot.rules
    if rules.interchange is Interchange.TAGS:
        over_dc_mw = sum_by(grid.regions.of_bus, point.dc_injection_mw, len(grid.regions))
        generation_mw = point.region_load_mw - over_dc_mw
    else:
        generation_mw = point.region_generation_mw - _region_exports(grid, metered)
    generation_mw = generation_mw + _region_exports(grid, scheduled)

    offering = {
        grid.regions.owner[region]
        for name, region in zip(grid.network.units.name, grid.region_of_unit, strict=True)
        if region >= 0 and name in snapshot.offers
    }
    hosted = sorted(offering if rules.hosted is None else offering & rules.hosted)
    joint = rules.coordination in (Coordination.JOINT, Coordination.JOINT_FREE)
    free = rules.coordination is Coordination.JOINT_FREE
    markets = [
        Market(
            names,
            factors,
            snapshot.offers,
            point.output_mw,
            generation_mw,
            rules,
            free_interchange=free,
        )
        for names in ([hosted] if joint and hosted else [[name] for name in hosted])
    ]

    # A market that is not dispatched here follows its schedules by participation.
    outside_mw = factors.flow_mw(point) - sum(market.metered_loading_mw for market in markets)
    undone = [replace(transfer, mw=-transfer.mw) for transfer in metered]
    for location, change_mw in net_exports([*scheduled, *undone]).items():
        if grid.regions.owner[grid.region_of_location(location)] not in hosted:
            outside_mw = outside_mw + change_mw * factors.location_gsf[location]

    coordinates = {market.name: np.zeros(len(outside_mw), dtype=bool) for market in markets}
    for each in snapshot.entitlements:
        column = factors.column.get(each.flowgate)
        if column is not None and each.market in coordinates:
            monitor = factors.flowgates[column].monitor
            coordinates[each.market][column] = monitor in hosted and monitor != each.market
    return Interconnection(markets, factors.limit_mw, outside_mw, rules, coordinates)
