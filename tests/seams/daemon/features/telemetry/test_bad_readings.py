"""Readings that cannot be right, on the ring. With good ones the flowgate carries 75 MW."""

import pytest
from pytest import approx

from tests.support import ring
from tests.support.meters import SCAN, active_alarms, replays, scan, send
from tests.support.ring import tag_row


@pytest.mark.parametrize(
    ("point", "value"),
    [
        ("load,MON", 20),  # a dropped digit
        ("load,MON", 200_000),  # kW
        ("load,MON", -200),
        ("unit,1_1", 20),
        ("unit,1_1", 200_000),
        ("unit,1_1", 100_000_000),
        ("unit,1_1", -200),
    ],
)
def test_a_wrong_load_or_output_is_set_aside_until_its_meter_recovers(api, point, value):
    scan(api, "14:00")
    named = point.replace(",", " ")
    (warning,) = send(api, "14:05", SCAN | {point: value})
    assert f"{named} at {value:g} is suspect" in warning
    result = api.run("14:05")["flowgates"][0]
    assert (result["flow_mw"], result["telemetry"]) == (approx(75), "suspect")
    assert named in active_alarms(api)["suspect"]["text"]
    assert scan(api, "14:10")["telemetry"] == "good"
    assert active_alarms(api) == {}
    assert replays(api) == {0}


def test_a_unit_of_unknown_size_still_has_a_largest_value(api):
    api.put("/model", ring.MODEL.replace(",100,300,0", ",100,0,0"))
    assert "too large to be a real value" in send(api, "14:00", {"unit,2_1": 20_000_000})[0]


def test_a_failed_meter_may_send_no_value(api):
    table = "kind,name,value,quality\nunit,1_1,NaN,bad\nload,MON,,bad\nbranch,1_2_1,80,good"
    assert len(api.at("14:00").post("/telemetry", table)["warnings"]) == 2
    result = api.run("14:00")["flowgates"][0]
    assert (result["flow_mw"], result["model_mw"]) == approx((80, 75))


def test_a_first_reading_is_compared_with_the_model(api):
    assert "suspect" in send(api, "14:00", {"load,MON": 20})[0]
    assert api.run("14:00")["flowgates"][0]["flow_mw"] == approx(75)


def test_a_real_event_that_other_readings_confirm_gets_through_at_once(api):
    scan(api, "14:00")
    load_shed = scan(api, "14:05", {"load,MON": 20, "unit,1_1": 20})
    assert (load_shed["flow_mw"], load_shed["telemetry"]) == (approx(30), "good")
    scan(api, "14:10")
    trip = scan(api, "14:15", {"unit,11_1": 0, "unit,2_1": 100})
    assert (trip["flow_mw"], trip["telemetry"]) == (approx(0, abs=1e-9), "good")


def test_a_later_upload_can_confirm_a_reading(api):
    scan(api, "14:00")
    assert send(api, "14:04", {"load,MON": 20})
    assert not send(api, "14:05", {"unit,1_1": 20})
    api.daemon.forget()  # so that the verdicts are read back from the database
    result = api.run("14:05")["flowgates"][0]
    assert (result["flow_mw"], result["telemetry"]) == (approx(30), "good")


@pytest.mark.parametrize("wrong_mw", [8, 80_000, -80])
def test_a_flow_meter_that_its_other_end_contradicts_is_set_aside(api, wrong_mw):
    scan(api, "14:00", {"branch,1_2_1": 80, "branch,2_1_1": -79})
    result = scan(api, "14:05", {"branch,1_2_1": wrong_mw, "branch,2_1_1": -81})
    assert (result["flow_mw"], result["flow_source"]) == (approx(81), "measured")
    assert "branch 1_2_1" in active_alarms(api)["suspect"]["text"]


@pytest.mark.parametrize("measured_mw", [8, -80])
def test_the_model_alone_never_overrules_a_meter(api, measured_mw):
    assert scan(api, "14:00", {"branch,1_2_1": measured_mw})["flow_mw"] == approx(measured_mw)
    assert "modelled at 75.0 MW" in active_alarms(api)["mismatch"]["text"]


def test_a_lone_flow_meter_in_kw_leaves_its_last_difference(api):
    scan(api, "14:00", {"branch,1_2_1": 80})
    result = scan(api, "14:05", {"branch,1_2_1": 80_000})
    assert result["flow_mw"] == approx(80)
    assert (result["flow_source"], result["telemetry"]) == ("held", "suspect")


def test_a_meter_that_stands_still_while_the_rest_move_is_frozen(api):
    def drift(minute):
        loads = {point: mw + minute / 100 for point, mw in SCAN.items() if "load" in point}
        return scan(api, f"14:{minute:02}", loads | {"branch,1_2_1": 80})["flow_source"]

    assert [drift(minute) for minute in (0, 10, 20, 30)] == ["measured"] * 3 + ["held"]
    assert "has not changed" in active_alarms(api)["suspect"]["text"]
    assert send(api, "14:31", {"branch,1_2_1": 80})
    assert not send(api, "14:32", {"branch,1_2_1": 80.1})


def test_a_grid_that_stands_still_has_no_frozen_meter(api):
    for clock in ("14:00", "14:30", "15:00"):
        assert not send(api, clock, SCAN | {"branch,1_2_1": 80})


def test_an_operator_enters_a_value_or_believes_the_meter_until_they_release_it(api):
    operator = api.acting("market-operator", "NEXT")
    point = {"kind": "unit", "name": "3_1"}
    high = {"unit,3_1": 400, "load,NEXT": 390, "load,MON": 310}  # its range ends at 300
    assert scan(api, "14:00", high)["telemetry"] == "suspect"
    assert "3_1" in [reading["name"] for reading in operator.get("/telemetry")["set_aside"]]
    assert api.acting("market-operator", "WEST").get("/telemetry")["set_aside"] == []

    operator.post("/telemetry/overrides", point | {"reason": "It has been uprated"})
    result = scan(api, "14:05", high)
    assert (result["flow_mw"], result["telemetry"]) == (approx(75 - 400 / 4), "manual")

    operator.post("/telemetry/overrides", point | {"value": 0, "reason": "The plant says so"})
    result = scan(api, "14:20", {"unit,3_1": 250})
    assert (result["flow_mw"], result["telemetry"]) == (approx(75), "manual")
    assert any("The plant says so" in entry["detail"] for entry in api.items("/audit"))

    operator.post("/telemetry/overrides/release", point)
    assert scan(api, "14:25", {"unit,3_1": 20, "unit,11_1": 80})["flow_mw"] == approx(65)
    assert operator.refusal("POST", "/telemetry/overrides/release", point)[0] == 404
    assert operator.refusal("POST", "/telemetry/overrides", point | {"reason": " "})[0] == 422
    assert replays(api) == {0}


def test_a_status_can_be_entered_by_hand(api):
    opened = {"kind": "branch_status", "name": "4_3_1", "value": 0, "reason": "The crew says so"}
    api.at("14:00").post("/telemetry/overrides", opened)
    assert scan(api, "14:00", {"branch_status,3_4_1": 1})["flow_mw"] == approx(0, abs=1e-9)
    api.post("/telemetry/overrides/release", {"kind": "branch_status", "name": "3_4_1"})
    assert api.run("14:05")["flowgates"][0]["flow_mw"] == approx(75)


def test_suspect_data_does_not_advise_ending_a_tlr(api):
    scan(api, "14:00")
    api.tlr("3b", 10)
    scan(api, "14:05", {"unit,21_1": 1_000_000})
    advice = api.get("/flowgates/FG/recommendation")
    assert (advice["level"], advice["relief_mw"], advice["telemetry"]) == ("3b", 10, "suspect")
    scan(api, "14:10")
    assert api.get("/flowgates/FG/recommendation")["level"] == "0"


def test_suspect_data_does_not_end_a_tag(api):
    """The tag pays 3/4 of a price of $20 or more, which is past its up-to price."""
    api.put("/flowgates", ring.flowgates(110))
    api.put("/registrations/MON/ACME", {"credit_limit": 50_000})
    trader = api.acting("participant", "ACME")
    trader.post("/tags", [tag_row("WILLING", 80, buy_through="MON") | {"up_to_price": 5}])
    running = {"unit,21_1": 80, "unit,32_1": 120}
    scan(api, "14:10", running)
    api.tlr("3b", 1)

    def alerts():
        return " ".join(event["text"] for event in trader.items("/events", kind="alert"))

    scan(api, "14:15", running | {"load,MON": 20})
    assert "still running" in alerts() and "withdrawn" not in alerts()
    scan(api, "14:20", running)
    assert "withdrawn" in alerts()
