"""Flowgates, tags, offers, telemetry, interface flows and the configuration."""

from xml.etree import ElementTree

import pytest
from pytest import approx

from seams.config import read_config
from seams.formats.faults import InputError
from seams.formats.grid.flowgates import read_flowgates
from seams.formats.grid.telemetry import read_telemetry
from seams.formats.market.offers import read_offers
from seams.formats.source import Source
from seams.formats.tags.registry import Registry
from seams.formats.tags.tag_table import read_tags
from tags.tag import Segment
from tests.support.files import shared
from tests.support.networks import Bus, Line, triangle
from tests.support.times import at

GRID = triangle(
    buses=[Bus(1, kind=3), Bus(2, 5, 2), Bus(3, 85, 3)], lines=[*triangle().lines, Line(3, 1)]
).grid()
TAGS = "tag,source,sink,start,end,mw,priority,path,buy_through\n"
HOUR = "2026-07-15T14:00Z,2026-07-15T15:00Z"


def faults(reader, text, *more):
    with pytest.raises(InputError) as raised:
        reader(Source("f", text.encode()), Registry(GRID) if reader is read_tags else GRID, *more)
    return [(fault.row, fault.column) for fault in raised.value.faults]


def test_a_branch_named_from_its_other_end_runs_the_other_way(seams):
    table = "flowgate,role,from_bus,to_bus,coefficient\nF,monitored,3,1,\nF,monitored,1,2,50%"
    files = seams.file("c.m", triangle().text), "--flowgates", seams.file("f.csv", table)
    assert seams.csv("market-flows", *files).numbers("net_mw", "flowgate") == {"F": approx(-45)}


def test_flowgate_faults():
    text = (
        "flowgate,role,from_bus,to_bus,circuit,limit_mw,monitor\n"
        "A,monitored,1,2,01,100,1\nA,contingent,2,3,1,200,2\nB,monitored,1,9,1,,\n"
        "C,monitored,1,3,,,\nD,contingent,1,2,1,,\nE,watched,1,2,1,,\nA,monitored,2,1,1,,"
    )
    assert faults(read_flowgates, text) == [
        (3, "limit_mw"),
        (3, "monitor"),
        (4, "to_bus"),
        (5, "circuit"),
        (6, "role"),
        (7, "role"),
        (8, "from_bus"),
    ]


def test_a_tag_has_a_priority_for_each_segment():
    (tag,) = read_tags(
        Source("f", f"{TAGS}T,1,3,{HOUR},50,7>2-NH>nm,1>2>3,".encode()), Registry(GRID)
    )
    assert tag.path == (Segment("1", 7), Segment("2", 2), Segment("3", 5))


def test_tag_faults():
    rows = [
        f"A,1,3,{HOUR},50,2,1>3,2",
        f"A,1,3,{HOUR},60,2,1>3,2",
        f"B,1,9,{HOUR},50,2,,",
        f"C,1,3,{HOUR},-5,2,2>3,yes",
        f"D,1,1,{HOUR},5,2,,",
    ]
    assert sorted(faults(read_tags, TAGS + "\n".join(rows))) == [
        (3, "start"),
        (4, "sink"),
        (5, "buy_through"),
        (5, "mw"),
        (5, "path"),
        (6, "sink"),
    ]


def test_offer_faults():
    header = "unit,from_mw,to_mw,price\n"
    text = f"{header}1_1,0,10,-5\n1_1,10,20,-6\n1_1,25,30,9\n9_9,0,1,1"
    assert faults(read_offers, text) == [(3, "price"), (4, "from_mw"), (5, "unit")]
    twelve = "".join(f"1_1,{mw},{mw + 1},5\n" for mw in range(12))
    assert faults(read_offers, header + twelve) == [(13, "unit")]


def test_telemetry_faults():
    text = "kind,name,value,at\nunit,2_1,5,\nload,3,-1,\nunit,1_1,5,2026-07-15T15:00Z\nvolts,1,1,"
    expected = [(2, "name"), (3, "value"), (4, "at"), (5, "kind")]
    assert faults(read_telemetry, text, at("14:00")) == expected


def test_ieso_loop_flow(seams):
    outcome = seams.csv(
        "loop-flow", shared("operator-data/ieso_IntertieScheduleFlowYear_2024_Q1.csv")
    )
    magnitudes_mw = outcome.numbers("mean_abs_mw", "interface", "intervals")
    assert magnitudes_mw["MICHIGAN 2184"] == approx(147.26, abs=0.005)
    assert magnitudes_mw["NEW-YORK 2184"] == approx(147.80, abs=0.005)


def test_loop_flow_is_weighted_by_time(seams):
    text = (
        "start,end,interface,scheduled_mw,actual_mw\n"
        f"{HOUR},A,100,140\n2026-07-15T15:00Z,2026-07-15T18:00Z,A,100,80"
    )
    (row,) = seams.csv("loop-flow", seams.file("t", text)).rows
    assert [float(row[name]) for name in list(row)[1:]] == [2, -5, 25]


def test_a_name_pasted_with_a_no_break_space_is_the_same_name(seams):
    text = f"start,end,interface,scheduled_mw,actual_mw\n{HOUR},NEW\xa0YORK,100,140"
    assert seams.csv("loop-flow", seams.file("t", text)).rows[0]["interface"] == "NEW YORK"


def test_a_loop_flow_chart_keeps_names_as_text_and_overwrites_nothing(seams):
    header, chart = "start,end,interface,scheduled_mw,actual_mw\n", seams.folder / "flow.svg"
    table = seams.file("t", f"{header}{HOUR},<A&B>,100,140")
    assert seams("loop-flow", table, "--chart", chart).status == 0
    labels = [each.text for each in ElementTree.parse(chart).iter() if each.text]
    assert labels[:4] == ["<A&B>: actual less scheduled MW", "-40", "0", "40"]
    assert "cannot be written" in seams.refusal("loop-flow", table, "--chart", chart)


def test_a_configuration_from_windows_with_paths_beside_it(seams):
    text = '[inputs]\r\nmodel = "m.raw"\r\n[markets]\r\nEAST = [1, "B"]\r\n'
    config = read_config(seams.file("seams.toml", text.encode("utf-8-sig")))
    assert config.inputs.model == seams.folder / "m.raw"
    assert config.server.database == str(seams.folder / "seams.db")
    assert config.markets == {"EAST": ["1", "B"]}


def test_configuration_faults(seams):
    text = 'timezone = "Mars"\n[server]\ncycle_second = 5\ncycle_seconds = 7\n'
    message = seams.refusal("serve", seams.file("seams.toml", text))
    assert "did you mean cycle_seconds in [server]?" in message
    assert "'Mars' is not a time zone" in message
    assert "an hour must be a whole number of cycles" in message
