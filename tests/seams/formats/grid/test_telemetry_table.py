"""Reading a table of telemetry."""

import pytest

from flowgates.points import Points
from seams.formats.faults import InputError
from seams.formats.grid.telemetry import read_telemetry
from seams.formats.source import Source
from tests.support.networks import Bus, Line, triangle
from tests.support.times import at

GRID = triangle(
    buses=[Bus(1, kind=3), Bus(2, 5, 2), Bus(3, 85, 3)], lines=[*triangle().lines, Line(3, 1)]
).grid()


def faults(text, now):
    """Return the row and column of each fault for which the text is rejected."""
    with pytest.raises(InputError) as raised:
        read_telemetry(Source("f", text.encode()), Points(GRID, {}), now)
    return [(fault.row, fault.column) for fault in raised.value.faults]


def test_telemetry_faults():
    text = "kind,name,value,at\nunit,2_1,5,\nunit_status,1_1,-1,\nunit,1_1,5,2026-07-15T15:00Z\nvolts,1,1,"
    expected = [(2, "name"), (3, "value"), (4, "at"), (5, "kind")]
    assert faults(text, at("14:00")) == expected
