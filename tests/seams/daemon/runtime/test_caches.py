"""What makes the daemon factorise or solve again, and what does not. The ring's flow is 75 MW."""

import pytest
from pytest import approx

from idc import power_flow
from tests.support import ring
from tests.support.daemon import daemon_thread


class Counts:
    """Counts factorisations, and solves for shift factors. Both still take place."""

    def __init__(self, monkeypatch):
        self.factorisations = self.solves = 0
        factorise, solve = power_flow.factorise, power_flow.PowerFlow.factors

        def counted_factorise(matrix):
            self.factorisations += 1
            return factorise(matrix)

        def counted_solve(*arguments):
            self.solves += 1
            return solve(*arguments)

        monkeypatch.setattr(power_flow, "factorise", counted_factorise)
        monkeypatch.setattr(power_flow.PowerFlow, "factors", counted_solve)

    def taken(self):
        """The two counts since this was last called."""
        counts = self.factorisations, self.solves
        self.factorisations = self.solves = 0
        return counts


@pytest.fixture
def api(tmp_path):
    with daemon_thread(tmp_path, ring.CONFIG) as api:
        ring.load(api, limit_mw=60)
        api.run("14:00")
        yield api


@pytest.fixture
def counts(api, monkeypatch):
    return Counts(monkeypatch)


def flowgate(api, clock):
    return api.run(clock)["flowgates"][0]


def outage(ends, start, end):
    period = {"start": f"2026-07-15T{start}Z", "end": f"2026-07-15T{end}Z"}
    return {"from_bus": ends[0], "to_bus": ends[1], **period}


def test_a_new_rating_needs_no_solve(api, counts):
    api.put("/flowgates", ring.flowgates(61))
    result = flowgate(api, "14:05")
    assert (result["limit_mw"], result["dispatched_mw"]) == (61, approx(61))
    assert counts.taken() == (0, 0)


def test_a_new_season_needs_no_solve(api, counts):
    header = "flowgate,role,from_bus,to_bus,monitor,summer_normal_mw,fall_normal_mw"
    api.put("/flowgates", f"{header}\nFG,monitored,1,2,MON,60,70")
    assert flowgate(api, api.clock.now.replace(month=9))["limit_mw"] == 70
    assert counts.taken() == (0, 0)


def test_a_new_reading_needs_no_solve(api, counts):
    api.post("/telemetry", "kind,name,value\nunit,11_1,70\nunit,3_1,30")
    assert flowgate(api, "14:05")["flow_mw"] == approx(60)  # 30 MW moved, at a factor of 1/2
    assert counts.taken() == (0, 0)


def test_a_new_flowgate_or_new_loads_in_the_model_need_a_solve_and_no_factorisation(api, counts):
    api.put("/flowgates", ring.flowgates(60) + "OTHER,monitored,2,3,500,MON\n")
    api.run("14:05")
    assert counts.taken() == (0, 1)
    api.put("/model", ring.MODEL.replace("4,'1',1,1,1,200", "4,'1',1,1,1,201"))
    api.run("14:10")
    assert counts.taken() == (0, 1)


def test_an_outage_is_factorised_once(api, counts):
    api.post("/outages", [outage((3, 4), "14:00", "15:00")])
    assert flowgate(api, "14:05")["flow_mw"] == approx(0, abs=1e-9)  # EAST serves its own load
    api.run("14:10")
    assert counts.taken() == (1, 1)


def test_reading_the_past_or_the_future_cannot_evict_the_live_factors(api, counts):
    lines = (2, 3), (3, 4), (4, 1)
    clocks = "14:05", "14:10", "14:15", "14:20"
    past = [outage(ends, *clocks[n : n + 2]) for n, ends in enumerate(lines)]
    coming = [outage(ends, f"{16 + n}:00", f"{17 + n}:00") for n, ends in enumerate(lines)]
    api.post("/outages", past + coming)
    for clock in clocks:
        api.run(clock)
    counts.taken()

    for interval in (2, 3, 4):
        assert api.get(f"/intervals/{interval}/replay")["differing"] == 0
        for path in ("/prices", "/loop-flow", "/market-flows"):
            api.get(path, interval=interval)
    api.get("/afc", start="2026-07-15T16:00Z", end="2026-07-15T19:00Z")
    for ends in ((1, 21), (2, 32), (4, 14)):  # radial, so each needs a topology of its own
        api.get("/what-if", from_bus=ends[0], to_bus=ends[1])
    factorisations, _ = counts.taken()
    assert factorisations >= 5  # more topologies than either cache holds

    assert flowgate(api, "14:25")["flow_mw"] == approx(75)
    assert counts.taken() == (0, 0)
    api.put("/flowgates", ring.flowgates(60) + "OTHER,monitored,2,3,500,MON\n")
    assert counts.taken() == (0, 1)


def test_refused_uploads_cannot_evict_the_live_factors(tmp_path, monkeypatch):
    with daemon_thread(tmp_path, ring.CONFIG) as api:
        ring.load(api)
        api.run("14:00")
        counts = Counts(monkeypatch)
        for reactance in (0.2, 0.3, 0.4):
            model = ring.MODEL.replace("1,2,'1',0,0.1", f"1,2,'1',0,{reactance}")
            assert "not a market" in api.refusal("PUT", "/model", model.replace("MON", "ELSE"))[1]
        assert counts.taken() == (3, 3)
        api.run("14:05")
        assert counts.taken() == (0, 0)
