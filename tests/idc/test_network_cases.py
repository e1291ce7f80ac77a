"""Networks that have tripped other tools, each small enough to solve by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from flowgates.operating_point import operating_point
from idc.impacts import find_impacts
from idc.solver import LdlSolver, PivotingSolver, factorise
from tests.support.networks import Bus, Line, SmallGrid, Unit, triangle

HEADER = "flowgate,role,from_bus,to_bus,circuit\n"


def flow_mw(case, *flowgate):
    factors = case.factors(case.flowgate(*flowgate))
    point = operating_point(factors.grid).balanced()
    parts = sum(mw for *_, mw in find_impacts(factors, point, []).rows(0))
    assert parts == approx(factors.flow_mw(point)[0], abs=1e-6)
    return parts


def test_a_contingency_that_splits_the_network_is_named_and_gets_no_numbers(seams):
    base = triangle()
    case = triangle(
        buses=[*base.buses, Bus(4, 20)],
        lines=[*base.lines, Line(3, 4)],
        units=[*base.units, Unit(4, 20)],
    )
    flowgates = HEADER + (
        "BRIDGE,monitored,1,3,1\nBRIDGE,contingent,3,4,1\n"
        "PAIR,monitored,1,3,1\nPAIR,contingent,1,2,1\nPAIR,contingent,2,3,1\n"
        "SOUND,monitored,1,3,1\nSOUND,contingent,1,2,1\n"
    )
    files = seams.file("case.m", case.text), "--flowgates", seams.file("f.csv", flowgates)
    outcome = seams.csv("market-flows", *files)
    assert outcome.numbers("net_mw", "flowgate") == approx({"PAIR": 90, "SOUND": 90})
    assert "BRIDGE is islanding" in outcome.err


def test_each_island_is_solved_alone_and_dead_buses_are_dropped(seams):
    case = SmallGrid(
        [Bus(1, kind=3), Bus(2, 100, kind=3), Bus(3, kind=3), Bus(4, 50), Bus(5, 7)],
        [Line(1, 2), Line(3, 4), Line(4, 5, status=0)],
        [Unit(1, 103), Unit(3, 52), Unit(5, 9)],
    )
    assert seams.flows("case.m", case.text) == approx({"1 2 1": 103, "3 4 1": 52})
    assert seams.flows("case.m", case.text, "--slack", "reference") == {"1 2 1": 100, "3 4 1": 50}
    warnings = seams("flows", seams.folder / "case.m").err
    assert "dead buses dropped, with 7.0 MW of load and 9.0 MW of generation: 5" in warnings


def test_a_markets_units_serve_only_the_load_in_their_own_island():
    case = triangle()
    case = SmallGrid(
        [*case.buses, Bus(8), Bus(9, 500)], [*case.lines, Line(8, 9)], [*case.units, Unit(8, 500)]
    )
    factors = case.factors(case.flowgate([2]))
    rows = list(find_impacts(factors, operating_point(factors.grid), []).rows(0))
    assert rows == [("market", "1", approx(60)), ("untagged", "interchange", approx(0))]


def test_equipment_out_of_service_does_not_change_other_ids(seams):
    case = SmallGrid(
        [Bus(1, kind=3), Bus(2, 90)],
        [Line(1, 2, status=0), Line(2, 1, 0.1), Line(1, 2, 0.2)],
        [Unit(1, 500, status=0), Unit(1, 90)],
    )
    assert seams.flows("case.m", case.text) == approx({"2 1 2": -60, "1 2 3": 30})
    assert [row["unit"] for row in seams.csv("dispatch", seams.folder / "case.m").rows] == ["1_2"]


def test_zero_impedance_joins_buses_and_still_carries_flow(seams):
    case = triangle(lines=[Line(1, 2, 0), Line(2, 3), Line(1, 3)])
    assert seams.flows("case.m", case.text) == approx({"1 2 1": 45, "2 3 1": 45, "1 3 1": 45})
    assert flow_mw(case, [0]) == approx(45)
    assert flow_mw(case, [0], [2]) == approx(90)
    assert flow_mw(case, [2], [0]) == approx(90)


def test_zero_impedance_branches_in_a_loop_share_as_equal_lines_would():
    case = triangle(lines=[Line(1, 2, 0), Line(2, 3, 0), Line(1, 3, 0)])
    assert flow_mw(case, [2]) == approx(60)
    assert flow_mw(case, [2], [0]) == approx(90)


def test_losing_a_very_short_line_loses_no_precision():
    case = triangle(lines=[Line(1, 2, 1e-8), Line(2, 3), Line(1, 3)])
    assert flow_mw(case, [2], [0]) == approx(90, abs=1e-6)


def test_a_negative_reactance_gives_a_factor_above_one(seams):
    # Susceptances of 10 and -2.5 in parallel: 10 / 7.5 of a transfer takes the first.
    case = SmallGrid(
        [Bus(1, kind=3), Bus(2, 30, 2)], [Line(1, 2, 0.1), Line(1, 2, -0.4)], [Unit(1, 30)]
    )
    files = (
        seams.file("c.m", case.text),
        "--flowgates",
        seams.file("f", HEADER + "F,monitored,1,2,1"),
    )
    outcome = seams.csv("tdf", *files, "--source", "1", "--sink", "2")
    assert outcome.numbers("tdf", "flowgate") == {"F": approx(4 / 3)}


def test_a_zero_pivot_falls_back_on_the_pivoting_solver():
    # Buses 2 and 3 each have susceptances that add to zero, so LDL has no first pivot.
    case = triangle(lines=[Line(1, 2, 0.1), Line(2, 3, -0.1), Line(1, 3, 0.1)])
    assert isinstance(factorise(sparse.csc_array([[0.0, 10], [10, 0]])), PivotingSolver)
    assert isinstance(factorise(sparse.csc_array([[20.0, -10], [-10, 20]])), LdlSolver)
    assert flow_mw(case, [0]) == approx(90)  # the way round has no reactance at all
    assert flow_mw(case, [2], [1]) == approx(90)


def test_reactances_that_cancel_are_refused(seams):
    case = SmallGrid(
        [Bus(1, kind=3), Bus(2, 30)], [Line(1, 2, 0.1), Line(1, 2, -0.1)], [Unit(1, 30)]
    )
    assert "reactances cancel" in seams.refusal("flows", seams.file("case.m", case.text))
    three = replace(case, lines=[*case.lines, Line(1, 2)])
    assert three.factors(three.flowgate([0], [2])).status == ("unsolvable",)


SHIFTED = triangle(lines=[Line(1, 2, shift_deg=math.degrees(0.03)), Line(2, 3), Line(1, 3)])


def test_a_phase_shift_drives_flow_round_the_loop():
    # 0.03 rad over 0.3 pu is 10 MW, against the shifter's direction.
    assert flow_mw(SHIFTED, [0]) == approx(20)
    factors = SHIFTED.factors(SHIFTED.flowgate([2]))
    rows = list(find_impacts(factors, operating_point(factors.grid), []).rows(0))
    assert rows[:2] == [("market", "1", approx(60)), ("par", "1_2_1", approx(10))]


def test_a_phase_shift_is_the_same_in_dispatch(seams):
    # Line 1-3 has 70 MW with the shift. Each MW moved to bus 3 takes off 2/3, so 15 must move.
    lines = [*SHIFTED.lines[:2], Line(1, 3, rating_mw=60)]
    case = replace(SHIFTED, lines=lines, units=[Unit(1, 90), Unit(3, 0, price=50)])
    outcome = seams.csv("dispatch", seams.file("case.m", case.text))
    assert outcome.numbers("mw", "unit") == approx({"1_1": 75, "3_1": 15})


def test_a_shifters_shift_leaves_with_it():
    assert flow_mw(SHIFTED, [2], [0]) == approx(90)
    factors = SHIFTED.factors(SHIFTED.flowgate([2], [0]))
    assert factors.par_mw(operating_point(factors.grid)) == approx(np.zeros((1, 1)), abs=1e-9)


def test_a_tap_scales_the_reactance(seams):
    case = SmallGrid(
        [Bus(1, kind=3), Bus(2, 90)], [Line(1, 2), Line(1, 2, tap=1.25)], [Unit(1, 90)]
    )
    assert seams.flows("case.m", case.text) == approx({"1 2 1": 50, "1 2 2": 40})


def test_bus_numbers_are_names(seams):
    case = SmallGrid(
        [Bus(999_999, kind=3), Bus(7, 8, shunt_mw=2)], [Line(999_999, 7)], [Unit(999_999, 1)]
    )
    assert seams.flows("case.m", case.text, "--slack", "reference") == {"999999 7 1": 10}


@pytest.mark.parametrize("swing", [1, 2, 3])
def test_a_dc_line_is_a_withdrawal_and_an_injection(swing):
    # 30 MW sent from bus 1 and 27 received at bus 2. Line 1-3 gets 2/3 of 60 and 1/3 of 27.
    buses = [Bus(n, 87 * (n == 3), kind=3 if n == swing else 1) for n in (1, 2, 3)]
    case = triangle(buses=buses, dc_lines=[(1, 2, 30, 3)])
    assert flow_mw(case, [2]) == approx(49)
    factors = case.factors(case.flowgate([2]))
    assert factors.dc_line_mw(operating_point(factors.grid))[0, 0] == approx(9 - 20)
