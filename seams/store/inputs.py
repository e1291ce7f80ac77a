"""The versions of each kind of input, and which of them is in force."""

import uuid
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import bindparam
from sqlmodel import Session, col, func, select

from seams.store.blobs import put_blob
from seams.store.prepared import Prepared
from seams.store.tables import Input, UtcDateTime


class InputVersion(NamedTuple):
    id: int
    name: str  # of the file that it came from
    blob: str | None
    fingerprint: str  # the same only for the same content


_VERSION = select(Input.kind, Input.id, Input.name, Input.blob).add_columns(
    func.coalesce(Input.fingerprint, Input.blob)
)


def add_input(
    session: Session,
    kind: str,
    name: str,
    content: bytes | None,
    now: datetime,
    *,
    effective_at: datetime | None = None,
    seed: str | None = None,
) -> InputVersion:
    """Record a new version. With no `content`, the caller stores it as rows under the new id."""
    received_at = now
    effective_at = effective_at or now
    newest = select(Input.received_at).where(Input.kind == kind).order_by(col(Input.id).desc())
    previous_at = session.exec(newest.limit(1)).first()
    if previous_at and previous_at > now:
        # The clock has been set back, and this version must still follow the one before it.
        received_at = previous_at
        effective_at = max(effective_at, previous_at)
    blob = None if content is None else put_blob(session, content)
    fingerprint = blob or uuid.uuid4().hex
    row = Input(
        kind=kind,
        name=name,
        blob=blob,
        seed=seed,
        effective_at=effective_at,
        received_at=received_at,
        fingerprint=None if blob else fingerprint,
    )
    session.add(row)
    session.flush()
    return InputVersion(row.number, name, blob, fingerprint)


def add_arrival(session: Session, kind: str, now: datetime) -> int:
    """Number a batch of records, such as bids, that add to a table and replace no version."""
    row = Input(kind=kind, name=kind, effective_at=now, received_at=now)
    session.add(row)
    session.flush()
    return row.number


def versions_in_force(
    session: Session, kinds: tuple[str, ...], at: datetime
) -> dict[str, InputVersion]:
    return _by_kind(_in_force_query(kinds).rows(session, at=at))


def versions_by_id(session: Session, ids: Collection[int]) -> dict[str, InputVersion]:
    return _by_kind(session.connection().execute(_VERSION.where(col(Input.id).in_(ids))))


def _by_kind(rows: Iterable[Sequence[Any]]) -> dict[str, InputVersion]:
    return {row[0]: InputVersion(*row[1:]) for row in rows}


@cache
def _in_force_query(kinds: tuple[str, ...]) -> Prepared:
    effective_at = col(Input.effective_at)
    has_begun = effective_at <= bindparam("at", type_=UtcDateTime)
    # What took effect as it arrived is in force even if the clock has since been set back.
    was_immediate = effective_at <= col(Input.received_at)
    newest_ids = [
        select(Input.id)
        .where(Input.kind == kind, has_begun | was_immediate)
        .order_by(effective_at.desc(), col(Input.id).desc())
        .limit(1)
        .correlate(None)
        .scalar_subquery()
        for kind in kinds
    ]
    return Prepared(_VERSION.where(col(Input.id).in_(newest_ids)))


def last_seed(session: Session, kind: str) -> str | None:
    """The hash of the configuration's file that this kind was last read from."""
    seeded = select(Input.seed).where(Input.kind == kind, col(Input.seed).is_not(None))
    return session.exec(seeded.order_by(col(Input.id).desc()).limit(1)).first()
