"""On the ring, the flow is 75 MW with no tags, and MON's relief costs $40 a MW."""

import json
from datetime import datetime, timedelta

import pytest
from pytest import approx

from seams.daemon.features.contingencies.analysis import analyse
from seams.daemon.features.contingencies.service import analyse_if_changed
from seams.daemon.features.tlr.service import reissue_hourly
from tests.support import ring, twin_lines
from tests.support.daemon import daemon_thread
from tests.support.files import shared
from tests.support.ring import tag_row
from tests.support.trolie import snapshot

HOUR = timedelta(hours=1)
TWO_WAY = """flowgate,role,from_bus,to_bus,limit_mw,monitor,both_ways,reverse_limit_mw
FG,monitored,1,2,90,MON,yes,{}
LOSS,monitored,1,2,500,MON,,
LOSS,contingent,3,4,,,,
"""


@pytest.fixture
def api(tmp_path):
    with daemon_thread(tmp_path, ring.CONFIG) as api:
        ring.load(api)
        yield api


def rating(limit_mw, start="14:00", end="15:00", flowgate="FG", **more):
    period = {"start": f"2026-07-15T{start}Z", "end": f"2026-07-15T{end}Z"}
    return {"flowgate": flowgate, **period, "limit_mw": limit_mw, **more}


def limits(api, clock):
    return {result["flowgate"]: result["limit_mw"] for result in api.run(clock)["flowgates"]}


def governing(api, clock):
    result = api.run(clock)["flowgates"][0]
    return result["limit_mw"], result["rating"], result["rating_party"]


def test_dispatch_holds_the_rating_of_its_own_interval_and_replays(start):
    api = start()
    api.post("/ratings", [rating(60)])
    found = [api.run(clock)["flowgates"][0] for clock in ("13:55", "14:00", "14:55", "15:00")]
    assert [result["dispatched_mw"] for result in found] == approx([75, 60, 60, 75])
    assert [result["rating"] for result in found] == ["season", "forecast", "forecast", "season"]
    api.post("/ratings", [rating(30, end="16:00")])
    assert [api.get(f"/intervals/{number}/replay")["differing"] for number in (2, 4)] == [0, 0]


def test_the_order_of_precedence(api):
    api.post("/ratings", [rating(70, end="18:00", kind="season"), rating(80, end="17:00")])
    api.post("/ratings", [rating(85, end="16:00", kind="real-time"), rating(99, kind="override")])
    found = [governing(api, f"{hour}:00")[:2] for hour in range(14, 19)]
    assert found == [
        (99, "override"),
        (85, "real-time"),
        (80, "forecast"),
        (70, "season"),
        (90, "season"),
    ]


def test_the_most_limiting_party_governs_by_its_own_best_rating(api):
    api.acting("market-operator", "MON").post(
        "/ratings", [rating(80), rating(88, kind="real-time")]
    )
    assert governing(api, "14:00") == (88, "real-time", "MON")
    api.post("/ratings", [rating(85, party="OWNER")])
    assert governing(api, "14:05") == (85, "forecast", "OWNER")
    coordinator = api.acting("coordinator", "RC")
    coordinator.post("/ratings", [rating(95, kind="override")])
    assert governing(api, "14:10") == (95, "override", None)
    coordinator.post("/ratings", [rating("", "14:15", kind="override", cancelled="yes")])
    assert governing(api, "14:15") == (85, "forecast", "OWNER")


def test_a_later_rating_replaces_only_its_own_period(api):
    api.post("/ratings", [rating(80, "14:00", "18:00")])
    api.post("/ratings", [rating(85, "15:00", "16:00"), rating(80, "17:00", "19:00")])
    found = api.get("/flowgates/FG/ratings", start="2026-07-15T13:00Z", end="2026-07-15T20:00Z")
    assert [(period["start"][11:16], period["limit_mw"]) for period in found] == [
        ("13:00", 90),
        ("14:00", 80),
        ("15:00", 85),
        ("16:00", 80),
        ("19:00", 90),
    ]


@pytest.mark.parametrize(("reverse_mw", "mirrored_mw"), [("", 80), ("40", 40)])
def test_each_way_and_each_state_has_its_limit(api, reverse_mw, mirrored_mw):
    api.put("/flowgates", TWO_WAY.format(reverse_mw))
    api.post(
        "/ratings", [rating(80, emergency_mw=95), rating(400, flowgate="LOSS", emergency_mw=450)]
    )
    api.post("/ratings", [rating(80, "15:00", "16:00", reverse_limit_mw=50)])
    assert limits(api, "14:00") == {"FG": 80, "FG-reverse": mirrored_mw, "LOSS": 450}
    assert limits(api, "15:00") == {"FG": 80, "FG-reverse": 50, "LOSS": 500}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([rating(80, flowgate="NONE")], "there is no flowgate 'NONE'"),
        ([rating(-1)], "a limit is from 0 to"),
        ([rating("")], "the cell is empty"),
        ([rating(80, emergency_mw=70)], "it is less than limit_mw"),
        ([rating(80, reverse_limit_mw=70)], "FG is not watched both ways"),
        ([rating(80, kind="guess")], "is not one of override, real-time, forecast, season"),
        ([rating(80, "15:00", "14:00")], "the end is not after the start"),
        ([rating(80), rating(70, "14:30", "16:00")], "overlap"),
    ],
)
def test_a_bad_table_is_refused_whole(api, rows, cause):
    status, said = api.refusal("POST", "/ratings", [rating(50, "16:00", "17:00"), *rows])
    assert status == 422 and cause in said
    assert limits(api, "16:00") == {"FG": 90}


def test_a_market_rates_only_its_own_equipment_and_only_as_itself(api):
    neighbour, monitor = (api.acting("market-operator", market) for market in ("NEXT", "MON"))
    assert "NEXT neither monitors FG" in neighbour.refusal("POST", "/ratings", [rating(9)])[1]
    assert "NEXT may not rate FG" in neighbour.refusal("POST", "/ratings", snapshot({"FG": 9}))[1]
    assert "only as itself" in monitor.refusal("POST", "/ratings", [rating(80, party="NEXT")])[1]
    api.put("/flowgates", "flowgate,role,from_bus,to_bus,limit_mw,monitor\nFG,monitored,2,3,90,MON")
    neighbour.post("/ratings", [rating(80)])
    assert (
        "only a flowgate's monitor"
        in neighbour.refusal("POST", "/ratings", [rating(99, kind="override")])[1]
    )


def test_a_doubtful_rating_is_taken_with_a_warning_and_discredits_no_meter(api):
    assert "under half or over twice" in api.post("/ratings", [rating(1)])["warnings"][0]
    assert (
        "has already ended" in api.post("/ratings", [rating(80, "10:00", "11:00")])["warnings"][0]
    )
    assert api.at("14:00").post("/telemetry", "kind,name,value\nflowgate,FG,75")["warnings"] == []


def test_an_advisory_point_moves_a_slow_unit_ahead_of_a_derate(api):
    """45 MW needs 40 MW from the unit at bus 2, which by 14:15 can ramp only 30 after 14:00."""
    api.put("/entitlements", "flowgate,market,entitlement_mw\n")
    api.post("/offers", "unit,from_mw,to_mw,price,ramp_mw_per_minute\n2_1,0,100,50,2")
    api.post("/ratings", [rating(45)])
    units = {unit["unit"]: unit for unit in api.run("13:55")["units"]}
    assert (units["2_1"]["mw"], units["2_1"]["advisory_mw"][0]) == approx((10, 40))


def test_afc_takes_the_lowest_rating_of_each_hour(api):
    api.post("/ratings", [rating(80, "14:30", "15:00")])
    api.run("13:00")
    found = api.items("/afc", start="2026-07-15T13:00Z", end="2026-07-15T16:00Z")
    assert [(hour["limit_mw"], hour["afc_mw"]) for hour in found] == [
        approx((90, 15)),
        approx((80, 5)),
        approx((90, 15)),
    ]


def test_the_hourly_reissue_allows_for_a_change_of_rating(api):
    api.post("/tags", [tag_row("T", 200, start="13:00")])
    api.post("/ratings", [rating(70)])
    api.run("13:10")
    api.tlr("3b", 100)
    reissue_hourly(api.at("13:25").daemon)
    assert [order["relief_mw"] for order in api.items("/tlrs", **ring.DAY)] == approx([100, 120])


def test_a_temporary_flowgate_waits_for_its_start(api):
    times = {"start": "2026-07-15T14:00Z", "until": "2026-07-15T15:00Z"}
    row = {"flowgate": "TEMP", "role": "monitored", "from_bus": 1, "to_bus": 2, "limit_mw": 60}
    api.post("/flowgates", [row | times])
    api.post("/ratings", [rating(65, "14:30", flowgate="TEMP")])
    found = [limits(api, clock).get("TEMP") for clock in ("13:55", "14:00", "14:30", "15:00")]
    assert found == [None, 60, 65, None]
    backwards = row | {"start": "2026-07-15T18:00Z", "until": "2026-07-15T17:00Z"}
    assert "the start is not before" in api.refusal("POST", "/flowgates", [backwards])[1]


def test_the_configuration_s_table_is_taken_once(tmp_path):
    files = {
        "model": ring.MODEL,
        "flowgates": ring.flowgates(90),
        "ratings": json.dumps([rating(80)]),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    config = "[inputs]\n" + "".join(f'{name} = "{name}"\n' for name in files)
    with daemon_thread(tmp_path, config) as api:
        assert limits(api, "14:00") == {"FG": 80}
        api.post("/ratings", [rating(85)])
    with daemon_thread(tmp_path, config, now="14:05") as api:
        assert limits(api, "14:05") == {"FG": 85}


# An example, the instant to look at, and its continuous and its 4-hour limit there.
EXAMPLES = [
    ("forecast-limits", "2023-07-12T23:30Z", 160, 170),
    ("forecast-limits-detailed", "2023-07-12T23:30Z", 160, 165),
    ("forecast-limits-slim-active-power", "2023-07-13T00:30Z", 161, 171),
    ("realtime-limit-set", "2023-07-12T22:10Z", 160, 165),
    ("realtime-limit-set-detailed", "2023-07-12T22:10Z", 160, 165),
    ("realtime-limit-set-slim", "2023-07-12T22:10Z", 160, 170),
    ("seasonal-ratings-snapshot", "2024-05-01T00:00Z", 160, 165),
    ("seasonal-ratings-snapshot-detailed", "2024-05-01T00:00Z", 160, 165),
]


def test_every_snapshot_among_trolie_s_examples_is_tried():
    examples = shared("sources/trolie/example-narratives/examples").glob("*.json")
    snapshots = {path.stem for path in examples if "snapshot-header" in path.read_text()}
    assert snapshots == {name for name, *_ in EXAMPLES}


@pytest.mark.parametrize(("name", "instant", "normal_mw", "emergency_mw"), EXAMPLES)
def test_trolie_s_examples_load(tmp_path, name, instant, normal_mw, emergency_mw):
    now = datetime.fromisoformat(instant)
    with daemon_thread(tmp_path, ring.CONFIG) as api:
        api.at(now).put("/model", ring.MODEL)
        api.put("/flowgates", TWO_WAY.format(""))
        rows = "".join(f"{resource},1,2\n" for resource in ("8badf00d", "segmentX", "LINE1"))
        api.put("/rating-resources", "resource,from_bus,to_bus\n" + rows)
        api.post(
            "/ratings",
            shared(f"sources/trolie/example-narratives/examples/{name}.json").read_text(),
        )
        assert limits(api, now) == {"FG": normal_mw, "FG-reverse": normal_mw, "LOSS": emergency_mw}


@pytest.mark.parametrize(
    ("unit", "mapping", "normal_mw", "emergency_mw"),
    [
        ("mw", {"power_factor": 0.9}, 200, 220),
        ("mva", {}, 200, 220),
        ("mva", {"power_factor": 0.9, "duration": "ste"}, 180, 216),
        ("amps", {}, 79.674, 87.642),  # 1.732 x 230 kV x 200 A
        ("amps", {"kv": 345}, 119.512, 131.463),
    ],
)
def test_units_become_mw(api, unit, mapping, normal_mw, emergency_mw):
    api.put("/flowgates", TWO_WAY.format(""))
    row = {"resource": "R", "from_bus": 1, "to_bus": 2, "one_way": "yes"}
    api.put("/rating-resources", [row | mapping])
    api.post("/ratings", snapshot({"R": 200}, unit=unit))
    assert limits(api, "13:00") == approx({"FG": normal_mw, "FG-reverse": 90, "LOSS": emergency_mw})


def test_a_resource_with_no_mapping_goes_by_the_flowgate_s_name(api):
    receipt = api.post("/ratings", snapshot({"FG": [80], "OTHER": [1]}, "2026-07-15T14:00Z"))
    assert "map to no flowgate or branch: OTHER" in receipt["warnings"][0]
    assert governing(api, "14:00") == (80, "forecast", "RC-X")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (('"mw": 80', '"mw": "80"'), "limits[0]: its mw is not a number"),
        (('"mw": 80', '"mw": NaN'), "limits[0]: its mw is not a number"),
        (('"mw": 80', '"mw": -80'), "limits[0]: a limit or a voltage is negative"),
        (('"mw": 80', '"watts": 80'), "limits[0]: a limit has none of mw, mva and amps"),
        (('"period-end"', '"end"'), "limits[0]: 'period-end' is missing"),
        (("15:00:00+00:00", "15:00:00"), "needs a UTC offset"),
        (("snapshot-header", "proposal-header"), "this is a ratings proposal"),
        (('"limits": [', '"limits": [['), "not valid JSON"),
    ],
)
def test_a_damaged_snapshot_is_refused_with_its_place(api, damage, cause):
    text = json.dumps(snapshot({"FG": [80]}, "2026-07-15T14:00Z")).replace(*damage)
    assert cause in api.refusal("POST", "/ratings", text)[1]


def test_a_slim_forecast_must_fill_its_window_and_says_when_its_unit_is_assumed(api):
    slim = snapshot({"FG": [200, 200]}, "2026-07-15T14:00Z", form="slim")
    assert "read as MVA" in api.post("/ratings", slim)["warnings"][0]
    assert api.post("/ratings", slim, limit_type="current")["warnings"] == []
    assert limits(api, "15:00") == approx({"FG": 79.674})
    slim["limits"][0].pop()
    assert "do not run from `begins` to `ends`" in api.refusal("POST", "/ratings", slim)[1]


def test_the_contingency_analysis_uses_a_branch_s_rating_in_mva(tmp_path):
    with daemon_thread(tmp_path) as api:
        api.put("/model", twin_lines.model())
        api.put("/rating-resources", "resource,from_bus,to_bus,circuit,power_factor\nR,1,2,1,0.9")
        api.post("/ratings", snapshot({"R": 100}, unit="mva"))
        analyse_if_changed(api.daemon, analyse)
        overloads = api.get("/contingencies")["overloads"]
    assert {item["monitored"]: item["rating_mva"] for item in overloads} == approx(
        {"1_2_1": 110, "1_2_2": 150}
    )
