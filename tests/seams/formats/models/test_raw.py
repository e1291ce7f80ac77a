import math

import pytest
from pytest import approx

from tests.support.networks import raw

BUSES = ["1,'ONE',200,3,1", "2,'TWO',100,1,2"]
SIMPLE = {
    "bus": BUSES,
    "load": ["2,'1',1,2,1,90"],
    "unit": ["1,'1',90"],
    "branch": ["1,2,'L',0,0.1"],
}


def flows(seams, text):
    return seams.flows("case.raw", text, "--slack", "reference")


def reactance_pu(seams, transformer, **sections):
    """Of a transformer beside a line of 0.1 pu, from how the two share the load."""
    found = flows(seams, raw(**SIMPLE | {"transformer": transformer} | sections))
    return 0.1 * found["1 2 L"] / found["1 2 T"]


@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second", "expected"),
    [
        ("1,1", "0,0.1", "1.1", "1.0", 0.11),
        ("1,1", "0,0.1", "1.0", "1.2", 0.12),
        ("2,1", "0,0.1", "220,0", "90,0", 0.1 * 1.1 * 0.9),
        ("2,1", "0,0.1", ",0", ",0", 0.1),
        ("3,1", "0,0.1", "1.0,220", "1.05,0", 0.1 * 1.1 * 1.05),
        ("1,2", "0,0.1,400", "1", "1", 0.025),
        ("1,3", "1.5e6,0.05,50", "1", "1", 0.08),  # R is 0.03, so X is 0.04 on 50 MVA
    ],
)
def test_windings_and_impedances_come_to_the_system_base(
    seams, codes, impedance, first, second, expected
):
    transformer = [f"1,2,0,'T',{codes}", impedance, first, second]
    assert reactance_pu(seams, transformer) == approx(expected, rel=1e-5)


def test_a_base_voltage_of_zero(seams):
    buses = ["1,'ONE',0,3", "2,'TWO',0"]
    in_kv = ["1,2,0,'T',2,1", "0,0.1", "220,200", "100,100"]
    assert reactance_pu(seams, in_kv, bus=buses) == approx(0.11, rel=1e-5)
    no_base = raw(**SIMPLE | {"bus": buses, "transformer": [*in_kv[:2], "220", "100,100"]})
    assert "column WINDV" in seams.refusal("flows", seams.file("case.raw", no_base))


def test_an_impedance_correction_table(seams):
    transformer = ["1,2,0,'T'", "0,0.1", "1.05,0,0,0,0,0,0,0,0,0,0,0,33,4", "1"]
    table = ["4, 0.9, 0.8, 1.0, 1.0, 1.1, 1.4, 0, 0"]
    assert reactance_pu(seams, transformer, correction=table) == approx(0.126, rel=1e-5)


def three_windings(status):
    """Star legs of 0.02, 0.08 and 0.08 pu, beside lines of 0.1 pu to buses 2 and 3."""
    return raw(
        bus=[*BUSES, "3,'THREE',50"],
        load=["2,'1',1,1,1,60"],
        unit=["1,'1',60"],
        branch=["1,2,'L',0,0.1", "1,3,'L',0,0.1"],
        transformer=[
            f"1,2,3,'T',1,1,1,0,0,2,'',{status}",
            "0,.1,100,0,.16,100,0,.1,100",
            "1",
            "1",
            "1",
        ],
    )


@pytest.mark.parametrize(
    ("status", "legs", "line_mw"),
    [(0, [], 60), (2, [1, 3], 60), (3, [1, 2], 30), (4, [2, 3], 60 * 0.26 / 0.36)],
)
def test_three_windings_with_one_out(seams, status, legs, line_mw):
    found = flows(seams, three_windings(status))
    assert [int(key.split()[0]) for key in found if "1000001" in key] == legs
    assert found["1 2 L"] == approx(line_mw)


def test_losing_a_whole_three_winding_transformer_is_no_split(seams):
    flowgates = "flowgate,role,from_bus,to_bus,circuit\nF,monitored,1,2,L\n"
    flowgates += "".join(f"F,contingent,{bus},1000001,T\n" for bus in (1, 2, 3))
    files = seams.file("c.raw", three_windings(1)), "--flowgates", seams.file("f.csv", flowgates)
    assert sum(float(row["mw"]) for row in seams.csv("impacts", *files).rows) == approx(60)


@pytest.mark.parametrize(
    ("head", "received_mw", "lost_mw"),
    [
        ("2,10,100,500", 50, 0.1),  # 100 A at 500 kV
        ("1,10,50.1,500", 50, 0.1),  # MW at the rectifier
        ("1,10,-50,500", 50, 0.1),  # MW at the inverter
        ("0,10,50,500", 0, 0),
    ],
)
def test_a_dc_line_has_its_mw_at_the_right_end(seams, head, received_mw, lost_mw):
    sections = SIMPLE | {"bus": [*BUSES, "3,'R',200"], "dc": [f"'DC',{head}", "3,1", "2,1"]}
    found = flows(seams, raw(**sections | {"branch": [*SIMPLE["branch"], "1,3,'R',0,0.1"]}))
    assert found == approx({"1 2 L": 90 - received_mw, "1 3 R": received_mw + lost_mw})


def test_a_vsc_line(seams):
    vsc = ["'VSC',1,0", "1,1,1,300,1,500", "2,2,1,40,1,500"]
    assert flows(seams, raw(**SIMPLE, vsc=vsc)) == approx({"1 2 L": 50})


@pytest.mark.parametrize("end", ["0", "0 / anything at all, BEGIN BUS DATA", " 0 /End", "0, / x"])
@pytest.mark.parametrize("delimiter", [",", " "])
def test_apostrophes_and_odd_comments_drop_nothing(seams, end, delimiter):
    sections = SIMPLE | {
        "bus": ["1,'O'HARE / 1',200,3,1", "2,'JONES' MILL',100,1,2"],
        "area": ["1,0,0,0,'KING'S'", "2,0,0,0,'QUEEN'"],
    }
    spaced = {
        name: [line.replace(",", delimiter) for line in lines] for name, lines in sections.items()
    }
    flowgates = seams.file("f.csv", "flowgate,role,from_bus,to_bus\nF,monitored,1,2")
    model = seams.file("case.raw", raw(end=end, **spaced))
    outcome = seams.csv("tdf", model, "--flowgates", flowgates, "--source", "1", "--sink", "queen")
    assert outcome.numbers("tdf", "source", "sink") == {"KING'S QUEEN": approx(1)}


@pytest.mark.parametrize("revision", [34, 35])
def test_later_revisions(seams, revision):
    ratings = ",0" * 12
    unit = "1,'G',50,0,0,0,1,0," + ("0," if revision == 35 else "") + "100,0,1,0,0,1"
    text = raw(
        revision,
        bus=["@! I, 'NAME', BASKV", *BUSES],
        load=["2,'1',1,1,1,80,0,15,0,5,0,1,1,0,10,0,1", "2,'2',0,1,1,500"],
        unit=[f"{unit},1", f"{unit.replace('1,', '2,', 1)},0"],
        branch=[
            f"1,2,'1',0,0.1,0,'A'{ratings},0,0,0,0,1",
            f"1,2,'2',0,0.1,0,'B'{ratings},0,0,0,0,0",
        ],
        switch=[f"1,2,'S',0.2{ratings},1"],
    )
    assert flows(seams, text) == approx({"1 2 1": 60, "1 2 S": 30})


def test_a_shift_reduces_flow_from_the_first_winding(seams):
    transformer = ["1,2,0,'T'", "0,0.1", f"1,0,{math.degrees(0.02)}", "1"]
    assert flows(seams, raw(**SIMPLE, transformer=transformer)) == approx(
        {"1 2 L": 55, "1 2 T": 35}
    )


def test_every_fault_is_named_with_its_place(seams):
    text = raw(**SIMPLE | {"branch": ["1,2,'L',0,abc", "1,9,'L',0,0.1", "2,1,'L',0,0.1"]})
    message = seams.refusal("flows", seams.file("case.raw", text))
    assert "row 12, column X: 'abc' is not a number" in message
    assert "row 13, column to_bus: branch: there is no bus 9" in message
    assert "row 14, column circuit: branch: 1-2 has circuit L twice" in message


def test_a_file_cut_short_is_refused(seams):
    text = raw(**SIMPLE).partition("0.1")[0]
    assert "ends inside the branch data" in seams.refusal("flows", seams.file("case.raw", text))
