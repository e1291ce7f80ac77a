"""Stores each reading once, and finds the newest reading of every point as of any upload.

An upload only appends its own rows. When an interval runs on an upload, the whole set of newest
readings is also stored in that upload's blob, as a checkpoint. A replay needs only the checkpoint,
so the rows can be deleted once they are old.
"""

from collections.abc import Sequence
from dataclasses import fields
from datetime import timedelta
from typing import Any

from sqlalchemy import Select
from sqlmodel import Session, col, delete, func, select

from flowgates.readings import Reading, latest_readings
from seams.daemon.features.telemetry.tables import TelemetryReading
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.inputs import RowInput
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.common import LARGEST_ID
from seams.store.blobs import get_blob, put_blob
from seams.store.codec import decode, encode
from seams.store.inputs import InputVersion
from seams.store.rows import insert_columns
from seams.store.tables import Input

_UPLOADS_DELETED_AT_ONCE = 20


def _newest_readings(session: Session, version: InputVersion) -> Sequence[Reading]:
    checkpoint_id, blob = version.id, version.blob
    if blob is None:
        checkpoint_id, blob = _last_checkpoint(session, version.id)
    readings = decode(list[Reading], get_blob(session, blob)) if blob else []
    if checkpoint_id == version.id:
        return readings
    upload = col(TelemetryReading.input_id)
    columns = (getattr(TelemetryReading, field.name) for field in fields(Reading))
    since = Select[Any](*columns).where(upload > checkpoint_id, upload <= version.id)
    rows = session.connection().execute(since.order_by(upload, col(TelemetryReading.position)))
    return latest_readings([*readings, *(Reading(**row._asdict()) for row in rows)])


TELEMETRY = RowInput[Sequence[Reading]]("telemetry", (), _newest_readings)


def _last_checkpoint(session: Session, up_to: int) -> tuple[int, str | None]:
    """The id and the blob of the last upload that has a checkpoint."""
    query = select(Input.id, Input.blob).where(
        Input.kind == TELEMETRY.name, col(Input.id) <= up_to, col(Input.blob).is_not(None)
    )
    # In the order of the index. Telemetry takes effect in the order in which it arrives.
    newest_first = query.order_by(col(Input.effective_at).desc(), col(Input.id).desc())
    number, blob = session.exec(newest_first.limit(1)).first() or (0, None)
    return number or 0, blob


def append_readings(session: Session, input_id: int, readings: Sequence[Reading]) -> None:
    insert_columns(
        session,
        TelemetryReading,
        input_id=[input_id] * len(readings),
        position=range(len(readings)),
        kind=[reading.kind for reading in readings],
        name=[reading.name for reading in readings],
        value=[reading.value for reading in readings],
        at=[reading.at for reading in readings],
        quality=[reading.quality for reading in readings],
        cause=[reading.cause for reading in readings],
        repeated_since=[reading.repeated_since for reading in readings],
    )


def store_checkpoint(session: Session, input_id: int, newest: Sequence[Reading]) -> None:
    upload = session.get_one(Input, input_id)
    if upload.blob is None:
        upload.blob = put_blob(session, encode(list[Reading], list(newest)).encode())
        session.flush()


def delete_old_readings(daemon: Daemon) -> int:
    """Delete the rows of uploads that are past retention. Returns how many uploads that was.

    Rows since the last checkpoint are kept whatever their age, as the present state needs them.
    """
    deleted = 0
    while True:
        # Each batch has its own transaction, so that a backlog does not keep the write lock.
        with daemon.work(DAEMON, "delete old telemetry") as work:
            expired = _expired_uploads(work)
            if not expired:
                return deleted
            session = work.write()
            session.exec(
                delete(TelemetryReading).where(col(TelemetryReading.input_id).in_(expired))
            )
            session.exec(delete(Input).where(col(Input.id).in_(expired), col(Input.blob).is_(None)))
            work.audit_detail = f"uploads {expired[0]} to {expired[-1]}"
        deleted += len(expired)


def _expired_uploads(work: UnitOfWork) -> list[int]:
    session = work.session
    oldest_id = session.exec(select(func.min(TelemetryReading.input_id))).one()
    if oldest_id is None:
        return []
    checkpoint_id, _ = _last_checkpoint(session, LARGEST_ID)
    query = select(Input.id).where(
        Input.kind == TELEMETRY.name,
        col(Input.id).between(oldest_id, checkpoint_id),
        col(Input.received_at) < work.now - timedelta(days=work.config.server.telemetry_days),
    )
    found = session.exec(query.order_by(col(Input.id)).limit(_UPLOADS_DELETED_AT_ONCE))
    return [number for number in found if number]
