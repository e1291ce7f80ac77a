import math
import re

import numpy as np
import pytest
from pytest import approx

from tests.support.estimator import public_case
from tests.support.files import shared
from tests.support.networks import raw
from tests.support.peer_cases import PandapowerCase
from tests.support.twin_lines import bus, line, load, model, unit

ONE_LINE = [line(1, 2, 0.05)]


@pytest.fixture
def solve(seams):
    """Gives each branch's complex power by its name, and each bus's voltage by its number."""

    def solve(case, *options):
        path = seams.file("case.raw", case) if isinstance(case, str) else case
        rows = seams.csv("flows", path, "--ac", *options).rows
        flows = {
            "{from_bus}_{to_bus}_{circuit}".format(**row): complex(
                float(row["flow_mw"]), float(row["flow_mvar"])
            )
            for row in rows
        }
        voltages = seams.csv("flows", path, "--ac", "--voltages", *options)
        return flows, voltages.numbers("voltage_pu", "bus")

    return solve


def test_one_line_by_hand(solve):
    flows, voltage_pu = solve(model(branch=ONE_LINE))
    assert flows == {"1_2_1": approx(160 + 75.662j, abs=1e-3)}
    assert voltage_pu == approx({"1": 1, "2": math.sqrt(0.93217)}, abs=1e-5)


def test_the_flows_are_those_that_enter_at_the_from_bus(solve):
    flows, _ = solve(model(branch=[line(2, 1, 0.05)]))
    assert flows == {"2_1_1": approx(-160 - 60j, abs=1e-4)}


def test_a_unit_at_its_reactive_limit_lets_its_voltage_go(solve):
    # With 20 Mvar of its own, bus 2 is the worked example again.
    units = [unit(1, 160), unit(2, 0, mvar=(-20, 20))]
    case = model(mvar=80, bus=[bus(1, 3), bus(2, 2)], unit=units, branch=ONE_LINE)
    assert solve(case)[0] == {"1_2_1": approx(160 + 75.662j, abs=1e-3)}
    # Held at 1 pu, sin(angle) is P X = 0.08, and each end gives (1 - cos(angle)) / X.
    flows, voltage_pu = solve(case, "--no-reactive-limits")
    assert flows == {"1_2_1": approx(160 + 6.4103j, abs=1e-3)}
    assert voltage_pu["2"] == approx(1)


def test_units_hold_a_remote_voltage_and_share_it_by_their_ranges(solve):
    case = raw(
        bus=[bus(1, 3), bus(2), bus(3, 2), bus(4, 2)],
        load=[load(2, 0, 60)],
        unit=[unit(1, 0), unit(3, 0, holds=2, mvar=(0, 200)), unit(4, 0, holds=2, mvar=(0, 100))],
        branch=[line(1, 2, 0.1), line(3, 2, 0.01), line(4, 2, 0.02)],
    )
    flows, voltage_pu = solve(case)
    # Bus 2 gets 0.4 and 0.2 pu, over lines that each then drop 0.004 pu.
    assert voltage_pu == approx({"1": 1, "2": 1, "3": 1.004, "4": 1.004}, abs=1e-6)
    assert flows == approx({"1_2_1": 0, "3_2_1": 40.16j, "4_2_1": 20.08j}, abs=1e-3)


def test_the_slack_is_the_loads_or_the_reference(solve):
    case = raw(
        bus=[bus(1, 3), bus(2), bus(3)],
        load=[load(2, 30), load(3, 70)],
        unit=[unit(1, 105)],
        branch=[line(1, 2, 0.01), line(1, 3, 0.01)],
    )
    for slack, expected_mw in (("load", [31.5, 73.5]), ("reference", [30, 70])):
        flows, _ = solve(case, "--slack", slack)
        assert [flow.real for flow in flows.values()] == approx(expected_mw)


def test_a_branch_with_no_impedance_carries_its_flow_and_drops_nothing(solve):
    buses = [bus(1, 3), bus(2), bus(3)]
    case = model(bus=buses, branch=[line(1, 3, 0.05), line(3, 2, 0)])
    flows, voltage_pu = solve(case)
    assert flows == approx({"1_3_1": 160 + 75.662j, "3_2_1": 160 + 60j}, abs=2e-3)
    assert voltage_pu["2"] == approx(voltage_pu["3"], abs=1e-6)


def test_each_island_is_solved_alone(solve):
    case = raw(
        bus=[bus(1, 3), bus(2), bus(3, 3), bus(4)],
        load=[load(2, 160, 60), load(4, 160, 60)],
        unit=[unit(1, 160), unit(3, 160)],
        branch=[line(1, 2, 0.05), line(3, 4, 0.05)],
    )
    assert list(solve(case)[0].values()) == approx([160 + 75.662j] * 2, abs=1e-3)


def test_a_case_with_no_solution_names_its_worst_bus_and_prints_no_number(seams):
    # One line can deliver at most 1 / (2 X) = 1,000 MW at unity power factor.
    path = seams.file("case.raw", model(1100, 0, branch=ONE_LINE))
    for command in ("flows", "screen"):
        said = seams.refusal(command, path, "--ac")
        assert re.search(r"case\.raw: the AC power flow does not converge: .*bus 2 \(B2\)", said)


def test_a_case_just_short_of_collapse_is_solved_on_its_upper_branch(solve):
    # V^4 - V^2 + (0.05 x 9.9)^2 = 0
    assert solve(model(990, 0, branch=ONE_LINE))[1]["2"] == approx(0.75534, abs=1e-5)


@pytest.mark.parametrize("option", ["--no-reactive-limits", "--voltages"])
def test_an_option_for_ac_is_refused_in_dc(seams, option):
    said = seams.refusal("flows", seams.file("case.raw", model()), option)
    assert f"{option}: this applies only with --ac" in said


@pytest.mark.parametrize("name", ["case300", "case_RTS_GMLC", "case1888rte", "case_ACTIVSg2000"])
def test_public_cases_agree_with_pandapower(solve, name):
    """Between them they have taps, shifters, negative reactances and a DC line."""
    path = public_case("").with_name(f"{name}.m")
    flows, _ = solve(path, "--no-reactive-limits", "--slack", "reference")
    assert np.abs(np.array(list(flows.values())) - PandapowerCase(path).solve()[:, 0]).max() < 1e-3


def test_reactive_limits_agree_with_pandapower(solve):
    path = public_case("").with_name("case118.m")
    case = PandapowerCase(path)
    limited = case.solve(enforce_q_lims=True)[:, 0]
    assert np.abs(limited - case.solve()[:, 0]).max() > 1
    assert list(solve(path, "--slack", "reference")[0].values()) == approx(limited, abs=1e-3)


def test_a_rectifier_draws_about_the_mvar_that_its_solved_case_shows(solve):
    """The file's stored voltages put 48.5 Mvar into the rectifier at bus 4, and that bus at 1.061."""
    _, voltage_pu = solve(shared("models/v33_dc_negative_setvl.raw"))
    assert voltage_pu["4"] == approx(1.061, abs=0.01)
