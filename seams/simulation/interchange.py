"""Simulates a period under each method of clearing interchange, with load forecast errors.

Every market coordinates on every flowgate, so the methods differ only in the interchange that they
schedule. They are compared with two benchmarks: the existing tags alone, and one joint dispatch
with free interchange.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from flowgates.arrays import Floats, sum_by
from flowgates.grid import NO_MW, Grid
from flowgates.operating_point import OperatingPoint, operating_point
from idc.impacts import scheduled_mw
from idc.interfaces import border_flowgates
from seams.cycle.hosted_markets import scheduled_at
from seams.cycle.outlook import SECOND, outlook_of, readings_of, tags_of, without_ramp_limits
from seams.cycle.results import Results
from seams.cycle.run import run_cycle
from seams.cycle.snapshot import Snapshot
from seams.markets.dispatch.offers import Offer
from seams.markets.interchange.clearing import clear
from seams.markets.interchange.terms import Bid, Interface, Method
from seams.markets.m2m.entitlements import Entitlement
from seams.markets.rules import Coordination

Border = tuple[str, str]  # two adjacent BAs

_TAGS_ALONE = "tags alone"
_JOINT_FREE = "joint-free"
_CLEARING_METHODS: tuple[Method, ...] = ("import-export", "spread", "optimised")
_ALL_METHODS = (_TAGS_ALONE, *_CLEARING_METHODS, _JOINT_FREE)

# Synthetic traders bid this many MW at each of these margins, in both directions on each border.
_BID_MW = 100.0
_BID_MARGINS = (0.5, 1.0, 2.0, 4.0, 8.0)
_RESERVE_DEVIATIONS = 3  # each market's reserve, in standard deviations of its forecast error
_NEGLIGIBLE_MW = 0.5
_NEGLIGIBLE_SPREAD = 0.5  # $/MWh


@dataclass(frozen=True)
class Outcome:
    """The result of one method over the whole period."""

    method: str
    cost: float
    # The share of net schedules that run from the dearer market to the cheaper one.
    wrong_way_percent: float | None
    # The share that this method achieves of what `joint-free` saves over `tags alone`.
    saving_won_percent: float | None


@dataclass(frozen=True)
class DayTotals:
    """The totals of one day."""

    cost: dict[str, float]  # by method
    wrong: dict[str, int]  # the number of wrong-way schedules, by method
    schedules: int  # the number of periods times the number of borders


def simulate_day(
    base: Snapshot,
    loads_mw: Sequence[tuple[datetime, Floats]],
    minutes: int,
    error: float,
    seed: int | Sequence[int] = 0,
) -> DayTotals:
    """Simulate consecutive periods of `minutes` each, under every method.

    `base` has the network, offers, tags and rules. `loads_mw` has each period's start and actual
    zone loads. Interchange is cleared on a forecast of those loads, whose relative error is normal
    with standard deviation `error`. The cost is that of dispatching to the actual loads.
    """
    grid = base.factors.grid
    base_point = operating_point(grid).balanced()
    base = _with_full_coordination(base)
    borders = _tradable_borders(grid, base.offers)
    random = np.random.default_rng(seed)
    cost = dict.fromkeys(_ALL_METHODS, 0.0)
    wrong_way = dict.fromkeys(_ALL_METHODS, 0)
    last_prices: dict[str, dict[str, float]] = {}  # each market's energy price, by method

    for start, actual_mw in loads_mw:
        forecast_mw = actual_mw * (1 + error * random.standard_normal(len(actual_mw)))
        actual = _snapshot_at(base, _scaled_to_load(base_point, actual_mw), start, minutes)
        forecast = _snapshot_at(base, _scaled_to_load(base_point, forecast_mw), start, minutes)
        joint_rules = replace(base.rules, coordination=Coordination.JOINT_FREE)
        joint = run_cycle(replace(actual, rules=joint_rules)).results
        cost[_JOINT_FREE] += (joint.cost or 0.0) * minutes / 60

        for method in (None, *_CLEARING_METHODS):
            name = method or _TAGS_ALONE
            snapshot = actual
            if method and borders:
                # In the first period, the traders have seen only the prices of the tags alone.
                prices = last_prices.get(name, last_prices[_TAGS_ALONE])
                bids = list(_synthetic_bids(method, borders, actual, prices))
                interfaces = [Interface(border, method, minutes) for border in borders]
                outlook = outlook_of(forecast, interfaces, None, _RESERVE_DEVIATIONS * error)
                cleared_tags = tags_of(clear(outlook, interfaces, bids), actual.start, actual.end)
                snapshot = replace(actual, tags=[*base.tags, *cleared_tags])
            results = run_cycle(snapshot).results
            cost[name] += (results.cost or 0.0) * minutes / 60
            last_prices[name] = {market.market: market.energy_price for market in results.markets}
            transfers = _net_transfers(snapshot, borders)
            wrong_way[name] += _count_wrong_way(transfers, results, joint, base.offers)
    return DayTotals(cost=cost, wrong=wrong_way, schedules=len(loads_mw) * len(borders))


def summarise_days(days: Sequence[DayTotals]) -> list[Outcome]:
    """Add up the days, and return each method's outcome."""
    cost = {method: sum(day.cost[method] for day in days) for method in _ALL_METHODS}
    schedules = sum(day.schedules for day in days)
    possible_saving = cost[_TAGS_ALONE] - cost[_JOINT_FREE]
    results = []
    for method in _ALL_METHODS:
        wrong_way_percent = None
        if schedules and method != _JOINT_FREE:  # a joint dispatch has no schedules
            wrong_way_percent = 100 * sum(day.wrong[method] for day in days) / schedules
        saving_won_percent = None
        if possible_saving > 0.01:
            saving_won_percent = 100 * (cost[_TAGS_ALONE] - cost[method]) / possible_saving
        results.append(Outcome(method, cost[method], wrong_way_percent, saving_won_percent))
    return results


def _with_full_coordination(base: Snapshot) -> Snapshot:
    """Have every market redispatch for every flowgate, with no ramp limits and no TLR."""
    entitlements = [
        Entitlement(flowgate.name, market, 0)
        for flowgate in base.factors.flowgates
        for market in base.factors.grid.authorities.markets
    ]
    return replace(
        base,
        offers=without_ramp_limits(base.offers),
        entitlements=entitlements,
        rules=replace(
            base.rules, coordination=Coordination.RELIEF_CURVE, hosted=None, protocols={}
        ),
        orders=(),
    )


def _tradable_borders(grid: Grid, offers: Mapping[str, Offer]) -> list[Border]:
    """Return the borders between two different markets that both have offers."""
    network = grid.network
    market_of_ba = grid.authorities.market_of_ba
    offering = {
        grid.market_of_bus(network.units.bus[network.unit_position[unit]]) for unit in offers
    }
    return [
        border
        for border in border_flowgates(grid)
        if len({market_of_ba[ba] for ba in border} & offering) == 2
    ]


def _scaled_to_load(point: OperatingPoint, load_mw: Floats) -> OperatingPoint:
    """Set the zone loads. Each region's units pick up its change in proportion to capacity."""
    grid = point.grid
    region_count = len(grid.regions)
    region_change_mw = sum_by(grid.region_of_zone, load_mw - point.zone_load_mw, region_count)
    region_capacity_mw = sum_by(grid.region_of_unit, grid.capacity_mw, region_count)
    unit_share = grid.capacity_mw / np.maximum(region_capacity_mw, NO_MW)[grid.region_of_unit]
    output_mw = point.output_mw + unit_share * region_change_mw[grid.region_of_unit]
    load_scale = np.divide(
        load_mw, grid.zone_load_mw, out=np.ones(len(load_mw)), where=grid.zone_load_mw > NO_MW
    )
    return replace(point, output_mw=output_mw, load_scale=load_scale)


def _snapshot_at(base: Snapshot, point: OperatingPoint, start: datetime, minutes: int) -> Snapshot:
    """Return the inputs of one period, with telemetry that reports this operating point."""
    end = start + timedelta(minutes=minutes)
    return replace(base, start=start, end=end, readings=readings_of(point, start - SECOND))


def _synthetic_bids(
    method: Method, borders: Sequence[Border], period: Snapshot, last_prices: Mapping[str, float]
) -> Iterator[Bid]:
    """Yield the traders' bids for one period. `last_prices` has each market's last energy price."""
    market_of_ba = period.factors.grid.authorities.market_of_ba
    for first, second in borders:
        for source, sink in ((first, second), (second, first)):
            # Separate import and export bids need a guess at the price. Traders take the midpoint.
            source_price = last_prices.get(market_of_ba[source], 0.0)
            sink_price = last_prices.get(market_of_ba[sink], 0.0)
            guess = (source_price + sink_price) / 2
            for margin in _BID_MARGINS:
                bid = Bid(
                    name=f"{source}>{sink} {margin}",
                    party=None,
                    path=(source, sink),
                    start=period.start,
                    end=period.end,
                    mw=_BID_MW,
                )
                if method == "spread":
                    yield replace(bid, spread=margin)
                else:
                    yield replace(
                        bid, export_price=guess - margin / 2, import_price=guess + margin / 2
                    )


def _net_transfers(snapshot: Snapshot, borders: Sequence[Border]) -> list[tuple[str, str]]:
    """Return the exporting and the importing market of each border that has a net schedule."""
    market_of_ba = snapshot.factors.grid.authorities.market_of_ba
    names = [">".join(border) for border in borders]
    schedules_mw = scheduled_mw(scheduled_at(snapshot, snapshot.start), names).tolist()
    transfers = []
    for (first, second), net_mw in zip(borders, schedules_mw, strict=True):
        if net_mw > _NEGLIGIBLE_MW:
            transfers.append((market_of_ba[first], market_of_ba[second]))
        elif net_mw < -_NEGLIGIBLE_MW:
            transfers.append((market_of_ba[second], market_of_ba[first]))
    return transfers


def _count_wrong_way(
    transfers: Iterable[tuple[str, str]],
    results: Results,
    joint: Results,
    offers: Mapping[str, Offer],
) -> int:
    """Count the transfers where one MW less would save the exporter more than the importer pays.

    A market's own price is not unique at the edge of an offer step or at a limit. So this uses the
    offers just below and just above each unit's dispatch, less the congestion price at that unit
    in the `joint` dispatch.
    """
    joint_lmp = {unit.unit: unit.lmp for unit in joint.units}
    decremental_cost = {market.market: -np.inf for market in results.markets}
    incremental_cost = {market.market: np.inf for market in results.markets}
    for unit in results.units:
        offer = offers[unit.unit]
        congestion = joint_lmp[unit.unit] - joint.markets[0].energy_price
        for (from_mw, to_mw), price in zip(pairwise(offer.mw), offer.prices, strict=True):
            cost = price - congestion
            if unit.mw > from_mw + _NEGLIGIBLE_MW:
                decremental_cost[unit.market] = max(decremental_cost[unit.market], cost)
            if unit.mw < to_mw - _NEGLIGIBLE_MW:
                incremental_cost[unit.market] = min(incremental_cost[unit.market], cost)
    return sum(
        1
        for exporter, importer in transfers
        if decremental_cost[exporter] - incremental_cost[importer] > _NEGLIGIBLE_SPREAD
    )
