"""Marginal units, ratings and substitute flowgates."""

import pytest

from tests.support import ring
from tests.support.firm_ring import HOUR, NEXT_HOUR, firm_ring, pick


@pytest.fixture
def api(tmp_path):
    with firm_ring(tmp_path) as api:
        yield api


def test_marginal_units_change_the_tdf_for_their_hour(api):
    api.post("/tags", [ring.tag_row("T", 40, path="WEST>MON")])
    api.post("/marginal-units", [{"unit": "2_1", "participation": 1} | NEXT_HOUR])
    for clock, mw in (("14:30", 40 * 3 / 8), ("15:00", 40 * 3 / 4)):
        api.run(clock)
        assert pick(api.get("/flowgates/FG")["impacts"], "mw", kind="tag") == pytest.approx([mw])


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
