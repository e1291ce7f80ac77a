"""Reads events and the audit trail."""

from collections.abc import Iterable

from sqlmodel import col, select

from seams.daemon.features.grid.access import viewer_of
from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.tables import Event
from seams.daemon.runtime.visibility import Audience
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import Page, Paging
from seams.schemas.events import AuditView, EventQuery, EventView
from seams.store.rows import last_id
from seams.store.tables import AuditEntry

_MOST_STREAMED_AT_ONCE = 2000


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
    return query.page_by_key(list(map(_view, work.session.exec(found))), lambda event: event.id)


def _view(row: Event) -> EventView:
    return EventView(row.number, row.at, row.kind, row.text, row.flowgate, row.tag)


def events_for_each(
    work: UnitOfWork, callers: Iterable[Caller], after: int
) -> tuple[int, dict[Caller, list[EventView]]]:
    """The id of the last of the next events, and those of them that each caller may see."""
    later = select(Event).where(col(Event.id) > after).order_by(col(Event.id))
    rows = work.session.exec(later.limit(_MOST_STREAMED_AT_ONCE)).all()
    if not rows:
        return after, {}
    audiences = {row.audience: Audience.from_key(row.audience) for row in rows if row.audience}
    views = [(row.audience, _view(row)) for row in rows]
    events = {}
    for caller in callers:
        viewer = viewer_of(work, caller)
        seen = {key for key, audience in audiences.items() if viewer.is_in(audience)}
        events[caller] = [view for key, view in views if key is None or key in seen]
    return rows[-1].number, events


def last_event_id(work: UnitOfWork) -> int:
    return last_id(work.session, Event)


def find_audit_entries(work: UnitOfWork, query: Paging) -> Page[AuditView]:
    later = select(AuditEntry).where(col(AuditEntry.id) > query.after_number)
    rows = work.session.exec(later.order_by(col(AuditEntry.id)).limit(query.limit + 1))
    entries = [AuditView(**row.model_dump()) for row in rows]
    return query.page_by_key(entries, lambda entry: entry.id)
