"""Routes for telemetry and forecasts."""

from seams.daemon.features.telemetry import service
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.source import Source
from seams.schemas.common import Receipt

routes = Routes()


@routes("POST", "/telemetry", ADMINISTRATOR, COORDINATOR, OPERATOR)
def post_telemetry(work: UnitOfWork, file: Source) -> Receipt:
    """Add readings, or NYISO's interface file. A market operator may name its own points."""
    return Receipt(service.take_telemetry(work, file), file.warnings)


@routes("POST", "/forecast", ADMINISTRATOR, COORDINATOR, OPERATOR)
def post_forecast(work: UnitOfWork, file: Source) -> Receipt:
    """Replace the forecasts of the loads and wind units named, as readings ahead of time."""
    return Receipt(service.FORECAST_UPLOAD.store(work, file), file.warnings)
