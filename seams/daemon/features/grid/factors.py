"""Shift factors on the flowgates and on the borders, as they are with no PAR regulating.

Neither a rating nor a reading is part of any cache key here, so neither causes a solve.
"""

from collections.abc import Hashable
from dataclasses import replace

from idc.factors import Factors, compute_factors, with_marginal_units
from idc.interfaces import Interfaces, find_interfaces
from idc.power_flow import PowerFlow
from seams.daemon.features.grid.flowgates import definitions_key, definitions_of
from seams.daemon.features.grid.inputs import MARGINAL_UNITS
from seams.daemon.features.grid.topology import grid_of, network_of, topology_key
from seams.daemon.runtime.errors import NotFoundError
from seams.daemon.runtime.inputs import InputSet, derived


@derived(lambda inputs: grid_of(inputs).topology.fingerprint)
def _factorisation_of(inputs: InputSet) -> PowerFlow:
    """A new model with the same branches, but other loads or ratings, needs no new one."""
    return PowerFlow(grid_of(inputs))


def power_flow_of(inputs: InputSet) -> PowerFlow:
    return _factorisation_of(inputs).on(grid_of(inputs))


def _flowgate_factors_key(inputs: InputSet) -> Hashable:
    return topology_key(inputs), definitions_key(inputs)


@derived(_flowgate_factors_key)
def _flowgate_factors_of(inputs: InputSet) -> Factors:
    return compute_factors(grid_of(inputs), definitions_of(inputs), power_flow_of(inputs))


@derived()
def marginal_units_of(inputs: InputSet) -> tuple[tuple[str, float], ...]:
    """Each unit that its market has named as marginal for this time, with its participation."""
    return tuple(
        (named.unit, named.participation)
        for named in inputs.get(MARGINAL_UNITS)
        if named.start <= inputs.at < named.end
    )


def with_participation(inputs: InputSet, factors: Factors) -> Factors:
    """Move each BA's transfers onto its market's marginal units, if it has named any."""
    marginal_units = marginal_units_of(inputs)
    return with_marginal_units(factors, dict(marginal_units)) if marginal_units else factors


def free_factors_key(inputs: InputSet) -> Hashable:
    return _flowgate_factors_key(inputs), marginal_units_of(inputs)


@derived(free_factors_key)
def _participating_factors_of(inputs: InputSet) -> Factors:
    return with_participation(inputs, _flowgate_factors_of(inputs))


@derived()
def free_factors_of(inputs: InputSet) -> Factors:
    # An upload's check leaves these in the study cache. Using them here brings them into the live
    # one, so that they are still at hand for the next change.
    network_of(inputs)
    _factorisation_of(inputs)
    _flowgate_factors_of(inputs)
    return _participating_factors_of(inputs)


@derived(lambda inputs: (topology_key(inputs), marginal_units_of(inputs)))
def free_interfaces_of(inputs: InputSet) -> Interfaces:
    """The factors on each border between BAs."""
    interfaces = find_interfaces(free_factors_of(inputs))
    return replace(interfaces, factors=with_participation(inputs, interfaces.factors))


def column_of(inputs: InputSet, flowgate: str) -> int:
    column = free_factors_of(inputs).column.get(flowgate)
    if column is None:
        raise NotFoundError(f"there is no flowgate {flowgate!r}")
    return column
