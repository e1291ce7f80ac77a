"""Measured flows on the ring, whose model puts 75 MW on a flowgate with a limit of 90."""

import pytest
from pytest import approx

from tests.support import ring
from tests.support.daemon import daemon_thread
from tests.support.meters import active_alarms, replays, scan, send
from tests.support.sql import query

HOUR = {"start": "2026-07-15T15:00Z", "end": "2026-07-15T16:00Z"}
WITH_CONTINGENCY = ring.flowgates(400) + "FG,contingent,1,4,400,MON\n"


def flow(result):
    return result["flow_mw"], result["flow_source"]


def test_with_no_meter_a_flow_is_the_models(api):
    result = scan(api, "14:00")
    assert (*flow(result), result["model_mw"]) == (approx(75), "modelled", approx(75))
    assert "unexplained" not in {row["kind"] for row in api.get("/flowgates/FG")["impacts"]}


@pytest.mark.parametrize(
    "meters",
    [
        {"branch,1_2_1": 100},
        {"branch,2_1_01": -100},
        {"branch,1_2_1": 100, "branch,2_1_1": -98},  # the sending end counts
        {"flowgate,FG": 100, "branch,1_2_1": 80},
    ],
)
def test_a_measured_flow_leads_and_dispatch_holds_the_real_limit(api, database, meters):
    result = scan(api, "14:00", meters)
    assert (*flow(result), result["model_mw"]) == (approx(100), "measured", approx(75))
    # NEXT gives the 10 MW of relief at $20, by moving 20 MW.
    assert (result["dispatched_mw"], result["shadow_price"]) == approx((90, 20))
    impacts = api.get("/flowgates/FG")["impacts"]
    assert impacts[-1] == {"kind": "unexplained", "source": "meters", "mw": approx(25)}
    assert sum(row["mw"] for row in impacts) == approx(100)
    assert query(database, "SELECT flow_source, unexplained_mw FROM flowgate_result") == [
        ("measured", approx(25))
    ]
    assert replays(api) == {0}


@pytest.mark.parametrize("protocol", ["shadow-price", "relief-curve"])
def test_both_protocols_relieve_a_measured_overload(tmp_path, protocol):
    with daemon_thread(tmp_path, f'{ring.CONFIG}[m2m]\nprotocol = "{protocol}"') as api:
        ring.load(api)
        assert scan(api, "14:00", {"branch,1_2_1": 100})["dispatched_mw"] == approx(90)
        (coordination,) = api.get("/intervals/latest")["results"]["coordination"]
        assert coordination["relief_mw"] > 5
        assert coordination["market_flow_mw"] == approx(25)  # the difference is nobody's


def test_a_contingent_branchs_meter_counts_by_its_outage_factor(api):
    """With line 1-4 out, all of its 225 MW would go round by line 1-2."""
    api.put("/flowgates", WITH_CONTINGENCY)
    assert flow(scan(api, "14:00", {"branch,1_2_1": 80})) == (approx(305), "partly-measured")
    both = {"branch,1_2_1": 80, "branch,1_4_1": 240}
    assert flow(scan(api, "14:05", both)) == (approx(320), "measured")


def test_a_stale_meter_leaves_its_last_difference(api):
    scan(api, "14:00", {"branch,1_2_1": 85})
    result = scan(api, "14:15", {"unit,11_1": 80, "unit,3_1": 20})  # 10 MW less in the model
    assert (*flow(result), result["telemetry"]) == (approx(75), "held", "stale")
    assert "branch 1_2_1" in active_alarms(api)["stale"]["text"]
    assert flow(scan(api, "14:20", {"branch,1_2_1": 76})) == (approx(76), "measured")
    assert "stale" not in active_alarms(api)
    assert replays(api) == {0}


def test_dispatch_follows_a_quarter_of_a_small_change_and_all_of_a_large_one(api):
    api.put("/flowgates", ring.flowgates(200))
    for clock, measured_mw, carried_mw in (("14:00", 85, 85), ("14:05", 89, 86), ("14:10", 99, 99)):
        result = scan(api, clock, {"branch,1_2_1": measured_mw})
        assert (result["flow_mw"], result["dispatched_mw"]) == approx((measured_mw, carried_mw))


def test_tlr_advice_rests_on_the_meter(api):
    scan(api, "14:00", {"branch,1_2_1": 190})
    advice = api.get("/flowgates/FG/recommendation")
    assert (advice["level"], advice["relief_mw"]) == ("5b", approx(100))
    preview = api.post("/tlrs/preview", {"flowgate": "FG", "level": "3b", "relief_mw": 5})
    assert advice["flow_source"] == preview["flow_source"] == "measured"


def test_a_what_if_moves_the_lost_branchs_measured_flow(api):
    scan(api, "14:00", {"branch,1_2_1": 80, "branch,1_4_1": 240})
    (effect,) = api.get("/what-if", from_bus=1, to_bus=4)["items"]
    assert (effect["flow_mw"], effect["flow_after_mw"]) == approx((80, 320))
    assert effect["causes_after_mw"]["unexplained"] == approx(20)
    scan(api, "14:05", {"flowgate,FG": 88})
    (effect,) = api.get("/what-if", from_bus=1, to_bus=2)["items"]
    assert effect["flow_after_mw"] == approx(0, abs=1e-9)


def test_afc_starts_from_the_measured_flow(api):
    scan(api, "14:00", {"branch,1_2_1": 82})
    (row,) = api.items("/afc", **HOUR)
    assert (row["afc_mw"], row["flow_source"]) == (approx(8), "measured")


def test_a_borders_loop_flow_is_measured_by_its_ties(api):
    scan(api, "14:00", {"branch,21_1_1": 7})
    borders = {row["interface"]: row for row in api.get("/loop-flow")["interfaces"]}
    border = borders["MON>WEST"]
    assert (border["actual_mw"], border["flow_source"]) == (approx(-7), "measured")
    assert border["causes"] == [{"kind": "unexplained", "source": "meters", "mw": approx(-7)}]
    assert borders["MON>NEXT"]["flow_source"] == "modelled"


def test_nyisos_report_measures_the_senders_flowgate_of_the_same_name(api):
    header = "Timestamp,Interface Name,Flow (MWH),Positive Limit (MWH),Negative Limit (MWH)"
    for clock, market, expected in (
        ("00", "NEXT", (approx(75), "modelled")),
        ("05", "MON", (approx(83), "measured")),
    ):
        operator = api.at(f"14:{clock}").acting("market-operator", market)
        operator.post("/telemetry", f"{header}\n07/15/2026 10:{clock},FG,83,9999,-9999")
        assert flow(api.run(f"14:{clock}")["flowgates"][0]) == expected


def test_a_flowgate_that_is_watched_both_ways_is_controlled_both_ways(api):
    header = "flowgate,role,from_bus,to_bus,limit_mw,monitor,reverse_limit_mw"
    api.put("/flowgates", f"{header}\nBACK,monitored,2,1,500,MON,70")
    send(api, "14:00", {"flowgate,BACK": -85})
    api.run("14:00")
    reverse, forward = api.items("/flowgates")
    assert (forward["flowgate"], forward["flow_mw"]) == ("BACK", approx(-85))
    assert reverse["flowgate"] == "BACK-reverse"
    assert (reverse["flow_mw"], reverse["dispatched_mw"]) == approx((85, 70))
    assert [(alarm["kind"], alarm["flowgate"]) for alarm in api.items("/alarms")] == [
        ("overload", "BACK-reverse")
    ]
    taken = f"{header}\nA,monitored,2,1,5,MON,7\nA-reverse,monitored,2,3,5,MON,"
    assert "A-reverse, which is taken" in api.refusal("PUT", "/flowgates", taken)[1]


def test_m2m_lines_say_when_their_telemetry_was_stale(api):
    api.put("/flowgates", ring.flowgates(60))
    scan(api, "13:40")
    api.run("14:00")
    period = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T14:05Z"}
    run = api.at("14:10").post("/settlements", period)["id"]
    ((line,),) = [statement["lines"] for statement in api.get(f"/settlements/{run}/statements")]
    assert (line["kind"], line["telemetry"]) == ("m2m", "stale")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("branch,1_3_1,5,", "no branch '1_3_1'"),
        ("branch,line one,5,", "from_to_circuit"),
        ("flowgate,NO,5,", "no flowgate 'NO'"),
        ("voltage,99,1,", "no bus '99'"),
        ("branch_status,1_2_1,2,", "1 for in service"),
        ("branch,1_2_1,5,fair", "good"),
        ("branch,1_2_1,,good", "empty"),
    ],
)
def test_a_reading_with_no_meaning_refuses_its_upload(api, row, cause):
    table = f"kind,name,value,quality\nbranch,2_3_1,5,\n{row}"
    assert cause in api.refusal("POST", "/telemetry", table)[1]


def test_a_market_may_not_measure_anothers_equipment(api):
    neighbour = api.acting("market-operator", "NEXT")
    for row in ("branch,1_2_1,5", "flowgate,FG,5", "branch_status,1_2_1,0", "unit_status,1_1,0"):
        assert (
            "not in NEXT" in neighbour.refusal("POST", "/telemetry", f"kind,name,value\n{row}")[1]
        )


def test_the_impacts_command_takes_readings(seams):
    files = {
        "model.raw": ring.MODEL,
        "flowgates.csv": ring.flowgates(90),
        "readings.csv": "kind,name,value\nunit,11_1,80\nunit,3_1,20\nbranch,2_1_1,-71",
    }
    for name, text in files.items():
        (seams.folder / name).write_text(text)
    model, flowgates, readings = (seams.folder / name for name in files)
    rows = seams.csv("impacts", model, "--flowgates", flowgates, "--telemetry", readings).rows
    assert (rows[-1]["kind"], float(rows[-1]["mw"])) == ("unexplained", approx(71 - 65))
    assert sum(float(row["mw"]) for row in rows) == approx(71)
