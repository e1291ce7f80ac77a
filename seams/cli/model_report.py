"""The report of `seams check MODEL`."""

from collections.abc import Iterator

import numpy as np

from flowgates.arrays import Flags
from flowgates.grid import Grid, build_grid
from flowgates.network import NetworkError
from flowgates.operating_point import operating_point
from flowgates.topology import ZERO_IMPEDANCE_PU, join_names
from idc.ac.solved_flows import solved_flows
from idc.power_flow import PowerFlow
from seams.cli.model_file import ModelFile
from seams.formats.faults import input_error
from seams.formats.models import read_model
from seams.formats.source import open_source

_MOST_ISLANDS = 20
_PLACEHOLDER_MW = 9999
_LARGEST_PLAUSIBLE_PU = 10
_MOST_UNBALANCED_SHARE = 0.2


def findings(model: ModelFile) -> Iterator[tuple[str, str]]:
    """Yield each topic with one finding on it. Raises InputError if the model cannot be used."""
    source = open_source(model.path, model.conventions)
    try:
        grid = build_grid(read_model(source))
        point = operating_point(grid).balanced()
        flow_mw = PowerFlow(grid).flows(point)
    except NetworkError as error:
        raise input_error(str(model), str(error)) from None
    network = grid.network
    by_topic = {
        "read": _contents(grid),
        "left out or changed": [*source.warnings, *grid.warnings, *network.dispatch_terms.warnings],
        "left out of AC data": network.ac_warnings,
        "islands": _islands(grid),
        "doubtful": [*point.warnings, *_doubts(grid, flow_mw)],
        "solution": _distance_from_solution(grid, flow_mw),
    }
    for topic, found in by_topic.items():
        yield from ((topic, finding) for finding in list(found) or ["nothing"])


def _contents(grid: Grid) -> Iterator[str]:
    network, topology = grid.network, grid.topology
    branches, is_real = network.branches, ~network.buses.star
    for name, is_kind, is_live in (
        ("buses", is_real, topology.island >= 0),
        ("lines and switches", ~branches.transformer, topology.live_branch),
        ("transformer branches", branches.transformer, topology.live_branch),
        ("phase shifters", branches.shifter, topology.live_branch),
        ("units", np.ones_like(topology.live_unit), topology.live_unit),
        ("DC lines", np.ones_like(topology.live_dc_line), topology.live_dc_line),
    ):
        yield f"{name}: {is_kind.sum():,}, with {(is_kind & is_live).sum():,} in service"
    three_winding = sum(len(group.buses) == 3 for group in network.groups)
    yield f"three-winding transformers: {three_winding:,}"
    yield f"multi-section lines: {len(network.groups) - three_winding:,}"
    yield f"units with costs: {sum(cost is not None for cost in network.units.cost):,}"
    yield f"BAs: {join_names(grid.authorities.bas)}"


def _islands(grid: Grid) -> Iterator[str]:
    topology = grid.topology
    is_counted = (topology.island >= 0) & ~grid.network.buses.star
    sizes = np.bincount(topology.island[is_counted], minlength=topology.islands)
    for island in np.argsort(-sizes, kind="stable")[:_MOST_ISLANDS].tolist():
        supply_mw, demand_mw, _ = grid.island_totals_mw[island]
        size = f"{sizes[island]:,} buses" if sizes[island] > 1 else "one bus"
        reference = grid.network.buses.number[topology.reference[island]]
        yield (
            f"bus {reference}: {size}, {supply_mw:,.1f} MW of supply, {demand_mw:,.1f} MW of demand"
        )
    if topology.islands > _MOST_ISLANDS:
        yield f"and {topology.islands - _MOST_ISLANDS:,} smaller ones"


def _doubts(grid: Grid, flow_mw: np.ndarray) -> Iterator[str]:
    network, topology = grid.network, grid.topology
    branches, units, buses = network.branches, network.units, network.buses
    from_kv, to_kv = buses.kv[branches.from_bus], buses.kv[branches.to_bus]
    is_leg = buses.star[branches.to_bus]
    of_branches: dict[str, Flags] = {
        "branches with no impedance, whose buses are joined": np.abs(branches.reactance_pu)
        < ZERO_IMPEDANCE_PU,
        "branches with negative reactance": (branches.reactance_pu < 0) & ~is_leg,
        "branches with a reactance above 10 pu": branches.reactance_pu > _LARGEST_PLAUSIBLE_PU,
        "branches with no rating": np.isinf(branches.rating_mw),
        "branches whose rating B is below their rating A": branches.rating_b_mva
        < np.where(np.isinf(branches.rating_mw), 0, branches.rating_mw),
        "branches over their rating A": np.abs(flow_mw) > branches.rating_mw,
        "lines between different voltages": ~branches.transformer
        & (np.abs(from_kv - to_kv) > 0.1 * from_kv),
        "taps beyond 0.7 to 1.3": np.abs(branches.tap_ratio - 1) > 0.3,
    }
    for doubt, is_doubtful in of_branches.items():
        if found := np.flatnonzero(is_doubtful & topology.live_branch).tolist():
            yield f"{doubt}: {join_names(list(map(network.branch_name, found)))}"
    of_units = {
        "units outside their limits": (units.output_mw > units.max_mw + 0.1)
        | (units.output_mw < units.min_mw - 0.1),
        "units with no real Pmax, which weights transfers": units.max_mw >= _PLACEHOLDER_MW,
    }
    for doubt, is_doubtful in of_units.items():
        if found := np.flatnonzero(is_doubtful & topology.live_unit).tolist():
            yield f"{doubt}: {join_names([units.name[unit] for unit in found])}"
    swings = np.flatnonzero(buses.swing & (topology.island >= 0))
    swings = swings[np.bincount(topology.island[swings])[topology.island[swings]] > 1]
    if len(swings):
        names = join_names(buses.number[swings].tolist())
        yield f"an island has several swing buses, and only one is its reference: {names}"


def _distance_from_solution(grid: Grid, flow_mw: np.ndarray) -> Iterator[str]:
    solved = solved_flows(grid.network)
    known = np.flatnonzero(np.isfinite(solved.flow_mw) & grid.topology.live_branch)
    if solved.unbalanced_share > _MOST_UNBALANCED_SHARE or not len(known):
        yield "the file's voltages are not those of a solved case, so it has no flows to compare"
        return
    difference_mw = np.abs(flow_mw - solved.flow_mw)[known]
    median_mw, tail_mw = np.percentile(difference_mw, [50, 95])
    yield (
        f"on {len(known):,} branches, the DC flow is a median of {median_mw:.1f} MW from the flow "
        f"at the file's voltages, and 95% are within {tail_mw:.1f} MW"
    )
    for branch in known[np.argsort(-difference_mw)[:3]].tolist():
        yield (
            f"{grid.network.branch_name(branch)} has {solved.flow_mw[branch]:.1f} MW in the file, "
            f"and {flow_mw[branch]:.1f} MW in DC"
        )
    if solved.unbalanced.any():
        numbers = grid.network.buses.number[solved.unbalanced].tolist()
        yield f"buses that do not balance: {join_names(numbers)}"
