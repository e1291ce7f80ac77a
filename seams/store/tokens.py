"""Access tokens. Only a hash is kept; a token is too random to need a slow one."""

import secrets
from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import bindparam
from sqlmodel import Session, col, select

from seams.store import audit
from seams.store.codec import digest
from seams.store.prepared import Prepared
from seams.store.tables import Token

_HOLDERS = select(Token.id, Token.role, Token.organisation, Token.label)
_LIVE = _HOLDERS.add_columns(col(Token.sha256)).where(col(Token.revoked_at).is_(None))
_FIND = Prepared(_LIVE.where(col(Token.sha256) == bindparam("sha256")))


class Holder(NamedTuple):
    """Whom a token that has not been revoked stands for."""

    id: int
    role: str
    organisation: str
    label: str
    sha256: str


def create(
    session: Session, role: str, organisation: str, label: str, now: datetime, actor: str
) -> tuple[int, str]:
    """Make a token. Returns its id, and the only copy of its secret."""
    secret = f"seams_{secrets.token_urlsafe(32)}"
    sha256 = hash_of(secret)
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


def hash_of(secret: str) -> str:
    return digest(secret.encode(errors="replace"))


def find(session: Session, secret: str) -> Holder | None:
    return next((Holder(*row) for row in _FIND.rows(session, sha256=hash_of(secret))), None)


def holders(session: Session) -> list[Holder]:
    return [Holder(*row) for row in session.connection().execute(_LIVE)]


def revoked_among(session: Session, numbers: Collection[int]) -> set[int]:
    revoked = session.exec(select(Token.id).where(col(Token.revoked_at).is_not(None)))
    return {number for number in revoked if number and number in numbers}
