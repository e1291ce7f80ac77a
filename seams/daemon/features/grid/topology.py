"""The grid at a time: the model with its outages and statuses, and who operates each part of it."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from datetime import datetime

from flowgates.authorities import Authorities, find_authorities
from flowgates.grid import Grid, build_grid
from flowgates.network import Network
from flowgates.outages import branches_out_at, units_out_at
from flowgates.state_estimate import StateEstimate
from flowgates.statuses import Switching, switched, switching_of
from flowgates.topology import without_branches
from idc.interfaces import tie_lines
from seams.daemon.features.grid.inputs import ESTIMATE, MODEL, OUTAGES, STATUSES, UNIT_OUTAGES
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.inputs import InputSet, derived
from seams.formats.tags.registry import Registry
from tags.paths import PathRules, Prohibition


def network_of(inputs: InputSet) -> Network:
    """The model as it was uploaded, before any outage."""
    network = inputs.get(MODEL)
    if network is None:
        raise ConflictError("there is no network model yet; PUT one to /v1/model")
    return network


@derived()
def estimate_of(inputs: InputSet) -> StateEstimate | None:
    """The state estimator's last snapshot, unless the model that it was matched to has gone."""
    estimate = inputs.get(ESTIMATE)
    return estimate if estimate and (estimate.model,) == inputs.fingerprints(MODEL) else None


def _ownership_key(inputs: InputSet) -> Hashable:
    config = inputs.config
    return inputs.fingerprints(MODEL), repr((config.markets, config.points)), config.edition


@derived(lambda inputs: inputs.fingerprints(MODEL, STATUSES))
def switching_in_force(inputs: InputSet) -> Switching:
    return switching_of(network_of(inputs), inputs.get(STATUSES))


@derived()
def units_on_outage(inputs: InputSet) -> Mapping[str, datetime]:
    """Each unit that the outage table has out now, with the start of its outage."""
    return units_out_at(inputs.get(UNIT_OUTAGES), inputs.at)


@derived()
def topology_key(inputs: InputSet) -> Hashable:
    outages = branches_out_at(inputs.get(OUTAGES), inputs.at), frozenset(units_on_outage(inputs))
    estimate = estimate_of(inputs)
    moved_taps = estimate.moved_taps if estimate else frozenset()
    return _ownership_key(inputs), outages, switching_in_force(inputs), moved_taps


@derived(_ownership_key)
def authorities_of(inputs: InputSet) -> Authorities:
    return find_authorities(network_of(inputs), inputs.config.markets)


@derived(topology_key)
def grid_of(inputs: InputSet) -> Grid:
    """Equipment is out if either its status or the outage table says so."""
    network = network_of(inputs)
    if estimate := estimate_of(inputs):
        network = estimate.with_taps(network)
    switching = switching_in_force(inputs)
    if switching != Switching() or units_on_outage(inputs):
        network = switched(network, switching, units_on_outage(inputs))
    if out := branches_out_at(inputs.get(OUTAGES), inputs.at):
        network = without_branches(network, out)
    grid = build_grid(network, inputs.config.markets, inputs.config.points)
    return replace(grid, solves_cut_offs=inputs.config.edition > 1)


def registry_of(inputs: InputSet) -> Registry:
    codes = inputs.config.registry
    return Registry(grid_of(inputs), codes.entities, codes.points, codes.products)


@derived(lambda inputs: (topology_key(inputs), repr(inputs.config.tags.prohibited)))
def path_rules_of(inputs: InputSet) -> PathRules:
    """Which BAs are adjacent, and which contract paths the configuration prohibits."""
    registry = registry_of(inputs)
    prohibitions = []
    for rule in inputs.config.tags.prohibited:
        from_ba, to_ba = map(registry.ba, rule.over.split(">"))
        source = rule.source and registry.ba(rule.source)
        sink = rule.sink and registry.ba(rule.sink)
        prohibitions.append(Prohibition((from_ba, to_ba), source, sink))
    return PathRules(tie_lines(grid_of(inputs)), prohibitions)


def bas_of_markets(inputs: InputSet, *markets: str) -> set[str]:
    authorities = authorities_of(inputs)
    return {ba for market in markets for ba in authorities.members(market)}
