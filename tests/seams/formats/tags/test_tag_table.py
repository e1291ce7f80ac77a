"""Reading a table of tags."""

import pytest

from seams.formats.faults import InputError
from seams.formats.source import Source
from seams.formats.tags.registry import Registry
from seams.formats.tags.tag_table import read_tags
from tags.tag import Segment
from tests.support.networks import Bus, Line, triangle

GRID = triangle(
    buses=[Bus(1, kind=3), Bus(2, 5, 2), Bus(3, 85, 3)], lines=[*triangle().lines, Line(3, 1)]
).grid()
TAGS = "tag,source,sink,start,end,mw,priority,path,buy_through\n"
HOUR = "2026-07-15T14:00Z,2026-07-15T15:00Z"


def faults(text):
    """Return the row and column of each fault for which the text is rejected."""
    with pytest.raises(InputError) as raised:
        read_tags(Source("f", text.encode()), Registry(GRID))
    return [(fault.row, fault.column) for fault in raised.value.faults]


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
    assert sorted(faults(TAGS + "\n".join(rows))) == [
        (3, "start"),
        (4, "sink"),
        (5, "buy_through"),
        (5, "mw"),
        (5, "path"),
        (6, "sink"),
    ]
