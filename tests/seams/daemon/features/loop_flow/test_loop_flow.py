import math

import pytest

from seams.config import example_folder
from tests.support.daemon import daemon_thread
from tests.support.networks import Bus, Line, SmallGrid, Unit
from tests.support.ring import DAY, tag_row

# Three BAs in a triangle of equal lines, with a PAR from 1 to 2. A degree moves this much round it.
PER_DEGREE_MW = 100 * math.pi / 180 / 0.3
THREE = SmallGrid(
    [Bus(1, kind=3), Bus(2, area=2), Bus(3, 120, area=3), Bus(4, area=2), Bus(5, 30, area=2)],
    [Line(1, 2, shift_deg=1), Line(2, 4, 0.05), Line(1, 3), Line(4, 3, 0.05), Line(4, 5)],
    [Unit(1, 90), Unit(2, 30, price=10), Unit(3, 30), Unit(4, 0, price=15)],
)
PARS = "interface,from_bus,to_bus,min_deg,max_deg,taps,daily_taps,dead_band_mw,settled\n1>2,1,2,-10,10,21,4,5,yes"
CONFIG = '[dispatch]\ninterchange = "tags"\n[rings]\nloop = ["1", "2", "3"]\n'


@pytest.fixture
def api(tmp_path):
    with daemon_thread(tmp_path, CONFIG) as api:
        api.put("/model", THREE.text)
        api.put("/flowgates", "flowgate,role,from_bus,to_bus,limit_mw\nFG,monitored,2,4,500")
        api.post("/pars", PARS)
        api.post("/tags", [tag_row("T", 90, path="1>3")])
        turn(api.at("14:30"), 0)
        yield api


def turn(api, shift_deg):
    api.post("/telemetry", f"kind,name,value\npar,1_2_1,{shift_deg}")


def test_loop_flow_and_its_causes(api):
    """A third of the tag goes round by BA 2, and a sixth of that BA's own 30 MW goes back."""
    turn(api, 1)
    api.run("14:30")
    found = api.get("/loop-flow")
    loop_mw = 30 - 5 - PER_DEGREE_MW
    seams = {
        each["interface"]: (each["scheduled_mw"], each["loop_mw"]) for each in found["interfaces"]
    }
    assert seams["1>3"] == pytest.approx((90, -loop_mw))
    [ring] = found["rings"]
    assert ring["circulation_mw"] == pytest.approx(loop_mw)
    causes = {each["source"]: each["mw"] for each in ring["causes"]}
    assert causes == pytest.approx({"T": 30, "2": -5, "1_2_1": -PER_DEGREE_MW})
    seen = api.acting("participant", "OTHER").get("/loop-flow")["rings"][0]["causes"]
    assert seen[0]["source"] == "all tags"


def test_taps_are_advised_within_the_days_budget_and_counted(api):
    api.put("/pars/1>2", {"holding": True})
    turn(api, 1)
    api.run("14:30")
    [move] = api.get("/pars/advice")["moves"]  # 25 MW need 4.3 degrees
    assert (move["from_tap"], move["to_tap"], move["to_deg"]) == (12, 15, 4)
    turn(api.at("14:31"), 3)
    api.run("14:35")
    [par] = api.get("/loop-flow")["pars"]
    assert (par["state"], par["taps_left"]) == ("holding", 1)
    turn(api.at("14:36"), 4)
    api.run("14:40")
    assert api.get("/loop-flow")["pars"][0]["state"] == "out of taps"
    assert api.get("/pars/advice")["moves"] == []


def test_holding_changes_tdfs_and_prices_and_deviations_are_owed(api):
    """Moving a MW from bus 2 to bus 4 costs $5, and relieves 5/6 MW, or 1 MW if the PAR holds."""
    api.put("/flowgates", "flowgate,role,from_bus,to_bus,limit_mw\nFG,monitored,2,4,50")

    def tag_mw():
        return next(
            each["mw"] for each in api.get("/flowgates/FG")["impacts"] if each["source"] == "T"
        )

    results = api.run("14:30")
    assert (results["flowgates"][0]["shadow_price"], tag_mw()) == pytest.approx((6, 30))
    [owed] = results["par_deviations"]
    assert (owed["payer"], owed["payee"]) == ("1", "2")
    assert (owed["deviation_mw"], owed["shift_factor"], owed["shadow_price"]) == pytest.approx(
        (25 - 5, 1, 6)
    )
    [move] = api.get("/pars/advice", goal="congestion")["moves"]
    assert move["to_deg"] == 1  # 5.8 MW, for the 5 MW that it is over
    api.put("/pars/1>2", {"holding": True})
    assert (api.run("14:35")["flowgates"][0]["shadow_price"], tag_mw()) == pytest.approx(
        (5, 0), abs=1e-6
    )


def test_while_pars_hold_a_quote_and_a_bill_follow_the_contract_path(api):
    """All that is scheduled over the held border crosses the flowgate, and nothing else does."""
    api.put("/pars/1>2", {"holding": True})
    api.run("14:30")
    direct, round_about = api.post(
        "/quotes", [tag_row("A", 1, path="1>3"), tag_row("B", 1, path="1>2>3")]
    )
    assert (direct["flowgates"], round_about["flowgates"][0]["tdf"]) == ([], pytest.approx(1))

    api.put("/flowgates", "flowgate,role,from_bus,to_bus,limit_mw\nFG,monitored,2,4,50")
    api.post("/tags", [tag_row("WILLING", 12, buy_through="2", path="1>3")])
    api.tlr("3b", 0, coordinator="2")
    assert api.run("14:30")["flowgates"][0]["shadow_price"] == pytest.approx(5)
    bills = api.at("14:35").get("/settlement", **DAY)["buy_through"]
    assert [each for each in bills if float(each["amount"])] == []


@pytest.mark.parametrize("range_deg", [40, 20])
def test_the_examples_pars_cancel_circulation_as_far_as_their_range_goes(tmp_path, range_deg):
    example = example_folder()
    config = '[rings]\nerie = ["MISO", "IESO", "NYISO", "PJM"]\n'
    with daemon_thread(tmp_path, config, now="00:00") as api:
        api.put("/model", (example / "model.raw").read_bytes())
        api.post("/tags", (example / "tags.csv").read_bytes(), timezone="America/Toronto")
        smooth = (example / "pars.csv").read_text().replace(",33,free,50", ",,holding,0")
        api.post("/pars", smooth.replace("-20,20", f"-{range_deg},{range_deg}"))

        def circulation_mw(clock, shifts_deg):
            api.at(clock).post(
                "/telemetry",
                [{"kind": "par", "name": n, "value": v} for n, v in shifts_deg.items()],
            )
            api.run(clock)
            found = api.get("/loop-flow")
            return found["rings"][0]["circulation_mw"], found["pars"][0]["state"]

        names = "103_113_1", "104_114_1"
        turned_mw, _ = circulation_mw("18:20", dict.fromkeys(names, 1))
        free_mw, _ = circulation_mw("18:25", dict.fromkeys(names, 0))
        moves = {each["par"]: each["to_deg"] for each in api.get("/pars/advice")["moves"]}
        left_mw, state = circulation_mw("18:30", moves)
    reach_mw = range_deg * abs(turned_mw - free_mw)
    assert (abs(free_mw) > reach_mw) == (range_deg == 20)
    assert abs(left_mw) == pytest.approx(max(abs(free_mw) - reach_mw, 0), abs=0.5)
    assert state == ("holding" if range_deg == 40 else "at end of range")
