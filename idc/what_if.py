"""Who would load each flowgate if one more branch were lost, with no new factorisation."""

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

_LEAST_DETOUR = 1e-4
_NEGLIGIBLE = 5e-7  # of a factor; they are given to six decimals


@dataclass(frozen=True, eq=False)
class Loading:
    status: tuple[Status, ...]
    flow_mw: Floats
    impacts: Impacts


def loading_of(factors: Factors, point: OperatingPoint, transfers: Sequence[Transfer]) -> Loading:
    return Loading(factors.status, factors.flow_mw(point), find_impacts(factors, point, transfers))


def without_branch(
    factors: Factors, branch: int, point: OperatingPoint, transfers: Sequence[Transfer]
) -> Loading | None:
    """None if the branch has next to no detour, and needs a topology of its own.

    `factors` are as `compute_factors` gave them. Each column gains its LODF times the lost
    branch's own column. That is wrong where the loss and a flowgate's own contingency act on each
    other, so those few are solved again with both.
    """
    grid, power_flow, intact = factors.grid, factors.power_flow, factors.views[0]
    across = power_flow.across(branch)
    detour = 1 - across[branch]
    if abs(detour) < _LEAST_DETOUR or not grid.topology.live_branch[branch]:
        return None
    lodf = intact.weights @ across / detour
    again = _entangled(factors, branch, across, lodf)
    lost = Element(*grid.network.branch_key(branch))
    own = FlowgateDefinition("", grid.authorities.markets[0], (lost,))
    both = (factors.flowgates[at] for at in again.tolist())
    few = compute_factors(
        grid, [own, *(replace(at, contingent=(*at.contingent, lost)) for at in both)], power_flow
    )

    def moved(old: Floats, new: Floats) -> Floats:
        out = np.empty(old.shape)
        kernels.shift_columns(old, new, lodf, again, out)
        return out

    status, places = list(factors.status), list(factors.location_gsf)
    for at, its in zip(again.tolist(), few.status[1:], strict=True):
        status[at] = its
    gsf = moved(*(np.array([each.location_gsf[at] for at in places]) for each in (factors, few)))
    after = replace(
        factors,
        status=tuple(status),
        unit_gsf=moved(factors.unit_gsf, few.unit_gsf),
        zone_load_flow_mw=moved(factors.zone_load_flow_mw, few.zone_load_flow_mw),
        dc_from_gsf=moved(factors.dc_from_gsf, few.dc_from_gsf),
        dc_to_gsf=moved(factors.dc_to_gsf, few.dc_to_gsf),
        shifter_mw_per_degree=moved(factors.shifter_mw_per_degree, few.shifter_mw_per_degree),
        location_gsf=dict(zip(places, gsf, strict=True)),
    )
    return loading_of(after, point, transfers)


def _entangled(factors: Factors, branch: int, across: Floats, lodf: Floats) -> Ints:
    """The flowgates for which a plain LODF could be out by more than is negligible."""
    intact, stiffness = factors.views[0], factors.power_flow.mw_per_degree
    assert intact.outages is not None
    # By reciprocity, what the lost branch carries of a transfer across each of the others.
    back = np.divide(
        across * stiffness[branch], stiffness, out=np.zeros_like(across), where=stiffness != 0
    )
    gained = intact.outages @ np.abs(back)  # bounds its LODFs for a flowgate's contingency
    # The share of its detour that the contingency could take away.
    narrowed = gained * (intact.outages @ np.abs(across)) / abs(1 - across[branch])
    error = np.abs(lodf) * (gained + narrowed) / np.maximum(1 - narrowed, 0.5)
    named = (abs(intact.weights[:, [branch]]) + intact.outages[:, [branch]]).toarray()[:, 0] > 0
    sources = [bool(each.lost_units or each.lost_dc_lines) for each in factors.flowgates]
    again = named | np.array(sources, dtype=bool) | (narrowed > 0.5) | (error > _NEGLIGIBLE)
    for view in factors.views[1:]:
        again[view.members] = True
    return np.flatnonzero(again & factors.usable)
