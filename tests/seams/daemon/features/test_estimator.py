import pytest
from pytest import approx

from seams.daemon.features.contingencies.analysis import analyse
from seams.daemon.features.contingencies.service import analyse_if_changed
from tests.support import twin_lines
from tests.support.daemon import daemon_thread

ON = "[ac]\nestimator = true\n"
UNITS = "kind,name,value\nunit,1_1,160\nunit,2_1,0\n"


def load(api, readings):
    api.put("/model", twin_lines.model())
    api.put("/flowgates", "flowgate,role,from_bus,to_bus,circuit,limit_mw\nFG,monitored,1,2,1,500")
    api.post("/telemetry", readings)
    return api


@pytest.fixture
def api(tmp_path):
    with daemon_thread(tmp_path, ON) as api:
        yield api


def flow(api, clock="13:00"):
    (result,) = api.run(clock)["flowgates"]
    return result["flow_mw"], result["flow_source"]


def alarms(api, kind):
    return [alarm for alarm in api.items("/alarms", state="active") if alarm["kind"] == kind]


def test_a_flowgate_with_no_meter_takes_the_estimate(api):
    load(api, "kind,name,value\nbranch,1_2_2,90")
    assert flow(api) == (approx(90, abs=0.2), "estimated")
    assert [row["basis"] for row in api.get("/estimate")["items"]] == ["observed"] * 2


def test_a_stale_meter_is_left_out_and_the_flow_is_then_assumed(api):
    load(api, "kind,name,value\nbranch,1_2_2,90")
    assert flow(api, "13:30") == (approx(80, abs=0.1), "assumed")


def test_it_is_off_unless_it_is_switched_on(tmp_path):
    with daemon_thread(tmp_path) as api:
        assert flow(load(api, "kind,name,value\nbranch,1_2_2,90")) == (approx(80), "modelled")
        assert "the estimator is off" in api.refusal("GET", "/estimate")[1]


def test_a_reversed_meter_is_not_used_unless_an_operator_believes_it(api):
    load(api, UNITS + "branch,1_2_1,-80\nbranch,1_2_2,80\nbranch,2_1_2,-80")
    assert flow(api) == (approx(80, abs=0.1), "estimated")
    (alarm,) = alarms(api, "suspect")
    assert "rejects branch 1_2_1 at -80, as its sign is reversed" in alarm["text"]
    api.post("/telemetry/overrides", {"kind": "branch", "name": "1_2_1", "reason": "Checked"})
    assert flow(api, "13:05") == (approx(-80), "measured")


def test_an_unreported_outage_is_proposed_and_accepted_in_one_step(api):
    load(api, UNITS + "branch,1_2_1,160\nbranch,2_1_1,-160\nbranch_mvar,1_2_1,75.66")
    api.run("13:00")
    (alarm,) = alarms(api, "status")
    assert alarm["proposal"] == "Set branch 1_2_2 open."
    assert api.get("/flows")["items"][0]["model_mw"] == approx(80)
    # The contingency analysis already starts from the estimate.
    analyse_if_changed(api.daemon, analyse)
    report = api.get("/contingencies")
    worst = report["overloads"][0]
    assert (report["basis"], worst["contingent"]) == ("estimate", None)
    assert worst["loading_percent"] == approx(176.99, abs=0.5)

    assert (
        api.acting("participant", "ACME").request("POST", f"/v1/alarms/{alarm['id']}/acceptance")[0]
        == 403
    )
    api.acting("market-operator", "NEXT").post(f"/alarms/{alarm['id']}/acceptance")
    assert api.get("/flows")["items"][0]["model_mw"] == approx(160)
    api.run("13:05")
    assert not alarms(api, "status")


def test_an_interval_replays_with_the_estimator_as_it_was_set(tmp_path):
    with daemon_thread(tmp_path, ON) as api:
        assert flow(load(api, "kind,name,value\nbranch,1_2_2,90"))[1] == "estimated"
    with daemon_thread(tmp_path) as api:
        assert flow(api, "13:05")[1] == "modelled"
        assert [api.get(f"/intervals/{number}/replay")["differing"] for number in (1, 2)] == [0, 0]
