"""Reading a flowgate table."""

import pytest
from pytest import approx

from seams.formats.faults import InputError
from seams.formats.grid.flowgates import read_flowgates
from seams.formats.source import Source
from tests.support.networks import Bus, Line, triangle

GRID = triangle(
    buses=[Bus(1, kind=3), Bus(2, 5, 2), Bus(3, 85, 3)], lines=[*triangle().lines, Line(3, 1)]
).grid()


def faults(text):
    """Return the row and column of each fault for which the text is rejected."""
    with pytest.raises(InputError) as raised:
        read_flowgates(Source("f", text.encode()), GRID)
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
    assert faults(text) == [
        (3, "limit_mw"),
        (3, "monitor"),
        (4, "to_bus"),
        (5, "circuit"),
        (6, "role"),
        (7, "role"),
        (8, "from_bus"),
    ]
