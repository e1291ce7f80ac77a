"""Seeded congested cases on public models, and how much of the possible saving M2M wins on them."""

from dataclasses import replace

import numpy as np

from flowgates.flowgate import Element, Flowgate
from flowgates.operating_point import operating_point
from flowgates.ratings import ratings_of
from flowgates.readings import Reading
from idc.case import Case
from idc.factors import compute_factors
from seams.cycle.run import run_cycle
from seams.cycle.snapshot import Snapshot
from seams.markets.m2m.entitlements import Entitlement
from seams.markets.rules import Coordination, DispatchRules
from tests.support.times import at


def case_of(grid, flowgates):
    state = operating_point(grid).balanced()
    return Case(compute_factors(grid, flowgates), ratings_of(flowgates), state)


def cycle(case, offers, coordination, readings=()):
    """Every market coordinates on every flowgate."""
    factors = case.factors
    markets = factors.grid.authorities.markets
    entitlements = [
        Entitlement(each.name, market, 0) for each in factors.flowgates for market in markets
    ]
    given = (
        factors,
        case.ratings,
        readings,
        offers,
        entitlements,
        (),
        (),
        DispatchRules(coordination=Coordination(coordination)),
    )
    return run_cycle(Snapshot(at("14:00"), at("14:05"), *given)).results


def candidates(grid, offers):
    """The ties and their neighbours that a monitor can relieve, each written the way it flows."""
    branches, area = grid.network.branches, grid.network.buses.area
    ties = area[branches.from_bus] != area[branches.to_bus]
    border = np.r_[branches.from_bus[ties], branches.to_bus[ties]]
    near = np.isin(branches.from_bus, border) | np.isin(branches.to_bus, border)
    flowgates = []
    for branch in np.flatnonzero(near & grid.topology.live_branch).tolist():
        start, end, circuit = grid.network.branch_key(branch)
        for ends in ((start, end), (end, start)):
            monitor = grid.market_of_bus(grid.network.bus_position[ends[0]])
            flowgates.append(
                Flowgate("{}_{}_{}".format(*ends, circuit), monitor, (Element(*ends, circuit),))
            )
    results = cycle(case_of(grid, flowgates), offers, "none").flowgates
    return [
        (each, free)
        for each, free in zip(flowgates, results, strict=True)
        if free.economic_mw > 30 and free.redispatch_mw > 5
    ]


def congested(grid, found, seed):
    """One to five flowgates, each 20% to 80% of its monitor's reach below its free flow."""
    random = np.random.default_rng(seed)
    chosen = [found[at] for at in random.choice(len(found), random.integers(1, 6), replace=False)]
    short_mw = [
        min(random.uniform(0.2, 0.8) * free.redispatch_mw, 0.5 * free.economic_mw)
        for _, free in chosen
    ]
    return case_of(
        grid,
        [
            replace(each, limit_mw=free.economic_mw - mw)
            for (each, free), mw in zip(chosen, short_mw, strict=True)
        ],
    )


def share_won(case, offers, protocol):
    """Of what one joint dispatch saves over local control. With nothing to save, all of it."""
    alone, joint, found = (cycle(case, offers, each).cost for each in ("none", "joint", protocol))
    return (
        (alone - found) / (alone - joint) if alone - joint > 0.01 else float(found <= joint + 0.02)
    )


def drift_mw(case, offers, protocol):
    """The most that any unit moves once its dispatch is metered and nothing else has changed."""
    first = cycle(case, offers, protocol)
    readings = [Reading("unit", each.unit, each.mw, at("14:00")) for each in first.units]
    second = cycle(case, offers, protocol, readings)
    return max(abs(one.mw - other.mw) for one, other in zip(first.units, second.units, strict=True))
