"""Routes for the contingency analysis."""

from seams.daemon.features.contingencies import service
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.ac import ContingencyReport

routes = Routes()


@routes("GET", "/contingencies", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_contingencies(work: UnitOfWork) -> ContingencyReport:
    """The latest AC contingency analysis: overloads, voltages, and outages with no solution."""
    return service.latest_report(work)
