"""The route for an outage that has not happened."""

from seams.daemon.features.what_if import service
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.what_if import WhatIf, WhatIfQuery

routes = Routes()


@routes("GET", "/what-if", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_what_if(work: UnitOfWork, query: WhatIfQuery) -> WhatIf:
    """Flowgates as metered if a branch were lost now, before any redispatch. Nothing is stored.

    Those that would lose their numbers come first, and then the most loaded.
    """
    return service.study_outage(work, query)
