"""What goes wrong in a control room, and what the daemon makes of it."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import highspy
import pytest
from pytest import approx

from seams.daemon.features.settlement.retention import purge_settled_intervals
from tests.support import ring
from tests.support.daemon import daemon_thread, write_config
from tests.support.ring import DAY, tag_row
from tests.support.times import at

UNITS = {"1_1": 200, "2_1": 0, "11_1": 100, "3_1": 0, "21_1": 0, "32_1": 200}
METERS = [{"kind": "unit", "name": name, "value": mw} for name, mw in UNITS.items()] + [
    {"kind": "load", "name": name, "value": mw}
    for name, mw in {"MON": 200, "NEXT": 100, "EAST": 200}.items()
]


def test_missing_and_stale_telemetry_mark_every_result_that_uses_it(api):
    def marks(results):
        return {each["telemetry"] for each in results["flowgates"] + results["markets"]}

    api.post("/tags", [tag_row("T", 80, buy_through="MON")])
    api.at("14:00").post("/telemetry", METERS[1:])
    results = api.run("14:00")
    assert (marks(results), "telemetry is missing for unit 1_1" in results["warnings"]) == (
        {"missing"},
        True,
    )
    api.at("14:05").post("/telemetry", METERS)
    assert marks(api.run("14:15")) == {"good"}
    assert marks(api.run("14:20")) == {"stale"}
    assert (
        api.get("/flowgates/FG/recommendation")["telemetry"]
        == api.tlr("3b", 45)["telemetry"]
        == "stale"
    )
    (bill,) = api.get("/settlement", **DAY | {"start": "2026-07-15T14:15Z"})["buy_through"]
    assert bill["telemetry"] == "stale"


def test_outages_and_models_take_effect_at_their_times(api):
    outage = {"from_bus": 4, "to_bus": 1, "start": "2026-07-15T14:05Z", "end": "2026-07-15T14:10Z"}
    later = outage | {"start": "2026-07-15T14:10Z", "end": "2026-07-15T15:00Z"}
    api.post("/outages", [outage, later])
    api.post("/outages", [later | {"cancelled": True}])
    api.put(
        "/model",
        ring.MODEL.replace("4,1,'1',0,0.1", "4,1,'1',0,0.3"),
        effective_at="2026-07-15T14:15Z",
    )
    flows_mw = [
        api.run(clock)["flowgates"][0]["flow_mw"] for clock in ("14:00", "14:05", "14:10", "14:15")
    ]
    assert flows_mw == approx([75, 300, 75, 150])
    assert api.refusal("PUT", "/model", ring.MODEL, effective_at="2026-07-15T14:00Z")[0] == 422


def test_one_bad_flowgate_or_failed_solve_does_not_stop_the_others(api, monkeypatch):
    more = "CUT,monitored,1,2,9,MON\nCUT,contingent,2,32,,\nFREE,monitored,4,3,900,NEXT\n"
    api.put("/flowgates", ring.flowgates(60) + more)
    monkeypatch.setattr(highspy.Highs, "run", lambda _self: None)
    results = api.run("14:00")
    states = [
        (each["status"], each["flow_mw"], each["shadow_price"]) for each in results["flowgates"]
    ]
    assert states == [("ok", approx(75), None), ("islanding", None, None), ("ok", approx(-75), 0)]
    assert [each["market"] for each in results["markets"] if each["failed"]] == ["MON"]
    assert "FG" in [gap["flowgate"] for gap in api.get("/settlement", **DAY)["gaps"]]


def test_a_solve_that_stops_short_is_tried_again_from_a_fresh_basis(api, monkeypatch):
    """75 MW on a limit of 60. NEXT relieves it first, at $20 a MW."""
    run, clear, fresh, statuses = highspy.Highs.run, highspy.Highs.clearSolver, [], []

    def run_short_unless_fresh(highs):
        most = highspy.kHighsIInf if fresh and fresh.pop() else 0
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_iteration_limit", most)
        run(highs)
        statuses.append(highs.getModelStatus())

    monkeypatch.setattr(highspy.Highs, "run", run_short_unless_fresh)
    monkeypatch.setattr(highspy.Highs, "clearSolver", lambda highs: fresh.append(1) or clear(highs))
    api.put("/flowgates", ring.flowgates(60))
    (flowgate,) = api.run("14:00")["flowgates"]
    assert (flowgate["dispatched_mw"], flowgate["shadow_price"]) == approx((60, 20))
    assert highspy.HighsModelStatus.kIterationLimit in statuses


def test_missed_intervals_are_a_gap_and_are_not_invented(api):
    api.run("14:00")
    api.run("14:22")
    periods = [
        (each["start"][11:16], each["end"][11:16]) for each in api.items("/intervals", **DAY)
    ]
    assert periods == [("14:00", "14:05"), ("14:22", "14:25")]
    assert (
        "from 2026-07-15T14:05:00+00:00 to 2026-07-15T14:22"
        in api.items("/events", kind="gap")[0]["text"]
    )


def test_cycles_asked_for_at_once_run_in_turn(api):
    with ThreadPoolExecutor(4) as pool:
        views = list(pool.map(lambda _: api.post("/intervals"), range(8)))
    assert sorted(view["id"] for view in views) == list(range(1, 9))


def test_dense_results_are_purged_only_when_old_and_settled(api):
    api.post("/tags", [tag_row("T", 80, buy_through="MON")])
    api.run("14:00")
    api.tlr("3b", 45)
    api.run("14:05")
    api.run(at("14:00") + timedelta(days=91))
    api.post("/corrections", DAY | {"figure": "waiver", "reason": "Not in service"})
    before = api.get("/settlement", **DAY)
    api.acting("analyst", "NEXT").post("/settlements", DAY | {"kind": "final"})
    assert purge_settled_intervals(api.daemon) == 0
    api.acting("analyst", "MON").post("/settlements", DAY | {"kind": "final"})
    assert purge_settled_intervals(api.daemon) == 2
    assert "past retention" in api.refusal("GET", "/intervals/1")[1]
    assert api.get("/settlement", **DAY) == before
    assert api.get("/flowgates/FG")["impacts"]


@pytest.mark.slow
def test_a_backup_restores_whole_into_an_empty_database_only(seams, database):
    def seen(api):
        return api.get("/intervals/1"), api.items("/tags", **DAY), api.items("/tlrs", **DAY)

    old, new = seams.folder / "old", seams.folder / "new"
    for folder in (old, new):
        folder.mkdir()
    with daemon_thread(old, ring.CONFIG) as api:
        ring.load(api)
        api.post("/tags", [tag_row("T", 80)])
        api.run("14:00")
        api.tlr("3b", 45)
        before = seen(api)
        assert seams("backup", old, seams.folder / "copy").status == 0
    config = write_config(new, ring.CONFIG, database)
    assert seams("restore", config, seams.folder / "copy").status == 0
    assert "not empty" in seams.refusal("restore", config, seams.folder / "copy")
    with daemon_thread(new, ring.CONFIG, database, "14:00") as api:
        assert seen(api) == before
        assert api.tlr("0")["id"] == 2
    assert seams("backup", new, seams.folder / "again").status == seams("audit", new).status == 0
