"""Firm flow limits, entitlements and flowgate studies."""

import pytest

from tests.support import ring
from tests.support.firm_ring import BOTH, HOUR, NEXT_HOUR, firm_ring, pick


@pytest.fixture
def api(tmp_path):
    with firm_ring(tmp_path) as api:
        yield api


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
