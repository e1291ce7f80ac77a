from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError
from sqlmodel import SQLModel

import seams.daemon.app  # noqa: F401  (it loads every feature's tables)
from seams.store import audit
from seams.store.database import Database, NotLeaderError
from seams.store.engines import StoreError
from tests.support.daemon import eventually, write_config
from tests.support.times import at


def execute(database, *statements):
    with database.writing_without_lead() as session:
        for statement in statements:
            session.exec(text(statement))


def test_the_migrations_make_the_tables_that_the_code_uses(database):
    with closing(Database(database)) as opened, opened.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), SQLModel.metadata) == []


def test_a_database_from_a_later_version_is_refused(database):
    with closing(Database(database)) as opened:
        execute(opened, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StoreError, match="later version"):
        Database(database)


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    (tmp_path / "db").write_text("notes " * 100)
    with pytest.raises(StoreError, match="cannot be opened"):
        Database(str(tmp_path / "db"))
    assert Path(tmp_path / "db").read_text() == "notes " * 100


def test_one_leads_at_a_time(database):
    with closing(Database(database)) as first, closing(Database(database)) as second:
        assert (first.contend(), second.contend()) == (True, False)
        with pytest.raises(NotLeaderError), second.writing():
            pass
        first.step_down()
        assert eventually(second.contend) and not first.contend()


def test_a_deposed_leader_cannot_write_even_before_it_knows(postgres):
    url = postgres.new_database()
    with closing(Database(url)) as old, closing(Database(url)) as new:
        old.contend()
        execute(
            new,
            "SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory' AND pid <> pg_backend_pid()",
        )
        eventually(new.contend)
        assert old.leads
        with pytest.raises(DBAPIError), old.writing() as session:
            audit.record(session, at("12:00"), "old", "write")
        assert not old.contend()
        with new.reading() as session:
            assert audit.verify(session).entries == 0


@pytest.mark.parametrize(
    ("tampering", "verdict"),
    [
        ("UPDATE audit_entry SET actor = 'X' WHERE id = 2", "entry 2 has been changed"),
        ("DELETE FROM audit_entry WHERE id = 2", "entry 2 is missing"),
        ("DELETE FROM audit_entry WHERE id = 3", "no longer has the earlier head"),
    ],
)
def test_the_audit_trail_refuses_changes_and_shows_any_that_are_forced(
    seams, database, tampering, verdict
):
    config = write_config(seams.folder, database=database)
    for name in "ABC":
        seams("token", "create", config, "--role", "analyst", "--organisation", name)
    sound = seams("audit", config).out
    assert "sound: 3 entries" in sound
    with closing(Database(database)) as opened:
        with pytest.raises(DBAPIError, match="append-only"):
            execute(opened, tampering)
        triggers = (
            ["audit_no_change ON audit_entry"]
            if opened.is_postgres
            else ["audit_no_update", "audit_no_delete"]
        )
        execute(opened, *(f"DROP TRIGGER {name}" for name in triggers), tampering)
    broken = seams("audit", config, "--head", sound.split()[-1])
    assert (broken.status, verdict in broken.out) == (1, True)
