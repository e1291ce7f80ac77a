"""The market flow report, AFC and ATC."""

import pytest

from tests.support import ring
from tests.support.firm_ring import BOTH, HOUR, firm_ring, pick


@pytest.fixture
def api(tmp_path):
    with firm_ring(tmp_path) as api:
        yield api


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
