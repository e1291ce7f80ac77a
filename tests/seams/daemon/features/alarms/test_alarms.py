"""The life of an alarm, on the ring."""

from pytest import approx

from tests.support import ring
from tests.support.meters import active_alarms, scan, send

THREE = """flowgate,role,from_bus,to_bus,limit_mw,monitor,mark
FG,monitored,1,2,67,MON,SOL
CRITICAL,monitored,1,4,200,MON,IROL
TINY,monitored,1,11,12.1,MON,SOL
"""


def test_one_condition_is_one_alarm_until_it_clears(api):
    for clock, mw in (("14:00", 93), ("14:05", 91), ("14:10", 90.3)):
        scan(api, clock, {"branch,1_2_1": mw})
    alarm = active_alarms(api)["overload"]
    assert (alarm["flowgate"], alarm["seconds"]) == ("FG", 600)
    assert alarm["text"] == "FG carries 90.3 MW (measured), against a limit of 90 MW."
    assert (
        'seams_alarms{acknowledged="false",kind="overload"} 1' in api.request("GET", "/metrics")[1]
    )

    path = f"/alarms/{alarm['id']}/acknowledgement"
    assert api.acting("market-operator", "NEXT").refusal("POST", path)[0] == 403
    acknowledged = api.acting("market-operator", "MON").post(path)
    assert acknowledged["state"] == "active" and "of MON" in acknowledged["acknowledged_by"]
    assert api.post(path) == acknowledged
    assert (
        'seams_alarms{acknowledged="true",kind="overload"} 1' in api.request("GET", "/metrics")[1]
    )

    scan(api, "14:15", {"branch,1_2_1": 80})
    cleared = {alarm["kind"]: alarm for alarm in api.at("15:00").items("/alarms")}["overload"]
    assert (cleared["state"], cleared["seconds"]) == ("cleared", 900)
    kinds = [event["kind"] for event in api.items("/events") if "FG carries" in event["text"]]
    assert kinds == ["alarm", "alarm-acknowledged", "alarm-cleared"]
    assert api.at(api.clock.now.replace(day=17)).items("/alarms") == []


def test_every_overload_is_alarmed_and_an_irol_ranks_first(api):
    """The flows are 75, 225 and -100 MW, which is 112%, 112% and 826% in reverse."""
    api.put("/flowgates", THREE)
    scan(api, "14:00")
    alarms = [alarm for alarm in api.items("/alarms") if "overload" in alarm["kind"]]
    assert [(alarm["flowgate"], alarm["kind"], alarm["is_irol"]) for alarm in alarms] == [
        ("CRITICAL", "overload", True),
        ("TINY", "reverse-overload", False),
        ("FG", "overload", False),
    ]


def test_a_reverse_overload_ranks_first(api):
    api.put("/flowgates", ring.flowgates(175) + "OTHER,monitored,1,4,230,MON\n")
    scan(api, "14:00", {"branch,1_2_1": -212})
    first = api.items("/flowgates")[0]
    assert (first["flowgate"], first["flow_mw"]) == ("FG", approx(-212))
    assert "212.0 MW in reverse" in active_alarms(api)["reverse-overload"]["text"]


def test_an_alarm_on_a_unit_is_hidden_from_traders_and_other_markets(api):
    scan(api, "14:00", {"unit_status,3_1": 0})
    for caller, seen in (
        (("coordinator", "RC"), 1),
        (("market-operator", "NEXT"), 1),
        (("market-operator", "MON"), 0),
        (("participant", "ACME"), 0),
    ):
        viewer = api.acting(*caller)
        assert len(viewer.items("/alarms")) == len(viewer.items("/events", kind="alarm")) == seen


def test_the_commands_show_and_act_on_alarms_and_readings(api, seams, monkeypatch):
    monkeypatch.setenv("SEAMS_URL", api.address)
    monkeypatch.setenv("SEAMS_TOKEN", api.token)
    send(api, "14:00", {"unit,1_1": 9000})
    api.run("14:00")
    assert "alarm 1: The reading of unit 1_1 at 9000 is suspect" in seams("status").err
    assert seams("alarm", "acknowledge", "1").status == 0
    assert "administrator" in seams.csv("alarm", "list").rows[0]["acknowledged_by"]
    assert seams("reading", "set", "unit", "1_1", "--value", "200", "--reason", "kW").status == 0
    assert [row["state"] for row in seams.csv("reading", "list").rows] == ["manual"]
    assert seams("reading", "release", "unit", "1_1").status == 0
    assert [row["state"] for row in seams.csv("reading", "list").rows] == ["suspect"]
