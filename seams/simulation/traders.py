"""Synthetic traders, who elect and withdraw by what their schedules are worth to them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from idc.tlr.order import Order, in_force
from seams.cycle.results import Results
from seams.daemon.features.case.service import factors_of
from seams.simulation.scenario import Scenario
from tags.profile import Block, overlay
from tags.tag import Election, Tag
from tags.timing import next_hour

_LOAD_SPREAD = 0.02  # the standard deviation of a BA's load from day to day, as a share
_SIZE_SPREAD = 0.2  # a tag's MW are within this share of the file's
_MEDIAN_VALUE = 20.0  # $/MWh
_VALUE_SPREAD = 0.8  # the standard deviation of its logarithm


def synthetic_day(scenario: Scenario, seed: Sequence[int]) -> Scenario:
    """Return the period with other loads and sizes of tag, and with a value for each tag."""
    random = np.random.default_rng(seed)
    bas = sorted({reading.name for reading in scenario.load if reading.kind == "load"})
    scale = dict(zip(bas, random.normal(1, _LOAD_SPREAD, len(bas)).tolist(), strict=True))
    load = [
        replace(reading, value=reading.value * scale[reading.name])
        if reading.kind == "load"
        else reading
        for reading in scenario.load
    ]
    tags, values = [], {}
    for tag in scenario.tags:
        size = random.uniform(1 - _SIZE_SPREAD, 1 + _SIZE_SPREAD)
        values[tag.name] = _MEDIAN_VALUE * random.lognormal(0, _VALUE_SPREAD)
        profile = tuple(replace(block, mw=block.mw * size) for block in tag.profile)
        elections = _elections(scenario, tag, values[tag.name])
        tags.append(replace(tag, profile=profile, buy_through=elections))
    return replace(scenario, tags=tags, load=load, values=values)


def _elections(scenario: Scenario, tag: Tag, value: float) -> tuple[Election, ...]:
    """A trader elects a market if its schedule would bear the price that credit is held for."""
    config, factors = scenario.inputs.config, factors_of(scenario.inputs)
    highest_tdf: dict[str, float] = {}
    tdfs = factors.tdf(tag.source, tag.sink, tag.borders).tolist()
    for flowgate, tdf in zip(factors.flowgates, tdfs, strict=True):
        highest_tdf[flowgate.monitor] = max(tdf, highest_tdf.get(flowgate.monitor, 0.0))
    return tuple(
        Election(ba)
        for market, tdf in highest_tdf.items()
        if tdf >= config.tlr.threshold and value > tdf * float(config.buy_through.credit_price)
        for ba in sorted(factors.grid.authorities.members(market))
    )


def after_withdrawals(
    tags: Sequence[Tag], values: Mapping[str, float], results: Results, orders: Sequence[Order]
) -> list[Tag]:
    """A trader that has just paid more than its schedule is worth stays off until the next hour."""
    prices = {result.flowgate: result.shadow_price or 0.0 for result in results.flowgates}
    charging = [order for order in in_force(orders, results.start).values() if order.level.curtails]
    flowing = {result.tag for result in results.tags if result.flowing_mw}
    kept = []
    for tag in tags:
        charge = sum(
            order.tdf(tag) * prices[order.flowgate]
            for order in charging
            if order.applies_to(tag) and tag.buys_through(order.monitor_bas, results.start)
        )
        if tag.name in flowing and charge > values.get(tag.name, np.inf):
            withdrawn = Block(results.end, next_hour(results.end), 0.0)
            kept.append(replace(tag, profile=overlay(tag.profile, [withdrawn])))
        else:
            kept.append(tag)
    return kept
