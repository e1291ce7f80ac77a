"""Loads that are metered bus by bus."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from flowgates.operating_point import operating_point
from idc.factors import compute_factors, with_bus_loads
from idc.impacts import market_flows
from tests.support import ring
from tests.support.meters import SCAN, active_alarms, replays, scan, send
from tests.support.networks import Line, random_case

# MON has 150 MW at bus 4 and 50 MW at bus 2. Each MW taken at bus 2 instead of bus 4 adds half a
# MW to the flowgate, so it carries 75 + 25.
TWO_LOADS = ring.MODEL.replace("4,'1',1,1,1,200", "4,'1',1,1,1,150\n2,'1',1,1,1,50")


@pytest.fixture
def api(api):
    api.put("/model", TWO_LOADS)
    return api


def test_the_rest_of_a_bas_load_is_shared_among_its_other_buses(api):
    assert scan(api, "13:00")["flow_mw"] == approx(100)
    result = scan(api, "13:05", {"bus_load,2": 90})
    assert (result["flow_mw"], result["flow_source"]) == (approx(120), "modelled")
    market_mw = {row["market"]: row["net_mw"] for row in api.get("/flowgates/FG")["market_flows"]}
    assert market_mw["MON"] == approx(200 / 4 + 90 / 2)
    # The metered bus keeps its 90 MW, so the 40 MW more are all at bus 4.
    assert scan(api, "13:06", {"load,MON": 240, "unit,1_1": 240})["flow_mw"] == approx(130)
    # With line 3-4 lost, the flowgate carries only what is taken beyond it.
    after = api.get("/what-if", from_bus=3, to_bus=4)["items"][0]
    assert after["flow_after_mw"] == approx(90)
    assert api.get("/loop-flow")["interfaces"]
    assert replays(api) == {0}


def test_a_bus_load_in_kw_is_set_aside_and_a_silent_one_is_marked(api):
    scan(api, "13:00", {"bus_load,2": 90})
    (warning,) = send(api, "13:05", SCAN | {"bus_load,2": 90_000})
    assert "the model has 50 MW of load at that bus" in warning
    result = api.run("13:05")["flowgates"][0]
    assert (result["flow_mw"], result["telemetry"]) == (approx(120), "suspect")
    assert "bus_load 2" in active_alarms(api)["suspect"]["text"]

    assert scan(api, "13:10", {"bus_load,2": 80})["telemetry"] == "good"
    assert scan(api, "13:30")["telemetry"] == "stale"
    api.post("/telemetry/retirement", {"kind": "bus_load", "name": "2"})
    result = scan(api, "13:35")
    assert (result["flow_mw"], result["telemetry"]) == (approx(100), "good")


def test_an_operator_sends_only_its_own_buses(api):
    operator = api.acting("market-operator", "NEXT")
    assert (
        "not in NEXT" in operator.refusal("POST", "/telemetry", "kind,name,value\nbus_load,2,1")[1]
    )


@pytest.mark.parametrize("seed", range(8))
def test_metered_loads_give_the_flows_of_a_model_that_has_those_loads(seed):
    case = random_case(seed)
    case = replace(case, lines=[*case.lines, Line(case.buses[3].number, case.buses[9].number, 0)])
    flowgates = [
        case.flowgate([0], name="A"),
        case.flowgate([2], [15], name="B"),
        case.flowgate([4], [len(case.lines) - 1], name="C"),  # has a factorisation of its own
    ]
    load_mw = np.random.default_rng(seed).uniform(0, 90, len(case.buses))
    buses = [
        replace(bus, load_mw=mw, shunt_mw=0) for bus, mw in zip(case.buses, load_mw, strict=True)
    ]
    expected = replace(case, buses=buses).factors(*flowgates)
    expected_point = operating_point(expected.grid).balanced()

    modelled = case.factors(*flowgates)
    grid = modelled.grid.with_loads(load_mw)
    point = operating_point(grid).balanced()
    for factors in (with_bus_loads(modelled, grid), compute_factors(grid, flowgates)):
        assert factors.flow_mw(point) == approx(expected.flow_mw(expected_point))
        forward_mw = market_flows(expected, expected_point).forward_mw
        assert market_flows(factors, point).forward_mw == approx(forward_mw)
        assert factors.unit_gsf == approx(modelled.unit_gsf)
