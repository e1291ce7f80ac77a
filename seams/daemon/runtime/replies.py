"""The replies to writes, kept so that a repeated idempotency key gets the same answer."""

from datetime import timedelta

from sqlmodel import col, delete

from seams.daemon.runtime.access import Caller
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.work import UnitOfWork
from seams.store.tables import StoredReply

_KEPT_FOR = timedelta(days=2)


def find_reply(daemon: Daemon, caller: Caller, key: str, request_hash: str) -> bytes | None:
    with daemon.database.reading() as session:
        earlier = session.get(StoredReply, (caller.token, key))
    if earlier and earlier.request != request_hash:
        raise ConflictError("this idempotency key was used for another request")
    return earlier.content if earlier else None


def store_reply(work: UnitOfWork, key: str, request_hash: str, content: bytes) -> None:
    session = work.write()
    session.add(
        StoredReply(
            token=work.caller.token,
            key=key,
            request=request_hash,
            content=content,
            received_at=work.now,
        )
    )


def delete_old_replies(work: UnitOfWork) -> None:
    work.write().exec(
        delete(StoredReply).where(col(StoredReply.received_at) < work.now - _KEPT_FOR)
    )
