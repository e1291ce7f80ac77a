"""The measured flows of the present case, and how they are carried into the future."""

from collections.abc import Sequence

import numpy as np

from flowgates.arrays import Floats
from flowgates.readings import Reading
from idc.case import limits_mw
from idc.factors import Factors
from idc.measured import EstimatedFlows, LastDifferences, MeasuredFlows, flow_meters, measure_flows
from seams.cycle.results import Results
from seams.daemon.features.estimator.service import estimation_of, without_rejected
from seams.daemon.features.grid.flowgates import flowgate_ratings_of, flowgates_of
from seams.daemon.features.grid.topology import estimate_of
from seams.daemon.features.telemetry.service import readings_in_force, stale_before, state_of
from seams.daemon.runtime.inputs import InputSet, JsonInput
from seams.daemon.runtime.work import UnitOfWork

LAST_DIFFERENCES = JsonInput("last_differences", LastDifferences(), LastDifferences)


def measured_on_flowgates(inputs: InputSet, factors: Factors) -> MeasuredFlows:
    meters = flow_meters(readings_in_force(inputs), flowgates_of(inputs))
    return _measure(inputs, factors, meters, limits_mw(factors, flowgate_ratings_of(inputs)))


def measured_on_branches(inputs: InputSet, factors: Factors) -> MeasuredFlows:
    """For sums of branches that have no reading of their own, such as borders."""
    meters = [reading for reading in readings_in_force(inputs) if reading.kind == "branch"]
    return _measure(inputs, factors, meters, limit_mw=None)


def _measure(
    inputs: InputSet, factors: Factors, meters: Sequence[Reading], limit_mw: Floats | None
) -> MeasuredFlows:
    own = estimation_of(inputs).estimate
    return measure_flows(
        factors,
        state_of(inputs),
        without_rejected(inputs, meters),
        stale_before(inputs),
        estimate=estimate_of(inputs),
        estimated=EstimatedFlows(own.sent_mw, own.is_observed) if own else None,
        limit_mw=limit_mw,
        last=inputs.get(LAST_DIFFERENCES),
    )


def carried_forward(results: Results, factors: Factors) -> MeasuredFlows:
    """An interval's differences, as fixed flows on the flowgates of a later time."""
    unexplained_mw = np.zeros(len(factors.flowgates))
    source = list(MeasuredFlows.none(len(factors.flowgates)).source)
    for result in results.flowgates:
        column = factors.column.get(result.flowgate)
        if column is not None and factors.has_live_branch[column]:
            unexplained_mw[column] = result.unexplained_mw
            source[column] = result.flow_source
    return MeasuredFlows(unexplained_mw, unexplained_mw, source)


def keep_differences(work: UnitOfWork, measured: MeasuredFlows) -> None:
    """Store what the next interval needs to filter noise, or to ride out a failed meter."""
    if measured.last != work.inputs.get(LAST_DIFFERENCES):
        work.save_input(LAST_DIFFERENCES, measured.last)
