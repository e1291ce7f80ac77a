"""Access tokens. Only a hash is kept; a token is too random to need a slow one."""

import secrets
from datetime import datetime

from sqlalchemy import bindparam
from sqlmodel import Session, col, select

from seams.store import audit
from seams.store.codec import digest
from seams.store.tables import Token

_LIVE = select(Token).where(Token.sha256 == bindparam("sha256"), col(Token.revoked_at).is_(None))


def create(
    session: Session, role: str, organisation: str, label: str, now: datetime, actor: str
) -> tuple[int, str]:
    """Make a token. Returns its id, and the only copy of its secret."""
    secret = f"seams_{secrets.token_urlsafe(32)}"
    sha256 = digest(secret.encode())
    row = Token(sha256=sha256, role=role, organisation=organisation, label=label, created_at=now)
    session.add(row)
    session.flush()
    audit.record(session, now, actor, "create token", f"{row.id}: {role} of {organisation}")
    return row.number, secret


def revoke(session: Session, number: int, now: datetime, actor: str) -> bool:
    row = session.get(Token, number)
    if row is not None and row.revoked_at is None:
        row.revoked_at = now
        audit.record(session, now, actor, "revoke token", str(number))
    return row is not None


def find(session: Session, secret: str) -> Token | None:
    return session.exec(_LIVE, params={"sha256": digest(secret.encode(errors="replace"))}).first()
