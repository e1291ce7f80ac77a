"""The audit trail: who did what. Each entry's hash covers the entry before it."""

import json
from dataclasses import dataclass
from datetime import datetime

from sqlmodel import Session, col, insert, select

from seams.store.codec import digest
from seams.store.tables import AuditEntry

_LAST = select(AuditEntry.id, AuditEntry.sha256).order_by(col(AuditEntry.id).desc()).limit(1)


def _hash(before: str, number: int, at: datetime, actor: str, action: str, detail: str) -> str:
    return digest(json.dumps([before, number, at.timestamp(), actor, action, detail]).encode())


def record(session: Session, at: datetime, actor: str, action: str, detail: str = "") -> None:
    """In the transaction of the thing done, so that neither can exist without the other."""
    last, before = session.exec(_LAST).first() or (0, "")
    number = (last or 0) + 1
    sha256 = _hash(before, number, at, actor, action, detail)
    entry = {"id": number, "at": at, "actor": actor, "action": action, "detail": detail}
    session.connection().execute(insert(AuditEntry), entry | {"sha256": sha256})


@dataclass(frozen=True)
class Verification:
    entries: int
    head: str  # the last hash; keep a copy elsewhere, and a shortened trail shows too
    fault: str | None


def verify(session: Session, earlier_head: str | None = None) -> Verification:
    count, head, met = 0, "", earlier_head is None
    entries = select(AuditEntry).order_by(col(AuditEntry.id)).execution_options(yield_per=1000)
    for entry in session.exec(entries):
        if entry.id != count + 1:
            return Verification(count, head, f"entry {count + 1} is missing")
        if entry.sha256 != _hash(head, entry.id, entry.at, entry.actor, entry.action, entry.detail):
            return Verification(count, head, f"entry {entry.id} has been changed")
        count, head, met = count + 1, entry.sha256, met or entry.sha256 == earlier_head
    return Verification(count, head, None if met else "the trail no longer has the earlier head")
