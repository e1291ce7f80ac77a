"""Queries a test's database as an analyst would."""

from contextlib import closing

from sqlalchemy import text

from seams.store.database import Database


def query(database, sql):
    """The rows as tuples. A statement that changes rows is committed."""
    with closing(Database(database, migrate=False)) as opened, opened.engine.begin() as connection:
        result = connection.execute(text(sql))
        return [tuple(row) for row in result] if result.returns_rows else []


def count(database, table):
    return query(database, f"SELECT COUNT(*) FROM {table}")[0][0]
