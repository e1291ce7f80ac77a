import pytest
from pytest import approx

from tests.support.files import matpower_case
from tests.support.networks import triangle

TEXT = triangle().text
FLOWS = {"1 2 1": 30, "2 3 1": 30, "1 3 1": 60}


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("\t", ", ").replace("\n, ", "\n"),
        TEXT.replace(";\n\t", "; "),
        TEXT.replace(";\n", "; % mpc.bus(:, 3) = [0];\n"),
        TEXT.replace("mpc", "grid"),
        TEXT.replace("\t230", " ... more\n230"),
        TEXT + "%{\nmpc.bus = [];\n%}\nmpc.bus_name = {\n'50% }';\n};\n",
        TEXT.replace("\n", "\r\n").encode("utf-16"),
    ],
)
def test_ways_of_writing_one_case(seams, text):
    assert seams.flows("case.m", text) == approx(FLOWS)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;",
        "mpc = scale_load(2, mpc);",
        "mpc.baseMVA = 10;",
        "mpc.gen = [];",
        "mpc.note = 'x'; mpc.branch(1, 4) = 9;",
    ],
)
def test_a_case_that_changes_itself_in_code_is_refused_by_name(seams, code):
    message = seams.refusal("flows", seams.file("case.m", f"{TEXT}{code}\n"))
    assert f"case.m, row {TEXT.count(chr(10)) + 1}: the case is changed in code" in message


def test_matpowers_own_rescaling_case_is_refused(seams):
    assert "mpc.branch(:, [BR_R BR_X])" in seams.refusal("flows", matpower_case("case33bw"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT.replace("];", "] / 1000;", 1), "changed in code"),
        (TEXT.replace("\t90\t0\t0\t0\t1\t1\t0", "\t9O\t0\t0\t0\t1\t1\t0"), "row 7, column 3: '9O'"),
        (
            TEXT.replace("\t90\t0\t0\t0\t1\t1\t0", "\tNaN\t0\t0\t0\t1\t1\t0"),
            "row 7, column load_mw",
        ),
        (
            TEXT.replace("\t90\t0\t0\t0\t1\t1\t0", "\t0\t0\t0\t1\t1\t0"),
            "row 7: mpc.bus: 12 columns",
        ),
        (TEXT[:150], "never closed"),
        ("x = 1;", "no mpc.bus"),
        ("", "empty"),
    ],
)
def test_faults(seams, text, cause):
    assert cause in seams.refusal("flows", seams.file("case.m", text))
