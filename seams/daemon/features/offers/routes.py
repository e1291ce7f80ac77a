"""The route for offers."""

from seams.daemon.features.offers import service
from seams.daemon.http.routing import ADMINISTRATOR, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.source import Source
from seams.schemas.common import Receipt

routes = Routes()


@routes("POST", "/offers", ADMINISTRATOR, OPERATOR)
def post_offers(work: UnitOfWork, file: Source) -> Receipt:
    """Replace the offers of the units named. A market operator may name its own."""
    return Receipt(service.OFFER_UPLOAD.store(work, file), file.warnings)
