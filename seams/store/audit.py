"""The audit trail: who did what. Each entry's hash covers the entry before it."""

import json
from dataclasses import dataclass
from datetime import datetime

from sqlmodel import Session, col, select

from seams.store.codec import digest
from seams.store.prepared import Prepared
from seams.store.rows import insert_rows
from seams.store.tables import AuditEntry

_LAST = Prepared(
    select(AuditEntry.id, AuditEntry.sha256).order_by(col(AuditEntry.id).desc()).limit(1)
)


def _hash(before: str, number: int, at: datetime, actor: str, action: str, detail: str) -> str:
    return digest(json.dumps([before, number, at.timestamp(), actor, action, detail]).encode())


def record(session: Session, at: datetime, actor: str, action: str, detail: str = "") -> None:
    """Add an entry in the action's own transaction, so that neither exists without the other."""
    ((last, before),) = _LAST.rows(session) or [(0, "")]
    number = (last or 0) + 1
    sha256 = _hash(before, number, at, actor, action, detail)
    entry = {"id": number, "at": at, "actor": actor, "action": action, "detail": detail}
    insert_rows(session, AuditEntry, [entry | {"sha256": sha256}])


@dataclass(frozen=True)
class Verification:
    entries: int
    head: str  # the last hash; keep a copy elsewhere, and a shortened trail shows too
    fault: str | None


def verify(session: Session, earlier_head: str | None = None) -> Verification:
    count = 0
    head = ""
    has_earlier_head = earlier_head is None
    entries = select(AuditEntry).order_by(col(AuditEntry.id)).execution_options(yield_per=1000)
    for entry in session.exec(entries):
        if entry.id != count + 1:
            return Verification(count, head, f"entry {count + 1} is missing")
        if entry.sha256 != _hash(head, entry.id, entry.at, entry.actor, entry.action, entry.detail):
            return Verification(count, head, f"entry {entry.id} has been changed")
        count += 1
        head = entry.sha256
        has_earlier_head = has_earlier_head or head == earlier_head
    fault = None if has_earlier_head else "the trail no longer has the earlier head"
    return Verification(count, head, fault)
