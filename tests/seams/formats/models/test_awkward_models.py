"""Small synthetic files whose answers are known by hand or from pandapower.

Most are a triangle of equal lines with 90 MW going from bus 1 to bus 3.
"""

import json

import pytest
from pytest import approx

from flowgates.grid import build_grid
from flowgates.operating_point import operating_point
from idc.power_flow import PowerFlow
from seams.formats.models import read_model
from seams.formats.source import open_source
from tests.support.files import CASES, ROOT, shared

MODELS = CASES / "models"


def flows_mw(seams, name, *options):
    outcome = seams.csv("flows", MODELS / name, "--slack", "reference", *options)
    return [float(row["flow_mw"]) for row in outcome.rows], outcome.err


@pytest.mark.parametrize(
    ("name", "expected_mw", "warning"),
    [
        ("two_ext_grids_angle.json", [-34.907, 62.453, 27.547], ""),
        ("multi_terminal_dc.raw", [0, 30, 30], ""),
        ("series_facts.raw", [20, 20, 40], ""),
        ("rev30.raw", [30, 30, 60], ""),
        ("rev36.raw", [30, 30, 60], ""),
        ("three_bus.rawx", [30, 30, 60], ""),
        ("dormant_code.m", [30, 30, 60], ""),
        ("unknown_bus.raw", [30, 30, 60], "there is no bus"),
        ("change_flag.raw", [30, 30, 60], "changes to a case"),
    ],
)
def test_flows(seams, name, expected_mw, warning):
    found_mw, warnings = flows_mw(seams, name)
    assert (found_mw, warning in warnings) == (approx(expected_mw, abs=1e-3), True)


def test_a_repeated_circuit_is_refused_with_the_option_that_settles_it(seams):
    assert "--duplicates keep" in seams.refusal("flows", MODELS / "duplicate_circuit.raw")
    assert flows_mw(seams, "duplicate_circuit.raw", "--duplicates", "keep")[0] == approx([30] * 4)
    assert flows_mw(seams, "duplicate_circuit.raw", "--duplicates", "last")[0] == approx([45] * 3)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("quadratic_wide.m", 1465),
        ("pmax_inf.m", 900),
        ("angle_limit.m", 1500),
        ("dcline_dispatch.m", 900),
        ("fixed_gen.json", 1700),
        ("controllable_load.json", 500),
    ],
)
def test_dispatch_costs(seams, name, cost):
    assert json.loads(seams("dispatch", MODELS / name, "--format", "json").out)["cost"] == approx(
        cost
    )


def test_a_quadratic_cost_is_met_at_its_true_margin(seams):
    outcome = seams.csv("dispatch", MODELS / "quadratic_wide.m")
    assert outcome.numbers("mw", "unit") == approx({"1_1": 55, "2_1": 35}, abs=1e-4)
    assert outcome.numbers("lmp", "unit") == approx({"1_1": 21, "2_1": 21}, abs=1e-4)


def test_a_dc_line_that_is_held_is_named(seams):
    outcome = seams("dispatch", MODELS / "dcline_dispatch.m", "--hold-dc-lines")
    assert "Cost $1,500.00" in outcome.out and "stay at their set points: 1_3_1" in outcome.err


@pytest.mark.parametrize(
    ("name", "loading", "expected"),
    [
        ("three_winding_screen.raw", 100, {"1_3_1 1_2_3_1": 100 * 60 / 57}),
        ("rate_b.raw", 70, {"1_3_1 ": 75, "1_3_1 1_2_1": 75}),
    ],
)
def test_screening(seams, name, loading, expected):
    outcome = seams.csv("screen", MODELS / name, "--loading", loading)
    assert outcome.numbers("loading_percent", "monitored", "contingent") == approx(expected)


@pytest.mark.parametrize(
    "name", ["two_section_line.csv", "two_section_line_by_name.csv", "flowgates.mon"]
)
def test_cutting_off_an_empty_bus_is_no_islanding(seams, name):
    path = "--source", 1, "--sink", 2
    (row,) = seams.csv(
        "tdf", MODELS / "two_section_line.raw", "--flowgates", MODELS / name, *path
    ).rows
    assert float(row["tdf"]) == approx(1)


def solved(path):
    grid = build_grid(read_model(open_source(path)))
    flow_mw = PowerFlow(grid).flows(operating_point(grid), "reference").tolist()
    return grid, {grid.network.branch_name(branch): mw for branch, mw in enumerate(flow_mw)}


@pytest.mark.parametrize(
    "name", sorted(path.name for path in (ROOT.parent / "shared/models").glob("*.raw*"))
)
def test_every_public_model_is_reported_on(seams, name):
    topics = {row["topic"] for row in seams.csv("check", shared(f"models/{name}")).rows}
    assert topics >= {"read", "left out or changed", "islands", "doubtful", "solution"}


def test_raw_and_rawx_agree_on_every_kind_of_record():
    (_, from_raw), (_, from_rawx) = (
        solved(shared(f"models/v35_every_record.{kind}")) for kind in ("raw", "rawx")
    )
    assert from_rawx == approx(from_raw, abs=1e-3)
    assert max(from_raw.values()) > 100


def test_an_open_switch_splits_a_bus():
    """The flows are PowSyBl's."""
    grid, flow_mw = solved(shared("models/v35_split_bus.raw"))
    assert (grid.network.buses.number != grid.network.buses.file_number).any()
    assert (flow_mw["1_5_1"], flow_mw["2_3_1"]) == approx((237.300, 41.963), abs=0.01)


def test_the_report_gives_the_distance_from_the_files_own_solution(seams):
    """By hand: 0.06 rad across 0.1 pu is 100 sin(0.06) / 0.1 = 59.96 MW, and DC has 60."""
    text = (MODELS / "dormant_code.m").read_text()
    text = text.replace("2 2 0 0 0 0 1 1 0", "2 2 0 0 0 0 1 1 -1.71887").replace(
        "3 1 90 0 0 0 1 1 0", "3 1 90 0 0 0 1 1 -3.43775"
    )
    findings = [row["finding"] for row in seams.csv("check", seams.file("solved.m", text)).rows]
    assert "1_3_1 has 60.0 MW in the file, and 60.0 MW in DC" in findings
    assert "branches with no rating: 1_2_1, 2_3_1, 1_3_1" in findings
    assert "not those of a solved case" in seams("check", MODELS / "dormant_code.m").out
