"""Each market's firm flow limits in an hour, and its allocation of a shared flowgate."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from flowgates.arrays import Floats
from flowgates.ratings import Rating
from idc.firm_flow import allocate, firm_flows
from idc.impacts import MarketFlows, market_flows
from seams.daemon.features.case.service import factors_key, factors_of
from seams.daemon.features.entitlements.inputs import (
    DAY_AHEAD_DISPATCH,
    RESERVATIONS,
    RESOURCES,
    listed_entitlements_of,
)
from seams.daemon.features.grid.flowgates import hour_ratings_of
from seams.daemon.features.grid.topology import grid_of
from seams.daemon.features.telemetry.service import FORECAST, forecast_state, readings_key
from seams.daemon.runtime.inputs import InputSet, derived
from seams.schemas.entitlements import FirmLimit
from tags.timing import HOUR, hour_of


class _FirmFlows(NamedTuple):
    """One market's firm flow on every flowgate."""

    method: str
    forward_mw: Floats
    reverse_mw: Floats
    forward_5_mw: Floats
    reverse_5_mw: Floats


def _firm_flows_key(inputs: InputSet) -> Hashable:
    tables = inputs.fingerprints(RESOURCES, RESERVATIONS, DAY_AHEAD_DISPATCH, FORECAST)
    return (
        factors_key(inputs),
        tables,
        readings_key(inputs),
        hour_of(inputs.at),
        repr(inputs.config.firm_flow),
    )


@derived(_firm_flows_key)
def _firm_flows_of(inputs: InputSet) -> dict[str, _FirmFlows]:
    """For each market that has a method. With no day-ahead dispatch, the rules are used instead."""
    hour = hour_of(inputs.at)
    factors = factors_of(inputs)
    state = forecast_state(inputs, hour + HOUR / 2)
    by_rules = firm_flows(
        factors,
        (hour, hour + HOUR),
        state.zone_load_mw,
        inputs.get(RESOURCES),
        inputs.get(RESERVATIONS),
    )
    output_mw, dispatched = _day_ahead_output(inputs, hour)
    day_ahead = by_rules
    if dispatched:
        day_ahead = market_flows(factors, replace(state, output_mw=output_mw))

    found = {}
    for market, method in inputs.config.firm_flow.items():
        if method == "rules":
            found[market] = _of_market(by_rules, market, method)
        elif market in dispatched:
            found[market] = _of_market(day_ahead, market, method)
        else:
            found[market] = _of_market(by_rules, market, "rules, for want of a day-ahead dispatch")
    return found


def _day_ahead_output(inputs: InputSet, hour: datetime) -> tuple[Floats, set[str]]:
    """Each unit's mean MW in the hour, and the markets that have sent a dispatch for it."""
    grid = grid_of(inputs)
    output_mw = np.zeros(len(grid.network.units.name))
    markets = set()
    for block in inputs.get(DAY_AHEAD_DISPATCH):
        unit = grid.network.unit_position.get(block.unit)
        share = (min(block.end, hour + HOUR) - max(block.start, hour)) / HOUR
        if unit is not None and share > 0:
            output_mw[unit] += share * block.mw
            markets.add(grid.market_of_bus(grid.network.units.bus[unit]))
    return output_mw, markets


def _of_market(flows: MarketFlows, market: str, method: str) -> _FirmFlows:
    row = flows.markets.index(market)
    return _FirmFlows(
        method,
        flows.forward_mw[row],
        flows.reverse_mw[row],
        flows.forward_5_mw[row],
        flows.reverse_5_mw[row],
    )


def firm_limits(inputs: InputSet, flowgates: Sequence[str]) -> Iterator[FirmLimit]:
    """The limits on some flowgates, of each market that has a method in the configuration."""
    if not inputs.config.firm_flow:
        return
    factors = factors_of(inputs)
    entitled: dict[str, set[str]] = defaultdict(set)
    for entitlement in listed_entitlements_of(inputs):
        entitled[entitlement.flowgate].add(entitlement.market)
    for name in flowgates:
        column = factors.column.get(name)
        if column is None or not factors.usable[column]:
            continue
        limits = {
            market: FirmLimit(
                flowgate=name,
                market=market,
                hour=hour_of(inputs.at),
                method=flows.method,
                forward_mw=float(flows.forward_mw[column]),
                reverse_mw=float(flows.reverse_mw[column]),
                forward_5_mw=float(flows.forward_5_mw[column]),
                reverse_5_mw=float(flows.reverse_5_mw[column]),
            )
            for market, flows in _firm_flows_of(inputs).items()
        }
        sharing = {factors.flowgates[column].monitor} | entitled[name]
        shares_mw = _allocations(hour_ratings_of(inputs)[name], limits, sharing)
        for market, limit in limits.items():
            yield replace(limit, allocation_mw=shares_mw.get(market))


def _allocations(
    rating: Rating, limits: Mapping[str, FirmLimit], sharing: set[str]
) -> Mapping[str, float]:
    """Share a flowgate between its monitor and those entitled, if all of them have a method."""
    if len(sharing) < 2 or not sharing <= limits.keys() or rating.limit_mw is None:
        return {}
    others_mw = sum(limit.forward_5_mw for limit in limits.values() if limit.market not in sharing)
    return allocate(
        rating.limit_mw - rating.trm_mw - rating.cbm_mw - others_mw,
        {market: limits[market].forward_5_mw for market in sorted(sharing)},
        {market: limits[market].forward_mw for market in sorted(sharing)},
    )
