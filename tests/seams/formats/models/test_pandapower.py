import json

import numpy as np
import pandapower as pp
import pandapower.networks as examples
import pytest
from pytest import approx

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.slow]


def every_kind_of_element():
    net = pp.create_empty_network(sn_mva=50)
    a, b, c, d = (pp.create_bus(net, 110, index=index, zone="N") for index in (3, 10, 11, 40))
    mv, lv, far = (pp.create_bus(net, kv, zone="S") for kv in (20, 10, 20))
    pp.create_ext_grid(net, a)
    for ends in ((a, b), (b, c), (a, c), (a, c), (b, a)):
        pp.create_line(net, *ends, 10 + sum(ends), "149-AL1/24-ST1A 110.0")
    net.line.loc[3, "in_service"] = False
    pp.create_switch(net, b, 4, "l", closed=False)
    pp.create_switch(net, c, d, "b")
    three = pp.create_transformer3w(net, d, mv, lv, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    net.trafo3w.loc[three, "shift_mv_degree"] = 148
    pp.create_transformer(net, b, far, "40 MVA 110/20 kV", tap_pos=-3)
    pp.create_impedance(net, mv, far, 0.01, 0.3, 20)
    pp.create_load(net, mv, 20, scaling=0.9)
    pp.create_load(net, lv, 12)
    pp.create_load(net, lv, 99, in_service=False)
    pp.create_sgen(net, far, 5)
    pp.create_gen(net, c, 8)
    pp.create_shunt(net, b, 1, p_mw=0.5, step=2, max_step=2)
    pp.create_ward(net, c, 2, 0, 1, 0)
    pp.create_storage(net, far, 1.5, 10)
    pp.create_motor(net, lv, 1, 0.9, efficiency_percent=90)
    pp.create_dcline(net, a, c, 6, 2, 0.1, 1, 1)
    pp.control.ConstControl(net, "load", "p_mw", 0)
    return net


@pytest.mark.parametrize(
    "build",
    [every_kind_of_element, examples.case118, examples.case1354pegase, examples.mv_oberrhein],
)
def test_flows_are_pandapowers_own(seams, build):
    net = build()
    rows = seams.csv("flows", seams.file("net.json", pp.to_json(net))).rows
    pp.rundcpp(net)
    found, expected = {}, {}
    for row in rows:
        found.setdefault((int(row["from_bus"]), int(row["to_bus"])), []).append(
            float(row["flow_mw"])
        )
    for table, (start, end) in {"line": ("from", "to"), "trafo": ("hv", "lv")}.items():
        for index, flow_mw in net[f"res_{table}"][f"p_{start}_mw"].items():
            ends = net[table][f"{start}_bus"][index], net[table][f"{end}_bus"][index]
            expected.setdefault(ends, []).append(np.nan_to_num(flow_mw))
    assert len(expected) > 4
    for ends, flows_mw in expected.items():
        assert sum(found.get(ends, [])) == approx(sum(flows_mw), abs=1e-4)


def test_dispatch_costs_what_pandapowers_does(seams):
    net = examples.case5()
    outcome = seams("dispatch", seams.file("net.json", pp.to_json(net)), "--format", "json")
    pp.rundcopp(net)
    assert json.loads(outcome.out)["cost"] == approx(net.res_cost, abs=0.01)


@pytest.mark.parametrize(
    "table",
    [
        {"_module": "subprocess", "_class": "getoutput", "_object": "true"},
        {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": "elsewhere.json"},
    ],
)
def test_a_file_cannot_have_objects_built_or_other_files_read(seams, table):
    document = json.loads(pp.to_json(examples.case5()))
    document["_object"]["bus"] = table
    message = seams.refusal("flows", seams.file("net.json", json.dumps(document)))
    assert "Python objects" in message or "not valid JSON" in message


def test_other_json_is_refused(seams):
    assert "not a network saved by pandapower" in seams.refusal("flows", seams.file("n.json", "{}"))
