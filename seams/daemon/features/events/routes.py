"""Routes for notices, alerts and alarms, and for the audit trail."""

from seams.daemon.features.events import service
from seams.daemon.http.routing import ADMINISTRATOR, EVERYONE, Routes
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Page, Paging
from seams.schemas.events import AuditView, EventQuery, EventView, Identity

routes = Routes()


@routes("GET", "/me", *EVERYONE)
def get_identity(work: UnitOfWork) -> Identity:
    """Who the token belongs to, and the daemon's time."""
    return Identity(
        role=work.caller.role,
        organisation=work.caller.organisation,
        now=work.now,
        timezone=work.config.timezone.key,
        leads=work.daemon.database.leads,
    )


@routes("GET", "/events", *EVERYONE)
def list_events(work: UnitOfWork, query: EventQuery) -> Page[EventView]:
    """The events that concern the caller, oldest first.

    `/v1/events/stream` sends the same as they happen, as server-sent events, from `Last-Event-ID`.
    """
    return service.find_events(work, query)


@routes("GET", "/audit", ADMINISTRATOR)
def list_audit(work: UnitOfWork, query: Paging) -> Page[AuditView]:
    """Who did what, oldest first."""
    return service.find_audit_entries(work, query)
