"""The flows and impacts on each flowgate if one more branch were lost, without refactorising."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.flowgate import Element, FlowgateDefinition, Status
from flowgates.operating_point import OperatingPoint
from idc import kernels
from idc.factors import Factors, compute_factors
from idc.impacts import Impacts, find_impacts
from idc.transfers import Transfer

# LODFs are used only if at least this share of a transfer across the branch takes other paths.
_SMALLEST_DETOUR_SHARE = 1e-4
_FACTOR_TOLERANCE = 5e-7  # factors are reported to six decimals


@dataclass(frozen=True, eq=False)
class Loading:
    """The status, flow and impacts of every flowgate."""

    status: tuple[Status, ...]
    flow_mw: Floats
    impacts: Impacts


def loading_of(factors: Factors, point: OperatingPoint, transfers: Sequence[Transfer]) -> Loading:
    return Loading(factors.status, factors.flow_mw(point), find_impacts(factors, point, transfers))


def without_branch(
    factors: Factors, branch: int, point: OperatingPoint, transfers: Sequence[Transfer]
) -> Loading | None:
    """Return the loading after a branch is lost, or None if that needs a topology of its own.

    It does if the branch is not live, or has almost no parallel path. `factors` must be unchanged
    from `compute_factors`.

    Each flowgate's factors gain its LODF times the factors on the lost branch. That is inexact
    where the outage interacts with a flowgate's own contingency, so those few are recomputed.
    """
    grid = factors.grid
    ptdf = factors.power_flow.across(branch)
    detour_share = 1 - ptdf[branch]
    if abs(detour_share) < _SMALLEST_DETOUR_SHARE or not grid.topology.live_branch[branch]:
        return None
    lodf = factors.views[0].weights @ ptdf / detour_share
    recomputed = _interacting_flowgates(factors, branch, ptdf, lodf)

    # The first column of `exact` is the lost branch itself, and the rest are those recomputed.
    lost = Element(*grid.network.branch_key(branch))
    definitions = [FlowgateDefinition("", grid.authorities.markets[0], monitored=(lost,))]
    for column in recomputed.tolist():
        flowgate = factors.flowgates[column]
        definitions.append(replace(flowgate, contingent=(*flowgate.contingent, lost)))
    exact = compute_factors(grid, definitions, factors.power_flow)

    def after_outage(old: Floats, new: Floats) -> Floats:
        out = np.empty(old.shape)
        kernels.apply_outage(old, new, lodf, recomputed, out)
        return out

    status = list(factors.status)
    for column, new_status in zip(recomputed.tolist(), exact.status[1:], strict=True):
        status[column] = new_status
    locations = list(factors.location_gsf)
    location_gsf = after_outage(
        np.array([factors.location_gsf[location] for location in locations]),
        np.array([exact.location_gsf[location] for location in locations]),
    )
    after = replace(
        factors,
        status=tuple(status),
        unit_gsf=after_outage(factors.unit_gsf, exact.unit_gsf),
        zone_load_flow_mw=after_outage(factors.zone_load_flow_mw, exact.zone_load_flow_mw),
        dc_from_gsf=after_outage(factors.dc_from_gsf, exact.dc_from_gsf),
        dc_to_gsf=after_outage(factors.dc_to_gsf, exact.dc_to_gsf),
        shifter_mw_per_degree=after_outage(
            factors.shifter_mw_per_degree, exact.shifter_mw_per_degree
        ),
        location_gsf=dict(zip(locations, location_gsf, strict=True)),
    )
    return loading_of(after, point, transfers)


def _interacting_flowgates(factors: Factors, branch: int, ptdf: Floats, lodf: Floats) -> Ints:
    """Return the flowgates on which a simple LODF could be wrong by more than the tolerance."""
    intact = factors.views[0]
    assert intact.outages is not None
    # By reciprocity, this is the lost branch's share of a transfer across each other branch.
    # `mw_per_degree` is proportional to susceptance.
    susceptance = factors.power_flow.mw_per_degree
    reverse_ptdf = np.divide(
        ptdf * susceptance[branch], susceptance, out=np.zeros_like(ptdf), where=susceptance != 0
    )
    # For each flowgate's contingency: a bound on its LODFs onto the lost branch, and on the
    # fraction of the lost branch's parallel paths that it could take away.
    lodf_bound = intact.outages @ np.abs(reverse_ptdf)
    detour_lost = lodf_bound * (intact.outages @ np.abs(ptdf)) / abs(1 - ptdf[branch])
    error_bound = np.abs(lodf) * (lodf_bound + detour_lost) / np.maximum(1 - detour_lost, 0.5)

    branch_weight = abs(intact.weights[:, [branch]]) + intact.outages[:, [branch]]
    includes_branch = branch_weight.toarray()[:, 0] > 0
    loses_injection = np.array(
        [bool(flowgate.lost_units or flowgate.lost_dc_lines) for flowgate in factors.flowgates],
        dtype=bool,
    )
    interacts = (
        includes_branch | loses_injection | (detour_lost > 0.5) | (error_bound > _FACTOR_TOLERANCE)
    )
    for view in factors.views[1:]:
        interacts[view.members] = True
    return np.flatnonzero(interacts & factors.usable)
