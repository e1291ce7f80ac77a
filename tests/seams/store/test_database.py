import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlmodel import SQLModel

import seams.store.tables  # noqa: F401
from seams.store.database import Database, StoreError


def test_the_migrations_make_the_tables_that_the_code_uses(tmp_path):
    with closing(Database(tmp_path / "db")) as database, database.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), SQLModel.metadata) == []


def test_a_database_from_a_later_version_is_refused(tmp_path):
    Database(tmp_path / "db").close()
    with closing(sqlite3.connect(tmp_path / "db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StoreError, match="later version"):
        Database(tmp_path / "db")


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    (tmp_path / "db").write_text("notes " * 100)
    with pytest.raises(StoreError, match="cannot be opened"):
        Database(tmp_path / "db")
    assert (tmp_path / "db").read_text() == "notes " * 100
