"""Routes for alarms."""

from seams.daemon.features.alarms import proposals, service
from seams.daemon.http.routing import ADMINISTRATOR, COORDINATOR, EVERYONE, OPERATOR, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.alarms import Acceptance, AlarmQuery, AlarmView
from seams.schemas.common import Page, RowId

routes = Routes()


@routes("GET", "/alarms", *EVERYONE)
def list_alarms(work: UnitOfWork, query: AlarmQuery) -> Page[AlarmView]:
    """Active alarms, with those on an IROL first, and then those that have cleared."""
    return service.list_alarms(work, query)


@routes("POST", "/alarms/{alarm}/acknowledgement", ADMINISTRATOR, COORDINATOR, OPERATOR)
def acknowledge_alarm(work: UnitOfWork, alarm: RowId) -> AlarmView:
    """Acknowledge an alarm. It stays active until its condition has gone."""
    return service.acknowledge_alarm(work, alarm)


@routes("POST", "/alarms/{alarm}/acceptance", ADMINISTRATOR, COORDINATOR, OPERATOR)
def accept_proposal(work: UnitOfWork, alarm: RowId, query: Acceptance) -> AlarmView:
    """Do what an alarm proposes: add its temporary flowgate, or set its branch's status."""
    return proposals.accept_proposal(work, alarm, query.until)
