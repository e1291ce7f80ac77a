"""On the ring. By the rules MON's two units of 300 MW each give 100: 25 MW forward, 50 reverse.
NEXT's each give 50: 12.5 MW each way. As metered, MON puts 50 MW on it and NEXT 25."""

import pytest

from tests.support import ring
from tests.support.daemon import daemon_thread
from tests.support.files import shared

HOUR = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T15:00Z"}
NEXT_HOUR = {"start": "2026-07-15T15:00Z", "end": "2026-07-15T16:00Z"}
BOTH = HOUR | {"end": NEXT_HOUR["end"]}
FIRM = '[firm_flow]\nMON = "rules"\nNEXT = "day-ahead"\n'


@pytest.fixture
def api(tmp_path):
    with daemon_thread(tmp_path, ring.CONFIG + FIRM) as api:
        ring.load(api)
        yield api


def pick(rows, *columns, **where):
    chosen = [row for row in rows if where.items() <= row.items()]
    return [row[column] for row in chosen for column in columns]


def test_limits_follow_each_hours_dispatch_and_outages(api):
    api.post("/day-ahead-dispatch", [{"unit": "11_1", "mw": 100} | HOUR])
    api.post("/outages", [{"from_bus": 4, "to_bus": 1} | NEXT_HOUR])
    rows = api.items("/firm-flow-limits", **BOTH)
    assert pick(rows, "forward_5_mw", "reverse_5_mw", market="MON") == pytest.approx(
        [25, 50, 100, 0]
    )
    assert pick(rows, "forward_5_mw", market="NEXT") == pytest.approx([25, 50])
    assert pick(rows, "method", market="NEXT") == [
        "day-ahead",
        "rules, for want of a day-ahead dispatch",
    ]
    assert pick(rows, "allocation_mw", hour="2026-07-15T14:00:00Z") == pytest.approx([45, 45])


def test_the_report_ranks_flow_and_flags_a_neighbours_difference(api):
    api.put("/flowgates", ring.flowgates(60))  # allocations of 40 and 20
    loads = [("2026-07-15T14:00Z", 200), ("2026-07-15T15:00Z", 120)]
    api.post(
        "/forecast",
        [
            {"kind": "load", "name": "MON", "at": at, "value": mw}
            for at, mw in [(("2026-07-15T14:59Z"), 200), *loads]
        ],
    )
    api.run("14:00")
    theirs = {"forward_mw": 26, "reverse_mw": 0, "forward_5_mw": 40, "reverse_5_mw": 0}
    api.acting("peer", "NEXT").post(
        "/market-flows", [{"flowgate": "FG", "market": "NEXT"} | theirs | HOUR]
    )
    rows, parts = api.items("/market-flows"), ("mw_7fn", "mw_6nn", "mw_2nh")
    forward = {"direction": "forward", "threshold_percent": 5}
    assert pick(rows, *parts, market="MON", hour="this", **forward) == pytest.approx([25, 15, 10])
    assert pick(rows, "flow_mw", "mw_7fn", market="MON", hour="next", **forward) == pytest.approx(
        [30, 15]
    )
    assert pick(rows, "market", "reported_mw", differs=True) == ["NEXT", 40]


def test_a_tlr_takes_market_flow_beyond_the_firm_limit(api):
    api.put("/flowgates", ring.flowgates(60))
    api.run("14:00")
    owed = api.post("/tlrs/preview", {"flowgate": "FG", "level": "3b", "relief_mw": 15})[
        "obligations"
    ]
    assert {each["market"]: each["relief_mw"] for each in owed} == pytest.approx(
        {"MON": 10, "NEXT": 5}
    )


def test_entitlements_from_firm_flow_and_from_history(api):
    api.put("/entitlements", "flowgate,market,entitlement_mw,basis\nFG,NEXT,15,firm-flow")
    api.at("14:00").post("/day-ahead-dispatch", [{"unit": "11_1", "mw": 80} | HOUR])
    assert pick(api.items("/entitlements"), "entitlement_mw") == pytest.approx([20])
    api.put("/entitlements", "flowgate,market,entitlement_mw,basis\nFG,NEXT,15,history")
    api.run("14:00")  # 25 MW for one minute, then 10 MW for four
    api.at("14:01").post("/telemetry", "kind,name,value\nunit,11_1,70\nunit,3_1,30")
    api.run("14:01")
    assert api.post("/entitlements/history", HOUR)["intervals"] == 2
    assert pick(api.items("/entitlements"), "entitlement_mw", "basis") == [
        pytest.approx(13),
        "history",
    ]
    assert pick(api.at("15:00").items("/entitlements"), "entitlement_mw", "basis") == [15, "agreed"]


def test_marginal_units_change_the_tdf_for_their_hour(api):
    api.post("/tags", [ring.tag_row("T", 40, path="WEST>MON")])
    api.post("/marginal-units", [{"unit": "2_1", "participation": 1} | NEXT_HOUR])
    for clock, mw in (("14:30", 40 * 3 / 8), ("15:00", 40 * 3 / 4)):
        api.run(clock)
        assert pick(api.get("/flowgates/FG")["impacts"], "mw", kind="tag") == pytest.approx([mw])


def test_afc_and_atc(api):
    api.put(
        "/flowgates",
        "flowgate,role,from_bus,to_bus,limit_mw,trm_mw,cbm_mw\nFG,monitored,1,2,200,5,10",
    )
    api.acting("market-operator", "NEXT").post(
        "/party-limits", "flowgate,market,limit_mw\nFG,NEXT,180"
    )
    service = [
        ("A", "WEST", "EAST", 40, "yes"),
        ("B", "EAST", "WEST", 80, "yes"),
        ("C", "WEST", "EAST", 20, "no"),
    ]
    api.post(
        "/reservations",
        [
            dict(zip(("reservation", "source", "sink", "mw", "firm"), row, strict=True)) | HOUR
            for row in service
        ],
    )
    api.run("13:30")
    assert pick(api.items("/afc", **BOTH), "afc_mw") == pytest.approx([180 - 75 - 30 - 15, 90])
    assert pick(api.items("/afc", **HOUR, counterflow=0.5), "afc_mw") == pytest.approx([90])
    assert pick(api.items("/afc", **HOUR, firm="false"), "afc_mw") == pytest.approx([55])
    path = api.get("/atc", **BOTH, source="WEST", sink="EAST")
    assert pick(path, "atc_mw", "limiting_flowgate") == [
        pytest.approx(80),
        "FG",
        pytest.approx(120),
        "FG",
    ]
    assert pick(api.get("/atc", **HOUR, source="EAST", sink="WEST"), "atc_mw") == [None]


def test_seasonal_and_emergency_ratings_and_an_irol(api):
    api.put(
        "/flowgates",
        "flowgate,role,from_bus,to_bus,unit,summer_normal_mw,winter_normal_mw,summer_emergency_mw,mark\n"
        "FG,monitored,1,2,,90,110,95,\nLOSS,monitored,2,1,,90,110,95,IROL\nLOSS,contingent,,,32_1,,,,\n",
    )
    assert pick(api.run("14:00")["flowgates"], "limit_mw", "mark") == [90, "SOL", 95, "IROL"]
    assert pick(api.run(api.clock.now.replace(month=12))["flowgates"], "limit_mw") == [110, 110]


def test_a_substitute_takes_over_until_it_ends(api):
    row = {"flowgate": "SUB", "role": "monitored", "from_bus": 1, "to_bus": 2, "limit_mw": 65}
    row |= {"until": HOUR["end"], "substitute_for": "FG"}
    assert (
        "NEXT is not its monitor"
        in api.acting("market-operator", "NEXT").refusal("POST", "/flowgates", [row])[1]
    )
    assert "permanent" in api.refusal("POST", "/flowgates", [row | {"flowgate": "FG"}])[1]
    api.acting("market-operator", "MON").post("/flowgates", [row])
    results = api.run("14:00")
    assert pick(results["flowgates"], "flowgate", "limit_mw") == ["FG", None, "SUB", 65]
    assert pick(results["coordination"], "flowgate", "relief_mw") == ["SUB", pytest.approx(10)]
    assert pick(api.run("15:00")["flowgates"], "flowgate", "limit_mw") == ["FG", 90]


def test_a_study_and_a_dispute_over_it(api):
    api.put("/flowgates", ring.flowgates(65))
    found = api.get("/flowgates/FG/study")
    assert found["flowgate_class"] == "reciprocal"
    assert pick(found["markets"], "market", "relief_mw", coordinated=True) == [
        "MON",
        pytest.approx(150),
        "NEXT",
        pytest.approx(50),
    ]
    path, neighbour = "/flowgate-disputes/FG/NEXT", api.acting("market-operator", "NEXT")
    neighbour.post(path, {"reason": "the unit is to retire"})
    assert api.run("14:00")["coordination"]
    ruling = {"outcome": "upheld", "reason": "it has retired"}
    assert neighbour.refusal("POST", path, ruling)[0] == 403
    api.acting("coordinator", "RC").post(path, ruling)
    assert not api.run("14:05")["coordination"]


def test_nyisos_report_is_telemetry(api):
    report = shared("operator-data/nyiso_20171122ExternalLimitsFlows.csv").read_text()
    api.post("/telemetry", report)
    last = [line.split(",") for line in report.splitlines() if "CENTRAL EAST" in line][-1]
    readings = [each["reading"] for each in api.get("/interface-readings")]
    found = pick(readings, "flow_mw", "negative_limit_mw", "at", interface=last[1])
    assert found[:2] == [float(last[3]), None]
    assert found[2].startswith("2017-11-23T04:5")  # five hours ahead of New York
    twice = [f"11/05/2023 {clock},X,1,{n},9999,-9999" for n, clock in enumerate(["01:55", "01:00"])]
    api.post("/telemetry", "\n".join([report.splitlines()[0], *twice]))
    readings = [each["reading"] for each in api.get("/interface-readings")]
    assert pick(readings, "flow_mw", "at", interface="X") == [1, "2023-11-05T06:00:00Z"]


@pytest.mark.parametrize(
    ("path", "table", "cause"),
    [
        ("/resources", "unit,ba,share\n1_1,MON,60%\n1_1,NEXT,60%", "more than 100%"),
        ("/resources", "unit,ba\n9_9,MON", "no unit '9_9'"),
        ("/marginal-units", [{"unit": "1_1", "participation": -1} | HOUR], "below 0"),
        ("/day-ahead-dispatch", [{"unit": "1_1", "mw": 1} | HOUR] * 2, "row"),
        ("/party-limits", "flowgate,market,limit_mw\nNO,MON,1", "no flowgate 'NO'"),
        (
            "/pars",
            "interface,from_bus,to_bus,min_deg,max_deg\nMON>NEXT,2,3,-5,5",
            "not a phase shifter",
        ),
        ("/flowgates", "flowgate,role,from_bus,to_bus,until\nT,monitored,1,2,", "needs a time"),
    ],
)
def test_bad_tables_are_refused(api, path, table, cause):
    assert cause in api.refusal("POST", path, table)[1]
