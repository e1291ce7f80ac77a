"""Reads format 0001's blobs, and writes rows from what is in them."""

import zlib
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from seams.store.rows import insert_into

Json = dict[str, Any]


def query(connection: sa.Connection, sql: str, **parameters: object) -> Sequence[Any]:
    return connection.execute(sa.text(sql), parameters).all()


def blob(connection: sa.Connection, sha256: str) -> bytes:
    ((content,),) = query(connection, "SELECT content FROM blob WHERE sha256 = :sha", sha=sha256)
    return zlib.decompress(content)


def inputs_of_kind(connection: sa.Connection, kind: str) -> Iterator[tuple[int, str]]:
    """The id and the JSON text of each, in order of arrival."""
    sql = "SELECT id, blob FROM input WHERE kind = :kind ORDER BY id"
    for input_id, sha256 in query(connection, sql, kind=kind):
        yield input_id, blob(connection, sha256).decode()


def as_instant(text: str) -> datetime:
    at = datetime.fromisoformat(text)
    return at if at.tzinfo else at.replace(tzinfo=UTC)


def add_rows(connection: sa.Connection, table: sa.Table, rows: Sequence[Json]) -> None:
    """Fill each column but `id` from the key of the same name. Times may be text."""
    columns = {}
    for column in table.columns:
        if column.name != "id":
            values = [row[column.name] for row in rows]
            if isinstance(column.type, sa.DateTime):
                values = [as_instant(at) if isinstance(at, str) else at for at in values]
            elif isinstance(column.type, sa.Float):
                values = [None if value is None else float(value) for value in values]
            columns[column.name] = values
    insert_into(connection, table, columns)
