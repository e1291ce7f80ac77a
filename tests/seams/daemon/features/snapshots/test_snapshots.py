"""Snapshots. The ring's are worked by hand, and ACTIVSg2000's are solved by another tool."""

import math
import os
from copy import deepcopy

import numpy as np
import pytest
from pytest import approx

from seams.daemon.features.feeds.snapshot_folder import take_snapshot_folder
from tests.support import estimator, ring
from tests.support.daemon import daemon_thread
from tests.support.meters import SCAN, active_alarms, replays, send
from tests.support.networks import raw
from tests.support.times import at

AREAS = {1: 1, 2: 1, 3: 2, 4: 1, 11: 2, 14: 2, 21: 3, 32: 4}
# The real line 1-2 is shorter than the model's, and carries 120 MW of the 300 from bus 1 to bus 4.
FLOWS = {(1, 2): 120, (2, 3): 120, (3, 4): 120, (1, 4): 180, (11, 1): 100, (4, 14): 100}
ANGLES = {1: 9, 2: 6, 3: 3, 4: 0, 11: 12, 14: -3, 21: 9, 32: 6}


def solved_ring(flows=FLOWS, number=int, name="B{}".format, angles=ANGLES, **more):
    """A lossless line at 1 pu carries 100 sin(angle) / X MW, so each X is chosen to give its flow."""
    branches = [
        f"{number(a)},{number(b)},'1',0,{100 * math.sin(math.radians(ANGLES[a] - ANGLES[b])) / mw}"
        if mw
        else f"{number(a)},{number(b)},'1',0,0.1,0,0,0,0,0,0,0,0,0"
        for (a, b), mw in flows.items()
    ]
    sections = {
        "bus": [
            f"{number(bus)},'{name(bus)}',230,1,{area},1,1,1.0,{angles.get(bus, 0)}"
            for bus, area in AREAS.items()
        ],
        "load": [f"{number(bus)},'1',1,1,1,{mw}" for bus, mw in {4: 200, 14: 100, 32: 200}.items()],
        "unit": [
            f"{number(bus)},'1',{mw},0,0,0,1,0,100,0,1,0,0,1,1,100,300,0"
            for bus, mw in {1: 200, 2: 0, 11: 100, 3: 0, 21: 0, 32: 200}.items()
        ],
        "branch": [
            *branches,
            f"{number(1)},{number(21)},'1',0,0.1",
            f"{number(2)},{number(32)},'1',0,0.1",
        ],
        "dc": ["'IDLE',1,0,0,500", f"{number(21)},1", f"{number(32)},1"],
    }
    return raw(**{key: rows + more.get(key, []) for key, rows in sections.items()})


def flowgate(api, clock):
    result = api.run(clock)["flowgates"][0]
    return approx(result["flow_mw"], abs=0.01), result["flow_source"]


def test_a_snapshot_gives_the_flow_until_a_meter_does_and_is_held_when_stale(api):
    assert api.at("13:00").post("/snapshot", solved_ring())["warnings"] == []
    assert api.get("/flows")["items"][0]["flow_mw"] == approx(120, abs=0.01)
    assert flowgate(api, "13:00") == (120, "estimated")
    assert api.get("/flowgates/FG")["result"]["telemetry"] == "good"
    for path in ("/flows/FG", "/flowgates/FG"):
        impacts = {row["kind"]: row["mw"] for row in api.get(path)["impacts"]}
        assert impacts["unexplained"] == approx(120 - 75, abs=0.01)

    # Moving 40 MW from bus 1 to bus 2 takes 30 MW off the line, whatever the snapshot said.
    send(api, "13:02", {"unit,1_1": 160, "unit,2_1": 40})
    assert flowgate(api, "13:02") == (90, "estimated")
    send(api, "13:03", {"branch,1_2_1": 95})
    assert flowgate(api, "13:03") == (95, "measured")

    api.at("13:20").post("/snapshot", solved_ring())
    assert flowgate(api, "13:20") == (120, "estimated")  # the meter is stale by now
    api.post("/telemetry/retirement", {"kind": "branch", "name": "1_2_1"})
    send(api, "13:40", SCAN | {"dc_line,21_32_1": 0})
    assert flowgate(api, "13:40") == (120, "held")
    assert "last snapshot is stale" in active_alarms(api)["stale"]["text"]

    api.post("/snapshot/withdrawal")
    assert flowgate(api, "13:41") == (75, "modelled")
    assert "stale" not in active_alarms(api)
    assert replays(api) == {0}


def test_buses_are_matched_by_name_when_their_numbers_differ(api):
    swapped = {1: 2, 2: 1}  # each of these numbers is another bus in the model
    receipt = api.post("/snapshot", solved_ring(number=lambda bus: swapped.get(bus, 900 + bus)))
    assert receipt["warnings"] == []
    assert flowgate(api, "13:00") == (120, "estimated")


def test_buses_are_matched_by_number_when_their_names_differ(api):
    (warning,) = api.post("/snapshot", solved_ring(name="EMS{}".format))["warnings"]
    assert "matched by number, whose names differ: 1 EMS1, 2 EMS2" in warning
    assert flowgate(api, "13:00") == (120, "estimated")


def test_a_split_bus_and_unknown_equipment_are_reported(api):
    flows = {ends: mw for ends, mw in FLOWS.items() if ends != (3, 4)}
    x = 100 * math.sin(math.radians(3)) / 120
    case = solved_ring(
        flows,
        bus=["904,'B4',230,1,1,1,1,1.0,0", "77,'NEW',230,1,1,1,1,1.0,9"],
        load=["904,'1',1,1,1,120", "4,'2',1,1,1,-120"],
        unit=["77,'1',0"],
        branch=[f"3,904,'1',0,{x}", "1,77,'1',0,0.1"],
    )
    receipt = api.post("/snapshot", case)
    assert receipt["split_buses"] == ["4 B4"]
    assert receipt["only_in_snapshot"] == {
        "buses": ["77 NEW"],
        "branches": ["1_77_1"],
        "units": ["77_1"],
        "dc_lines": [],
    }
    assert not any(receipt["only_in_model"].values())
    result = api.run("13:00")["flowgates"][0]
    assert (result["flow_mw"], result["model_mw"]) == approx((120, 75), abs=0.01)


def test_the_later_of_a_status_and_a_snapshot_stands(api):
    send(api, "13:01", {"branch_status,4_1_1": 0})
    # The estimator ran before the line opened. All 300 MW now take the flowgate, and the
    # snapshot's 45 MW that the model does not explain are still carried.
    api.at("13:02").post("/snapshot", solved_ring(), at="2026-07-15T13:00Z")
    assert flowgate(api, "13:02") == (345, "estimated")

    (warning,) = api.at("13:05").post("/snapshot", solved_ring())["warnings"]
    assert "reverses the last readings of branch_status 4_1_1" in warning
    assert flowgate(api, "13:05") == (120, "estimated")
    api.post("/telemetry", "kind,name,value,at\nbranch_status,2_3_1,0,2026-07-15T13:04Z")
    assert flowgate(api, "13:06") == (120, "estimated")

    all_round = {**FLOWS, (1, 2): 300, (2, 3): 300, (3, 4): 300, (1, 4): 0}
    api.at("13:10").post("/snapshot", solved_ring(all_round))
    result = api.run("13:10")["flowgates"][0]
    assert (result["flow_mw"], result["model_mw"]) == approx((300, 300), abs=0.01)
    assert "4_1_1 is open" in active_alarms(api)["trip"]["text"]
    assert replays(api) == {0}


def test_no_flow_is_taken_from_a_case_that_is_not_solved(api):
    (warning,) = api.post("/snapshot", solved_ring(angles={}))["warnings"]
    assert "not a power flow solution" in warning
    assert flowgate(api, "13:00") == (75, "modelled")
    assert api.get("/snapshot")["flows_known"] == 0


def test_a_snapshot_that_cannot_be_right_is_refused_whole(api):
    api.at("13:05").post("/snapshot", solved_ring())
    elsewhere = solved_ring(number=lambda bus: 500 + bus, name="X{}".format)
    for case, query, cause in (
        (elsewhere, {}, "another grid"),
        (solved_ring()[:400], {}, "ends"),
        (solved_ring(), {"at": "2026-07-15T13:04Z"}, "older than the snapshot in force"),
        (solved_ring(), {"at": "2026-07-15T14:05Z"}, "in the future"),
    ):
        status, said = api.refusal("POST", "/snapshot", case, **query)
        assert status == 422 and cause in said
    assert flowgate(api, "13:05") == (120, "estimated")


def test_a_new_model_ends_the_snapshot_that_was_matched_to_the_old(api):
    api.post("/snapshot", solved_ring())
    api.put("/model", ring.MODEL.replace("Synthetic", "Revised"))
    assert flowgate(api, "13:00") == (75, "modelled")
    assert api.refusal("GET", "/snapshot")[0] == 404


def test_the_newest_file_in_the_folder_is_taken_and_a_bad_one_is_alarmed(tmp_path):
    folder = tmp_path / "cases"
    folder.mkdir()

    def write(name, text, clock):
        (folder / name).write_text(text)
        os.utime(folder / name, (at(clock).timestamp(),) * 2)

    def listed(subfolder):
        return sorted(path.name for path in (folder / subfolder).iterdir())

    config = ring.CONFIG + '[snapshots]\nfolder = "cases"\nfiles_kept = 2'
    with daemon_thread(tmp_path, config, now="13:10") as api:
        ring.load(api)
        write("z.raw", solved_ring(angles={}), "13:00")
        write("a.raw", solved_ring(), "13:05")
        take_snapshot_folder(api.daemon)
        assert (listed("accepted"), listed("superseded")) == (["a.raw"], ["z.raw"])
        assert api.get("/snapshot")["at"] == "2026-07-15T13:05:00Z"

        write("b.raw", "nonsense", "13:06")
        take_snapshot_folder(api.daemon)
        assert listed("refused") == ["b.raw", "b.raw.txt"]
        assert flowgate(api, "13:10") == (120, "estimated")
        assert "b.raw is refused" in active_alarms(api)["feed"]["text"]

        for name, clock in (("c.raw", "13:07"), ("d.raw", "13:08")):
            write(name, solved_ring(), clock)
            take_snapshot_folder(api.daemon)
        assert listed("accepted") == ["c.raw", "d.raw"]
        assert "feed" not in active_alarms(api)


@pytest.mark.slow
def test_a_renumbered_ac_solution_of_another_model(tmp_path):
    path = estimator.public_case("ACTIVSg2000")
    model = estimator.Estimator.of(path)
    real = deepcopy(model)
    real.vary(seed=0, spread=0.05)
    real.branch[:, 3] *= np.random.default_rng(0).normal(1, 0.03, len(real.branch))
    by_flow = np.argsort(-np.abs(model.branch[:, 13])).tolist()
    opened = next(row for row in by_flow if real.circuits[row] == 2)
    real.branch[opened, estimator.CLOSED] = 0
    tapped = np.flatnonzero(real.branch[:, estimator.TAP])[:30]
    real.branch[tapped, estimator.TAP] *= 1.0125
    tripped = np.flatnonzero(real.unit[:, estimator.OUTPUT_MW] > 50)[0]
    real.unit[tripped, estimator.RUNNING] = 0
    real.solve()

    watched = [row for row in by_flow[:200] if row != opened]
    table = "flowgate,role,from_bus,to_bus,circuit,limit_mw,monitor\n" + "".join(
        f"F{row},monitored,{real.branch[row, 0]:.0f},{real.branch[row, 1]:.0f},{real.circuits[row]},9999,1\n"
        for row in watched
    )
    with daemon_thread(tmp_path) as api:
        api.put("/model", path.read_bytes())
        api.put("/flowgates", table)
        receipt = api.post("/snapshot", real.export(renumber=lambda bus: 10_000 - int(bus)))
        assert receipt["warnings"] == []
        summary = api.get("/snapshot")
        assert (summary["branches_switched"], summary["units_switched"]) == (1, 1)
        assert summary["taps_moved"] == 30
        assert summary["lowest_voltage_pu"] == approx(
            real.bus[:, estimator.VOLTAGE].min(), abs=2e-5
        )
        results = api.run("13:00")
        assert replays(api) == {0}
    found = {result["flowgate"]: result for result in results["flowgates"]}
    assert {result["flow_source"] for result in found.values()} == {"estimated"}
    flows_mw = [found[f"F{row}"]["flow_mw"] for row in watched]
    assert flows_mw == approx(real.flow_mw[watched], abs=0.5)  # the file rounds its angles
    name = f"{real.unit[tripped, 0]:.0f}_{real.unit_ids[tripped]}"
    assert not any(unit["mw"] for unit in results["units"] if unit["unit"] == name)
