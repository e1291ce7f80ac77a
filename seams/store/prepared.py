"""Statements that every request runs. They skip most of SQLAlchemy's work on each call."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ClauseElement, Dialect
from sqlmodel import Session

from seams.store.rows import as_stored_time, sqlite_driver


class Prepared:
    """Its parameters may be text, numbers or times. Its results may only be text or numbers."""

    def __init__(self, statement: ClauseElement) -> None:
        self._statement = statement
        self._compiled: dict[str, tuple[str, dict[str, Any], Sequence[str] | None]] = {}

    def _compile(self, dialect: Dialect) -> tuple[str, dict[str, Any], Sequence[str] | None]:
        compiled: Any = self._statement.compile(dialect=dialect)
        return compiled.string, dict(compiled.params), compiled.positiontup

    def rows(self, session: Session, **parameters: Any) -> Sequence[Any]:
        connection = session.connection()
        dialect = connection.dialect
        if dialect.name not in self._compiled:
            self._compiled[dialect.name] = self._compile(dialect)
        sql, constants, order = self._compiled[dialect.name]
        values = constants | {name: as_stored_time(value) for name, value in parameters.items()}
        if order is None:
            return connection.exec_driver_sql(sql, values).all()
        with sqlite_driver(connection, sql) as driver:
            return driver.execute(sql, [values[name] for name in order]).fetchall()
