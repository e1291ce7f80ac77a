"""The flows and impacts on each flowgate if one more branch were lost, without refactorising."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.flowgate import Element, FlowgateDefinition, Status
from flowgates.grid import Grid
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


@dataclass(frozen=True, eq=False)
class BranchLoss:
    """Each flowgate's factors gain its LODF times the factors on the lost branch.

    That is inexact where the outage interacts with a flowgate's own contingency, so those few
    are recomputed.
    """

    before: Factors
    lodf: Floats
    recomputed: Ints
    exact: Factors  # the lost branch itself, and then each of those that are recomputed

    @cached_property
    def status(self) -> tuple[Status, ...]:
        status = list(self.before.status)
        for column, new_status in zip(self.recomputed.tolist(), self.exact.status[1:], strict=True):
            status[column] = new_status
        return tuple(status)

    def flow_mw(self, point: OperatingPoint) -> Floats:
        exact_mw = self.exact.flow_mw(point)
        flow_mw: Floats = self.before.flow_mw(point) + self.lodf * exact_mw[0]
        flow_mw[self.recomputed] = exact_mw[1:]
        return flow_mw

    def factors(self, columns: Ints) -> Factors:
        """Return the tables of some flowgates after the loss. They allow no further solve."""
        (changed,) = np.nonzero(np.isin(columns, self.recomputed))
        exact_columns = np.append(0, 1 + np.searchsorted(self.recomputed, columns[changed]))
        is_every_column = np.array_equal(columns, np.arange(len(self.lodf)))

        def after_loss(old: Floats, exact: Floats) -> Floats:
            out = np.empty((len(old), len(columns)))
            if not is_every_column:
                old, exact = old.take(columns, axis=1), exact.take(exact_columns, axis=1)
            kernels.apply_outage(old, exact, self.lodf[columns], changed, out)
            return out

        before, exact = self.before, self.exact
        locations = list(before.location_gsf)
        location_gsf = after_loss(
            np.array([before.location_gsf[location] for location in locations]),
            np.array([exact.location_gsf[location] for location in locations]),
        )
        return replace(
            before,
            flowgates=tuple(before.flowgates[column] for column in columns.tolist()),
            status=tuple(self.status[column] for column in columns.tolist()),
            views=(),
            unit_gsf=after_loss(before.unit_gsf, exact.unit_gsf),
            zone_load_flow_mw=after_loss(before.zone_load_flow_mw, exact.zone_load_flow_mw),
            dc_from_gsf=after_loss(before.dc_from_gsf, exact.dc_from_gsf),
            dc_to_gsf=after_loss(before.dc_to_gsf, exact.dc_to_gsf),
            shifter_mw_per_degree=after_loss(
                before.shifter_mw_per_degree, exact.shifter_mw_per_degree
            ),
            location_gsf=dict(zip(locations, location_gsf, strict=True)),
        )


def lose_branch(factors: Factors, branch: int) -> BranchLoss | None:
    """Return None if the loss needs a topology of its own.

    It does if the branch is not live, or has almost no parallel path. `factors` must be unchanged
    from `compute_factors`.
    """
    grid = factors.grid
    ptdf = factors.power_flow.across(branch)
    detour_share = 1 - ptdf[branch]
    if abs(detour_share) < _SMALLEST_DETOUR_SHARE or not grid.topology.live_branch[branch]:
        return None
    lodf = factors.views[0].weights @ ptdf / detour_share
    recomputed = _interacting_flowgates(factors, branch, ptdf, lodf)

    lost = Element(*grid.network.branch_key(branch))
    definitions = [FlowgateDefinition("", grid.authorities.markets[0], monitored=(lost,))]
    for column in recomputed.tolist():
        flowgate = factors.flowgates[column]
        definitions.append(replace(flowgate, contingent=(*flowgate.contingent, lost)))
    return BranchLoss(
        factors, lodf, recomputed, compute_factors(grid, definitions, factors.power_flow)
    )


def without_branch(
    factors: Factors, branch: int, point: OperatingPoint, transfers: Sequence[Transfer]
) -> Loading | None:
    """Return the loading of every flowgate after a loss, or None where `lose_branch` does."""
    loss = lose_branch(factors, branch)
    if loss is None:
        return None
    return loading_of(loss.factors(np.arange(len(factors.flowgates))), point, transfers)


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
    interacts[intact.cutting] = True
    for view in factors.views[1:]:
        interacts[view.members] = True
    return np.flatnonzero(interacts & factors.usable)


def possible_transfers(grid: Grid, transfers: Sequence[Transfer]) -> list[Transfer]:
    """Leave out the tags whose ends are no longer connected."""
    barred = grid.impossible_transfers((transfer.source, transfer.sink) for transfer in transfers)
    return [transfer for transfer in transfers if (transfer.source, transfer.sink) not in barred]
