"""The case at a time. Whether a PAR regulates depends on the state, and changes the factors."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from flowgates.arrays import Floats
from idc.case import Case
from idc.factors import Factors, with_bus_loads
from idc.interfaces import Interfaces
from idc.losses import find_losses
from idc.measured import MeasuredFlows
from idc.pars import ParGroups, ParState, live_par_groups
from seams.daemon.features.case.measurement import measured_on_flowgates
from seams.daemon.features.grid.factors import (
    free_factors_key,
    free_factors_of,
    free_interfaces_of,
    with_participation,
)
from seams.daemon.features.grid.flowgates import flowgate_ratings_of
from seams.daemon.features.grid.inputs import PARS
from seams.daemon.features.grid.topology import authorities_of, grid_of
from seams.daemon.features.telemetry.service import loaded_grid_of, loads_key, state_of
from seams.daemon.features.telemetry.taps import taps_left_of
from seams.daemon.runtime.errors import ForbiddenError, NotFoundError
from seams.daemon.runtime.inputs import InputSet, derived
from seams.daemon.runtime.work import UnitOfWork


def _metered_key(inputs: InputSet) -> Hashable:
    return free_factors_key(inputs), loads_key(inputs)


@derived(_metered_key)
def _factors_with_loads(inputs: InputSet) -> Factors:
    return with_bus_loads(free_factors_of(inputs), loaded_grid_of(inputs))


@derived(_metered_key)
def _interfaces_with_loads(inputs: InputSet) -> Interfaces:
    interfaces = free_interfaces_of(inputs)
    return replace(interfaces, factors=with_bus_loads(interfaces.factors, loaded_grid_of(inputs)))


def fixed_angle_factors_of(inputs: InputSet) -> Factors:
    """The flowgates' factors for the loads as metered, with no PAR regulating."""
    free = free_factors_of(inputs)
    return _factors_with_loads(inputs) if loads_key(inputs) else free


def fixed_angle_interfaces_of(inputs: InputSet) -> Interfaces:
    """The same for the borders between BAs."""
    return _interfaces_with_loads(inputs) if loads_key(inputs) else free_interfaces_of(inputs)


def _par_groups_on(inputs: InputSet, factors: Factors) -> ParGroups | None:
    groups = live_par_groups(factors, inputs.get(PARS))
    if groups is None:
        return None
    return replace(groups, interfaces=with_participation(inputs, groups.interfaces))


@derived(lambda inputs: (_metered_key(inputs), inputs.fingerprints(PARS)))
def par_groups_of(inputs: InputSet) -> ParGroups | None:
    """The groups that have a PAR in service, if any do."""
    return _par_groups_on(inputs, fixed_angle_factors_of(inputs)) if inputs.get(PARS) else None


@derived()
def par_states_of(inputs: InputSet) -> tuple[ParState, ...]:
    groups = par_groups_of(inputs)
    if groups is None:
        return ()
    out_of_taps = [par for par, taps in taps_left_of(inputs).items() if taps <= 0]
    return groups.states(state_of(inputs), out_of_taps)


def factors_key(inputs: InputSet) -> Hashable:
    return _metered_key(inputs), inputs.fingerprints(PARS), par_states_of(inputs)


@derived(factors_key)
def _regulated_factors_of(inputs: InputSet) -> Factors:
    groups = par_groups_of(inputs)
    assert groups is not None
    return groups.regulated_factors(par_states_of(inputs))


def factors_of(inputs: InputSet) -> Factors:
    """The flowgates' shift factors, after the response of the PARs that are regulating."""
    free = fixed_angle_factors_of(inputs)
    return free if par_groups_of(inputs) is None else _regulated_factors_of(inputs)


@derived(factors_key)
def interfaces_of(inputs: InputSet) -> Interfaces:
    """The same for the borders between BAs."""
    free = fixed_angle_interfaces_of(inputs)
    groups = _par_groups_on(inputs, free.factors)
    return (
        replace(free, factors=groups.regulated_factors(par_states_of(inputs))) if groups else free
    )


@derived()
def measured_flows_of(inputs: InputSet) -> MeasuredFlows:
    return measured_on_flowgates(inputs, factors_of(inputs))


def case_of(inputs: InputSet) -> Case:
    unexplained_mw = measured_flows_of(inputs).unexplained_mw
    return Case(factors_of(inputs), flowgate_ratings_of(inputs), state_of(inputs), unexplained_mw)


def loss_factors_of(inputs: InputSet) -> Floats:
    """Each bus's marginal loss factor, or zeros if the dispatch leaves losses out."""
    if not inputs.config.dispatch.losses:
        return np.zeros(len(grid_of(inputs).network.buses.number))
    return find_losses(factors_of(inputs).power_flow, state_of(inputs)).bus_factor


def set_regulating(work: UnitOfWork, interface: str, regulating: bool) -> tuple[ParState, ...]:
    """Say whether an interface's PARs regulate it. Returns the state of every group."""
    work.lock(work.daemon.upload_lock)
    work.write()
    groups = {group.name: group for group in work.inputs.get(PARS)}
    if interface not in groups:
        raise NotFoundError(f"no PARs regulate {interface!r}; POST them to /v1/pars")
    market = authorities_of(work.inputs).market_of_ba.get(groups[interface].border[0], "")
    if not (work.caller.acts_for(market) or work.caller.is_coordinator_of(market, work.config)):
        raise ForbiddenError(f"{market} operates these PARs")
    groups[interface] = replace(groups[interface], holding=regulating)
    work.save_input(PARS, list(groups.values()))
    work.publish("pars", f"The PARs of {interface} are {'holding' if regulating else 'free'}.")
    return par_states_of(work.inputs)
