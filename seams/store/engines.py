"""Connects to SQLite or PostgreSQL, and tells whether a database can be used."""

import os
import shutil
from pathlib import Path
from typing import Any

from alembic.migration import MigrationContext
from sqlalchemy import URL, Connection, Engine, event, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError
from sqlmodel import create_engine

_LEAST_FREE_BYTES = 2**24
_PASSING_SQLITE_ERRORS = "SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_BUSY"


class StoreError(RuntimeError):
    """The database cannot be used."""


class UnreachableError(StoreError):
    """The database does not answer now, and may later."""


class DiskError(StoreError):
    """The database's disk is full, read-only or failing. No change of configuration is needed."""


def open_engine(where: str, query_seconds: float | None = None) -> Engine:
    """With `query_seconds`, a PostgreSQL query that gets no answer in that time fails."""
    if "://" not in where:
        url = URL.create("sqlite", database=where)
        engine = create_engine(
            url, connect_args={"timeout": 30}, pool_size=30, hide_parameters=True
        )
        event.listen(engine, "connect", _prepare_sqlite)
        event.listen(engine, "begin", _begin_sqlite)
        return engine
    try:
        url = make_url(where).set(drivername="postgresql+psycopg")
    except (ArgumentError, ValueError):
        raise StoreError("the database's URL cannot be read") from None
    options = {"connect_timeout": 3, "tcp_user_timeout": 10_000}
    engine = create_engine(
        url, connect_args=options, pool_pre_ping=True, pool_size=30, hide_parameters=True
    )
    if query_seconds:
        from seams.store.deadlines import give_deadlines

        give_deadlines(engine, query_seconds)
    return engine


def _prepare_sqlite(connection: Any, _record: Any) -> None:
    connection.isolation_level = None  # the driver's own BEGIN leaves out reads and schema changes
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def _begin_sqlite(connection: Connection) -> None:
    if connection.get_execution_options().get("writes"):
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:  # this one cannot fail, and every request makes it, so it goes straight to the driver
        connection.connection.driver_connection.execute("BEGIN")  # type: ignore[union-attr]


def opening_error(where: str, name: str, error: DBAPIError) -> StoreError:
    cause = f"{name} cannot be opened: {error.orig}"
    if "://" in where:
        return UnreachableError(cause)
    code = getattr(error.orig, "sqlite_errorname", "")
    has_folder = Path(where).parent.is_dir() and not Path(where).is_dir()
    is_of_disk = code.startswith(_PASSING_SQLITE_ERRORS) or ("CANTOPEN" in code and has_folder)
    return DiskError(cause) if is_of_disk else StoreError(cause)


def probe(where: str) -> str:
    """Describe a database's condition, without changing it. Raises StoreError if it is unfit."""
    if "://" not in where:
        _check_disk(Path(where))
        if not Path(where).exists():
            return "will be made at the first start"
    engine = open_engine(where, query_seconds=30)
    try:
        with engine.connect() as connection:
            version = MigrationContext.configure(connection).get_current_revision()
            connection.rollback()
            _try_writing(connection.execution_options(writes=True), has_tables=bool(version))
    except DBAPIError as error:
        raise StoreError(f"the database cannot be opened: {error.orig}") from None
    finally:
        engine.dispose()
    return f"answers, and has format {version}" if version else "answers, and is empty"


def _check_disk(path: Path) -> None:
    if not os.access(path.parent, os.W_OK):
        raise StoreError(f"{path} cannot be written: its folder is missing or read-only")
    if path.exists() and not os.access(path, os.W_OK):
        raise StoreError(f"{path} cannot be written: it is read-only")
    if shutil.disk_usage(path.parent).free < _LEAST_FREE_BYTES:
        raise StoreError(f"{path} cannot be written: its disk is full")


def _try_writing(connection: Connection, *, has_tables: bool) -> None:
    change = (
        "UPDATE blob SET sha256 = '' WHERE 1 = 0" if has_tables else "CREATE TABLE trial (x int)"
    )
    try:
        connection.execute(text(change))
    except DBAPIError as error:
        raise StoreError(f"the database cannot be written: {error.orig}") from None
    finally:
        connection.rollback()
