import pytest
from playwright.sync_api import expect

from tests.support.daemon import daemon_process

pytestmark = pytest.mark.slow

DAY = {"start": "2026-07-15T04:00Z", "end": "2026-07-16T04:00Z"}


def test_the_demo_is_played_paused_and_scrubbed_in_each_role(visit):
    with daemon_process() as (api, _):
        played, user = api.get("/settlement", **DAY), visit(api)
        page, clock = user.page, user.page.locator("#clock")
        page.goto(f"{api.address}/sign-in?token={api.token}")
        expect(clock).to_have_text("15 Jul 14:00 EDT")
        expect(user.cells("Flowgates", "MONROE-TOLEDO").nth(1)).to_contain_text("Over limit")
        expect(user.card("Seams")).to_contain_text("PARs free")
        assert api.items("/tlrs", **DAY) == []  # the day's own orders are still to come

        user.follow("MONROE-TOLEDO")
        expect(user.card("TLR")).to_contain_text("Recommended: TLR 3b")
        user.press("Preview")
        user.confirm("Confirm and issue")
        user.press("Play")
        expect(page.locator(".heading")).to_contain_text("At limit")
        user.press("Pause")
        assert not any("stand-in" in each["issued_by"] for each in api.items("/tlrs", **DAY))

        user.press("Trader")
        expect(user.cells("Tags", "PEAK-ON-PJM-B").nth(1)).to_contain_text("curtailed")
        user.press("Time of day", "slider", "Home")
        expect(clock).to_have_text("15 Jul 00:00 EDT")
        expect(user.cells("Tags", "PEAK-ON-PJM-B").nth(1)).to_contain_text("confirmed")

        user.press("Analyst")
        user.press("To the end of the day")
        expect(clock).to_have_text("16 Jul 00:00 EDT")
        assert api.get("/settlement", **DAY) == played
        user.press("Start the run")
        expect(user.card("Synthetic Trader, billed by MISO")).to_contain_text("PEAK-ON-PJM-A")
        assert api.request("POST", "/demo/role", {"role": "administrator"})[0] == 409
        assert api.request("POST", "/demo/position", {"index": 289})[0] == 409
        assert (
            api.request("POST", "/demo/role", {"role": "analyst"}, {"Authorization": ""})[0] == 401
        )
        user.close()


def test_a_real_daemon_has_no_role_switch(api):
    assert api.request("POST", "/demo/role", {"role": "coordinator"})[0] == 404
