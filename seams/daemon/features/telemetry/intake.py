"""Takes telemetry: applies its statuses, screens its readings and stores them."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

from flowgates.operating_point import is_connected, metered_points
from flowgates.points import Points
from flowgates.readings import (
    STATUS_KINDS,
    Override,
    Reading,
    ReadingKind,
    latest_readings,
    overridden,
)
from flowgates.statuses import status_in_estimate, statuses_in
from flowgates.topology import join_names
from idc.plausibility.screen import screen_readings
from seams.daemon.features.grid.flowgates import flowgates_of, monitors_of, table_context
from seams.daemon.features.grid.inputs import STATUSES
from seams.daemon.features.grid.service import check_grid
from seams.daemon.features.grid.topology import estimate_of, grid_of, network_of, topology_key
from seams.daemon.features.telemetry.readings import TELEMETRY, append_readings, store_checkpoint
from seams.daemon.features.telemetry.service import INTERFACE_READINGS, OVERRIDES
from seams.daemon.features.telemetry.taps import record_tap_moves
from seams.daemon.runtime.inputs import InputSet, derived
from seams.daemon.runtime.uploads import describe_upload
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.grid.telemetry import read_telemetry
from seams.formats.operators.nyiso_interfaces import is_nyiso_report, read_nyiso_interfaces
from seams.formats.source import Source
from seams.store.codec import digest
from seams.store.inputs import InputVersion

_FROZEN_AFTER_STALE_PERIODS = 3
_SUSPECTS_NAMED = 20

_Connected = Mapping[ReadingKind, Mapping[str, int]]  # as `metered_points` gives it


def _points_key(inputs: InputSet) -> tuple[object, ...]:
    return topology_key(inputs), tuple(monitors_of(inputs).items())


@derived(_points_key)
def points_of(inputs: InputSet) -> Points:
    return Points(grid_of(inputs), monitors_of(inputs))


def take_telemetry(work: UnitOfWork, source: Source) -> int:
    """Store a file's readings, and return the id of the upload."""
    work.lock(work.daemon.grid_lock)
    before = work.inputs_at(work.now)
    if is_nyiso_report(source):
        version = _take_nyiso_report(work, before, source)
    else:
        uploaded = read_telemetry(source, points_of(before), before.at, work.caller.sending_market)
        version = store_readings(work, before, uploaded, source)
    work.audit_detail = describe_upload(version, source)
    return version.id


def _take_nyiso_report(work: UnitOfWork, before: InputSet, source: Source) -> InputVersion:
    """An interface measures the flowgate of the same name, if the sender may speak for that."""
    market = work.caller.sending_market
    earlier = before.get(INTERFACE_READINGS)
    interfaces = read_nyiso_interfaces(source, table_context(before, market), earlier)
    monitors = monitors_of(before)
    measured = [
        Reading("flowgate", item.interface, item.flow_mw, item.at)
        for item in interfaces
        if item not in earlier
        and item.interface in monitors
        and market in (None, monitors[item.interface])
    ]
    if measured:
        store_readings(work, before, measured, source)
    content = INTERFACE_READINGS.to_bytes(interfaces)
    return work.add_version(INTERFACE_READINGS, interfaces, name=source.name, content=content)


def store_readings(
    work: UnitOfWork,
    before: InputSet,
    uploaded: Sequence[Reading],
    source: Source,
    *,
    is_snapshot: bool = False,
) -> InputVersion:
    """The caller holds the grid's lock. A snapshot's readings are too many to keep as rows."""
    earlier = before.get(TELEMETRY)
    overrides = before.get(OVERRIDES)
    # Statuses come first, as they decide which units and loads are connected.
    after = before
    if any(reading.kind in STATUS_KINDS for reading in uploaded):
        if not is_snapshot:
            uploaded = _without_late_statuses(before, uploaded)
        after = with_statuses(before, latest_readings([*earlier, *uploaded]), overrides, source)

    connected = metered_points(grid_of(after))
    kept = _still_in_the_grid(points_of(after), connected, earlier)
    screened = screen_readings(
        grid_of(after),
        overridden(kept, overrides),
        _without_cut_off(connected, uploaded, source),
        limits_mw={flowgate.name: flowgate.limit_mw for flowgate in flowgates_of(after)},
        believed={(item.kind, item.name) for item in overrides if item.value is None},
        frozen_after=timedelta(
            seconds=_FROZEN_AFTER_STALE_PERIODS * work.config.server.stale_seconds
        ),
    )
    _warn_of_suspects(screened, source)
    newest = latest_readings([*kept, *screened])

    save_statuses(work, before, after)
    version = work.add_version(TELEMETRY, newest, name=source.name)
    if not is_snapshot:
        append_readings(work.session, version.id, screened)
    if is_snapshot or len(kept) < len(earlier):  # rows cannot say that a point has left the grid
        store_checkpoint(work.session, version.id, newest)
    record_tap_moves(work, before, newest)
    return version


def _without_late_statuses(inputs: InputSet, uploaded: Sequence[Reading]) -> Sequence[Reading]:
    """A snapshot leaves no reading where it agrees with the model, but it is still the later."""
    estimate = estimate_of(inputs)
    if estimate is None:
        return uploaded
    network = network_of(inputs)
    return [
        reading
        for reading in uploaded
        if reading.kind not in STATUS_KINDS
        or reading.at >= estimate.at
        or status_in_estimate(network, estimate, reading) is None
    ]


def with_statuses(
    inputs: InputSet, readings: Sequence[Reading], overrides: Sequence[Override], source: Source
) -> InputSet:
    """The inputs with these readings' statuses. Raises InputError if the grid cannot solve."""
    statuses = statuses_in(overridden(readings, overrides))
    if statuses == inputs.get(STATUSES):
        return inputs
    changed = inputs.with_value(STATUSES, statuses, digest(STATUSES.to_bytes(statuses)))
    if topology_key(changed) != topology_key(inputs):
        check_grid(changed, source)
    return changed


def save_statuses(work: UnitOfWork, before: InputSet, after: InputSet) -> None:
    if after.get(STATUSES) != before.get(STATUSES):
        work.save_input(STATUSES, after.get(STATUSES))


def _still_in_the_grid(
    points: Points, connected: _Connected, earlier: Sequence[Reading]
) -> list[Reading]:
    """Leave out the readings of points that have been disconnected, or have left the model."""

    def is_kept(reading: Reading) -> bool:
        if reading.kind in connected:
            return reading.name in connected[reading.kind]
        return points.exists(reading.kind, reading.name)

    return list(filter(is_kept, earlier))


def _without_cut_off(
    connected: _Connected, uploaded: Sequence[Reading], source: Source
) -> list[Reading]:
    """A scan goes on naming equipment that switching has cut off, so that is not a fault."""
    kept = []
    cut_off = []
    for reading in uploaded:
        if is_connected(reading, connected):
            kept.append(reading)
        elif reading.value:
            cut_off.append(f"{reading.kind} {reading.name}")
    if cut_off:
        source.warn(f"ignored, as they are not connected to the grid: {join_names(cut_off)}")
    return kept


def _warn_of_suspects(readings: Sequence[Reading], source: Source) -> None:
    set_aside = [reading for reading in readings if not reading.is_usable]
    for reading in set_aside[:_SUSPECTS_NAMED]:
        source.warn(reading.describe_set_aside())
    if len(set_aside) > _SUSPECTS_NAMED:
        source.warn(f"{len(set_aside) - _SUSPECTS_NAMED:,} more readings are set aside")
