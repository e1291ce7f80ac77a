"""Reads events and the audit trail."""

from sqlmodel import col, select

from seams.daemon.features.grid.access import viewer_of
from seams.daemon.runtime.tables import Event
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Page, Paging
from seams.schemas.events import AuditView, EventQuery, EventView
from seams.store.rows import last_id
from seams.store.tables import AuditEntry


def find_events(work: UnitOfWork, query: EventQuery) -> Page[EventView]:
    """A page of the events that the caller may see, oldest first."""
    conditions = [col(Event.id) > query.after_number, viewer_of(work).may_see(Event.audience)]
    if query.kind:
        conditions.append(col(Event.kind) == query.kind)
    if query.flowgate:
        conditions.append(col(Event.flowgate) == query.flowgate)
    if query.tag:
        conditions.append(col(Event.tag) == query.tag)
    if query.since:
        conditions.append(col(Event.at) >= query.since)
    found = select(Event).where(*conditions).order_by(col(Event.id)).limit(query.limit + 1)
    events = [
        EventView(row.number, row.at, row.kind, row.text, row.flowgate, row.tag)
        for row in work.session.exec(found)
    ]
    return query.page_by_key(events, lambda event: event.id)


def last_event_id(work: UnitOfWork) -> int:
    return last_id(work.session, Event)


def find_audit_entries(work: UnitOfWork, query: Paging) -> Page[AuditView]:
    later = select(AuditEntry).where(col(AuditEntry.id) > query.after_number)
    rows = work.session.exec(later.order_by(col(AuditEntry.id)).limit(query.limit + 1))
    entries = [AuditView(**row.model_dump()) for row in rows]
    return query.page_by_key(entries, lambda entry: entry.id)
