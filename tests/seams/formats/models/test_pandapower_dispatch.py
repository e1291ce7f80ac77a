"""`seams dispatch` and `flows` beside pandapower's own DC optimal power flow."""

import json

import pandapower
import pytest
from pytest import approx

pytestmark = pytest.mark.slow


def network():
    net = pandapower.create_empty_network()
    for _ in range(3):
        pandapower.create_bus(net, 230)
    for ends in ((0, 1), (1, 2), (0, 2)):
        pandapower.create_line_from_parameters(
            net, *ends, 1, 0, 52.9, 0, 0.15, max_loading_percent=100
        )
    pandapower.create_poly_cost(net, pandapower.create_ext_grid(net, 0), "ext_grid", 10)
    unit = pandapower.create_gen(net, 1, 20, min_p_mw=0, max_p_mw=200, controllable=True)
    pandapower.create_poly_cost(net, unit, "gen", 20, cp2_eur_per_mw2=0.1)
    pandapower.create_load(net, 2, 100, controllable=False)
    return net


def with_storage(net):
    store = pandapower.create_storage(net, 2, 5, 100, min_p_mw=-8, max_p_mw=8, controllable=True)
    pandapower.create_poly_cost(net, store, "storage", -15)


def with_a_bid(net):
    load = pandapower.create_load(net, 1, 5, min_p_mw=0, max_p_mw=40, controllable=True)
    pandapower.create_poly_cost(net, load, "load", -27)


def with_static_generators(net):
    pandapower.create_sgen(net, 2, 7, min_p_mw=0, max_p_mw=50, controllable=False)
    pandapower.create_sgen(net, 2, 1, min_p_mw=0, max_p_mw=2, controllable=True)


def with_a_dc_line(net):
    pandapower.create_dcline(net, 0, 2, 1, 0, 0, 1, 1, max_p_mw=6)


@pytest.mark.parametrize(
    "change", [lambda net: None, with_storage, with_a_bid, with_static_generators, with_a_dc_line]
)
def test_the_dispatch_is_pandapowers(seams, change):
    net = network()
    change(net)
    result = json.loads(
        seams("dispatch", seams.file("net.json", pandapower.to_json(net)), "--format", "json").out
    )
    pandapower.rundcopp(net)
    assert result["cost"] == approx(net.res_cost, abs=0.01)
    assert [bus["lmp"] for bus in result["prices"]] == approx(list(net.res_bus.lam_p), abs=0.01)


def test_loads_by_phase_are_added_up(seams):
    net = network()
    pandapower.create_asymmetric_load(net, 2, 1, 2, 3)
    pandapower.create_asymmetric_sgen(net, 1, 4, 0, 0, scaling=0.5)
    flows_mw = seams.flows("net.json", pandapower.to_json(net), "--slack", "reference")
    # 106 MW are drawn at bus 2, and 22 MW put in at bus 1.
    assert flows_mw["0 2 1"] == approx(106 * 2 / 3 - 22 / 3)
