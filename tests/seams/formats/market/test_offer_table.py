"""Reading a table of offers."""

import pytest

from seams.formats.faults import InputError
from seams.formats.market.offers import read_offers
from seams.formats.source import Source
from tests.support.networks import Bus, Line, triangle

GRID = triangle(
    buses=[Bus(1, kind=3), Bus(2, 5, 2), Bus(3, 85, 3)], lines=[*triangle().lines, Line(3, 1)]
).grid()


def faults(text):
    """Return the row and column of each fault for which the text is rejected."""
    with pytest.raises(InputError) as raised:
        read_offers(Source("f", text.encode()), GRID)
    return [(fault.row, fault.column) for fault in raised.value.faults]


def test_offer_faults():
    header = "unit,from_mw,to_mw,price\n"
    text = f"{header}1_1,0,10,-5\n1_1,10,20,-6\n1_1,25,30,9\n9_9,0,1,1"
    assert faults(text) == [(3, "price"), (4, "from_mw"), (5, "unit")]
    twelve = "".join(f"1_1,{mw},{mw + 1},5\n" for mw in range(12))
    assert faults(header + twelve) == [(13, "unit")]
