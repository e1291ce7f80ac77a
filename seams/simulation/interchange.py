"""Plays a period under each way of clearing interchange, on forecasts that have errors.

Every market coordinates on every flowgate, so the ways differ in their interchange alone.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from flowgates.arrays import Floats, sum_by
from flowgates.grid import NO_MW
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

METHODS: tuple[Method, ...] = ("import-export", "spread", "optimised")
WAYS = ("tags alone", *METHODS, "joint-free")

# The synthetic traders: on each interface, each way, a step of MW at each of these margins.
_STEP_MW, _MARGINS = 100.0, (0.5, 1.0, 2.0, 4.0, 8.0)
_NOTICEABLE = 0.5  # MW of schedule, and $/MWh of spread


@dataclass(frozen=True)
class Outcome:
    method: str
    cost: float
    wrong_way_percent: float | None  # of intervals and interfaces; none where nothing is scheduled
    saving_won_percent: float | None  # of what `joint-free` saves over `tags alone`


@dataclass(frozen=True)
class Tally:
    """Of one day, for each way."""

    cost: dict[str, float]
    wrong: dict[str, int]
    schedules: int  # periods times interfaces


def at_load(point: OperatingPoint, load_mw: Floats) -> OperatingPoint:
    """With these zone loads, and each market's units following its own."""
    grid, region = point.grid, point.grid.region_of_unit
    change_mw = sum_by(grid.region_of_zone, load_mw - point.zone_load_mw, len(grid.regions))
    share = (
        grid.capacity_mw
        / np.maximum(sum_by(region, grid.capacity_mw, len(change_mw)), NO_MW)[region]
    )
    scale = np.divide(
        load_mw, grid.zone_load_mw, out=np.ones(len(load_mw)), where=grid.zone_load_mw > NO_MW
    )
    return replace(point, output_mw=point.output_mw + share * change_mw[region], load_scale=scale)


def play(
    base: Snapshot,
    loads_mw: Sequence[tuple[datetime, Floats]],
    minutes: int,
    error: float,
    seed: int | Sequence[int] = 0,
) -> Tally:
    """`base` has the network, offers, tags and rules, and `loads_mw` each period's true zone loads.

    A forecast of a BA's load is out by a normal share of it, with standard deviation `error`.
    Each market keeps three of those in reserve.
    """
    factors, grid, random = base.factors, base.factors.grid, np.random.default_rng(seed)
    who, case, length = (
        grid.authorities,
        operating_point(grid).balanced(),
        timedelta(minutes=minutes),
    )
    entitled = [Entitlement(f.name, market, 0) for f in factors.flowgates for market in who.markets]
    rules = replace(base.rules, coordination=Coordination.RELIEF_CURVE, hosted=None, protocols={})
    base = replace(
        base, offers=without_ramp_limits(base.offers), entitlements=entitled, rules=rules, orders=()
    )
    offering = {
        grid.market_of_bus(grid.network.units.bus[grid.network.unit_at[n]]) for n in base.offers
    }
    borders = [
        border
        for border in border_flowgates(grid)
        if len({who.market_of_ba[ba] for ba in border} & offering) == 2
    ]
    names = [">".join(border) for border in borders]
    cost, wrong, last = (
        dict.fromkeys(WAYS, 0.0),
        dict.fromkeys(WAYS, 0),
        dict[str, dict[str, float]](),
    )
    for start, true_mw in loads_mw:
        actual, ahead = (
            replace(
                base,
                start=start,
                end=start + length,
                readings=readings_of(at_load(case, mw), start - SECOND),
            )
            for mw in (true_mw, true_mw * (1 + error * random.standard_normal(len(true_mw))))
        )
        best = run_cycle(
            replace(actual, rules=replace(rules, coordination=Coordination.JOINT_FREE))
        ).results
        cost["joint-free"] += (best.cost or 0.0) * minutes / 60
        for way in WAYS[:-1]:
            snapshot = actual
            for method in (each for each in METHODS if each == way and borders):
                interfaces = [Interface(border, method, minutes) for border in borders]
                prices = last.get(way, last["tags alone"])
                bids = list(
                    _bids(
                        method,
                        borders,
                        actual,
                        {ba: prices.get(m, 0.0) for ba, m in who.market_of_ba.items()},
                    )
                )
                cleared = clear(outlook_of(ahead, interfaces, None, 3 * error), interfaces, bids)
                snapshot = replace(
                    actual, tags=[*base.tags, *tags_of(cleared, start, start + length)]
                )
            results = run_cycle(snapshot).results
            cost[way] += (results.cost or 0.0) * minutes / 60
            last[way] = {each.market: each.energy_price for each in results.markets}
            net_mw = scheduled_mw(scheduled_at(snapshot, start), names).tolist()
            flows = zip(([who.market_of_ba[ba] for ba in b] for b in borders), net_mw, strict=True)
            wrong[way] += int(_wrong_way(results, best, base.offers, flows))
    return Tally(cost, wrong, len(loads_mw) * len(borders))


def outcomes(days: Sequence[Tally]) -> list[Outcome]:
    cost = {way: sum(day.cost[way] for day in days) for way in WAYS}
    wrong = {way: sum(day.wrong[way] for day in days) for way in WAYS}
    possible, counted = cost["tags alone"] - cost["joint-free"], sum(day.schedules for day in days)
    return [
        Outcome(
            way,
            cost[way],
            float(100 * wrong[way] / counted) if counted and way != "joint-free" else None,
            100 * (cost["tags alone"] - cost[way]) / possible if possible > 0.01 else None,
        )
        for way in WAYS
    ]


def _wrong_way(
    results: Results,
    best: Results,
    offers: Mapping[str, Offer],
    flows: Iterable[tuple[list[str], float]],
) -> int:
    """How many net schedules run from where a MW less would save more than it costs to replace.

    A market's own prices are not unique at the edge of a step or of a limit. So this goes by its
    offers on either side of its dispatch, with congestion as the `best` dispatch prices it.
    """
    lmp, markets = {each.unit: each.lmp for each in best.units}, [m.market for m in results.markets]
    saved, spent = dict.fromkeys(markets, -np.inf), dict.fromkeys(markets, np.inf)
    for unit in results.units:
        offer, congestion = offers[unit.unit], lmp[unit.unit] - best.markets[0].energy_price
        for (low_mw, high_mw), price in zip(pairwise(offer.mw), offer.prices, strict=True):
            if unit.mw > low_mw + _NOTICEABLE:
                saved[unit.market] = max(saved[unit.market], price - congestion)
            if unit.mw < high_mw - _NOTICEABLE:
                spent[unit.market] = min(spent[unit.market], price - congestion)
    running = (ends if mw > 0 else ends[::-1] for ends, mw in flows if abs(mw) > _NOTICEABLE)
    return sum(saved[source] - spent[sink] > _NOTICEABLE for source, sink in running)


def _bids(
    method: Method,
    borders: Sequence[tuple[str, str]],
    period: Snapshot,
    last_price: dict[str, float],
) -> Iterator[Bid]:
    """An importer or exporter must guess the price, and takes the middle of the last two."""
    for path in (path for border in borders for path in (border, border[::-1])):
        guess = (last_price[path[0]] + last_price[path[1]]) / 2
        for margin in _MARGINS:
            bid = Bid(f"{'>'.join(path)} {margin}", None, path, period.start, period.end, _STEP_MW)
            if method == "spread":
                yield replace(bid, spread=margin)
            else:
                yield replace(bid, export_price=guess - margin / 2, import_price=guess + margin / 2)
