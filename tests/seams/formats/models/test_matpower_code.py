"""Arithmetic, dormant code and `.mat` files. The triangle carries 30, 30 and 60 MW."""

import json

import pytest
from pytest import approx

from tests.support.files import matpower_case
from tests.support.networks import Bus, Line, SmallGrid, Unit, triangle
from tests.support.packing import mat_file

TEXT = triangle().text
FLOWS = {"1 2 1": 30, "2 3 1": 30, "1 3 1": 60}
CHANGE = "mpc.bus(:, 3) = 0"


@pytest.mark.parametrize(
    "load",
    [
        "180/2",
        "100 - 10",
        "9 * 10",
        "(4 + 5)*10",
        "sqrt(8100)",
        "-3^2+99",
        "half*2",
        "0.9*mpc.baseMVA",
    ],
)
def test_arithmetic_in_a_table(seams, load):
    text = TEXT.replace("mpc.bus =", "half = 45;\nmpc.bus =").replace("3\t1\t90", f"3\t1\t{load}")
    assert seams.flows("case.m", text, "--slack", "reference") == approx(FLOWS)


@pytest.mark.parametrize("load", ["2^3^2", "rand(1)", "unknown", "1/0", "__import__(1)", "100 -10"])
def test_anything_else_in_a_table_is_refused(seams, load):
    assert "row 7" in seams.refusal(
        "flows", seams.file("case.m", TEXT.replace("3\t1\t90", f"3\t1\t{load}"))
    )


@pytest.mark.parametrize(
    "code",
    [
        f"if 0\n{CHANGE};\nend",
        f"if false, {CHANGE}; end",
        f"on = 1;\nif ~on\n for k = 1:2\n{CHANGE};\n end\n{CHANGE};\nelse\nx = 1;\nend",
        f"way = 2;\nif way == 2\nx = 1;\nelseif other\n{CHANGE};\nelse\n{CHANGE};\nend",
        f"return;\n{CHANGE};",
        f"function mpc = unused(mpc)\n{CHANGE};",
        "if 0\nmpc.bus = [\n1 2;\n];\nend",
        "total = sum(mpc.bus(:, 3));",
    ],
)
def test_code_that_cannot_change_the_case_is_passed_over(seams, code):
    assert seams.flows("case.m", TEXT + code) == approx(FLOWS)


@pytest.mark.parametrize(
    "code",
    [
        f"if 1\n{CHANGE};\nend",
        f"if nargin > 0\n{CHANGE};\nend",
        f"if 0\nx = 1;\nelse\n{CHANGE};\nend",
        f"if 0, x = 1; end, {CHANGE};",
        f"on = 0;\non = rand;\nif on\n{CHANGE};\nend",
        f"on = 0;\nif other\non = 1;\nend\nif on\n{CHANGE};\nend",
        f"on = 0;\nfor k = 1:2\nif on\n{CHANGE};\nend\non = 1;\nend",
        f"if other\nreturn\nend\n{CHANGE};",
        f"if (1) {CHANGE}; end",
        "mpc = scale_load(2, mpc);",
        "eval('x');",
    ],
)
def test_code_that_may_change_the_case_is_refused(seams, code):
    assert "changed in code" in seams.refusal("flows", seams.file("case.m", TEXT + code))


@pytest.mark.parametrize("is_struct", [True, False])
def test_a_mat_file(seams, is_struct):
    assert seams.flows("case.mat", mat_file(is_struct)) == approx(FLOWS)


def test_a_damaged_mat_file_is_a_clear_fault(seams):
    assert "damaged" in seams.refusal("flows", seams.file("case.mat", mat_file()[:200]))


def dispatched(seams, text):
    return json.loads(seams("dispatch", seams.file("case.m", text), "--format", "json").out)


def test_a_dispatchable_load_is_served_while_its_bid_is_above_the_price(seams):
    """The $20 unit has 110 MW. After the 90 MW of load, the $25 bid gets 20 MW and sets the price."""
    result = dispatched(seams, triangle(units=[Unit(1, 90, 110), Unit(2, -5, 0, 25, -50)]).text)
    assert [(unit["mw"], unit["lmp"]) for unit in result["units"]] == [(110, 25), (-20, 25)]


def test_a_lossy_dc_line_between_islands_is_dispatched(seams):
    """Each MW sent at $10 delivers 0.9, less 1 MW in all. So 44 MW take 50, at $11.11 a MW."""
    case = SmallGrid(
        [Bus(1, kind=3), Bus(2), Bus(3, kind=3), Bus(4, 44)],
        [Line(1, 2), Line(3, 4)],
        [Unit(1, 0, price=10), Unit(3, 44, price=30)],
    )
    text = case.text.replace(
        "mpc.dcline = [\n", "mpc.dcline = [\n2 4 1 10 8 0 0 1 1 0 80 0 0 0 0 1 0.1;\n"
    )
    result = dispatched(seams, text)
    assert result["dc_lines"] == [{"dc_line": "2_4_1", "sent_mw": 50, "received_mw": 44}]
    assert (result["cost"], result["prices"][-1]["lmp"]) == approx((500, 10 / 0.9))


def test_quadratic_costs_give_matpowers_own_answer(seams):
    """MATPOWER's `rundcopf` gives $5,216.03 on case9, with 86.56, 134.38 and 94.06 MW."""
    result = dispatched(seams, matpower_case("case9").read_text())
    assert result["cost"] == approx(5216.03, abs=0.005)
    assert [unit["mw"] for unit in result["units"]] == approx([86.56, 134.38, 94.06], abs=0.005)
