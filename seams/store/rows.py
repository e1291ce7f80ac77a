"""Reads and writes many rows at once, on either database."""

import sqlite3
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import compress
from typing import Any, cast

from sqlalchemy import Connection, DateTime, Table
from sqlalchemy.exc import DBAPIError
from sqlmodel import Session, SQLModel, func, select

from seams.store.tables import Numbered, UtcDateTime

_NAMES_AT_ONCE = 500


def last_id(session: Session, table: type[Numbered]) -> int:
    """The highest id in a table, or 0 if it is empty."""
    return session.exec(select(func.max(table.id))).one() or 0


def in_batches(names: Collection[str]) -> Iterator[list[str]]:
    """Split names into lists that are short enough for an SQL `IN`."""
    ordered = list(names)
    for first in range(0, len(ordered), _NAMES_AT_ONCE):
        yield ordered[first : first + _NAMES_AT_ONCE]


def insert_rows(session: Session, table: type[SQLModel], rows: list[dict[str, Any]]) -> None:
    """Each row must give the same columns. They have no defaults here but the database's own."""
    if rows:
        insert_columns(session, table, **{name: [row[name] for row in rows] for name in rows[0]})


def insert_columns(session: Session, table: type[SQLModel], **columns: Sequence[object]) -> None:
    """Insert rows, given as columns of equal length. The values go straight to the driver."""
    insert_into(session.connection(), table.__table__, columns)  # type: ignore[attr-defined]


def insert_into(
    connection: Connection,
    definition: Table,
    columns: Mapping[str, Sequence[object]],
    *,
    unless_present: bool = False,
) -> None:
    if not any(len(values) for values in columns.values()):
        return
    quote = connection.dialect.identifier_preparer.quote
    into = f"INSERT INTO {quote(definition.name)} ({', '.join(map(quote, columns))})"
    conflict = " ON CONFLICT DO NOTHING" if unless_present else ""
    values = [
        _as_text(column)
        if isinstance(definition.c[name].type, UtcDateTime | DateTime)
        else list(column)
        for name, column in columns.items()
    ]
    if connection.dialect.name == "sqlite":
        # The driver binds a None far more slowly than any other value.
        is_bound = [any(value is not None for value in column) for column in values]
        marks = ", ".join("?" if bound else "NULL" for bound in is_bound)
        rows = list(zip(*compress(values, is_bound), strict=True))
        with sqlite_driver(connection, into) as driver:
            driver.executemany(f"{into} VALUES ({marks}){conflict}", rows)
    else:
        types = (definition.c[name].type.compile(connection.dialect) for name in columns)
        arrays = ", ".join(f"CAST(%s AS {name}[])" for name in types)
        connection.exec_driver_sql(
            f"{into} SELECT * FROM unnest({arrays}){conflict}", tuple(values)
        )


@contextmanager
def sqlite_driver(connection: Connection, sql: str) -> Iterator[sqlite3.Connection]:
    """SQLAlchemy takes longer over a short statement than SQLite does. The errors are still its."""
    try:
        yield cast(sqlite3.Connection, connection.connection.driver_connection)
    except sqlite3.Error as error:
        raise DBAPIError.instance(sql, None, error, sqlite3.Error) from error


def as_stored_time(value: Any) -> Any:
    """A time as SQLAlchemy writes it to SQLite, which PostgreSQL also reads; or else the value."""
    return f"{value.astimezone(UTC):%Y-%m-%d %H:%M:%S.%f}" if isinstance(value, datetime) else value


def _as_text(instants: Sequence[Any]) -> list[str | None]:
    text = {at: as_stored_time(at) for at in set(instants)}
    return list(map(text.get, instants))
