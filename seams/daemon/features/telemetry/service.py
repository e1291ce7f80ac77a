"""Takes telemetry and forecasts, and gives the state of the grid that follows from them."""

from collections.abc import Sequence
from datetime import datetime

from flowgates.operating_point import (
    OperatingPoint,
    Reading,
    forecast_at,
    latest_readings,
    metered_points,
    operating_point,
)
from seams.daemon.features.grid.service import table_upload
from seams.daemon.features.grid.topology import grid_of, topology_key
from seams.daemon.features.telemetry.readings import TELEMETRY, append_readings, store_checkpoint
from seams.daemon.features.telemetry.taps import record_tap_moves
from seams.daemon.runtime.inputs import InputSet, JsonInput, derived
from seams.daemon.runtime.uploads import Upload, describe_upload
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.grid.telemetry import read_telemetry
from seams.formats.operators.nyiso_interfaces import (
    InterfaceReading,
    is_nyiso_report,
    read_nyiso_interfaces,
)
from seams.formats.source import Source
from tags.timing import HOUR

FORECAST = JsonInput[Sequence[Reading]]("forecast", (), list[Reading])
INTERFACE_READINGS = JsonInput[Sequence[InterfaceReading]](
    "interface_readings", (), list[InterfaceReading]
)


def _read_forecast(inputs: InputSet, source: Source, market: str | None) -> Sequence[Reading]:
    """The file replaces the whole forecast of each point that it names."""
    new = read_telemetry(source, grid_of(inputs), None, market)
    renewed = {(reading.kind, reading.name) for reading in new}
    kept = [old for old in inputs.get(FORECAST) if (old.kind, old.name) not in renewed]
    return kept + new


FORECAST_UPLOAD = Upload(FORECAST, _read_forecast)
_INTERFACE_UPLOAD = table_upload(INTERFACE_READINGS, read_nyiso_interfaces)


def take_telemetry(work: UnitOfWork, source: Source) -> int:
    """Store a file's readings, and return the id of the upload."""
    if is_nyiso_report(source):
        return _INTERFACE_UPLOAD.store(work, source)
    work.lock(work.daemon.upload_lock)
    before = work.inputs_at(work.now)
    grid = grid_of(before)
    uploaded = read_telemetry(source, grid, before.at, work.caller.sending_market)
    points = metered_points(grid)
    earlier = before.get(TELEMETRY)
    kept = [reading for reading in earlier if reading.name in points[reading.kind]]
    newest = latest_readings([*kept, *uploaded])

    version = work.add_version(TELEMETRY, newest, name=source.name)
    append_readings(work.session, version.id, uploaded)
    if len(kept) < len(earlier):
        # Appended rows cannot say that a point has left the grid.
        store_checkpoint(work.session, version.id, newest)
    record_tap_moves(work, before, newest)
    work.audit_detail = describe_upload(version, source)
    return version.id


@derived(lambda inputs: (topology_key(inputs), inputs.fingerprints(TELEMETRY)))
def state_of(inputs: InputSet) -> OperatingPoint:
    """The grid as metered, with each island's losses spread over its loads."""
    return operating_point(grid_of(inputs), inputs.get(TELEMETRY)).balanced()


def forecast_state(inputs: InputSet, at: datetime) -> OperatingPoint:
    """The grid as metered, with each load that has a forecast moved to it. It is not balanced."""
    loads = (reading for reading in inputs.get(FORECAST) if reading.kind == "load")
    return operating_point(grid_of(inputs), [*inputs.get(TELEMETRY), *forecast_at(loads, at)])


def input_window(inputs: InputSet, start: datetime) -> tuple[datetime, datetime]:
    """The period whose tags and TLR orders an interval can depend on, with their ramps."""
    unit_times = (reading.at for reading in inputs.get(TELEMETRY) if reading.kind == "unit")
    metered_at = max(unit_times, default=start)
    return min(start, metered_at) - HOUR, start + 2 * HOUR
