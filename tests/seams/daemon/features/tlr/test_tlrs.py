"""A coordinator's TLR, from its preview to its last reload."""

import csv
import io
from datetime import datetime

import pytest
from pytest import approx

from tests.support import ring
from tests.support.ring import DAY, tag_row


def flowing(results):
    return {each["tag"]: approx(each["flowing_mw"]) for each in results["tags"]}


def test_every_level_in_turn_across_the_autumn_clock_change(start):
    """One o'clock comes twice. With all three tags the flow is 165, and the limit is 120."""
    api = start('timezone = "America/New_York"\n', 120)

    def time(clock):
        return f"2026-11-01T{clock[:5]}{'-04:00' if clock.endswith('EDT') else '-05:00'}"

    def then(clock, level=None, relief_mw=0):
        api.at(datetime.fromisoformat(time(clock)))
        order = level and api.tlr(level, relief_mw)
        return order, flowing(api.post("/intervals")["results"])

    def row(name, mw, priority, first, buy_through=""):
        return tag_row(name, mw, priority, buy_through) | {
            "start": time(first),
            "end": time("04:00 EST"),
        }

    api.at(datetime.fromisoformat(time("00:00 EDT")))
    rows = [
        row("FIRM", 40, 7, "00:00 EDT"),
        row("WBT", 40, 2, "00:00 EDT", "MON"),
        row("NBT", 40, 2, "01:00 EDT"),
    ]
    api.post("/tags", rows)
    then("00:00 EDT")
    assert then("00:30 EDT", "1")[1] == {"FIRM": 40, "WBT": 40}
    then("00:50 EDT", "2")
    assert then("01:00 EDT")[1] == {"FIRM": 40, "WBT": 40, "NBT": 0}
    order, now = then("01:30 EDT", "3a", 15)
    assert (order["effective_at"], now["NBT"]) == ("2026-11-01T06:00:00Z", 0)
    assert then("01:00 EST")[1] == {"FIRM": 40, "WBT": 40, "NBT": 20}
    assert then("01:05 EST", "3b", 30)[1] == {"FIRM": 40, "WBT": 40, "NBT": 0}

    # Firm service is 30 MW of tag, MON's 50 and NEXT's 25. A fifth of each makes the last 21 MW.
    order, now = then("01:30 EST", "5a", 81)
    assert {each["market"]: approx(each["relief_mw"]) for each in order["obligations"]} == {
        "MON": 10,
        "NEXT": 5,
    }
    assert now == {"FIRM": 40, "WBT": 40, "NBT": 0}
    assert then("02:00 EST")[1] == {"FIRM": 32, "WBT": 0, "NBT": 0}
    assert api.get("/intervals/latest")["results"]["flowgates"][0]["dispatched_mw"] == approx(
        165 - 81
    )
    assert then("02:05 EST", "5b", 45)[1] == {"FIRM": 40, "WBT": 20, "NBT": 0}
    assert then("02:10 EST", "0")[1] == {"FIRM": 40, "WBT": 40, "NBT": 40}

    # WBT pays from the second one o'clock only: three priced intervals of 40 x 0.75 x $20 or $40.
    period = {"start": time("00:00 EDT"), "end": time("02:00 EST")}
    settlement = api.get("/settlement", **period)
    assert [bill["amount"] for bill in settlement["buy_through"]] == ["200.00"]
    assert {each["hour"] for each in settlement["m2m"]} >= {
        "2026-11-01T01:00:00-04:00",
        "2026-11-01T01:00:00-05:00",
    }


@pytest.fixture
def congested(api):
    """Two flowgates that the tags load in opposite directions."""
    api.put("/flowgates", ring.flowgates(90) + "BACK,monitored,4,1,500,NEXT\n")
    api.post("/tags", [tag_row("A", 40), tag_row("B", 80, 5)])
    api.run("14:00")
    return api


def test_a_preview_shows_cuts_and_side_effects_and_changes_nothing(congested):
    request = {"flowgate": "FG", "level": "3b", "relief_mw": 45}
    preview = congested.post("/tlrs/preview", request)
    assert [
        (each["tag"], each["limit_mw"], each["reason"]) for each in preview["restrictions"]
    ] == [
        ("A", 0, "NBT 2-NH, with a TDF of 75.0%, is cut in full"),
        ("B", approx(60), "NBT 5-NM, with a TDF of 75.0%, shares the last of the relief"),
    ]
    # A quarter of the 60 MW that are cut ran from bus 1 to bus 4.
    assert {each["flowgate"]: approx(each["change_mw"]) for each in preview["side_effects"]} == {
        "BACK": 15,
        "FG": -45,
    }
    assert congested.items("/tlrs", **DAY) == []
    assert (
        congested.tlr("3b", 45, preview=preview["preview"])["restrictions"]
        == preview["restrictions"]
    )


def test_a_stale_preview_shows_the_difference_and_issues_nothing(congested):
    request = {"flowgate": "FG", "level": "3b", "relief_mw": 45}
    preview = congested.post("/tlrs/preview", request)["preview"]
    congested.post("/tags/A/requests", {"action": "terminate", "effective_at": "2026-07-15T14:01Z"})
    status, problem = (
        congested.at("14:01")
        .acting("coordinator", "RC")
        .request("POST", "/v1/tlrs", request | {"preview": preview})
    )
    assert status == 409
    assert [approx(list(each.values())) for each in problem["differences"]] == [
        ["cut of A", 40, 0],
        ["cut of B", 20, 60],
    ]
    assert congested.items("/tlrs", **DAY) == []


def test_only_the_flowgates_own_coordinator_issues(congested):
    order = {"flowgate": "BACK", "level": "1"}
    assert (
        "its own coordinator, NEXT"
        in congested.acting("coordinator", "RC").refusal("POST", "/tlrs", order)[1]
    )
    assert congested.refusal("POST", "/tlrs", order)[0] == 403
    assert congested.tlr("1", flowgate="BACK", coordinator="NEXT")["level"] == "1"


def test_acknowledgement_hourly_reissue_and_the_log(congested):
    api = congested
    api.post("/telemetry", "kind,name,value\nunit,21_1,120\nunit,32_1,80")
    api.run("14:00")
    order = api.at("14:01").tlr("3b", 45)
    assert order["awaiting"] == ["EAST"]
    path = f"/tlrs/{order['id']}/acknowledgement"
    assert api.acting("market-operator", "WEST").refusal("POST", path)[0] == 409
    assert api.acting("market-operator", "EAST").post(path)["awaiting"] == []

    api.at("14:20").post("/telemetry", "kind,name,value\nunit,21_1,70\nunit,32_1,130")
    api.run("14:20")
    api.run("14:25")
    api.run("14:30")
    assert flowing(api.run("15:00")) == {"A": 0, "B": 60}
    first, second = csv.DictReader(io.StringIO(api.get("/tlr-log.csv", **DAY)))
    figures = [
        float(first[name])
        for name in ("relief_mw", "flow_before_mw", "flow_after_mw", "relief_seen_mw")
    ]
    assert figures == approx([45, 165, 127.5, 37.5])
    assert (second["level"], second["issued_by"], second["effective_at"][11:16]) == (
        "3a",
        "the daemon",
        "15:00",
    )


def test_relief_seen_starts_from_the_last_metering_before_the_order(api):
    """The tag's 120 MW show only in readings that arrive just after the order."""
    api.post("/tags", [tag_row("A", 120)])
    api.run("14:00")
    api.at("14:05").tlr("3b", 45)
    for clock, metered, mw in (("14:05", "14:04", 120), ("14:10", "14:09", 60)):
        stamp = f"2026-07-15T{metered}Z"
        readings = f"kind,name,value,at\nunit,21_1,{mw},{stamp}\nunit,32_1,{200 - mw},{stamp}"
        api.at(clock).post("/telemetry", readings)
        api.run(clock)
    assert api.items("/tlr-log", **DAY)[0]["relief_seen_mw"] == approx(45)


def test_market_flow_above_its_firm_limit_is_cut_with_non_firm_tags(api):
    api.put("/entitlements", "flowgate,market,entitlement_mw,firm_limit_mw\nFG,NEXT,15,15")
    api.run("14:00")
    (owed,) = api.tlr("3b", 8)["obligations"]
    assert (owed["market"], owed["step"], owed["relief_mw"]) == ("NEXT", "NBT 6-NN", approx(8))
    assert {each["unit"]: each["mw"] for each in api.run("14:05")["units"]}["3_1"] == approx(16)
