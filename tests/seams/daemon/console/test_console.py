"""Each role's tasks in Chromium, on the ring. Its 14:00 UTC is 10:00 EDT.

WEST>EAST tags have a TDF of 3/4 on FG, whose limit is 90 MW and whose flow with no tag is 75 MW.
"""

import re
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from seams.daemon.features.contingencies.analysis import analyse
from seams.daemon.features.contingencies.service import analyse_if_changed
from tests.support import ring, twin_lines
from tests.support.files import rows_of
from tests.support.ring import DAY, tag_row

pytestmark = pytest.mark.slow

HOSTILE = '<img src=x onerror="document.title=1"><b>T</b>'
COORDINATOR, TRADER = ("coordinator", "RC"), ("participant", "ACME")
START, END = "Start (America/Toronto)", "End (America/Toronto)"


@pytest.fixture
def congested(api):
    """With 80 MW willing and 40 MW not, the unrelieved flow is 75 + 60 + 30 = 165 MW."""
    api.put("/registrations/MON/ACME", {"credit_limit": 50000})
    api.acting(*TRADER).post(
        "/tags", [tag_row("WILLING", 80, buy_through="MON"), tag_row(HOSTILE, 40)]
    )
    api.run("14:00")
    return api


@pytest.fixture
def curtailed(congested):
    """The unwilling tag is cut, and MON redispatches at $40."""
    congested.tlr("3b", 75)
    congested.run("14:00")
    return congested


def test_a_coordinator_previews_issues_reissues_and_ends_a_tlr(congested, visit):
    user = visit(congested, *COORDINATOR)
    page = user.page
    expect(page.locator("#clock")).to_have_text("15 Jul 10:00 EDT")
    expect(user.cells("Flowgates", "FG").nth(3)).to_have_text("183%")  # next hour, 165 / 90
    user.follow("FG")
    stack = user.card("Curtailment stack").get_by_role("img")
    expect(stack).to_have_accessible_name(
        re.compile(r"NBT 2-NH 30\.0 MW, Redispatch .* WBT 2-NH 60\.0 MW")
    )
    # MON can move 100 MW to bus 2, which is just the 75 MW of relief that is needed.
    expect(user.card("TLR")).to_contain_text("Recommended: TLR 2.")

    page.get_by_label("Level").select_option("3b")
    user.type({"Relief (MW)": 15})
    expect(stack).to_contain_text("Relief 15.0 MW")
    user.press("Preview")
    cut = user.cells(page.get_by_role("dialog"), HOSTILE)
    expect(cut).to_contain_text([f"ACME:{HOSTILE}", "NBT 2-NH", "75.0%", "40.0", "20.0", "15.0"])
    assert congested.items("/tlrs", **DAY) == []
    user.confirm("Confirm and issue")
    expect(user.card("TLR")).to_contain_text("15.0 MW from 10:00 EDT, limiting 1 tag")

    user.type({"Relief (MW)": 30})
    user.press("Preview")
    user.confirm("Confirm and reissue")
    expect(user.card("TLR")).to_contain_text("30.0 MW from 10:00 EDT")
    user.press("End the TLR")
    user.confirm("Confirm and end")
    orders = [(each["level"], each["relief_mw"]) for each in congested.items("/tlrs", **DAY)]
    assert orders == [("3b", 15), ("3b", 30), ("0", 0)]
    user.follow("TLR log")
    expect(user.card("Orders").locator("tbody .badge")).to_contain_text(
        ["TLR 0", "TLR 3b", "TLR 3b"]
    )


def test_a_preview_that_has_gone_stale_issues_nothing_and_says_what_moved(congested, visit):
    user = visit(congested, *COORDINATOR)
    user.expected.append("409")
    user.follow("FG")
    expect(user.card("TLR")).to_contain_text("Recommended")
    user.page.get_by_label("Level").select_option("3b")
    user.type({"Relief (MW)": 15})
    user.press("Preview")
    expect(dialog := user.page.get_by_role("dialog")).to_be_visible()
    congested.post("/tags", [tag_row("SOONER", 40, priority=1)])
    user.press("Confirm and issue")
    expect(dialog.get_by_role("alert")).to_contain_text(
        "cut of SOONER: 0.0 MW in the preview, 20.0 MW now"
    )
    assert congested.items("/tlrs", **DAY) == []


def test_a_monitors_coordinator_requests_m2m_and_the_neighbour_answers(api, visit):
    api.run("14:00")
    monitor, neighbour = visit(api, *COORDINATOR), visit(api, "market-operator", "NEXT")
    monitor.follow("FG")
    row = monitor.cells("Entitlements and M2M", "NEXT")
    expect(row).to_contain_text(["NEXT", "15.0", "25.0"])  # entitled, and its 100 MW / 4
    monitor.press("Request M2M with NEXT")
    monitor.confirm("Request", {"Reason": "storm coming"})
    expect(neighbour.card("M2M events")).to_contain_text("requested")
    neighbour.follow("FG")
    neighbour.press("Accept M2M with NEXT")
    neighbour.confirm("Accept", {"Reason": "units are free"})
    expect(monitor.card("Entitlements and M2M")).to_contain_text(
        "NEXT, accepted at 10:00 EDT: units are free"
    )


def test_a_trader_gets_a_quote_elects_submits_and_self_curtails(curtailed, visit):
    user = visit(curtailed, *TRADER)
    user.follow("New tag")
    user.type(
        {
            "Name": "NEW",
            "MW": 10,
            "Source": "WEST",
            "Sink": "EAST",
            START: "2026-07-15T11:00",
            END: "2026-07-15T13:00",
        }
    )
    user.press("Get a quote")
    quote = user.card("Quote for ACME:NEW")
    expect(quote).to_contain_text("It may be held or cut by the TLR on FG")
    expect(user.cells(quote, "WEST → EAST")).to_contain_text(["WEST → EAST", "100%", "0%"])
    expect(user.cells(quote, "WEST → MON")).to_contain_text(
        ["WEST → MON", "0%", "100%", "Loop flow"]
    )
    expect(user.figure("Cost under present TLRs")).to_have_text("$0.00")
    user.press("Buy through MON for ACME:NEW", "checkbox", "Space")
    expect(user.figure("Cost under present TLRs")).to_have_text("$600.00")  # 20 MWh x 3/4 x $40
    user.press("Submit the tag")
    expect(user.card("Buy-through")).to_contain_text("In force from 11:00 EDT")

    user.press("Self-curtail")
    user.confirm("Self-curtail", {"At most (MW)": 4, "From (America/Toronto)": "2026-07-15T12:00"})
    blocks = [(each["start"], each["mw"]) for each in curtailed.get("/tags/ACME:NEW")["profile"]]
    assert blocks == [("2026-07-15T15:00:00Z", 10), ("2026-07-15T16:00:00Z", 4)]

    curtailed.run("14:05")
    user.follow("Tags")
    expect(user.cells("Tags", "WILLING").nth(7)).to_have_text("$200.00")  # 80 MW x 3/4 x $40 / 12
    expect(user.cells("Tags", HOSTILE).last).to_contain_text("FG: limited to 0.0 MW, cut by TLR 3b")
    # The elected tags hold (160 + 14) MWh x 3/4 x $100 of the $50,000.
    expect(user.cells("Credit", "MON").last).to_have_text("$36,950.00")
    user.follow("Prices")
    expect(user.cells("Priced flowgates", "FG").nth(4)).to_have_text("40.00")


def test_an_uploaded_file_is_refused_with_its_place_and_then_taken(curtailed, visit):
    user = visit(curtailed, *TRADER)
    user.expected.append("422")
    user.follow("New tag")

    def quote(mw):
        table = f"tag,source,sink,start,end,mw,priority\nFILED,WEST,EAST,2026-07-15 10:30,2026-07-15 12:00,{mw},2"
        file = {"name": "mine.csv", "mimeType": "text/csv", "buffer": table.encode()}
        user.page.get_by_label("e-Tag XML, CSV or xlsx").set_input_files(file)
        user.press("Quote the file")

    quote("lots")
    expect(user.card("Or upload tags").get_by_role("alert")).to_contain_text("mine.csv, row 2, mw:")
    quote(10)
    user.press("Buy through MON for ACME:FILED", "checkbox", "Space")
    expect(user.card("Quote for ACME:FILED")).to_contain_text(
        "An election made now counts from 11:00 EDT"
    )
    expect(user.figure("Cost under present TLRs")).to_have_text("$300.00")  # its last 10 MWh
    user.press("Submit the tag")
    expect(user.cells("Schedule", "15 Jul")).to_contain_text(
        ["15 Jul 10:30\u201312:00 EDT", "10.0", "15.0"]
    )
    expect(user.card("Buy-through")).to_contain_text("In force from 11:00 EDT")


def test_an_analyst_runs_drills_disputes_corrects_compares_reconciles_and_downloads(
    curtailed, visit
):
    user = visit(curtailed.at("14:05"), "analyst", "MON")
    page = user.page

    def start_run():
        user.type({START: "2026-07-15T10:00", END: "2026-07-15T10:05"})
        user.press("Start the run")
        expect(user.card("Download")).to_contain_text("CSV")

    expect(user.card("Runs")).to_contain_text("There is no run yet")
    start_run()
    row = user.cells("ACME, billed by MON", "WILLING")
    expect(row.last).to_have_text("$200.00")  # 80 MW x 3/4 x $40 x 300 s / 3600
    with page.expect_download() as download:
        user.follow("Download ACME's statement: CSV")
    assert [each["amount"] for each in rows_of(download.value.path())] == ["200.00"]

    user.follow(row.first.inner_text())
    workings = ["15 Jul 10:00\u201310:05 EDT", "300", "80", "0.75", "40", "200.000000", "level 3b"]
    expect(user.cells("Intervals", "300")).to_contain_text(workings)
    user.press("Dispute this line")
    user.confirm(
        "Raise the dispute", {"Reason": "The price was $30", "What it should be (USD)": 150}
    )
    expect(user.cells("Disputes", "The price was $30")).to_contain_text(
        ["open", "$200.00", "$150.00"]
    )
    user.press("Correct an input")
    user.confirm("Record the correction", {"Value": 30, "Reason": "Reviewed"})

    user.follow("Settlement")
    start_run()
    user.press("Compare")
    moved = user.cells("Run 2 against run 1", "WILLING")
    expect(moved).to_contain_text(["ACME", "$200.00", "\u2212$50.00", "Reviewed"])

    # We have NEXT at 25 MW against its 15, at the corrected $30: 10 MW x $30 / 12 = $25.
    theirs = (
        "start,end,flowgate,monitoring,non_monitoring,market_flow_mw,entitlement_mw,monitoring_price,non_monitoring_price\n"
        "2026-07-15T14:00Z,2026-07-15T14:05Z,FG,MON,NEXT,21,15,30,20"
    )
    file = {"name": "theirs.csv", "mimeType": "text/csv", "buffer": theirs.encode()}
    page.get_by_label("A counterparty's M2M file").set_input_files(file)
    user.press("Reconcile")
    expect(user.cells("Reconciled with theirs.csv", "FG")).to_contain_text(
        ["flow", "25.000", "21.000", "$25.00", "$15.00", "\u2212$10.00"]
    )


def test_an_outage_and_a_temporary_flowgate_reach_the_overview(api, visit):
    user = visit(api.at("14:00"), *COORDINATOR)
    user.follow("Outages")
    user.type({"From bus": 4, "To bus": 1, END: "2026-11-01T01:30"}, user.card("Enter an outage"))
    user.press("Enter the outage")
    expect(user.card("Enter an outage")).to_contain_text("01:30 comes twice in America/Toronto")
    user.type({END: "2026-11-01T02:30"})
    user.press("Enter the outage")
    expect(user.cells("Outages", "circuit 1")).to_contain_text(
        ["Out now", "15 Jul 10:00 EDT to 1 Nov 02:30 EST"]
    )
    assert api.items("/outages")[0]["end"] == "2026-11-01T07:30:00Z"
    terms = {"Name": "TEMP", "Limit (MW)": 400, "From bus": 2, "To bus": 3}
    user.type(terms, user.card("Add a temporary flowgate"))
    user.press("Add the flowgate")
    expect(user.page.locator("#toast")).to_contain_text("TEMP is watched")
    user.follow("Overview")
    api.run("14:00")
    # With 4-1 open, all 300 MW go by 1-2-3-4.
    expect(user.cells("Flowgates", "TEMP").nth(4)).to_have_text("300")
    expect(user.card("Alarms")).to_contain_text("over its limit after redispatch")


def test_a_measured_overload_is_the_first_alarm_and_is_acknowledged(api, visit):
    api.at("14:00").post("/telemetry", "kind,name,value\nbranch,1_2_1,120\nunit,2_1,9000")
    api.run("14:00")
    user = visit(api, *COORDINATOR)
    expect(user.cells("Flowgates", "FG").last).to_have_text("measured")
    first = user.card("Alarms").get_by_role("listitem").first
    expect(first).to_contain_text("FG carries 120.0 MW (measured)")
    first.get_by_role("button", name="Acknowledge").click()
    expect(first).to_contain_text("Acknowledged")
    assert "of RC" in api.items("/alarms")[0]["acknowledged_by"]


def test_a_what_if_shows_the_overload_and_enters_nothing(api, visit):
    user = visit(api, *COORDINATOR)
    user.follow("Outages")
    user.type({"If lost: from bus": 1, "If lost: to bus": 4})
    user.press("Show the effect")
    expect(user.cells("What if", "FG")).to_contain_text(["FG", "75.0", "300.0", "90.0", "Over"])
    assert api.items("/outages") == []


def test_an_overload_in_ac_is_checked_and_its_flowgate_accepted(api, visit):
    api.put("/model", twin_lines.model())
    api.run("14:00")
    analyse_if_changed(api.daemon, analyse)
    user = visit(api, *COORDINATOR)
    alarm = user.card("Alarms").get_by_role("listitem").filter(has_text="1_2_2 flo 1_2_1")
    expect(alarm).to_contain_text("with a limit of 129.5 MW")
    alarm.get_by_role("button", name="Accept").click()
    expect(user.page.locator("#toast")).to_contain_text("Accepted: Add the temporary flowgate")
    assert "1_2_2 flo 1_2_1" in [flow["flowgate"] for flow in api.items("/flows")]

    user.follow("Outages")
    user.type({"If lost: from bus": 1, "If lost: to bus": 2})
    user.press("Show the effect")
    user.press("Check in AC")
    expect(user.cells("What if", "118.0")).to_have_text(["1_2_2", "160.0", "75.7", "118.0"])


def test_the_seams_show_scheduled_against_actual_flow(congested, visit):
    """The tags' 120 MW are scheduled over an idle DC line, and leave WEST through MON."""
    congested.post("/telemetry", "kind,name,value\nunit,21_1,120\nunit,32_1,80")
    congested.run("14:00")
    user = visit(congested, *COORDINATOR)
    expect(user.cells("Seam flows and PARs", "WEST \u2192 MON")).to_have_text(
        ["WEST \u2192 MON", "0.0", "120.0", "+120.0"]
    )
    expect(user.card("Seams").get_by_role("img")).to_contain_text("120 MW actual")


def test_a_traders_pages_hold_no_other_traders_data(curtailed, visit):
    curtailed.acting("participant", "RIVAL").post("/tags", [tag_row("OWN", 1)])
    curtailed.run("14:05")
    user = visit(curtailed, "participant", "RIVAL")
    user.replies.clear()  # those of the sign-in page went with it
    for name, title, text in [
        ("Prices", "Priced flowgates", "FG"),
        ("Overview", "Active TLRs", "TLR 3b"),
        ("FG", "Who causes it", "All tags"),
        ("Tags", "Tags", "RIVAL:OWN"),
        ("RIVAL:OWN", "Schedule", "15 Jul"),
    ]:
        user.follow(name)
        expect(user.card(title)).to_contain_text(text)
    said = "".join(
        each.response().text()
        for each in list(user.replies)
        if "/v1/" in each.url and "stream" not in each.url
    )
    assert "RIVAL:OWN" in said and '"causes"' in said
    assert not re.search("ACME|WILLING|onerror|WBT|50000", said)


def test_a_tag_named_with_html_is_text_and_no_script_can_be_put_in(curtailed, visit):
    user = visit(curtailed, *TRADER)
    user.follow(f"ACME:{HOSTILE}")
    expect(user.page.get_by_role("heading", level=1)).to_have_text(f"ACME:{HOSTILE}")
    expect(user.card("Notices")).to_contain_text(f"{HOSTILE} is limited to 0.0 MW from 10:00 EDT")
    assert user.page.locator("main img, main b").count() == 0
    user.expected.append("TrustedHTML")
    with pytest.raises(Exception, match="TrustedHTML"):
        user.page.evaluate("document.body.innerHTML = '<b>no</b>'")
    with curtailed.open("GET", "/") as reply:
        policy = reply.headers["Content-Security-Policy"]
    assert "default-src 'none'; script-src 'self';" in policy and "unsafe" not in policy


def test_signing_in_and_out(api, visit):
    user = visit(api)
    user.expected.append("401")
    user.page.goto(api.address)
    user.type({"Token": "seams_wrong"})
    user.press("Sign in")
    expect(user.page.get_by_role("alert")).to_contain_text("unknown or revoked")
    user.sign_in(api.acting(*COORDINATOR).token)
    expect(user.card("Flowgates")).to_contain_text("No flowgate has been through an interval")
    expect(user.page.locator("#demo")).to_be_hidden()
    (cookie,) = user.page.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"]) == (True, "Strict")
    user.press("Sign out")
    expect(user.page.get_by_label("Token")).to_be_visible()
    assert user.page.context.cookies() == []


def test_stale_data_and_a_lost_connection_are_said_and_the_page_recovers(congested, start, visit):
    user = visit(congested, *COORDINATOR)
    banner = user.page.locator("#banner")
    expect(user.page.locator("#age")).to_contain_text("Live")
    congested.at("14:20")
    expect(banner).to_contain_text("Stale data. No interval has run since 10:05 EDT")

    user.expected += ["net::ERR_", "503"]
    start.stop()
    expect(banner).to_contain_text("Connection lost. What you see is from 10:20 EDT")
    again = start(now="14:20", port=urlsplit(congested.address).port)
    again.run("14:20")
    again.tlr("3b", 15)
    expect(user.cells("Active TLRs", "FG")).to_contain_text(["FG", "TLR 3b", "15.0", "10:20 EDT"])
    expect(banner).not_to_contain_text(re.compile("Stale data|Connection lost"))


def test_2000_flowgates_are_ranked_and_searched_and_only_a_page_is_drawn(start, visit):
    ring.load(api := start())
    rows = "".join(f"G{n},monitored,1,2,{2100 - n},MON\n" for n in range(1, 2000))
    api.put("/flowgates", ring.flowgates(90) + rows)
    api.run("14:00")
    user = visit(api, *COORDINATOR)
    names = user.card("Flowgates").get_by_role("link")
    expect(names).to_have_text(["FG", *(f"G{n}" for n in range(1999, 1975, -1))])
    user.type({"Search": "g1800"})
    expect(user.cells("Flowgates", "G1800").nth(2)).to_have_text("25%")  # 75 / 300
    expect(names).to_have_count(1)
