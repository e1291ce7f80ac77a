"""`.sub`, `.mon` and `.con` files, on a triangle with 90 MW going from bus 1 to bus 3."""

import gzip

import pytest
from pytest import approx

from flowgates.grid import build_grid
from seams.formats.archives import with_companions
from seams.formats.grid.flowgates import read_flowgates
from seams.formats.models import read_model
from seams.formats.source import Source
from tests.support import ring
from tests.support.daemon import daemon_thread
from tests.support.files import CASES, shared
from tests.support.networks import raw

MODEL = raw(
    bus=["1,'O'HARE',345,3,1,1,1", "2,'TWELVELETTER',345,1,1,2,1", "3,'CITY',138,1,2,2,7"],
    load=["3,'1',1,2,1,90"],
    unit=[f"{bus},'1',{mw},0,0,0,1,0,100,0,1,0,0,1,1,100,100,0" for bus, mw in ((1, 90), (2, 0))],
    branch=[f"{a},{b},'1',0,0.1,0,100,200" for a, b in ((1, 2), (2, 3), (1, 3))],
)
DIRECT = "MONITOR BRANCHES\n1 3\nEND\n"


def screened(seams, mon, con="", sub=""):
    files = {"mon": mon, "con": con, "sub": sub}
    options = [
        item
        for kind, text in files.items()
        if text
        for item in (f"--{kind}", seams.file(f"{kind}.{kind}", text))
    ]
    return seams.csv(
        "screen", seams.file("case.raw", MODEL), *options, "--loading", 1, "--worst", 9
    )


@pytest.mark.parametrize(
    ("event", "flow_mw"),
    [
        ("open branch from bus 1 to bus 2 ckt 1 / a comment", 90),
        ("TRIP LINE FROM BUS 'TWELVELETTER345.00' TO BUS 'CITY  138' CIRCUIT '01'", 90),
        ("DISCONNECT BUS 2", 90),
        ("REMOVE MACHINE 1 FROM BUS 'O'HARE 345.0'", 30),  # bus 2 then supplies it all
        ("SET BUS 3 LOAD TO 30 MW", 30),  # both units fall by 30 MW: 60 x 2/3 - 30 / 3
        ("INCREASE BUS 3 LOAD BY 100 PERCENT", 105),  # 135 x 2/3 + 45 / 3
        ("DECREASE BUS 1 GENERATION BY 30 MW", 50),  # 60 x 2/3 + 30 / 3
    ],
)
def test_each_event(seams, event, flow_mw):
    outcome = screened(seams, DIRECT, f"COM a test\nBUSNAMES\nCONTINGENCY 'MY ONE'\n{event}\nEND")
    assert outcome.numbers("flow_mw", "contingent") == approx({"": 60, "MY ONE": flow_mw})
    assert outcome.numbers("rating_mw", "contingent") == {"": 100, "MY ONE": 200}


@pytest.mark.parametrize(
    ("selectors", "inside", "ties"),
    [
        ("AREA 1", {"1_2_1"}, {"2_3_1", "1_3_1"}),
        ("ZONES 2 9", {"2_3_1"}, {"1_2_1", "1_3_1"}),
        ("BUS 1\nOWNER 7", {"1_3_1"}, {"1_2_1", "2_3_1"}),
        ("JOIN 'G'\nZONE 2\nKVRANGE 100 200\nEND\nBUSES 1 1", {"1_3_1"}, {"1_2_1", "2_3_1"}),
    ],
)
def test_subsystems(seams, selectors, inside, ties):
    sub = f"SUBSYSTEM 'S'\n{selectors}\nEND\nEND"
    for what, expected in (("BRANCHES IN", inside), ("TIES FROM", ties)):
        rows = screened(seams, f"MONITOR {what} SUBSYSTEM s", sub=sub).rows
        assert {row["monitored"] for row in rows if not row["contingent"]} == expected


def test_lists_of_contingencies_and_an_interface(seams):
    mon = DIRECT + "MONITOR INTERFACE OUT RATING 80 MW\n1 2 1\n3 2 1\nEND\nEND"
    con = "SINGLE TIE FROM SUBSYSTEM S\nDOUBLE TIE FROM SUBSYSTEM S\nEND"
    outcome = screened(seams, mon, con, "SUBSYSTEM S\nBUS 2\nEND")
    flows_mw = outcome.numbers("flow_mw", "monitored", "contingent")
    assert flows_mw == approx(
        {"1_3_1 ": 60, "1_3_1 1_2_1": 90, "1_3_1 2_3_1": 90, "1_3_1 1_2_1 and 2_3_1": 90}
    )


@pytest.mark.parametrize(
    ("con", "cause"),
    [
        (
            "CONTINGENCY A\nCLOSE BRANCH FROM BUS 1 TO BUS 2\nEND",
            "row 2: 'CLOSE BRANCH FROM BUS 1 TO BUS 2' is not understood",
        ),
        ("CONTINGENCY A\nSET BUS 3 LOAD TO 5 MW DISPATCH\nEND", "at 'DISPATCH'"),
        ("CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 9\nEND", "no bus 9; --missing-buses drop"),
        ("CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 2 CKT 2\nEND", "have circuits 1"),
        ("CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 2", "row 1: this block has no END"),
        ("SINGLE BRANCH IN SUBSYSTEM NONE", "no subsystem 'NONE'"),
        ("END\nSKIP", "row 2: 'SKIP' is not understood"),
    ],
)
def test_nothing_is_skipped_in_silence(seams, con, cause):
    outcome = screened(seams, DIRECT, con)
    assert (outcome.status, cause in outcome.err) == (2, True)


def test_public_study_files(seams):
    folder = shared("models/study-files")
    model = folder / "Model_1.raw"
    assert seams.csv("screen", model, "--mon", folder / "WOA.mon", "--con", folder / "WOA.con").rows
    outcome = seams.csv("market-flows", model, "--flowgates", folder / "synthetic_flowgates.mon")
    assert {row["flowgate"] for row in outcome.rows} >= {"1001", "1002", "1003"}


def test_flowgates_come_back_whole_from_a_mon_file(seams):
    table = (
        "flowgate,role,from_bus,to_bus,unit,dc_line,coefficient,limit_mw,winter_emergency_mw,reverse_limit_mw,monitor,mark\n"
        '"It\'s / odd",monitored,1,2,,,0.5,90,120,70,NEXT,IROL\n"It\'s / odd",monitored,4,3,,,,,,,,\n'
        "1,monitored,2,3,,,,,,,,\n1,contingent,1,4,,,,,,,,\n1,contingent,,,3_1,,,,,,,\n1,contingent,,,,21_32_1,,,,,,\n"
    )
    written = seams(
        "mon", seams.file("ring.raw", ring.MODEL), "--flowgates", seams.file("f.csv", table)
    )
    grid = build_grid(read_model(Source("ring.raw", ring.MODEL.encode())))
    before, after = (
        read_flowgates(Source("upload", text.encode()), grid) for text in (table, written.out)
    )
    assert after == before
    assert "OPEN BRANCH FROM BUS 1 TO BUS 4 CKT 1\n    REMOVE MACHINE 1 FROM BUS 3" in written.out


def test_the_daemon_takes_and_gives_a_mon_file_and_opens_a_line_as_one(tmp_path):
    models = CASES / "models"
    config = (
        f'[inputs]\nmodel = "{models}/two_section_line.raw"\nflowgates = "{models}/study.mon"\n'
    )
    with daemon_thread(tmp_path, config) as api:
        api.put("/flowgates", with_companions(models / "study.mon"))
        assert "INTO3" in api.get("/flowgates.mon")
        api.put(
            "/flowgates",
            gzip.compress(
                b"MONITOR FLOWGATE 7 'x' RATING 70 MW\nBRANCH FROM BUS 1 TO BUS 3 CKT 1\nEND"
            ),
        )
        (effect,) = api.get("/what-if", from_bus=1, to_bus=3, circuit="&1")["items"]
        assert effect["flow_after_mw"] == approx(90)
        api.post(
            "/outages",
            "from_bus,to_bus,circuit,start,end\n3,1,&1,2026-07-15T14:05Z,2026-07-15T15:00Z",
        )
        results = [api.run(clock)["flowgates"][0] for clock in ("14:00", "14:05")]
    assert [(each["flow_mw"], each["limit_mw"]) for each in results] == [
        approx((60, 70)),
        approx((90, 70)),
    ]


def test_a_three_winding_transformer_is_named_by_its_buses(seams):
    model = CASES / "models" / "three_winding_screen.raw"
    table = seams.csv("screen", model, "--loading", 100, "--as-flowgates").out
    assert "third_bus" in table
    outcome = seams.csv("impacts", model, "--flowgates", seams.file("f.csv", table))
    assert sum(float(row["mw"]) for row in outcome.rows) == approx(60)


def test_a_change_to_only_the_subsystems_is_taken_at_the_next_start(tmp_path):
    (tmp_path / "case.raw").write_text(MODEL)
    (tmp_path / "study.mon").write_text("MONITOR BRANCHES IN SUBSYSTEM S")
    for selector, name in (("AREA 1", "1_2_1"), ("ZONE 2", "2_3_1")):
        (tmp_path / "study.sub").write_text(f"SUBSYSTEM S\n{selector}\nEND")
        with daemon_thread(
            tmp_path, '[inputs]\nmodel = "case.raw"\nflowgates = "study.mon"\n'
        ) as api:
            assert api.run("14:00")["flowgates"][0]["flowgate"] == name
