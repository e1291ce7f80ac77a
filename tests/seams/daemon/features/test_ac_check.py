"""The twin lines' figures are worked out in tests/support/twin_lines.py."""

import pytest
from pytest import approx

from seams.config import example_folder
from tests.support import twin_lines
from tests.support.daemon import daemon_thread
from tests.support.ring import tag_row

CONFIG = '[dispatch]\ninterchange = "tags"\n'
FLOWGATES = """flowgate,role,from_bus,to_bus,circuit,limit_mw
FG,monitored,1,2,1,70
LOSS,monitored,1,2,1,500
LOSS,contingent,1,2,2,500
"""
SECOND_CIRCUIT = {"from_bus": 1, "to_bus": 2, "circuit": "2"}


@pytest.fixture
def api(tmp_path):
    with daemon_thread(tmp_path, CONFIG) as api:
        api.put("/model", twin_lines.model())
        api.put("/flowgates", FLOWGATES)
        yield api


def flows(check):
    return {row["flowgate"]: (row["flow_mw"], row["flow_after_mw"]) for row in check["flowgates"]}


def test_a_what_if_finds_the_overload_in_mva(api):
    assert api.get("/what-if", **SECOND_CIRCUIT)["ac"] is None
    check = api.get("/what-if", **SECOND_CIRCUIT, ac=True)["ac"]
    assert flows(check) == {"FG": approx((80, 160)), "LOSS": approx((160, 160))}
    assert check["flowgates"][0]["flow_after_mvar"] == approx(75.662, abs=1e-3)
    overloads = [(item["monitored"], item["loading_percent"]) for item in check["overloads"]]
    assert overloads == [("1_2_1", approx(117.99, abs=0.01))]
    assert (check["basis"], check["failure"], check["voltages"]) == ("power-flow", None, [])


def test_a_what_if_with_no_solution_says_so_and_gives_no_number(api):
    api.put("/model", twin_lines.model(1100, 0))
    check = api.get("/what-if", **SECOND_CIRCUIT, ac=True)["ac"]
    assert check["failure"].startswith("after the change, the AC power flow does not converge")
    assert check["flowgates"] == check["overloads"] == []


def test_a_unit_that_the_model_has_off_counts_once_it_is_metered(api):
    units = [twin_lines.unit(1, 160), twin_lines.unit(2, 0, status=0)]
    api.put(
        "/model",
        twin_lines.model(unit=units, load=[twin_lines.load(1, 160), twin_lines.load(2, 160)]),
    )
    api.post("/telemetry", "kind,name,value\nunit,1_1,220\nunit,2_1,100")
    assert flows(api.get("/what-if", **SECOND_CIRCUIT, ac=True)["ac"])["FG"] == approx((30, 60))


def test_the_units_hold_a_snapshot_s_voltages(api):
    # The case solved at 1.05 pu: V^4 + (2 Q X - 1.05^2) V^2 + X^2 (P^2 + Q^2) = 0 gives 1.03479 pu
    # and 2.110 degrees with both circuits. With one, V^2 is 1.03545 and it absorbs 14.100 Mvar.
    buses = ["1,'B1',230,3,1,1,1,1.05,0", "2,'B2',230,1,2,1,1,1.03479,-2.110"]
    api.post("/snapshot", twin_lines.model(bus=buses))
    check = api.get("/what-if", **SECOND_CIRCUIT, ac=True)["ac"]
    assert check["flowgates"][0]["flow_after_mvar"] == approx(74.100, abs=1e-3)


def test_a_preview_moves_the_cut_tags_in_ac(api, seams, monkeypatch):
    api.post("/tags", [tag_row("T", 160, path="MON>NEXT")])
    api.run("14:30")
    order = {"flowgate": "FG", "level": "3b", "relief_mw": 20}
    assert flows(api.post("/tlrs/preview", order | {"ac": True})["ac"]) == {"FG": approx((80, 60))}

    monkeypatch.setenv("SEAMS_URL", api.address)
    monkeypatch.setenv("SEAMS_TOKEN", api.token)
    outcome = seams.csv("tlr", "preview", "FG", "3b", "--relief", 20, "--ac")
    assert "In AC, FG goes from 80.0 to 60.0 MW." in outcome.err
    outcome = seams("what-if", 1, 2, "--circuit", 2, "--ac")
    assert "In AC" in outcome.out and "this takes 1_2_1 to 118.0% of its rating" in outcome.err


@pytest.mark.parametrize("holding", [True, False])
def test_on_lake_erie_the_ac_relief_is_near_the_factors_with_or_without_the_pars(tmp_path, holding):
    folder = example_folder()
    with daemon_thread(tmp_path, CONFIG) as api:
        api.put("/model", (folder / "model.raw").read_text())
        api.put("/flowgates", (folder / "flowgates.csv").read_text())
        api.post("/pars", (folder / "pars.csv").read_text())
        api.put("/pars/IESO>MISO", {"holding": holding})
        api.post("/tags", [tag_row("T", 500, path="IESO>MISO>PJM")])
        api.run("14:30")
        order = {"flowgate": "MONROE-TOLEDO", "level": "3b", "relief_mw": 50, "ac": True}
        preview = api.post("/tlrs/preview", order)
    changes_mw = {effect["flowgate"]: effect["change_mw"] for effect in preview["side_effects"]}
    in_ac_mw = {name: after - now for name, (now, after) in flows(preview["ac"]).items()}
    assert in_ac_mw["MONROE-TOLEDO"] == approx(-50, abs=1.5)
    assert in_ac_mw == approx({name: changes_mw[name] for name in in_ac_mw}, abs=3)
