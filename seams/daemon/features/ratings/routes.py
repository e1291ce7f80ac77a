"""Routes for ratings over time."""

from seams.daemon.features.ratings import service
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, EVERYONE, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.limits import LARGEST_MODEL_BYTES
from seams.formats.source import Source
from seams.schemas.common import Period, Receipt, Text
from seams.schemas.ratings import RatingOptions, RatingPeriod

routes = Routes()


@routes(
    "POST", "/ratings", ADMINISTRATOR, COORDINATOR, OPERATOR, largest_file_bytes=LARGEST_MODEL_BYTES
)
def post_ratings(work: UnitOfWork, file: Source, query: RatingOptions) -> Receipt:
    """Add, change or cancel ratings, from a table or from a TROLIE snapshot."""
    return Receipt(service.take_ratings(work, file, query.limit_type), file.warnings)


@routes("PUT", "/rating-resources", ADMINISTRATOR)
def put_rating_resources(work: UnitOfWork, file: Source) -> Receipt:
    """Replace the table that maps TROLIE's resources to flowgates and branches."""
    return Receipt(service.RESOURCE_UPLOAD.store(work, file), file.warnings)


@routes("GET", "/flowgates/{flowgate}/ratings", *EVERYONE)
def get_ratings(work: UnitOfWork, flowgate: Text, query: Period) -> list[RatingPeriod]:
    """The limit that governs a flowgate at each time in a period, and which rating it is."""
    return service.governing_periods(work.inputs, flowgate, query)
