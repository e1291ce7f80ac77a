"""On the ring, with 40 MW tagged from bus 1 to bus 2."""

import pytest
from pytest import approx

from tests.support import ring
from tests.support.daemon import daemon_thread


@pytest.fixture
def api(tmp_path):
    with daemon_thread(tmp_path, ring.CONFIG) as api:
        ring.load(api)
        api.post("/tags", [ring.tag_row("T", 40)])
        api.at("14:00").post("/telemetry", "kind,name,value\nunit,21_1,40\nunit,32_1,160")
        api.run("14:00")
        yield api


@pytest.mark.parametrize("marginal", [False, True])
def test_with_the_direct_line_out_everything_goes_round(api, marginal):
    if marginal:  # which takes a topology of its own
        api.post("/marginal-units", [{"unit": "2_1", "participation": 1} | ring.DAY])
    [effect] = api.get("/what-if", from_bus=1, to_bus=4)["items"]
    assert (effect["flow_mw"], effect["flow_after_mw"]) == approx((75 + 30, 300 + 40))
    causes = {name: mw for name, mw in effect["causes_after_mw"].items() if abs(mw) > 1e-6}
    assert causes == approx({"MON": 200, "NEXT": 100, "all tags": 40})
    assert api.items("/outages") == []


def test_a_radial_branch_drops_its_bus_and_an_unknown_one_is_refused(api, seams, monkeypatch):
    monkeypatch.setenv("SEAMS_URL", api.address)
    monkeypatch.setenv("SEAMS_TOKEN", api.token)
    outcome = seams.csv("what-if", 4, 14)
    assert "100.0 MW of load" in outcome.err
    assert outcome.rows[0]["status"] == "ok"
    assert "no branch 1-3 circuit 1" in seams.refusal("what-if", 1, 3)
