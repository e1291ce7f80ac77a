"""Routes for the state estimator."""

from seams.daemon.features.estimator import service
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.ac import EstimateView
from seams.schemas.common import Paging

routes = Routes()


@routes("GET", "/estimate", ADMINISTRATOR, COORDINATOR)
def get_estimate(work: UnitOfWork, query: Paging) -> EstimateView:
    """Each branch's AC flow by the latest readings, with any bad meters and wrong statuses."""
    return service.view_estimate(work.inputs, query)
