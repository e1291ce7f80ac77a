"""On the ring, where 14:00 UTC is 10:00 EDT."""

import pytest
from playwright.sync_api import expect

from tests.support.ring import DAY

pytestmark = pytest.mark.slow

START, END = "Start (America/Toronto)", "End (America/Toronto)"


def test_a_trader_bids_hedges_and_is_quoted_usage(api, visit):
    """WEST's $10 unit against MON's $20."""
    api.put("/interfaces", "interface,clearing,deadline_minutes\nWEST>MON,spread,10")
    api.run("14:00")
    user = visit(api, "participant", "ACME")
    user.follow("Interchange")
    hour = {START: "2026-07-15T11:00", END: "2026-07-15T12:00", "MW": 25}
    user.type({"Bid name": "B", "Path": "WEST>MON", "Spread": 2} | hour, user.card("Send a bid"))
    user.press("Send a bid")
    expect(user.cells("Your bids", "ACME:B").nth(3)).to_have_text("25.0")
    terms = {"Position name": "H", "Market": "MON", "Source": "WEST", "Sink": "EAST"}
    user.type(terms | hour, user.card("Take a position"))
    user.press("Take a position")
    expect(user.cells("Positions", "up-to-congestion").nth(3)).to_have_text("WEST → EAST")
    assert api.items("/positions", **DAY)[0]["start"] == "2026-07-15T15:00:00Z"

    api.run("14:50")
    expect(user.cells("Your bids", "ACME:B").nth(4)).to_have_text("25.0")
    expect(user.cells("Proxy prices", "MON")).to_contain_text(["MON", "WEST", "20.00"])
    user.follow("New tag")
    user.type({"Name": "T", "MW": 10, "Source": "WEST", "Sink": "MON"})
    user.press("Get a quote")
    expect(user.card("Quote for ACME:T")).to_contain_text("Usage charges on its path")
