"""The estimate of the present state. It follows from the inputs alone, so an interval replays."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flowgates.network import NetworkError
from flowgates.readings import STATUS_KINDS, Reading
from idc.ac.case import AcCase
from idc.ac.estimation.estimator import Estimate
from idc.ac.island import AcOptions
from seams.daemon.features.grid.flowgates import rating_schedule_of
from seams.daemon.features.grid.topology import estimate_of, grid_of
from seams.daemon.features.telemetry.service import (
    readings_in_force,
    stale_before,
    state_key,
    unbalanced_state_of,
)
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.inputs import InputSet, derived
from seams.schemas.ac import EstimatedBranch, EstimateView, RejectedReading, SwitchedBranch
from seams.schemas.common import Paging


@dataclass(frozen=True, eq=False)
class Estimation:
    estimate: Estimate | None = None  # none if the estimator is off, or has no answer at all
    failure: str | None = None


@derived()
def fresh_readings_of(inputs: InputSet) -> Sequence[Reading]:
    cut_off = stale_before(inputs)
    return [
        reading
        for reading in readings_in_force(inputs)
        if reading.is_usable and reading.kind not in STATUS_KINDS and not reading.is_stale(cut_off)
    ]


def estimation_key(inputs: InputSet) -> Hashable:
    """Readings go stale in the order of their times, so their number says which are fresh."""
    return state_key(inputs), inputs.config.ac.estimator and len(fresh_readings_of(inputs))


@derived(estimation_key)
def _estimation_of(inputs: InputSet) -> Estimation:
    try:
        estimate = metered_ac_case_of(inputs).estimate(fresh_readings_of(inputs))
    except NetworkError as error:
        return Estimation(failure=str(error))
    return Estimation(estimate, failure=next(iter(estimate.warnings), None))


def estimation_of(inputs: InputSet) -> Estimation:
    return _estimation_of(inputs) if inputs.config.ac.estimator else Estimation()


def metered_ac_case_of(inputs: InputSet) -> AcCase:
    """The model with its metered outputs, loads and statuses, and any snapshot's voltages."""
    options = AcOptions(reactive_limits=inputs.config.ac.reactive_limits)
    case = AcCase(unbalanced_state_of(inputs), options)
    case = case.with_ratings(rating_schedule_of(inputs).branch_ratings_mva(inputs.at))
    if snapshot := estimate_of(inputs):
        modelled_pu = np.nan_to_num(grid_of(inputs).network.buses.voltage_pu)
        return case.with_set_points(modelled_pu + snapshot.voltage_pu)
    return case


def ac_case_of(inputs: InputSet) -> AcCase:
    """The same, corrected by the estimator if it has an answer."""
    case, estimate = metered_ac_case_of(inputs), estimation_of(inputs).estimate
    return case.as_estimated(estimate) if estimate else case


def without_rejected(inputs: InputSet, readings: Sequence[Reading]) -> Sequence[Reading]:
    """Return readings with those that the estimator rejects set aside."""
    estimate = estimation_of(inputs).estimate
    if estimate is None or not estimate.rejected:
        return readings
    causes = {item.reading: item.cause for item in estimate.rejected}
    return [
        replace(reading, quality="suspect", cause=causes[reading]) if reading in causes else reading
        for reading in readings
    ]


def view_estimate(inputs: InputSet, query: Paging) -> EstimateView:
    estimation = estimation_of(inputs)
    estimate = estimation.estimate
    if estimate is None:
        raise ConflictError(estimation.failure or "the estimator is off; see ac.estimator")
    grid = grid_of(inputs)
    name_of = grid.network.branch_name
    page = query.page_of(np.flatnonzero(estimate.listed(grid.topology.live_branch)).tolist())
    branches = [
        EstimatedBranch(
            branch=name_of(branch),
            flow_mw=float(estimate.flows[branch, 0]),
            flow_mvar=float(estimate.flows[branch, 1]),
            basis="observed" if estimate.is_observed[branch] else "assumed",
            deviation_mw=float(estimate.uncertainty_mw[branch]),
        )
        for branch in page.items
    ]
    rejected = [
        RejectedReading(*item.reading.point, item.reading.value, item.estimate, item.cause)
        for item in estimate.rejected
    ]
    switched = [
        SwitchedBranch(name_of(item.branch), item.in_service, [*map(name_of, item.alternatives)])
        for item in estimate.switched
    ]
    return EstimateView(branches, page.next, rejected, switched)
