"""The figures are worked out in tests/support/twin_lines.py."""

from contextlib import ExitStack

import psutil
import pytest
from pytest import approx

from seams.daemon.features.contingencies.analysis import analyse
from seams.daemon.features.contingencies.service import analyse_if_changed
from seams.formats.faults import InputError
from tests.support import twin_lines
from tests.support.daemon import daemon_process, daemon_thread, eventually, make_token, write_config

CONFIG = '[markets]\nMON = ["MON", "NEXT"]\n[tlr.coordinators]\nRC = ["MON"]\n'
OFFERS = "unit,from_mw,to_mw,price\n1_1,0,300,20\n2_1,0,300,50\n"
FLOWGATE = """flowgate,role,from_bus,to_bus,circuit,limit_mw,monitor
FG,monitored,1,2,1,{0},MON
FG,contingent,1,2,2,{0},MON
"""


@pytest.fixture
def start(tmp_path, database):
    with ExitStack() as running:

        def start(config="", model=None):
            api = running.enter_context(daemon_thread(tmp_path, CONFIG + config, database))
            api.put("/model", model or twin_lines.model())
            api.post("/offers", OFFERS)
            return api

        yield start


def analysed(api):
    """Runs the analysis in this process, and returns the active alarms of its kinds."""
    assert analyse_if_changed(api.daemon, analyse)
    return api.items("/alarms", state="active")


def meter(api, local_mw):
    api.post("/telemetry", f"kind,name,value\nunit,1_1,{160 - local_mw}\nunit,2_1,{local_mw}")


def test_an_overload_with_no_flowgate_is_relieved_in_one_step(start):
    api = start()
    assert "has not yet ended" in api.refusal("GET", "/contingencies")[1]
    alarms = {alarm["text"].split()[0]: alarm for alarm in analysed(api)}
    assert alarms.keys() == {"1_2_1", "1_2_2"}
    alarm = alarms["1_2_1"]
    assert (alarm["kind"], alarm["text"]) == (
        "contingency",
        "1_2_1 (B1 to B2) would be at 118.0% of its rating of 150 after the loss of 1_2_2, "
        "with 160.0 MW and 75.7 Mvar. No flowgate covers it.",
    )
    assert alarm["proposal"] == (
        "Add the temporary flowgate 1_2_1 flo 1_2_2, for MON, with a limit of 129.5 MW."
    )
    assert not analyse_if_changed(api.daemon, analyse)  # nothing has changed

    accepted = api.acting("coordinator", "RC").post(f"/alarms/{alarm['id']}/acceptance")
    assert (accepted["state"], accepted["flowgate"]) == ("cleared", "1_2_1 flo 1_2_2")
    assert "has cleared" in api.refusal("POST", f"/alarms/{alarm['id']}/acceptance")[1]
    assert [alarm["id"] for alarm in analysed(api)] == [alarms["1_2_2"]["id"]]
    overloads = api.get("/contingencies")["overloads"]
    assert {item["monitored"]: item["covered_by"] for item in overloads} == {
        "1_2_1": "1_2_1 flo 1_2_2",
        "1_2_2": None,
    }

    units = {item["unit"]: item["mw"] for item in api.run("13:05")["units"]}
    assert units == approx({"1_1": 129.5, "2_1": 30.5})
    meter(api, 30.5)
    assert not [alarm for alarm in analysed(api) if alarm["kind"] == "contingency"]


def test_a_flowgate_that_is_added_during_an_analysis_counts(start):
    api = start()
    first, second = analysed(api)
    meter(api, 1)

    def accepting_meanwhile(request):
        api.post(f"/alarms/{first['id']}/acceptance", until="2026-07-15T14:00Z")
        return analyse(request)

    analyse_if_changed(api.daemon, accepting_meanwhile)
    assert [alarm["id"] for alarm in api.items("/alarms", state="active")] == [second["id"]]
    assert len(analysed(api.at("14:01"))) == 2  # the flowgate has ended


@pytest.mark.parametrize(("limit_mw", "covered_by"), [(131, "FG"), (150, None)])
def test_a_flowgate_covers_an_overload_only_if_its_limit_is_low_enough(start, limit_mw, covered_by):
    api = start()
    api.put("/flowgates", FLOWGATE.format(limit_mw))
    assert len(analysed(api)) == (1 if covered_by else 2)
    overloads = {item["monitored"]: item for item in api.get("/contingencies")["overloads"]}
    assert overloads["1_2_1"] == {
        "monitored": "1_2_1",
        "contingent": "1_2_2",
        "flow_mw": approx(160),
        "flow_mvar": approx(75.662, abs=1e-3),
        "rating_mva": 150,
        "loading_percent": approx(117.99, abs=0.01),
        "covered_by": covered_by,
    }


def test_an_alarm_does_not_flap_at_the_rating(start):
    # One circuit carries 148.6 MVA at 130.5 MW, 150.5 at 132.5 and 147.6 at 129.5.
    api = start()
    found = []
    for line_mw in (130.5, 132.5, 130.5, 129.5):
        meter(api, 160 - line_mw)
        found.append([alarm["id"] for alarm in analysed(api)])
    assert found == [[], [2, 1], [2, 1], []]


def test_the_offered_limit_is_lower_by_what_the_flowgate_cannot_see(start):
    api = start()
    api.post("/telemetry", "kind,name,value\nbranch,1_2_1,75\nbranch,1_2_2,75")
    assert all("a limit of 119.5 MW" in alarm["proposal"] for alarm in analysed(api))


def test_an_overload_of_mvar_gets_no_flowgate_and_a_low_voltage_gets_an_alarm(start):
    api = start(model=twin_lines.model(20, 200))
    alarms = analysed(api)
    assert {alarm["proposal"] for alarm in alarms} == {None}
    assert "proposes nothing" in api.refusal("POST", f"/alarms/{alarms[0]['id']}/acceptance")[1]
    # With one circuit, V^4 - 0.8 V^2 + 0.0101 = 0.
    assert [alarm["text"] for alarm in alarms if alarm["kind"] == "voltage"] == [
        "Bus 2 would be at 0.887 pu after the loss of 1_2_1, against a limit of 0.900."
    ]


def test_an_analysis_that_fails_says_so_and_clears_nothing(start):
    api = start()
    analysed(api)
    api.put("/model", twin_lines.model(2100, 0))
    kinds = sorted(alarm["kind"] for alarm in analysed(api))
    assert kinds == ["analysis-failed", "contingency", "contingency"]
    report = api.get("/contingencies")
    assert "does not converge" in report["failure"] and report["overloads"] == []
    api.put("/model", twin_lines.model(1100, 0))
    texts = {alarm["kind"]: alarm["text"] for alarm in analysed(api)}
    assert (
        texts["no-solution"] == "The AC power flow has no solution after the loss of 1_2_1, 1_2_2."
    )
    assert "analysis-failed" not in texts


def test_a_con_file_takes_the_place_of_every_outage_and_is_read_each_time(start, tmp_path):
    con = tmp_path / "list.con"
    con.write_text("CONTINGENCY SECOND\nOPEN BRANCH FROM BUS 1 TO BUS 2 CKT 2\nEND\nEND\n")
    api = start('[ac]\ncon = "list.con"\n')
    assert ["flo SECOND" in alarm["proposal"] for alarm in analysed(api)] == [True]
    con.write_text("CONTINGENCY SECOND\nOPEN BRANCH FROM BUS 1 TO BUS 7\nEND\nEND\n")
    analysed(api)
    assert "list.con, row 2" in api.get("/contingencies")["failure"]
    con.unlink()
    with pytest.raises(InputError):
        analyse_if_changed(api.daemon, analyse)
    assert "list.con" in api.get("/contingencies")["failure"]


def test_the_cycle_leaves_these_alarms_and_switching_off_clears_them(tmp_path):
    with daemon_thread(tmp_path, CONFIG) as api:
        api.put("/model", twin_lines.model())
        analysed(api)
        api.run("13:05")
        assert len(api.items("/alarms", state="active")) == 2
        assert api.acting("participant", "ACME").items("/alarms") == []
    with daemon_thread(tmp_path, CONFIG + "[ac]\ncontingencies = false\n") as api:
        assert not analyse_if_changed(api.daemon, analyse)
        assert api.items("/alarms", state="active") == []
        assert "is off" in api.refusal("GET", "/contingencies")[1]


def test_the_commands_list_the_findings_and_accept_a_proposal(start, seams, monkeypatch):
    api = start()
    analysed(api)
    monkeypatch.setenv("SEAMS_URL", api.address)
    monkeypatch.setenv("SEAMS_TOKEN", api.token)
    found = seams.csv("contingencies").numbers("loading_percent", "monitored")
    assert found == approx({"1_2_1": 117.99, "1_2_2": 117.99}, abs=0.01)
    alarm = seams.csv("alarm", "list").rows[0]
    assert "129.5 MW" in seams("alarm", "accept", alarm["id"]).out
    assert len(seams.csv("alarm", "list").rows) == 1


@pytest.mark.slow
def test_its_process_never_holds_up_the_cycle_and_ends_with_the_daemon(tmp_path):
    config = write_config(tmp_path, CONFIG)
    token = make_token(str(tmp_path / "seams.db"), "administrator", "ADMIN")
    with daemon_process(config, token) as (api, process):

        def alarms(kind):
            return [
                alarm for alarm in api.items("/alarms", state="active") if alarm["kind"] == kind
            ]

        def analyst():
            children = psutil.Process(process.pid).children()
            (child,) = (child for child in children if "spawn_main" in " ".join(child.cmdline()))
            return child

        api.put("/model", twin_lines.model())
        eventually(lambda: alarms("contingency"), 180)
        assert analyst().nice() == 19

        analyst().suspend()
        meter(api, 60)
        eventually(lambda: api.post("/intervals")["id"] > 30)
        assert alarms("contingency")

        analyst().kill()
        eventually(lambda: alarms("analysis-failed"))
        eventually(lambda: not alarms("contingency") and not alarms("analysis-failed"))

        orphan = analyst()
        process.kill()
        eventually(lambda: not orphan.is_running() or orphan.status() == psutil.STATUS_ZOMBIE)
