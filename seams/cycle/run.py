"""Runs one interval: impacts, merit-order dispatch, local control, M2M and then results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flowgates.arrays import Floats
from flowgates.grid import Grid
from flowgates.operating_point import OperatingPoint
from idc.factors import Factors
from idc.impacts import Impacts, find_impacts
from idc.tlr.order import in_force, lowest_limit_mw
from idc.transfers import Transfer, transfer_of
from seams.cycle.hosted_markets import HostedMarkets, dispatch_in_merit_order, scheduled_at
from seams.cycle.interval import Interval
from seams.cycle.report import report
from seams.cycle.snapshot import Snapshot
from seams.markets.dispatch.local_control import Interconnection
from seams.markets.dispatch.market import Market
from seams.markets.dispatch.sced import DispatchError
from seams.markets.m2m.agreement import Agreement, ByFlowgate
from seams.markets.m2m.optimised_interchange import optimise_interchange
from seams.markets.m2m.relief_curve import coordinate_by_relief_curves
from seams.markets.m2m.shadow_price import coordinate_by_shadow_prices
from seams.markets.rules import Coordination
from tags.profile import ramped_mw
from tags.tag import Tag


@dataclass(frozen=True, eq=False)
class MeritOrderInterval:
    """The merit-order dispatch, before flowgate limits are enforced."""

    snapshot: Snapshot  # without any tag that the grid cannot carry
    point: OperatingPoint  # the grid as metered
    impacts: Impacts
    metered: Sequence[Transfer]  # the tags when the grid was metered
    scheduled: Sequence[Transfer]  # the tags in the interval, after curtailment
    hosted: HostedMarkets
    warnings: tuple[str, ...]


def run_cycle(snapshot: Snapshot) -> Interval:
    """Compute one interval from its inputs."""
    merit_order = run_merit_order(snapshot)
    hosted = merit_order.hosted
    interconnection = hosted.interconnection
    warnings = merit_order.warnings
    try:
        if snapshot.agreement:
            interconnection = _dispatch_to_agreement(snapshot.agreement, snapshot.factors, hosted)
        else:
            interconnection.run_local_control()
            if snapshot.rules.coordination is Coordination.OPTIMISED_INTERCHANGE and hosted.markets:
                optimise_interchange(interconnection, hosted.markets)
            coordinate(interconnection)
        for market in hosted.markets:
            market.price_fixed_blocks()
    except DispatchError as error:
        interconnection.requests.clear()
        interconnection.run_local_control()
        warnings += (f"M2M failed, so each market keeps its own flowgates: {error}",)

    results = report(
        snapshot=merit_order.snapshot,
        point=merit_order.point,
        impacts=merit_order.impacts,
        metered=merit_order.metered,
        scheduled=merit_order.scheduled,
        hosted=replace(hosted, interconnection=interconnection),
    )
    return Interval(replace(results, warnings=results.warnings + warnings), merit_order.impacts)


def run_merit_order(snapshot: Snapshot) -> MeritOrderInterval:
    """Find the metered impacts on each flowgate, and dispatch each market in merit order."""
    tags, warnings = _tags_on_the_grid(snapshot.factors.grid, snapshot.tags)
    snapshot = replace(snapshot, tags=tags)
    point = snapshot.case.state
    metered = _metered_transfers(snapshot)
    impacts = _impacts_of(snapshot, metered)
    scheduled = scheduled_at(snapshot, snapshot.start)
    return MeritOrderInterval(
        snapshot=snapshot,
        point=point,
        impacts=impacts,
        metered=metered,
        scheduled=scheduled,
        hosted=dispatch_in_merit_order(snapshot, point, metered, scheduled),
        warnings=warnings,
    )


def metered_impacts(snapshot: Snapshot) -> Impacts:
    """Find the metered impacts on each flowgate, and dispatch nothing."""
    tags, _ = _tags_on_the_grid(snapshot.factors.grid, snapshot.tags)
    return _impacts_of(snapshot, _metered_transfers(replace(snapshot, tags=tags)))


def _impacts_of(snapshot: Snapshot, metered: Sequence[Transfer]) -> Impacts:
    impacts = find_impacts(snapshot.factors, snapshot.case.state, metered)
    return replace(impacts, unexplained_mw=snapshot.measured_flows.by_column)


def coordinate(interconnection: Interconnection) -> None:
    """Run M2M, each pair of markets by its own protocol. They must be under local control."""
    coordinate_by_shadow_prices(interconnection)
    coordinate_by_relief_curves(interconnection)


def _dispatch_to_agreement(
    agreement: Agreement, factors: Factors, hosted: HostedMarkets
) -> Interconnection:
    """Dispatch the hosted markets to the flows and prices agreed with other daemons' markets."""
    interconnection = _with_peers_agreed_flows(agreement, factors, hosted)

    full_cost = np.full(len(factors.flowgates), interconnection.rules.shortage_cost)
    for market in hosted.markets:
        limit_mw = _agreed_flow_limit_mw(agreement, factors, market)
        interconnection.request_relief(market.name, ~market.monitors, limit_mw, full_cost)
    interconnection.run_local_control()

    for market in hosted.markets:
        if part := agreement.parts.get(market.name):
            is_agreed = np.isfinite(_by_column(factors, part.moved_mw, np.inf))
            limit_mw = interconnection.flow_limit_mw(market, interconnection.flow_mw())
            market.adopt_prices(
                np.where(is_agreed, np.inf, limit_mw), _by_column(factors, part.price)
            )
    return interconnection


def _with_peers_agreed_flows(
    agreement: Agreement, factors: Factors, hosted: HostedMarkets
) -> Interconnection:
    """Return the interconnection with each peer's agreed flows in place of the assumed ones."""
    hosted_names = {market.name for market in hosted.markets}
    outside_mw = hosted.interconnection.outside_mw
    for name, part in agreement.parts.items():
        if name not in hosted_names:
            assumed_mw = hosted.assumed_mw.get(name, 0.0)
            outside_mw = outside_mw + _by_column(factors, part.moved_mw, assumed_mw) - assumed_mw
    return replace(hosted.interconnection, outside_mw=outside_mw)


def _agreed_flow_limit_mw(agreement: Agreement, factors: Factors, market: Market) -> Floats:
    """Return a market's agreed flows or, if it has no part, the limits that continue its relief."""
    part = agreement.parts.get(market.name)
    if part is None:
        return market.merit_order.loading_mw - _by_column(factors, agreement.held_mw, -np.inf)
    change_mw = {flowgate: part.moved_mw[flowgate] for flowgate in part.shared}
    return market.metered_loading_mw + _by_column(factors, change_mw, np.inf)


def _by_column(factors: Factors, values: ByFlowgate, default: Floats | float = 0.0) -> Floats:
    """Return values by flowgate name as an array over all flowgates."""
    given = np.array([values.get(flowgate.name, np.nan) for flowgate in factors.flowgates])
    return np.where(np.isnan(given), default, given)


def _tags_on_the_grid(grid: Grid, tags: Sequence[Tag]) -> tuple[list[Tag], tuple[str, ...]]:
    """Return the tags that the grid can carry, and a warning for each of the others.

    Every tag was checked when it was submitted, but the model may have changed since.
    """
    causes = grid.impossible_transfers((tag.source, tag.sink) for tag in tags)
    warnings = tuple(
        f"tag {tag.name} is left out: {causes[tag.source, tag.sink]}"
        for tag in tags
        if (tag.source, tag.sink) in causes
    )
    return [tag for tag in tags if (tag.source, tag.sink) not in causes], warnings


def _metered_transfers(snapshot: Snapshot) -> list[Transfer]:
    """Return the tags' transfers at the time when the units were metered.

    With no telemetry the model's own case is used, and it is taken to include the tags uncurtailed.
    """
    metered_at = snapshot.metered_at
    at = metered_at or snapshot.start
    orders = list(in_force(snapshot.orders, at).values()) if metered_at else []
    transfers = []
    for tag in snapshot.tags:
        if mw := ramped_mw(tag.profile, at):
            transfers.append(transfer_of(tag, min(mw, lowest_limit_mw(tag, orders, at))))
    return transfers
