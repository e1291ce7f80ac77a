"""Routes for the console's overview and charts."""

from seams.daemon.features.overview import service
from seams.daemon.features.overview.history import flowgate_history
from seams.daemon.http.routing import EVERYONE, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Period, Text
from seams.schemas.overview import DataStatus, FlowgateHistory, Loading, PastPrice

routes = Routes()


@routes("GET", "/status", *EVERYONE)
def get_status(work: UnitOfWork) -> DataStatus:
    """Who is calling, and how old the latest interval is."""
    return service.data_status(work)


@routes("GET", "/loadings", *EVERYONE)
def list_loadings(work: UnitOfWork) -> list[Loading]:
    """Every flowgate's state and flow now, and next hour's flow before any redispatch."""
    return service.loadings(work)


@routes("GET", "/flowgates/{flowgate}/history", *EVERYONE)
def get_history(work: UnitOfWork, flowgate: Text, query: Period) -> FlowgateHistory:
    """A flowgate's flow through a period, by who caused it, forward and reverse."""
    return flowgate_history(work, flowgate, query)


@routes("GET", "/shadow-prices", *EVERYONE)
def list_shadow_prices(work: UnitOfWork, query: Period) -> list[PastPrice]:
    """Each interval in which a flowgate had a price."""
    return service.past_prices(work, query.start, query.end)
