"""Opens the database, brings its schema up to date, and hands out transactions."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import URL, event
from sqlalchemy.exc import DBAPIError
from sqlmodel import Session, create_engine


class StoreError(RuntimeError):
    """The database cannot be used."""


class Database:
    def __init__(self, path: Path) -> None:
        url = URL.create("sqlite", database=str(path))
        self.engine = create_engine(url, connect_args={"timeout": 30})
        event.listen(self.engine, "connect", _prepare_sqlite)
        event.listen(self.engine, "begin", lambda link: link.exec_driver_sql("BEGIN"))
        config = Config()
        config.set_main_option("script_location", "seams.store:migrations")
        try:
            with self.engine.begin() as connection:
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
        except DBAPIError as error:
            raise StoreError(f"{path}: cannot be opened as a database: {error.orig}") from None
        except CommandError:
            raise StoreError(f"{path}: was written by a later version of Seams") from None

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        """All of it is on disk when the block ends, or none of it is."""
        with Session(self.engine, expire_on_commit=False) as session, session.begin():
            yield session

    def close(self) -> None:
        self.engine.dispose()


def _prepare_sqlite(connection: Any, _record: Any) -> None:
    connection.isolation_level = None  # the driver's own BEGIN leaves out reads and schema changes
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
