"""The route for quotes."""

from seams.daemon.features.quotes import service
from seams.daemon.http.routing import PEOPLE, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.source import Source
from seams.schemas.quotes import Quote

routes = Routes()


@routes("POST", "/quotes", *PEOPLE, writes=False, is_bulk=True)
def post_quotes(work: UnitOfWork, file: Source) -> list[Quote]:
    """What tags would load and cost, and which BAs are worth electing. Nothing is stored."""
    return service.quote_file(work, file)
