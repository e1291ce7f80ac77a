"""The public tables, on the event of `test_chain`: 15 minutes at $40, with a TLR 3b in them."""

import re
from datetime import timedelta

import pytest
from pytest import approx

from seams.daemon.features.intervals.public_rows import roll_up_old_rows
from tests.support.files import ROOT
from tests.support.ring import tag_row
from tests.support.sql import count, query
from tests.support.times import at

MANUAL = (ROOT / "docs" / "tables.md").read_text()
PERIOD = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T14:15Z"}


@pytest.fixture
def api(start):
    api = start()
    tags = [
        tag_row("UNWILLING", 40),
        tag_row("WILLING", 80, buy_through="MON"),
        tag_row("COUNTER", 20, buy_through="MON", path="EAST>WEST"),
    ]
    api.post("/tags", tags)
    api.run("14:00")
    api.at("14:02").tlr("3b", 60)
    api.run("14:05")
    api.at("14:08").tlr("0")
    api.run("14:10")
    return api


def test_the_manuals_queries(api, database):
    api.run("14:12")  # running an interval again must count nothing twice
    api.run("14:12")
    api.at("14:20")
    for kind in ("preliminary", "final"):
        api.post("/settlements", {"kind": kind} | PERIOD)
    api.post(
        "/corrections",
        {"figure": "shadow_price", "flowgate": "FG", "value": 30, "reason": "Checked"} | PERIOD,
    )
    api.post("/settlements", {"kind": "corrected"} | PERIOD)

    congestion, excess, billed = (
        query(database, sql) for sql in re.findall(r"```sql\n(.*?)```", MANUAL, re.S)
    )
    assert congestion == [("FG", 0.25, approx(40 * 90 / 4), 1)]
    assert excess == [("FG", "NEXT", approx((25 - 15) / 4))]
    # At $40 these were $240 less $60, and $100. The corrected price is three quarters of that.
    assert sorted(billed) == [
        ("(no author)", "MON", "buy-through", "USD", 13500),
        ("NEXT", "MON", "m2m", "USD", 7500),
    ]


def test_the_manual_names_every_public_column(api, database):
    tables = re.findall(r"^(?:## |\| `)([a-z_]+_(?:result|curtailment|line|hour))\b", MANUAL, re.M)
    assert len(tables) == 6
    with api.daemon.database.engine.connect() as connection:
        for table in tables:
            columns = connection.exec_driver_sql(f"SELECT * FROM {table}").keys() - {"id"}
            assert [column for column in columns if f"`{column}`" not in MANUAL] == []


def test_a_later_run_takes_over_the_rest_of_an_interval(api, database):
    api.run("14:11")
    api.run("14:11")
    for table in ("flowgate_result", "market_flow_result"):
        seconds = query(database, f"SELECT seconds FROM {table} ORDER BY interval_id")
        assert seconds == [(300,), (300,), (60,), (0,), (240,)]


def test_a_curtailment_is_a_row(api, database):
    columns = "order_id, flowgate, level, tag, step, tdf, scheduled_mw, limit_mw, cut_mw, relief_mw"
    assert query(database, f"SELECT {columns} FROM tlr_curtailment") == [
        approx((1, "FG", "3b", "UNWILLING", "NBT 2-NH", 0.75, 40, 0, 40, 30))
    ]


def test_old_rows_are_rolled_up_by_the_hour(start, database):
    """75 MW for a minute at $20, and then 60 MW for four minutes, which needs no redispatch."""
    api = start(limit_mw=70)
    api.run("14:00")
    api.at("14:01").post("/telemetry", "kind,name,value\nunit,11_1,70\nunit,3_1,30")
    api.put("/flowgates", "flowgate,role,from_bus,to_bus,limit_mw,monitor\nFG,monitored,1,2,80,MON")
    api.run("14:01")
    api.run("15:00")

    api.at(at("14:59") + timedelta(days=90))
    assert roll_up_old_rows(api.daemon) == 0
    api.at(at("15:59") + timedelta(days=90))
    assert [roll_up_old_rows(api.daemon) for _ in range(2)] == [1, 0]
    figures = "seconds, flow_mw, max_flow_mw, limit_mw, shadow_price, priced_seconds"
    in_hour = "WHERE start >= '2026-07-15 14:00' AND start < '2026-07-15 14:01'"
    assert query(database, f"SELECT {figures} FROM flowgate_hour {in_hour}") == [
        approx((300, 63, 75, 78, 4, 60))
    ]
    flows = query(database, "SELECT market, seconds, net_mw, entitlement_mw FROM market_flow_hour")
    assert flows == [approx(("NEXT", 300, 13, 15))]
    assert (count(database, "flowgate_result"), count(database, "market_flow_result")) == (1, 1)
