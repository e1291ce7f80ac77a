"""Compressed content, stored under its own hash so that what does not change is stored once."""

import zlib

from sqlmodel import Session, col, select

from seams.store.codec import digest
from seams.store.tables import Blob


def put_blob(session: Session, content: bytes) -> str:
    """Store the content unless it is there already, and return its SHA-256."""
    sha256 = digest(content)
    if session.exec(select(Blob.sha256).where(col(Blob.sha256) == sha256)).first() is None:
        session.add(Blob(sha256=sha256, content=zlib.compress(content, 1)))
        session.flush()
    return sha256


def get_blob(session: Session, sha256: str) -> bytes:
    return zlib.decompress(session.get_one(Blob, sha256).content)
