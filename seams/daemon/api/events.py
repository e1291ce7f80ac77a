"""Routes for what has happened: notices, alerts and alarms, and the audit trail."""

from dataclasses import dataclass
from datetime import datetime

from sqlmodel import col, select

from seams.daemon.access import Role
from seams.daemon.api.routing import ADMINISTRATOR, EVERYONE, Instant, Page, Paging, Routes, Text
from seams.daemon.service import Work
from seams.store.tables import AuditEntry, Event

routes = Routes()


@dataclass(frozen=True)
class EventView:
    id: int
    at: datetime
    kind: str
    text: str
    flowgate: str | None
    tag: str | None


@dataclass(frozen=True)
class AuditView:
    id: int
    at: datetime
    actor: str
    action: str
    detail: str
    sha256: str


@dataclass(frozen=True)
class Identity:
    role: Role
    organisation: str
    now: datetime
    timezone: str
    leads: bool


class EventQuery(Paging):
    since: Instant | None = None
    kind: Text | None = None
    flowgate: Text | None = None
    tag: Text | None = None


@routes("GET", "/me", *EVERYONE)
def get_identity(work: Work) -> Identity:
    """Who the token belongs to, and the daemon's time."""
    caller, zone = work.caller, work.config.timezone.key
    return Identity(caller.role, caller.organisation, work.now, zone, work.service.database.leads)


@routes("GET", "/events", *EVERYONE)
def list_events(work: Work, query: EventQuery) -> Page[EventView]:
    """The events that concern the caller, oldest first.

    `/v1/events/stream` sends the same as they happen, as server-sent events, from `Last-Event-ID`.
    """
    wanted = [
        getattr(Event, name) == value
        for name in ("kind", "flowgate", "tag")
        if (value := getattr(query, name))
    ]
    wanted += [col(Event.at) >= query.since] if query.since else []
    found = select(Event).where(
        col(Event.id) > query.after_number, work.seen(Event.parties), *wanted
    )
    rows = work.session.exec(found.order_by(col(Event.id)).limit(query.limit + 1)).all()

    def view(row: Event) -> EventView | None:
        shown = EventView(row.number, row.at, row.kind, row.text, row.flowgate, row.tag)
        return shown if work.sees(row.parties) else None

    return query.page(rows, lambda row: row.id, view)


@routes("GET", "/audit", ADMINISTRATOR)
def list_audit(work: Work, query: Paging) -> Page[AuditView]:
    """Who did what, oldest first."""
    found = select(AuditEntry).where(col(AuditEntry.id) > query.after_number)
    rows = work.session.exec(found.order_by(col(AuditEntry.id)).limit(query.limit + 1)).all()
    return query.page(rows, lambda row: row.id, lambda row: AuditView(**row.model_dump()))
