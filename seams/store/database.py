"""Opens SQLite or PostgreSQL, migrates it, and elects the one daemon that writes."""

import os
import sqlite3
import zlib
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError
from sqlalchemy import Connection, Transaction, text
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError, OperationalError, SQLAlchemyError
from sqlmodel import Session

from seams.store.blobs import put_blob
from seams.store.engines import StoreError, open_engine, opening_error
from seams.store.locks import WriteLock
from seams.store.tables import Blob

# PostgreSQL advisory locks, which are separate for each database.
_LEADER_LOCK, _WRITE_LOCK = 0x5EA0_0001, 0x5EA0_0002
_LARGEST_GROUP = 32
_TRIAL_BYTES = 2**20  # so that a disk with room for only a few rows still counts as full
# A leader that hangs or is cut off loses its session, and so its lock, after this long.
_SILENT_LEADER = "SET idle_session_timeout = '6s'; SET idle_in_transaction_session_timeout = '120s'"


class NotLeaderError(RuntimeError):
    """A standby was asked to write, which only the leader may do."""


@dataclass(eq=False)
class _Group:
    """Writes that are in one transaction."""

    transaction: Transaction
    members: int = 0
    committed: Future[None] = field(default_factory=Future)


def _as_failed_commit(error: SQLAlchemyError) -> DBAPIError:
    """A transaction that an earlier error ended fails with an error that is not the driver's."""
    return error if isinstance(error, DBAPIError) else OperationalError("COMMIT", None, error)


class Database:
    def __init__(
        self, where: str, *, migrate: bool = True, query_seconds: float | None = None
    ) -> None:
        """`where` is a file's path or a postgresql:// URL. A migration has no deadline."""
        self.is_postgres = "://" in where
        self._where = where
        self.engine = open_engine(where)
        self.name = f"PostgreSQL database {self.engine.url.database}" if self.is_postgres else where
        self._writer: Connection | None = None
        self._file_lock: sqlite3.Connection | None = None
        self._write_lock = WriteLock()
        self._group: _Group | None = None
        self.write_fault: str | None = None  # why the last write failed, until one succeeds
        try:
            if migrate:
                self._migrate()
        except BaseException:
            self.engine.dispose()
            raise
        if query_seconds and self.is_postgres:
            self.engine.dispose()
            self.engine = open_engine(where, query_seconds)
        self._reading = self.engine
        if self.is_postgres:
            self._reading = self.engine.execution_options(isolation_level="REPEATABLE READ")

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
            raise opening_error(self._where, self.name, error) from None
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
        with self._write_lock.held():
            self._commit_group()
            with (
                self.engine.connect() as connection,
                self._begin(connection),
                Session(connection, expire_on_commit=False) as session,
            ):
                yield session
                session.flush()

    @contextmanager
    def writing(self, *, is_bulk: bool = False) -> Iterator[Session]:
        """The leader's write. All of it is durable when the block ends, or none of it is.

        On PostgreSQL this is the very session that holds the leader's lock, so a daemon that has
        lost the lock has nothing left to write with.

        Bulk writes wait for all others. Those that queue together share one commit.
        """
        with self._write_lock.held(is_bulk=is_bulk):
            if not is_bulk:
                self._commit_group()
            try:
                with self._joining_group() as (group, session):
                    yield session
            except DBAPIError as error:
                self._note_failure(error)
                raise
            finally:
                has_room = self._group is not None and self._group.members < _LARGEST_GROUP
                if not (is_bulk and has_room and self._write_lock.is_bulk_next):
                    self._commit_group()
        group.committed.result()

    @contextmanager
    def _joining_group(self) -> Iterator[tuple[_Group, Session]]:
        """If a write fails, the others of its group are kept by a savepoint."""
        if self._writer is None:
            raise NotLeaderError("this daemon is the standby; send writes to the leader")
        group = self._group = self._group or _Group(self._begin(self._writer))
        mode: Any = "create_savepoint" if group.members else "rollback_only"
        with Session(self._writer, expire_on_commit=False, join_transaction_mode=mode) as session:
            yield group, session
            session.commit()
        group.members += 1

    def _begin(self, connection: Connection) -> Transaction:
        transaction = connection.execution_options(writes=True).begin()
        try:
            if self.is_postgres:
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})")
        except DBAPIError:
            transaction.rollback()
            raise
        return transaction

    def _commit_group(self) -> None:
        """Commit the writes that are waiting for it, and tell each of them how that went."""
        group, self._group = self._group, None
        if group is not None:
            try:
                if group.members:
                    group.transaction.commit()
                    self.write_fault = None
                else:
                    group.transaction.close()  # a failed flush has rolled it back already
                group.committed.set_result(None)
            except SQLAlchemyError as error:
                self._note_failure(error)
                group.committed.set_exception(_as_failed_commit(error))
                self._abandon(group.transaction)
        if self._writer is not None and self._writer.invalidated:
            self.step_down()

    def _abandon(self, transaction: Transaction) -> None:
        try:
            transaction.close()
            if self._writer is not None and not self._writer.invalidated:
                self._writer.connection.rollback()  # SQLAlchemy does not, after a failed commit
        except Exception:  # the driver's own errors, too
            self.step_down()

    def _note_failure(self, error: SQLAlchemyError) -> None:
        if not isinstance(error, IntegrityError | DataError):  # those are of one request alone
            self.write_fault = str(getattr(error, "orig", error)).splitlines()[0]

    def retry_writing(self) -> None:
        """After a failure, find out whether the database takes writes again."""
        if self.write_fault:
            with self.writing() as session:
                sha256 = put_blob(session, os.urandom(_TRIAL_BYTES))
            with self.writing() as session:
                session.delete(session.get_one(Blob, sha256))

    @property
    def leads(self) -> bool:
        return self._writer is not None

    def contend(self) -> bool:
        """Keep the lead, or take it if it is free. Call this every second."""
        if not self._write_lock.acquire(timeout=0.2):
            return self.leads  # a write is under way, which keeps the session alive
        try:
            self._commit_group()
            if self._writer is None:
                self._writer = self._lead_postgres() if self.is_postgres else self._lead_sqlite()
            elif self.is_postgres:
                with self._writer.begin():
                    self._writer.execute(text("SELECT 1"))
        except (SQLAlchemyError, sqlite3.Error):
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
        with self._write_lock.held():
            if self._group is not None:
                self._commit_group()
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
