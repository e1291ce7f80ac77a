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

_RETEST_THRESHOLD = 0.03  # a factor from this up to 5% is tested again under prior outages
_MAX_PRIOR_OUTAGES = 16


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
    relief_mw: float  # the most that redispatch from the present outputs could give
    evidence: list[Evidence]


@dataclass(frozen=True)
class Finding:
    flowgate: str
    flowgate_class: FlowgateClass  # reciprocal if it is coordinated for two markets or more
    markets: list[MarketFinding]


def study(factors: Factors, point: OperatingPoint, column: int) -> Finding:
    """Run the studies for every market on one flowgate, whose status must be `ok`."""
    grid = factors.grid
    flowgate = factors.flowgates[column]
    prior_outages = _nearby_branches(grid, flowgate)
    variants = [replace(flowgate, contingent=(), lost_units=(), lost_dc_lines=())]
    variants += [
        replace(flowgate, contingent=(*flowgate.contingent, outage)) for outage in prior_outages
    ]
    variant_factors = compute_factors(grid, variants, factors.power_flow)
    gldf = np.column_stack([_gldf(factors, [column]), _gldf(variant_factors, range(len(variants)))])
    findings = []
    for market in grid.authorities.markets:
        regions = [region for region, owner in enumerate(grid.regions.owner) if owner == market]
        units = np.flatnonzero(np.isin(grid.region_of_unit, regions) & grid.topology.live_unit)
        names = [grid.network.units.name[unit] for unit in units]
        evidence = [
            *_unit_studies(gldf[units], names, prior_outages),
            *_transfer_study(factors, column, market),
        ]
        gsf = factors.unit_gsf[:, column]
        findings.append(
            MarketFinding(
                market=market,
                coordinated=any(result.passes for result in evidence),
                relief_mw=sum(_relief_mw(gsf, point, region) for region in regions),
                evidence=evidence,
            )
        )
    coordinated_markets = sum(finding.coordinated for finding in findings)
    return Finding(flowgate.name, _flowgate_class(coordinated_markets), findings)


def _flowgate_class(coordinated_markets: int) -> FlowgateClass:
    if coordinated_markets == 0:
        return "AFC"
    return "coordinated" if coordinated_markets == 1 else "reciprocal"


def _evidence(name: Study, factor: float, of: str) -> Evidence:
    return Evidence(name, float(factor), of, passes=bool(abs(factor) >= THRESHOLD - ROUND_OFF))


def _gldf(factors: Factors, columns: Sequence[int]) -> Floats:
    """Return each unit's factor to the load of its own BA, or zero if that BA has no load."""
    grid = factors.grid
    zone = grid.zones.of_bus[grid.network.units.bus]
    load_mw = grid.zone_load_mw[zone, None]
    lsf = factors.zone_load_flow_mw[:, columns][zone] / np.maximum(load_mw, NO_MW)
    return np.where(load_mw > NO_MW, factors.unit_gsf[:, columns] - lsf, 0.0)


def _unit_studies(
    gldf: Floats, names: Sequence[str], prior_outages: Sequence[Element]
) -> Iterator[Evidence]:
    """Yield the three studies of units' GLDFs.

    The columns of `gldf` are the flowgate, the flowgate without its contingency, and then the
    flowgate under each prior outage.
    """
    if not names:
        return
    worst_unit = np.abs(gldf).argmax(axis=0)
    largest = gldf[worst_unit, np.arange(len(worst_unit))]
    yield _evidence("unit", largest[0], names[worst_unit[0]])
    yield _evidence("base case", largest[1], names[worst_unit[1]])
    largest_so_far = np.abs(largest[:2]).max()
    if prior_outages and _RETEST_THRESHOLD - ROUND_OFF <= largest_so_far < THRESHOLD - ROUND_OFF:
        outage = int(np.abs(largest[2:]).argmax())
        column = 2 + outage
        description = f"{names[worst_unit[column]]}, with {prior_outages[outage]} out"
        yield _evidence("prior outage", largest[column], description)


def _transfer_study(factors: Factors, column: int, market: str) -> Iterator[Evidence]:
    """Yield the largest TDF between two BAs of the market, if it has two in one island."""
    grid = factors.grid
    gsf = factors.location_gsf
    bas = sorted(grid.authorities.members(market) & grid.zone_of_location.keys())
    transfers = [
        (gsf[source][column] - gsf[sink][column], f"{source}>{sink}")
        for source in bas
        for sink in bas
        if source != sink and grid.region_of_location(source) == grid.region_of_location(sink)
    ]
    if transfers:
        tdf, name = max(transfers)
        yield _evidence("BA to BA", tdf, name)


def _nearby_branches(grid: Grid, flowgate: FlowgateDefinition) -> list[Element]:
    """Return the branches within two buses of a flowgate, lowest reactance first.

    A branch whose outage would split the network is left out.
    """
    network = grid.network
    branches = network.branches
    elements = flowgate.monitored + flowgate.contingent
    flowgate_branches = np.array([at for item in elements for at, _ in network.branches_of(item)])
    nearby = flowgate_branches
    for _ in range(2):
        buses = np.r_[branches.from_bus[nearby], branches.to_bus[nearby]]
        touching = np.isin(branches.from_bus, buses) | np.isin(branches.to_bus, buses)
        nearby = np.flatnonzero(touching & grid.topology.live_branch)
    others = np.setdiff1d(nearby, flowgate_branches).tolist()
    meshed = [branch for branch in others if not grid.topology.splits([branch])]
    meshed.sort(key=lambda branch: abs(branches.reactance_pu[branch]))
    return [Element(*network.branch_key(branch)) for branch in meshed[:_MAX_PRIOR_OUTAGES]]


def _relief_mw(gsf: Floats, point: OperatingPoint, region: int) -> float:
    """Return the relief from moving a region's generation to the units with the lowest GSFs."""
    grid = point.grid
    units = np.flatnonzero((grid.region_of_unit == region) & grid.topology.live_unit)
    units = units[np.argsort(gsf[units])]
    output_mw = point.output_mw[units]
    min_mw = grid.network.units.min_mw[units]
    floor_mw = np.minimum(np.where(np.isfinite(min_mw), min_mw, 0.0), output_mw)
    range_mw = np.maximum(grid.capacity_mw[units], output_mw) - floor_mw
    movable_mw = output_mw - floor_mw
    # Each unit is filled to its maximum before the next one gets anything.
    placed_mw = np.clip(movable_mw.sum() - (np.cumsum(range_mw) - range_mw), 0, range_mw)
    return max(float(gsf[units] @ (movable_mw - placed_mw)), 0.0)
