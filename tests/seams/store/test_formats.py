"""Every released format must open whole. Never remake a sample: add one for each new format.

`format-0001` has the synthetic event of `test_chain`, whose bills are worked out there, and a final
run. The others have the half hour of `tests.support.samples`, each beside the answers that the
release which wrote it gave.
"""

import json
import lzma
from contextlib import closing

import pytest
from alembic import command
from alembic.config import Config
from pytest import approx

from seams.store.backup import copy_database
from seams.store.database import Database
from seams.store.engines import StoreError
from tests.support import ring, samples
from tests.support.daemon import daemon_thread, write_config
from tests.support.files import CASES
from tests.support.sql import count, query

WITH_ANSWERS = ["format-0001-trading", "format-0002", "format-0003", "format-0004", "format-0005"]
PUBLIC = "flowgate_result", "market_flow_result", "tlr_curtailment", "statement_line"


def unpacked(name, folder):
    path = folder / f"{name}.db"
    path.write_bytes(lzma.decompress((CASES / f"{name}.db.xz").read_bytes()))
    return str(path)


def install(name, folder, database):
    """Put a sample in either kind of database, still in its own format, so that it migrates there."""
    with (
        closing(Database(unpacked(name, folder), migrate=False)) as source,
        closing(Database(database, migrate=False)) as target,
    ):
        config = Config()
        config.set_main_option("script_location", "seams.store:migrations")
        with target.writing_without_lead() as session:
            config.attributes["connection"] = session.connection()
            command.upgrade(config, name.split("-")[1])
        copy_database(source, target)
    return database


def assert_contains(now, then, place):
    """A reply may have gained fields."""
    if isinstance(then, dict):
        for key in then:
            assert_contains(now[key], then[key], f"{place}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for position, pair in enumerate(zip(now, then, strict=True)):
            assert_contains(*pair, f"{place}/{position}")
    else:
        assert now == (approx(then, abs=1e-6) if isinstance(then, float) else then), place


def test_the_first_sample_restores_explains_and_replays(seams, database):
    site = write_config(seams.folder, ring.CONFIG, database)
    assert seams("restore", site, unpacked("format-0001", seams.folder)).status == 0
    assert "is sound" in seams("audit", site).out
    with daemon_thread(seams.folder, ring.CONFIG, database, now="15:00") as api:
        statements = api.get("/settlements/1/statements")
        lines = [line for statement in statements for line in statement["lines"]]
        amounts = {line["item"] or line["kind"]: line["amount"] for line in lines}
        assert amounts == {"WILLING": "240.00", "COUNTER": "-60.00", "m2m": "100.00"}
        assert all(api.get(f"/settlements/1/lines/{line['number']}")["workings"] for line in lines)
        assert [api.get(f"/intervals/{n}/replay")["differing"] for n in (1, 2, 3)] == [0, 0, 0]
        assert [order["level"] for order in api.items("/tlrs", **ring.DAY)] == ["3b", "0"]
        assert len(api.items("/tags", **ring.DAY)) == 3


def test_the_migration_fills_the_public_tables(tmp_path, database):
    Database(install("format-0001", tmp_path, database)).close()
    flowgates = "SELECT seconds, limit_mw, shadow_price, tlr_level FROM flowgate_result"
    assert query(database, f"{flowgates} ORDER BY interval_id") == [
        (300, 90, approx(40), level) for level in (None, "3b", None)
    ]
    flows = query(database, "SELECT market, net_mw, entitlement_mw FROM market_flow_result")
    assert flows == [("NEXT", 25, 15)] * 3
    cuts = query(database, "SELECT order_id, tag, cut_mw, relief_mw FROM tlr_curtailment")
    assert cuts == [(1, "UNWILLING", 40, approx(30))]
    assert sorted(query(database, "SELECT amount_cents, kind, item FROM statement_line")) == [
        (-6000, "buy-through", "COUNTER"),
        (10000, "m2m", None),
        (24000, "buy-through", "WILLING"),
    ]


def test_a_purged_interval_migrates_with_what_is_left_of_it(tmp_path):
    database = unpacked("format-0001", tmp_path)
    query(database, "UPDATE interval_run SET results = NULL, flows = NULL WHERE id = 1")
    Database(database).close()
    first = "WHERE interval_id = 1"
    assert query(database, f"SELECT flow_mw, shadow_price FROM flowgate_result {first}") == [
        (None, approx(40))
    ]
    assert query(database, f"SELECT net_mw, entitlement_mw FROM market_flow_result {first}") == [
        (approx(25), 15)
    ]


@pytest.mark.parametrize("name", WITH_ANSWERS)
@pytest.mark.slow
def test_a_sample_gives_its_answers_passes_its_audit_and_replays(seams, database, name):
    answers = json.loads(lzma.decompress((CASES / f"{name}.answers.json.xz").read_bytes()))
    with samples.reopened(seams.folder, install(name, seams.folder, database)) as api:
        for caller, path, asked, answer in answers:
            assert_contains(samples.ask(api, caller, path, asked), answer, f"{caller} {path}")
        intervals = api.items("/intervals", **ring.DAY)
        replays = [api.get(f"/intervals/{interval['id']}/replay") for interval in intervals]
    assert len(replays) >= 12
    assert {(replay["in_full"], replay["differing"]) for replay in replays} == {(True, 0)}
    assert "is sound" in seams("audit", seams.folder / "seams.toml").out


@pytest.mark.slow
def test_migrated_rows_equal_those_that_are_written_live(tmp_path):
    migrated = unpacked("format-0001-trading", tmp_path)
    Database(migrated).close()
    live = str(samples.play(tmp_path))
    # EAST's entitlement is by firm flow, and it never coordinated, so format 0001 has no figure.
    east = "SELECT DISTINCT entitlement_mw FROM market_flow_result WHERE market = 'EAST'"
    assert query(migrated, east) == [(None,)]
    query(live, "UPDATE market_flow_result SET entitlement_mw = NULL WHERE market = 'EAST'")
    # Format 0001 called the telemetry of every M2M line good, and had no alarms with audiences.
    query(live, "UPDATE statement_line SET telemetry = 'good' WHERE kind = 'm2m'")
    earlier = "SELECT audience FROM event WHERE audience IS NOT NULL AND kind NOT LIKE 'alarm%'"
    only_alarms = f"SELECT operators FROM alarm EXCEPT {earlier}"
    query(live, f"DELETE FROM audience_member WHERE audience IN ({only_alarms})")
    for table in (*PUBLIC, "audience_member"):
        rows = [query(each, f"SELECT * FROM {table} ORDER BY 1, 2, 3") for each in (migrated, live)]
        assert rows[0] and rows[0] == [approx(row) for row in rows[1]], table


@pytest.mark.slow
def test_work_goes_on_in_a_migrated_database_and_old_runs_stay_as_they_were(tmp_path, database):
    with samples.reopened(tmp_path, install("format-0001-trading", tmp_path, database)) as api:
        lines = [line for bill in api.get("/settlements/1/statements") for line in bill["lines"]]
        paths = [f"/settlements/1/lines/{line['number']}" for line in lines]
        explained = [api.get(path) for path in paths]
        corrected = {"kind": "corrected", "market": "MON"} | samples.PERIOD
        assert "no amount has changed" in api.refusal("POST", "/settlements", corrected)[1]

        hedge = {"position": "H", "party": "ACME", "market": "MON", "kind": "up-to-congestion"}
        api.post(
            "/positions", [hedge | {"source": "WEST", "sink": "EAST", "mw": 70} | samples.PERIOD]
        )
        run = api.post("/settlements", corrected)["id"]
        (statement,) = api.get(f"/settlements/{run}/statements")
        amounts = {line["item"]: line["amount"] for line in statement["lines"]}
        assert amounts["H, day-ahead congestion"] == "37.50"  # 10 MW x $15 for a quarter hour
        assert [api.get(path) for path in paths] == explained

        later = {
            "flowgate": "FG",
            "mw": 1,
            "start": "2026-07-15T18:00Z",
            "end": "2026-07-15T19:00Z",
        }
        assert api.acting("market-operator", "NEXT").post("/approvals", later)["id"] == 2


def test_a_database_is_not_migrated_under_a_running_daemon(tmp_path, database):
    with closing(Database(install("format-0001", tmp_path, database), migrate=False)) as running:
        assert running.contend()
        with pytest.raises(StoreError, match="an earlier release is running"):
            Database(database)
        assert query(database, "SELECT version_num FROM alembic_version") == [("0001",)]


def test_a_migration_that_fails_leaves_the_old_format_whole(tmp_path, database):
    install("format-0001", tmp_path, database)
    query(database, "UPDATE tlr_order SET notice = 'damaged' WHERE id = 2")
    with pytest.raises(StoreError, match="could not be upgraded from format 0001"):
        Database(database)
    assert query(database, "SELECT version_num FROM alembic_version") == [("0001",)]
    assert count(database, "event WHERE parties IS NOT NULL") > 0
