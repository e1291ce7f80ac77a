"""Open breakers, tripped units, and units' outages and derates, on the ring."""

from pytest import approx

from tests.support import ring
from tests.support.meters import active_alarms, replays, scan, send

PERIOD = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T14:10Z"}


def outputs(results):
    return {unit["unit"]: unit["mw"] for unit in results["units"]}


def test_an_open_breaker_stands_until_it_reports_again(api):
    send(api, "14:00", {"branch_status,4_3_1": 0})
    assert scan(api, "16:00")["flow_mw"] == approx(0, abs=1e-9)  # EAST serves its own load
    assert active_alarms(api)["trip"]["text"] == "Branch 3_4_1 is open, and has no outage."
    assert scan(api, "16:05", {"branch_status,3_4_1": 1})["flow_mw"] == approx(75)
    assert active_alarms(api) == {}
    assert replays(api) == {0}


def test_a_tripped_unit_is_not_dispatched_whatever_its_meter_last_said(api):
    scan(api, "14:00")
    send(api, "14:05", {"unit_status,11_1": 0, "unit,3_1": 40, "unit,1_1": 260})
    results = api.run("14:05")
    assert "11_1" not in outputs(results)
    assert results["flowgates"][0]["flow_mw"] == approx(260 / 4 - 40 / 4)
    assert "Unit 11_1" in active_alarms(api)["trip"]["text"]
    api.post(
        "/outages", [{"unit": "11_1", "start": "2026-07-15T14:05Z", "end": "2026-07-16T00:00Z"}]
    )
    api.run("14:10")
    assert "trip" not in active_alarms(api)


def test_a_status_can_bring_in_what_the_model_has_out(api):
    api.put("/model", ring.MODEL.replace("3,4,'1',0,0.1", "3,4,'1',0,0.1,0,0,0,0,0,0,0,0,0"))
    assert scan(api, "14:00")["flow_mw"] == approx(0, abs=1e-9)
    assert scan(api, "14:05", {"branch_status,3_4_1": 1})["flow_mw"] == approx(75)


def test_a_scan_that_names_a_unit_which_is_cut_off_is_still_taken(api):
    warnings = send(api, "14:00", {"branch_status,1_11_1": 0, "unit,11_1": 100, "unit,1_1": 300})
    assert "not connected to the grid: unit 11_1" in warnings[-1]
    assert api.run("14:00")["flowgates"][0]["flow_mw"] == approx(75)


def test_a_doubtful_status_switches_nothing(api):
    api.at("14:00").post("/telemetry", "kind,name,value,quality\nbranch_status,3_4_1,0,bad")
    assert api.run("14:00")["flowgates"][0]["flow_mw"] == approx(75)
    assert "branch_status 3_4_1" in active_alarms(api)["suspect"]["text"]


def test_statuses_that_leave_no_grid_are_refused_whole(api):
    branches = "1_2", "2_3", "3_4", "4_1", "1_11", "4_14", "1_21", "2_32"
    rows = "".join(f"branch_status,{ends}_1,0\n" for ends in branches)
    assert (
        "no branch is in service"
        in api.refusal("POST", "/telemetry", f"kind,name,value\n{rows}")[1]
    )
    assert api.run("14:00")["flowgates"][0]["flow_mw"] == approx(75)


def test_an_outage_or_a_derate_of_a_unit_lasts_for_its_period(api):
    scan(api, "13:55")
    api.post("/outages", [{"unit": "1_1", "max_mw": 150} | PERIOD, {"unit": "21_1"} | PERIOD])
    during = outputs(api.run("14:00"))
    assert (during["1_1"], during["2_1"], "21_1" in during) == (approx(150), approx(50), False)
    after = outputs(api.run("14:10"))
    assert (after["1_1"], "21_1" in after) == (approx(200), True)
    assert replays(api) == {0}

    west = api.acting("market-operator", "WEST")
    assert [outage["unit"] for outage in west.items("/unit-outages")] == ["21_1"]
    assert "not in WEST" in west.refusal("POST", "/outages", [{"unit": "1_1"} | PERIOD])[1]
    west.post("/outages", [{"unit": "21_1", "cancelled": "yes"} | PERIOD])
    assert west.items("/unit-outages") == []
    derated_line = [{"from_bus": 1, "to_bus": 2, "max_mw": 5} | PERIOD]
    assert "only a unit can be derated" in api.refusal("POST", "/outages", derated_line)[1]
