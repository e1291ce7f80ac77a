"""Opens SQLite or PostgreSQL, migrates it, and elects the one daemon that writes."""

import os
import sqlite3
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError
from sqlalchemy import URL, Connection, Engine, event, make_url, text
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError
from sqlmodel import Session, create_engine

# PostgreSQL advisory locks, which are separate for each database.
_LEADER_LOCK, _WRITE_LOCK = 0x5EA0_0001, 0x5EA0_0002
# A leader that hangs or is cut off loses its session, and so its lock, after this long.
_SILENT_LEADER = "SET idle_session_timeout = '6s'; SET idle_in_transaction_session_timeout = '120s'"


class StoreError(RuntimeError):
    """The database cannot be used."""


class UnreachableError(StoreError):
    """The database does not answer now, and may later."""


class NotLeaderError(RuntimeError):
    """A standby was asked to write, which only the leader may do."""


class Database:
    def __init__(self, where: str, *, migrate: bool = True) -> None:
        """`where` is a file's path or a postgresql:// URL."""
        self.is_postgres = "://" in where
        self._where = where
        self.engine = _engine(where)
        self.name = f"PostgreSQL database {self.engine.url.database}" if self.is_postgres else where
        self._reading = self.engine.execution_options(
            **({"isolation_level": "REPEATABLE READ"} if self.is_postgres else {})
        )
        self._writer: Connection | None = None
        self._file_lock: sqlite3.Connection | None = None
        self._write_lock = threading.RLock()
        try:
            if migrate:
                self._migrate()
        except BaseException:
            self.engine.dispose()
            raise

    def _migrate(self) -> None:
        config = Config()
        config.set_main_option("script_location", "seams.store:migrations")
        try:
            with self.writing_without_lead() as session:
                connection = config.attributes["connection"] = session.connection()
                stored = MigrationContext.configure(connection).get_current_revision()
                scripts = ScriptDirectory.from_config(config)
                if stored and stored < (scripts.get_current_head() or ""):
                    self._refuse_if_led(connection, stored)
                try:
                    command.upgrade(config, "head")
                except (ValueError, LookupError, zlib.error) as error:
                    raise StoreError(
                        f"{self.name} could not be upgraded from format {stored}, and is as it "
                        f"was; some of its data is damaged: {type(error).__name__}: {error}"
                    ) from error
        except DBAPIError as error:
            problem = UnreachableError if self.is_postgres else StoreError
            raise problem(f"{self.name} cannot be opened: {error.orig}") from None
        except CommandError:
            raise StoreError(f"{self.name} was written by a later version of Seams") from None

    def _refuse_if_led(self, connection: Connection, stored: str) -> None:
        """An earlier release would go on writing its own format into the migrated database."""
        if self.is_postgres:
            is_free = connection.scalar(text(f"SELECT pg_try_advisory_xact_lock({_LEADER_LOCK})"))
        else:
            lock = self._take_file_lock()
            is_free = lock is not None
            if lock:
                lock.close()
        if not is_free:
            raise StoreError(
                f"{self.name} has format {stored}, and an earlier release is running on it; "
                "stop every daemon that uses it before upgrading"
            )

    @contextmanager
    def reading(self) -> Iterator[Session]:
        """A read-only session, which sees the database as it was at its first query."""
        with Session(self._reading, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def writing_without_lead(self) -> Iterator[Session]:
        """A write that any process may make, such as a new token or a TLR preview."""
        with self.engine.connect() as connection, self._writing_on(connection) as session:
            yield session

    @contextmanager
    def writing(self) -> Iterator[Session]:
        """The leader's write. All of it is durable when the block ends, or none of it is.

        On PostgreSQL this is the very session that holds the leader's lock, so a daemon that has
        lost the lock has nothing left to write with.
        """
        with self._write_lock:
            if self._writer is None:
                raise NotLeaderError("this daemon is the standby; send writes to the leader")
            try:
                with self._writing_on(self._writer) as session:
                    yield session
            finally:
                if self._writer.invalidated:
                    self.step_down()

    @contextmanager
    def _writing_on(self, connection: Connection) -> Iterator[Session]:
        connection = connection.execution_options(writes=True)
        with connection.begin(), Session(connection, expire_on_commit=False) as session:
            if self.is_postgres:
                connection.execute(text(f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})"))
            yield session
            session.flush()

    @property
    def leads(self) -> bool:
        return self._writer is not None

    def contend(self) -> bool:
        """Keep the lead, or take it if it is free. Call this every second."""
        if not self._write_lock.acquire(timeout=0.2):
            return self.leads  # a write is under way, which keeps the session alive
        try:
            if self._writer is None:
                self._writer = self._lead_postgres() if self.is_postgres else self._lead_sqlite()
            elif self.is_postgres:
                with self._writer.begin():
                    self._writer.execute(text("SELECT 1"))
        except SQLAlchemyError:
            self.step_down()
        finally:
            self._write_lock.release()
        return self.leads

    def _lead_postgres(self) -> Connection | None:
        connection = self.engine.connect()
        won = False
        try:
            with connection.begin():
                won = bool(connection.scalar(text(f"SELECT pg_try_advisory_lock({_LEADER_LOCK})")))
                if won:
                    connection.exec_driver_sql(f"{_SILENT_LEADER}; SET synchronous_commit = on")
        except SQLAlchemyError:
            connection.invalidate()
            raise
        if not won:
            connection.close()
        return connection if won else None

    def _lead_sqlite(self) -> Connection | None:
        self._file_lock = self._take_file_lock()
        return self.engine.connect() if self._file_lock else None

    def _take_file_lock(self) -> sqlite3.Connection | None:
        """The lock is a transaction on a file of its own, which ends if this process does."""
        lock = sqlite3.connect(f"{self._where}-leader", timeout=0, check_same_thread=False)
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            lock.close()
            return None
        return lock

    def step_down(self) -> None:
        with self._write_lock:
            if self._writer is not None:
                with suppress(SQLAlchemyError):
                    self._writer.invalidate()  # back in the pool it would keep the lock
                    self._writer.close()
            if self._file_lock is not None:
                self._file_lock.close()
            self._writer = self._file_lock = None

    def close(self) -> None:
        self.step_down()
        self.engine.dispose()


def _engine(where: str) -> Engine:
    if "://" not in where:
        url = URL.create("sqlite", database=where)
        engine = create_engine(
            url, connect_args={"timeout": 30}, pool_size=20, hide_parameters=True
        )
        event.listen(engine, "connect", _prepare_sqlite)
        event.listen(engine, "begin", _begin_sqlite)
        return engine
    try:
        url = make_url(where).set(drivername="postgresql+psycopg")
    except (ArgumentError, ValueError):
        raise StoreError("the database's URL cannot be read") from None
    options = {"connect_timeout": 3, "tcp_user_timeout": 10_000}
    return create_engine(
        url, connect_args=options, pool_pre_ping=True, pool_size=20, hide_parameters=True
    )


def probe(where: str) -> str:
    """Describe a database's condition, without making or migrating it."""
    if "://" not in where and not Path(where).exists():
        if not os.access(Path(where).parent, os.W_OK):
            raise StoreError(f"{where} cannot be made: its folder is missing or read-only")
        return "will be made at the first start"
    engine = _engine(where)
    try:
        with engine.connect() as connection:
            version = MigrationContext.configure(connection).get_current_revision()
    except DBAPIError as error:
        raise StoreError(f"the database cannot be opened: {error.orig}") from None
    finally:
        engine.dispose()
    return f"answers, and has format {version}" if version else "answers, and is empty"


def _prepare_sqlite(connection: Any, _record: Any) -> None:
    connection.isolation_level = None  # the driver's own BEGIN leaves out reads and schema changes
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def _begin_sqlite(connection: Connection) -> None:
    writes = connection.get_execution_options().get("writes")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
