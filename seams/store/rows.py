"""Reads and writes many rows at once, on either database."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import UTC
from itertools import compress
from typing import Any

from sqlalchemy import Connection, DateTime, Table
from sqlmodel import Session, SQLModel, func, insert, select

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
    if rows:
        session.connection().execute(insert(table), rows)


def insert_columns(session: Session, table: type[SQLModel], **columns: Sequence[object]) -> None:
    """Insert thousands of rows, given as columns of equal length.

    This hands the values straight to the driver, which is several times faster than `insert_rows`.
    """
    insert_into(session.connection(), table.__table__, columns)  # type: ignore[attr-defined]


def insert_into(
    connection: Connection, definition: Table, columns: Mapping[str, Sequence[object]]
) -> None:
    if not any(len(values) for values in columns.values()):
        return
    quote = connection.dialect.identifier_preparer.quote
    into = f"INSERT INTO {quote(definition.name)} ({', '.join(map(quote, columns))})"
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
        connection.exec_driver_sql(f"{into} VALUES ({marks})", rows)
    else:
        types = (definition.c[name].type.compile(connection.dialect) for name in columns)
        arrays = ", ".join(f"CAST(%s AS {name}[])" for name in types)
        connection.exec_driver_sql(f"{into} SELECT * FROM unnest({arrays})", tuple(values))


def _as_text(instants: Sequence[Any]) -> list[str | None]:
    """Times as SQLAlchemy writes them to SQLite. PostgreSQL reads the same text."""
    text = {at: f"{at.astimezone(UTC):%Y-%m-%d %H:%M:%S.%f}" for at in set(instants) if at}
    return list(map(text.get, instants))
