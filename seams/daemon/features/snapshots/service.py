"""Takes a snapshot: its statuses and outputs become readings, and the rest is kept with it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from flowgates.operating_point import is_connected, metered_points
from flowgates.readings import STATUS_KINDS, Reading, latest_readings
from flowgates.state_estimate import StateEstimate
from flowgates.statuses import status_in_estimate, statuses_in
from flowgates.topology import join_names
from idc.solved_case import SolvedCase
from seams.daemon.features.grid.factors import power_flow_of
from seams.daemon.features.grid.inputs import ESTIMATE, MODEL, STATUSES
from seams.daemon.features.grid.service import check_grid
from seams.daemon.features.grid.topology import estimate_of, grid_of, network_of
from seams.daemon.features.snapshots.mismatches import check_same_grid, receipt_of
from seams.daemon.features.telemetry.intake import store_readings
from seams.daemon.features.telemetry.readings import TELEMETRY
from seams.daemon.features.telemetry.service import stale_before
from seams.daemon.runtime.errors import NotFoundError
from seams.daemon.runtime.inputs import InputSet
from seams.daemon.runtime.uploads import describe_upload
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.faults import input_error
from seams.formats.grid.telemetry import CLOCK_TOLERANCE
from seams.formats.models import read_model
from seams.formats.source import Source
from seams.schemas.snapshots import SnapshotReceipt, SnapshotSummary
from seams.store.codec import digest


def take_snapshot(work: UnitOfWork, source: Source, at: datetime | None) -> SnapshotReceipt:
    case = read_model(source)  # before any lock, so that telemetry does not wait for it
    at = at or work.now
    work.lock(work.daemon.grid_lock)
    before = work.inputs_at(work.now)
    _check_time(before, at, source)
    solved = SolvedCase(case, network_of(before), at)
    check_same_grid(solved, source)

    estimate = solved.differences(before.versions[MODEL.name].fingerprint)
    statuses = [*solved.status_readings(), *_reversed_statuses(before, estimate, source)]
    as_solved = _inputs_as_solved(before, estimate, statuses)
    try:
        estimate = solved.with_flows(estimate, power_flow_of(as_solved))
    except ValueError as error:
        raise input_error(source.name, str(error)) from None
    connected = metered_points(grid_of(as_solved))
    state = solved.state_readings(grid_of(as_solved))
    readings = [*statuses, *(reading for reading in state if is_connected(reading, connected))]

    after, content = _with_estimate(before, estimate)
    store_readings(work, after, readings, source, is_snapshot=True)
    version = work.add_version(ESTIMATE, after.get(ESTIMATE), name=source.name, content=content)
    work.audit_detail = describe_upload(version, source)
    return receipt_of(version.id, solved, source)


def _check_time(inputs: InputSet, at: datetime, source: Source) -> None:
    if at - inputs.at > CLOCK_TOLERANCE:
        raise input_error(source.name, f"its time, {at.isoformat()}, is in the future")
    last = estimate_of(inputs)
    if last and at < last.at:
        cause = f"it is older than the snapshot in force, which is of {last.at.isoformat()}"
        raise input_error(source.name, cause)


def _reversed_statuses(inputs: InputSet, estimate: StateEstimate, source: Source) -> list[Reading]:
    """New readings for the equipment whose last reading the snapshot contradicts."""
    network = network_of(inputs)
    reversed_statuses = []
    for reading in inputs.get(TELEMETRY):
        if reading.kind in STATUS_KINDS and reading.is_usable and reading.at <= estimate.at:
            status = status_in_estimate(network, estimate, reading)
            if status not in (None, reading.value):
                reversed_statuses.append(replace(reading, value=1 - reading.value, at=estimate.at))
    if reversed_statuses:
        names = [f"{reading.kind} {reading.name}" for reading in reversed_statuses]
        source.warn(f"it reverses the last readings of {join_names(names)}")
    return reversed_statuses


def _with_estimate(inputs: InputSet, estimate: StateEstimate) -> tuple[InputSet, bytes]:
    """The inputs with the estimate as it will be read back, and what is stored of it."""
    content = ESTIMATE.to_bytes(estimate)
    rounded = ESTIMATE.from_bytes(content, "")
    return inputs.with_value(ESTIMATE, rounded, digest(content)), content


def _inputs_as_solved(
    inputs: InputSet, estimate: StateEstimate, statuses: Sequence[Reading]
) -> InputSet:
    """The inputs with the snapshot's topology, whatever has been switched since it was taken."""
    network = network_of(inputs)
    not_covered = [
        reading
        for reading in inputs.get(TELEMETRY)
        if reading.kind in STATUS_KINDS and status_in_estimate(network, estimate, reading) is None
    ]
    then = statuses_in(latest_readings([*not_covered, *statuses]))
    with_taps, _ = _with_estimate(inputs.for_study(estimate.at), estimate)
    return with_taps.with_value(STATUSES, then, digest(STATUSES.to_bytes(then)))


def _snapshot_in_force(inputs: InputSet) -> StateEstimate:
    estimate = estimate_of(inputs)
    if estimate is None:
        raise NotFoundError("no snapshot is in force; POST one to /v1/snapshot")
    return estimate


def withdraw_snapshot(work: UnitOfWork) -> int:
    work.lock(work.daemon.grid_lock)
    _snapshot_in_force(work.inputs)
    check_grid(work.inputs.with_value(ESTIMATE, None, digest(b"")), Source("the model", b""))
    return work.add_version(ESTIMATE, None, content=ESTIMATE.to_bytes(None)).id


def summarise_snapshot(inputs: InputSet) -> SnapshotSummary:
    estimate = _snapshot_in_force(inputs)
    voltage_pu = estimate.voltage_pu + np.nan_to_num(network_of(inputs).buses.voltage_pu)
    known_pu = voltage_pu[~np.isnan(voltage_pu)].tolist()
    return SnapshotSummary(
        at=estimate.at,
        is_stale=estimate.at < stale_before(inputs),
        buses_matched=int(np.isfinite(estimate.load_mw).sum()),
        branches_matched=int(np.isfinite(estimate.branch_status).sum()),
        units_matched=int(np.isfinite(estimate.unit_status).sum()),
        flows_known=int(np.isfinite(estimate.flow_mw).sum()),
        branches_switched=int((np.abs(estimate.branch_status) > 0).sum()),
        units_switched=int((np.abs(estimate.unit_status) > 0).sum()),
        taps_moved=len(estimate.moved_taps),
        lowest_voltage_pu=min(known_pu, default=None),
        highest_voltage_pu=max(known_pu, default=None),
    )
