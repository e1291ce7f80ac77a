"""Routes for telemetry, overrides and forecasts."""

from flowgates.readings import Override
from seams.daemon.features.telemetry import intake, overrides, service
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.source import Source
from seams.schemas.common import Receipt
from seams.schemas.telemetry import OverrideRequest, PointRequest, TelemetryState

routes = Routes()


@routes("POST", "/telemetry", ADMINISTRATOR, COORDINATOR, OPERATOR)
def post_telemetry(work: UnitOfWork, file: Source) -> Receipt:
    """Add readings, or NYISO's interface file. A market operator may name its own points."""
    return Receipt(intake.take_telemetry(work, file), file.warnings)


@routes("GET", "/telemetry", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_telemetry(work: UnitOfWork) -> TelemetryState:
    """The readings that are set aside, and the overrides in force."""
    return overrides.telemetry_state(work)


@routes("POST", "/telemetry/overrides", ADMINISTRATOR, COORDINATOR, OPERATOR)
def set_override(work: UnitOfWork, body: OverrideRequest) -> Override:
    """Enter a point's value by hand, or with no value, believe its meter without checks."""
    return overrides.set_override(work, body)


@routes("POST", "/telemetry/overrides/release", ADMINISTRATOR, COORDINATOR, OPERATOR)
def release_override(work: UnitOfWork, body: PointRequest) -> Override:
    """End a point's override."""
    return overrides.release_override(work, body)


@routes("POST", "/telemetry/retirement", ADMINISTRATOR, COORDINATOR, OPERATOR)
def retire_meter(work: UnitOfWork, body: PointRequest) -> Receipt:
    """Forget a meter that has gone for good. The model stands in until it reads again."""
    return Receipt(overrides.retire_meter(work, body), warnings=[])


@routes("POST", "/forecast", ADMINISTRATOR, COORDINATOR, OPERATOR)
def post_forecast(work: UnitOfWork, file: Source) -> Receipt:
    """Replace the forecasts of the loads and wind units named, as readings ahead of time."""
    return Receipt(service.FORECAST_UPLOAD.store(work, file), file.warnings)
