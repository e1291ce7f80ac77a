from contextlib import suppress

import numpy as np
import pytest
from pytest import approx

from flowgates.contingency import single_outages, unit_outages
from flowgates.cut_offs import IslandingError
from flowgates.grid import build_grid
from flowgates.operating_point import operating_point
from idc.ac.newton import NotConvergedError, solve_island
from idc.ac.outages import neighbourhood, runs
from idc.ac.outages.changes import BaseCase
from idc.ac.power_flow import solve_ac
from seams.formats.models import read_model
from seams.formats.source import open_source
from tests.support.estimator import public_case
from tests.support.peer_cases import PandapowerCase, check_screening
from tests.support.twin_lines import bus, line, load, model, unit


@pytest.fixture
def screen(seams):
    def screen(*options, case=None, **files):
        for kind, text in files.items():
            options += f"--{kind}", seams.file(f"study.{kind}", text)
        return seams.csv("screen", seams.file("case.raw", case or model()), "--ac", *options)

    return screen


def test_the_loading_is_the_larger_end_s_mva_over_the_emergency_rating(screen):
    outcome = screen()
    assert outcome.numbers("loading_percent", "monitored", "contingent") == approx(
        {"1_2_1 1_2_2": 117.99, "1_2_2 1_2_1": 117.99}, abs=0.01
    )
    assert [(float(row["flow_mw"]), float(row["rating_mw"])) for row in outcome.rows] == [
        approx((160, 150))
    ] * 2


def test_a_flowgate_s_limit_allows_for_the_reactive_flow(screen):
    limits_mw = screen("--as-flowgates").numbers("limit_mw", "flowgate")
    assert limits_mw == approx({"1_2_1 flo 1_2_2": 129.52, "1_2_2 flo 1_2_1": 129.52}, abs=0.01)


def test_a_lost_unit_takes_its_mw_and_its_mvar_with_it(screen):
    # Until then, the unit at bus 2 serves all the load. After it, one line is the worked example.
    case = model(
        bus=[bus(1, 3), bus(2, 2)], unit=[unit(1, 0), unit(2, 160)], branch=[line(1, 2, 0.05)]
    )
    found = screen(case=case, con="SINGLE UNIT IN KV 230\n").numbers(
        "loading_percent", "contingent"
    )
    assert found == approx({"unit 2_1": 117.99}, abs=0.01)
    assert screen(case=case).numbers("loading_percent", "contingent") == approx(found)


def test_voltages_out_of_the_model_s_range_are_listed(screen):
    # With one circuit, V^4 - 0.8 V^2 + 0.0164 = 0.
    outcome = screen("--list", "voltages", case=model(mvar=200))
    assert outcome.numbers("voltage_pu", "bus", "contingent") == approx(
        {"2 1_2_1": 0.88258}, abs=1e-5
    )
    assert "voltages are out of range at bus 2" in screen(case=model(mvar=200)).err


@pytest.mark.parametrize(
    ("rule", "limits_pu"),
    [
        ("RANGE BUS 2 0.97 1.05", {"1_2_1": 0.97}),
        ("RANGE ALL BUSES 0.99 1.05", {"1_2_1": 0.99, "": 0.99}),
        ("RANGE IN AREA 1 KV 230 0.97", {}),
        # With both circuits, V^4 - 0.97 V^2 + 0.001825 = 0, so V is 0.98393.
        ("DEVIATION AREA 2 0.01 0.01", {"1_2_1": 0.97393}),
        ("DEVIATION AREA 2 0.02", {}),
        ("LIMIT ALL BUSES", {}),
    ],
)
def test_a_mon_file_says_which_voltages_to_watch(screen, rule, limits_pu):
    outcome = screen("--list", "voltages", mon=f"MONITOR VOLTAGE {rule}\nEND\n")
    assert outcome.numbers("limit_pu", "contingent") == approx(limits_pu, abs=1e-5)


@pytest.mark.parametrize("rule", ["RANGE BUS 2 1.05 0.95", "RANGE BUS 2 220 240", "RANGE BUS 9 1"])
def test_a_bad_voltage_rule_is_refused_with_its_row(screen, rule):
    outcome = screen(mon=f"COM first\nMONITOR VOLTAGE {rule}\nEND\n")
    assert (outcome.status, outcome.out) == (2, "")
    assert "study.mon, row 2" in outcome.err


def test_an_outage_with_no_solution_is_named_and_gets_no_number(screen):
    case = model(1100, 0)  # two circuits can deliver 2,000 MW, and one only 1,000
    outcome = screen(case=case)
    assert {row["contingent"] for row in outcome.rows} <= {"", "unit 1_1", "unit 2_1"}
    assert "these outages do not converge: 1_2_1, 1_2_2" in outcome.err
    unsolved = screen("--list", "unsolved", case=case).rows
    assert [row["contingent"] for row in unsolved] == ["1_2_1", "1_2_2"]
    assert all("bus 2" in row["cause"] for row in unsolved)


def test_a_table_for_people_has_every_list(seams):
    said = seams("screen", seams.file("case.raw", model(mvar=200)), "--ac").out
    assert "loading_percent" in said and "Voltages" in said and "Unsolved" not in said


def test_an_interface_and_a_flowgate_are_in_mw(screen):
    mon = """MONITOR INTERFACE BOTH RATING 100 MW
1 2 1
1 2 2
END
MONITOR FLOWGATE 7 'Text' RATING 100 MW
BRANCH FROM BUS 1 TO BUS 2 CKT 1
CONTINGENCY 7
OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 2
END
END
"""
    found = screen(mon=mon).numbers("loading_percent", "monitored", "contingent")
    assert found == approx({"BOTH ": 160, "7 7": 160})


def test_a_bus_that_is_cut_off_loses_its_load(screen):
    case = model(
        bus=[bus(1, 3), bus(2), bus(3)],
        load=[load(2, 160, 60), load(3, 10, -60)],
        unit=[unit(1, 170)],
        branch=[line(1, 2, 0.05), line(2, 3, 0.01)],
    )
    found = screen(case=case).numbers("loading_percent", "monitored", "contingent")
    assert found["1_2_1 2_3_1"] == approx(117.99, abs=0.01)


@pytest.mark.slow
def test_nothing_is_missed_beside_pandapower_s_solution_of_every_outage(seams):
    path = public_case("RTS_GMLC")
    options = [
        "--ac",
        "--no-reactive-limits",
        "--slack",
        "reference",
        "--min-kv",
        "0",
        "--worst",
        "3",
    ]
    rows = seams.csv("screen", path, *options).rows
    overloaded, missed, false, error, _ = check_screening(PandapowerCase(path), rows)
    assert overloaded and not missed and not false and error < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("as_if_large", [False, True])
def test_with_reactive_limits_the_screen_equals_newton_s_method(seams, monkeypatch, as_if_large):
    """A large island is screened in single precision, and its hard outages are tried nearby first."""
    if as_if_large:
        monkeypatch.setattr(runs, "_LEAST_SINGLE_NODES", 0)
        monkeypatch.setattr(runs, "_SCREENING", runs._SCREENING._replace(most_steps=4))
        monkeypatch.setattr(neighbourhood, "_NODES", 100)
        monkeypatch.setattr(neighbourhood, "_LEAST_ISLAND_NODES", 0)
    path = public_case("ACTIVSg500")
    grid = build_grid(read_model(open_source(path)))
    ((island, solution),) = solve_ac(operating_point(grid)).islands
    base, rating_mva = BaseCase(island, solution), grid.network.branches.rating_mw

    def percent(island, solution):
        flows = island.circuit.flows(solution.voltage)[0]
        mva = np.maximum(np.hypot(*flows[:, :2].T), np.hypot(*flows[:, 2:].T)) * 100
        return 100 * mva / rating_mva[island.circuit.branches]

    worst = base_percent = percent(island, solution)
    for contingency in [*single_outages(grid.topology), *unit_outages(grid.topology)]:
        with suppress(NotConvergedError, IslandingError):
            after, start = base.after(base.change_of(contingency))
            worst = np.maximum(worst, percent(after, solve_island(after, start)))
    is_listed = (worst >= 70) & ((base_percent < 70) | (worst > base_percent + 1))
    rows = seams.csv("screen", path, "--ac", "--min-kv", "0", "--loading", "70").rows
    found = [float(row["loading_percent"]) for row in rows if row["contingent"]]
    assert len(found) > 20
    assert found == approx(sorted(worst[is_listed], reverse=True), abs=0.01)


def test_a_unit_comes_off_its_limit_to_save_an_outage(screen, monkeypatch):
    """Bus 2's unit starts at its minimum. Held there, one circuit could not carry the load."""
    monkeypatch.setattr(runs, "_SCREENING", runs._SCREENING._replace(most_steps=1))
    units = [unit(1, 1100), unit(2, 0, voltage_pu=0.9, mvar=(0, 999))]
    case = model(1100, 0, bus=[bus(1, 3), bus(2, 2)], unit=units)
    con = "CONTINGENCY SECOND\nOPEN BRANCH FROM BUS 1 TO BUS 2 CKT 2\nEND\nEND\n"
    # At 0.9 pu, sin(angle) is 11 x 0.05 / 0.9, and (1 - 0.9 cos(angle)) / 0.05 is 5.7522 pu.
    found = screen(case=case, con=con).numbers("loading_percent", "monitored", "contingent")
    assert found["1_2_1 SECOND"] == approx(abs(1100 + 575.22j) / 1.5, abs=0.01)
