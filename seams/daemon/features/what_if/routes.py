"""Routes that work from the latest readings, and store nothing."""

from seams.daemon.features.what_if import present, service
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Page, Paging, Text
from seams.schemas.what_if import PresentFlow, PresentImpacts, WhatIf, WhatIfQuery

routes = Routes()


@routes("GET", "/flows", ADMINISTRATOR, COORDINATOR, OPERATOR)
def list_present_flows(work: UnitOfWork, query: Paging) -> Page[PresentFlow]:
    """Flowgates by the latest readings, the most loaded first, without waiting for a cycle."""
    return present.rank_present_flows(work, query)


@routes("GET", "/flows/{flowgate}", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_present_impacts(work: UnitOfWork, flowgate: Text) -> PresentImpacts:
    """Who loads a flowgate by the latest readings, without waiting for a cycle."""
    return present.view_present_impacts(work, flowgate)


@routes("GET", "/what-if", ADMINISTRATOR, COORDINATOR, OPERATOR)
def get_what_if(work: UnitOfWork, query: WhatIfQuery) -> WhatIf:
    """Flowgates as metered if a branch were lost now, before any redispatch. Nothing is stored.

    Those that would lose their numbers come first, and then the most loaded.
    """
    return service.study_outage(work, query)
