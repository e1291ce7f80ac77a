"""The four studies that decide whether a market must coordinate on a flowgate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from flowgates.arrays import Floats
from flowgates.flowgate import Element, FlowgateDefinition
from flowgates.grid import NO_MW, Grid
from flowgates.operating_point import OperatingPoint
from idc.factors import Factors, compute_factors
from idc.transfers import ROUND_OFF, THRESHOLD

FlowgateClass = Literal["AFC", "coordinated", "reciprocal"]
Study = Literal["unit", "base case", "prior outage", "BA to BA"]

_RETESTED = 0.03
_PRIOR_OUTAGES = 16


@dataclass(frozen=True)
class Evidence:
    """The largest factor that one study found."""

    study: Study
    factor: float
    of: str  # the unit, or the transfer
    passes: bool


@dataclass(frozen=True)
class MarketFinding:
    market: str
    coordinated: bool
    relief_mw: float  # by redispatch within its units' limits, from their present output
    evidence: list[Evidence]


@dataclass(frozen=True)
class Finding:
    flowgate: str
    flowgate_class: FlowgateClass  # reciprocal if it is coordinated for two markets or more
    markets: list[MarketFinding]


def study(factors: Factors, point: OperatingPoint, column: int) -> Finding:
    """For an `ok` flowgate."""
    grid, flowgate = factors.grid, factors.flowgates[column]
    priors = _near(grid, flowgate)
    variants = [
        replace(flowgate, contingent=(), lost_units=(), lost_dc_lines=()),
        *(replace(flowgate, contingent=(*flowgate.contingent, each)) for each in priors),
    ]
    others = compute_factors(grid, variants, factors.power_flow)
    gldf = np.column_stack([_gldf(factors, [column]), _gldf(others, range(len(variants)))])
    standings = []
    for market in grid.authorities.markets:
        regions = [at for at, owner in enumerate(grid.regions.owner) if owner == market]
        units = np.flatnonzero(np.isin(grid.region_of_unit, regions) & grid.topology.live_unit)
        names = [grid.network.units.name[unit] for unit in units]
        evidence = [
            *_unit_studies(gldf[units], names, priors),
            *_transfers(factors, column, market),
        ]
        relief_mw = sum(_relief_mw(factors.unit_gsf[:, column], point, each) for each in regions)
        standings.append(
            MarketFinding(market, any(each.passes for each in evidence), relief_mw, evidence)
        )
    classes: tuple[FlowgateClass, ...] = ("AFC", "coordinated", "reciprocal")
    return Finding(flowgate.name, classes[min(sum(s.coordinated for s in standings), 2)], standings)


def _evidence(name: Study, factor: float, of: str) -> Evidence:
    return Evidence(name, float(factor), of, bool(abs(factor) >= THRESHOLD - ROUND_OFF))


def _gldf(factors: Factors, columns: Sequence[int]) -> Floats:
    """Each unit to the load of its own BA. It is zero where that has none."""
    grid = factors.grid
    zone = grid.zones.of_bus[grid.network.units.bus]
    load_mw = grid.zone_load_mw[zone, None]
    lsf = factors.zone_load_flow_mw[:, columns][zone] / np.maximum(load_mw, NO_MW)
    return np.where(load_mw > NO_MW, factors.unit_gsf[:, columns] - lsf, 0.0)


def _unit_studies(
    gldf: Floats, names: Sequence[str], priors: Sequence[Element]
) -> Iterator[Evidence]:
    """The columns are the flowgate, its base case, and then it under each prior outage."""
    if not names:
        return
    worst = np.abs(gldf).argmax(axis=0)
    largest = gldf[worst, np.arange(len(worst))]
    yield _evidence("unit", largest[0], names[worst[0]])
    yield _evidence("base case", largest[1], names[worst[1]])
    if priors and _RETESTED - ROUND_OFF <= np.abs(largest[:2]).max() < THRESHOLD - ROUND_OFF:
        at = 2 + int(np.abs(largest[2:]).argmax())
        yield _evidence(
            "prior outage", largest[at], f"{names[worst[at]]}, with {priors[at - 2]} out"
        )


def _transfers(factors: Factors, column: int, market: str) -> Iterator[Evidence]:
    grid = factors.grid
    bas = sorted(grid.authorities.members(market) & grid.zone_of_location.keys())
    found = [
        (
            factors.location_gsf[source][column] - factors.location_gsf[sink][column],
            f"{source}>{sink}",
        )
        for source in bas
        for sink in bas
        if source != sink and grid.region_of_location(source) == grid.region_of_location(sink)
    ]
    if found:
        yield _evidence("BA to BA", *max(found))


def _near(grid: Grid, flowgate: FlowgateDefinition) -> list[Element]:
    """The branches within two buses of a flowgate, strongest first, that split nothing alone."""
    network, branches = grid.network, grid.network.branches
    named = flowgate.monitored + flowgate.contingent
    matches = (network.find_branch(each.from_bus, each.to_bus, each.circuit) for each in named)
    near = own = np.array([match[0] for match in matches if match])
    for _ in range(2):
        buses = np.r_[branches.from_bus[near], branches.to_bus[near]]
        touching = np.isin(branches.from_bus, buses) | np.isin(branches.to_bus, buses)
        near = np.flatnonzero(touching & grid.topology.live_branch)
    meshed = [at for at in np.setdiff1d(near, own).tolist() if not grid.topology.splits([at])]
    meshed.sort(key=lambda at: abs(branches.reactance_pu[at]))
    return [Element(*network.branch_key(at)) for at in meshed[:_PRIOR_OUTAGES]]


def _relief_mw(gsf: Floats, point: OperatingPoint, region: int) -> float:
    """The same generation, placed on the units that load the flowgate least."""
    grid, units = point.grid, point.grid.network.units
    own = np.flatnonzero((grid.region_of_unit == region) & grid.topology.live_unit)
    own = own[np.argsort(gsf[own])]
    now_mw = point.output_mw[own]
    low_mw = np.minimum(np.where(np.isfinite(units.min_mw[own]), units.min_mw[own], 0.0), now_mw)
    span_mw = np.maximum(grid.capacity_mw[own], now_mw) - low_mw
    placed_mw = np.clip((now_mw - low_mw).sum() - (np.cumsum(span_mw) - span_mw), 0, span_mw)
    return max(float(gsf[own] @ (now_mw - low_mw - placed_mw)), 0.0)
