"""Runs over HTTP and through the commands. The ring's figures are in tests/support/ring.py."""

import csv
import io
import json
from collections import Counter
from datetime import datetime
from decimal import Decimal

import openpyxl
import pytest
from sqlmodel import select

from seams.daemon.features.intervals.tables import IntervalRun
from tests.support import ring
from tests.support.daemon import daemon_thread
from tests.support.ring import DAY, tag_row

BILLING = """timezone = "America/Toronto"
[billing.MON]
currency = "CAD"
exchange_rate = 1.25
tax_name = "HST"
tax_rate = 0.13
"""
NOVEMBER = {"start": "2026-11-01T04:00Z", "end": "2026-12-01T05:00Z"}
EVENT = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T14:10Z"}
FORMULA = "=1+1<b>"


def on(api, instant):
    return api.at(datetime.fromisoformat(f"2026-{instant}Z"))


def lines(api, run):
    statements = api.get(f"/settlements/{run['id']}/statements")
    return [line for each in statements for line in each["lines"]]


def amounts(api, run):
    return {
        (line["party"], line["item"] or line["start"]): Decimal(line["amount"])
        for line in lines(api, run)
    }


def line_of(api, run, item):
    (line,) = (each for each in lines(api, run) if item in (each["item"], each["start"]))
    return line, f"/settlements/{run['id']}/lines/{line['number']}"


def trader(api, name):
    api.put(f"/registrations/MON/{name}", {"credit_limit": 10**6})
    return api.acting("participant", name)


def november(api):
    """The flowgate is at $40 under a TLR in both of the 1 a.m. hours, and in the last hour."""
    night = {"start": "2026-11-01T05:00Z", "end": "2026-11-01T07:00Z"}
    last = {"start": "2026-12-01T04:00Z", "end": "2026-12-01T05:00Z", "type": "dynamic"}
    acme, beta = trader(on(api, "11-01T02:00"), "ACME"), trader(api, "BETA")
    acme.post("/tags", [tag_row("NIGHT", 80, buy_through="MON") | night])
    beta.post("/tags", [tag_row("BACK", 20, buy_through="MON", path="EAST>WEST") | night])
    on(api, "11-01T05:00").post("/intervals")
    api.tlr("3b", 30)
    on(api, "11-01T06:00").post("/intervals")
    on(api, "11-01T07:00").tlr("0")
    on(acme, "12-01T02:00").post("/tags", [tag_row("LAST", 80, buy_through="MON") | last])
    on(api, "12-01T04:00").post("/intervals")
    api.tlr("3b", 45)
    on(api, "12-01T05:00").tlr("0")
    return acme, beta, on(api, "12-02T12:00").acting("analyst", "MON")


def test_a_month_is_settled_corrected_and_explained(start):
    api = start(BILLING, server="cycle_seconds = 3600")
    acme, beta, analyst = november(api)

    draft = analyst.post("/settlements", {"month": "2026-11"})
    edges = [[datetime.fromisoformat(gap[at]) for at in ("start", "end")] for gap in draft["gaps"]]
    assert sum((end - start).total_seconds() for start, end in edges) == (30 * 24 + 1 - 3) * 3600
    status, why = analyst.refusal("POST", "/settlements", {"month": "2026-11", "kind": "final"})
    assert status == 409 and "no interval from 2026-11-01T04:00" in why
    analyst.post("/corrections", NOVEMBER | {"figure": "waiver", "reason": "A trial"})
    final = analyst.post("/settlements", {"month": "2026-11", "kind": "final"})
    billed = amounts(analyst, final)
    assert billed == {
        ("ACME", "ACME:NIGHT"): 6000,  # 80 x 0.75 x $40 x 2 h x 1.25
        ("ACME", "ACME:LAST"): 3000,
        ("ACME", "HST"): 1170,
        ("BETA", "BETA:BACK"): -1500,
        ("BETA", "HST"): -195,
        ("NEXT", "2026-11-01T01:00:00-04:00"): 500,  # (25 - 15) x $40 x 1.25
        ("NEXT", "2026-11-01T01:00:00-05:00"): 500,
        ("NEXT", "2026-11-30T23:00:00-05:00"): 500,
    }

    # The meter shows 60 MW for half of the last hour, and the price was $58 for 20 minutes.
    metered = {"start": "2026-12-01T04:00Z", "end": "2026-12-01T04:30Z", "mw": 60}
    acme.post("/tags/ACME:LAST/requests", {"action": "adjust", "blocks": [metered]})
    (request,) = (each for each in acme.get("/tags/ACME:LAST")["requests"] if not each["verdict"])
    api.post(f"/tags/ACME:LAST/requests/{request['request']}/resolution", {"verdict": "approved"})
    price = {"figure": "shadow_price", "flowgate": "FG", "value": 58, "reason": "A wrong offer"}
    analyst.post("/corrections", price | {"start": "2026-11-01T06:00Z", "end": "2026-11-01T06:20Z"})
    correction = analyst.post("/settlements", {"month": "2026-11", "kind": "corrected"})
    assert amounts(analyst, correction) == {
        ("ACME", "ACME:NIGHT"): 450,  # 80 x 0.75 x $18 / 3 x 1.25
        ("ACME", "ACME:LAST"): -375,  # 20 x 0.75 x $40 / 2 x 1.25
        ("ACME", "HST"): Decimal("9.75"),
        ("BETA", "BETA:BACK"): Decimal("-112.50"),
        ("BETA", "HST"): Decimal("-14.63"),  # 13% of 1,612.50 is 209.625
        ("NEXT", "2026-11-01T01:00:00-05:00"): 75,
    }
    causes = {
        (line["party"], line["item"]): [(at["input"], at["amount"]) for at in line["causes"]]
        for line in lines(acme, correction)
    }
    assert causes == {
        ("ACME", "ACME:LAST"): [("tag", "-375.00")],
        ("ACME", "ACME:NIGHT"): [("correction", "450.00")],
        ("ACME", "HST"): [("tag", "-48.75"), ("correction", "58.50")],
    }
    assert "A wrong offer" in line_of(beta, correction, "BETA:BACK")[0]["causes"][0]["detail"]

    fresh, both = analyst.post("/settlements", {"month": "2026-11"}), Counter(billed)
    both.update(amounts(analyst, correction))
    assert dict(both) == amounts(analyst, fresh)
    moved = analyst.get(f"/settlements/{fresh['id']}/comparison/{draft['id']}")
    assert [at | {"number": 0} for at in lines(analyst, correction)] == moved
    assert (analyst.get(f"/settlements/{final['id']}"), amounts(analyst, final)) == (final, billed)
    for run in (draft, final, correction, fresh):
        assert sum(Decimal(at["amount"]) for at in api.get(f"/settlements/{run['id']}/ledger")) == 0
    ledger = api.get(f"/settlements/{final['id']}/ledger")
    assert {(at["owner"], at["account"]): Decimal(at["amount"]) for at in ledger} == {
        ("ACME", "with MON"): 10170,
        ("BETA", "with MON"): -1695,
        ("NEXT", "with MON"): 1500,
        ("MON", "buy-through"): -7500,
        ("MON", "m2m"): -1500,
        ("MON", "tax"): -975,
    }

    def workings(run, item, *names):
        told = api.get(line_of(api, run, item)[1])
        return [tuple(float(at[name]) for name in names) for at in told["workings"]]

    figures = "seconds", "mw", "factor", "price", "amount", "interval", "tlr"
    assert workings(correction, "ACME:NIGHT", *figures) == [
        (3600, 80, 0.75, 40, 2400, 1, 1),
        (1200, 80, 0.75, 58, 1160, 2, 1),
        (2400, 80, 0.75, 40, 1600, 2, 1),
    ]
    (was,), now = (workings(run, "ACME:LAST", "mw", "tag_version") for run in (final, correction))
    assert (was[0], [mw for mw, _ in now]) == (80, [60, 80]) and now[0][1] > was[1]
    assert workings(correction, "2026-11-01T01:00:00-05:00", "mw", "entitlement_mw", "price") == [
        (25, 15, 58),
        (25, 15, 40),
    ]
    for line in lines(api, correction):
        told = api.get(f"/settlements/{correction['id']}/lines/{line['number']}")
        assert abs(Decimal(told["rounding"])) <= Decimal("0.005")
    assert [api.get(f"/intervals/{at}/replay")["differing"] for at in (1, 2, 3)] == [0, 0, 0]


def event(api):
    """Ten minutes at $40: ACME owes 80 x 0.75 x $40 / 6 = $400, and NEXT 10 x $40 / 6."""
    acme = trader(api, "ACME")
    acme.post("/tags", [tag_row("T", 80, buy_through="MON")])
    api.post("/tags", [tag_row(FORMULA, 20, buy_through="MON", path="EAST>WEST")])
    api.run("14:00")
    api.tlr("3b", 30)
    api.run("14:05")
    return acme, api.at("15:00").acting("analyst", "MON")


@pytest.fixture
def daemon(tmp_path):
    with daemon_thread(tmp_path, ring.CONFIG) as api:
        ring.load(api)
        yield api


def test_a_dispute_is_closed_by_a_correction_or_a_reason(api):
    acme, analyst = event(api)
    final = analyst.post("/settlements", EVENT | {"kind": "final"})
    path = line_of(acme, final, "ACME:T")[1]
    first, second = (
        f"/disputes/{acme.post(f'{path}/disputes', {'reason': why, 'claimed': 300})['id']}/closure"
        for why in ("The price was $30", "The TDF is too high")
    )
    assert api.acting("participant", "RIVAL").items("/disputes") == []
    assert api.acting("analyst", "ACME").refusal("POST", first, {"reason": "Won"})[0] == 403
    assert analyst.refusal("POST", first, {})[0] == 422
    assert "not a later run" in analyst.refusal("POST", first, {"correction": final["id"]})[1]

    price = {"figure": "shadow_price", "flowgate": "FG", "value": 30, "reason": "Agreed"}
    analyst.post("/corrections", EVENT | price)
    correction = analyst.post("/settlements", EVENT | {"kind": "corrected"})
    analyst.post(first, {"correction": correction["id"]})
    analyst.post(second, {"reason": "It is the model's"})
    assert amounts(acme, correction) == {("ACME", "ACME:T"): -100}
    assert [(at["state"], at["correction"]) for at in acme.items("/disputes")] == [
        ("corrected", correction["id"]),
        ("closed", None),
    ]
    assert "closed already" in analyst.refusal("POST", first, {"reason": "Again"})[1]


def test_no_second_is_billed_twice(daemon):
    _, analyst = event(daemon)

    def refusal(caller, kind, **period):
        return caller.refusal("POST", "/settlements", EVENT | period | {"kind": kind})[1]

    assert "no final run to correct" in refusal(analyst, "corrected")
    assert "has not ended" in refusal(analyst, "final", end=DAY["end"])
    analyst.post("/settlements", EVENT | {"kind": "final"})
    assert "run 1 has billed" in refusal(analyst, "final", start="2026-07-15T14:09Z")
    assert "run 1 has billed" in refusal(daemon, "final")
    assert "run 1 has billed" in refusal(analyst, "corrected", start="2026-07-15T14:05Z")
    assert "no amount has changed" in refusal(analyst, "corrected")
    assert len(analyst.items("/settlements")) == 1


def test_a_gap_is_billed_only_once_it_has_a_price(daemon):
    acme, analyst = event(daemon)
    period, gap = EVENT | {"end": "2026-07-15T14:13Z"}, {"start": "2026-07-15T14:10Z"}
    daemon.acting("analyst", "NEXT").post(
        "/corrections", period | {"figure": "waiver", "reason": "No"}
    )
    analyst.post("/corrections", EVENT | {"figure": "waiver", "reason": "Not this gap"})
    assert "no interval" in analyst.refusal("POST", "/settlements", period | {"kind": "final"})[1]
    price = {"figure": "shadow_price", "flowgate": "FG", "value": 10, "reason": "From the log"}
    analyst.post("/corrections", period | gap | price)
    analyst.post("/corrections", period | {"figure": "waiver", "reason": "No M2M then"})
    run = analyst.post("/settlements", period | {"kind": "final"})
    assert amounts(acme, run) == {("ACME", "ACME:T"): 430}  # and 80 x 0.75 x $10 x 3/60
    last = acme.get(line_of(acme, run, "ACME:T")[1])["workings"][-1]
    assert (last["interval"], last["corrections"]) == (None, [3])
    assert "TLR order's" in last["note"]


def test_the_lmp_difference_and_a_change_of_rules(tmp_path):
    with daemon_thread(tmp_path, '[buy_through]\nmethod = "lmp-difference"' + ring.CONFIG) as api:
        ring.load(api)
        acme, analyst = event(api)
        final = analyst.post("/settlements", EVENT | {"kind": "final"})
        assert amounts(acme, final) == {("ACME", "ACME:T"): 400}
    with daemon_thread(
        tmp_path, "[billing.MON]\nexchange_rate = 1.1" + ring.CONFIG, now="16:00"
    ) as api:
        told = api.get(line_of(api, final, "ACME:T")[1])
        assert [float(at["price"]) for at in told["workings"]] == [30, 30]  # 0.75 x $40
        run = api.post("/settlements", EVENT | {"kind": "corrected", "market": "MON"})
        (cause,) = line_of(api, run, "ACME:T")[0]["causes"]
        assert (cause["input"], cause["amount"]) == ("rules", "40.00")
        assert "exchange_rate 1.1, not 1" in cause["detail"]


def change_stored_billing(api, change):
    with api.daemon.database.writing() as session:
        for row in session.exec(select(IntervalRun)):
            stored = json.loads(row.billable)
            change(stored)
            row.billable = json.dumps(stored)


def test_a_par_is_settled_by_the_hour_and_follows_a_price_correction(daemon):
    _, analyst = event(daemon)
    par = {"par": "TIE", "flowgate": "FG", "payer": "NEXT", "payee": "MON", "shadow_price": 40}
    par |= {"deviation_mw": -30, "shift_factor": 0.25}
    change_stored_billing(daemon, lambda stored: stored.update(par_deviations=[par]))
    final = analyst.post("/settlements", EVENT | {"kind": "final"})
    neighbour = daemon.acting("analyst", "NEXT")
    assert amounts(neighbour, final)["NEXT", "TIE"] == -50  # -30 x 0.25 x $40 / 6
    price = {"figure": "shadow_price", "flowgate": "FG", "value": 60, "reason": "Agreed"}
    analyst.post("/corrections", EVENT | price)
    line, path = line_of(
        neighbour, analyst.post("/settlements", EVENT | {"kind": "corrected"}), "TIE"
    )
    assert (line["previous"], line["amount"]) == ("-50.00", "-25.00")
    assert [float(at["amount"]) for at in neighbour.get(path)["workings"]] == [-37.5, -37.5]


@pytest.fixture
def command(daemon, seams, monkeypatch):
    monkeypatch.setenv("SEAMS_URL", daemon.address)
    monkeypatch.setenv("SEAMS_TOKEN", daemon.token)
    event(daemon)
    return seams


def test_an_altered_archive_is_found_by_replay_and_by_explain(daemon, command):
    daemon.post("/settlements", EVENT)
    assert command.csv("replay", "--start", DAY["start"], "--end", DAY["end"]).rows == []
    change_stored_billing(daemon, lambda stored: stored["priced"][0].update(shadow_price=41))
    outcome = command.csv("replay", 2)
    ((_, _, figure, stored, replayed),) = list(csv.reader(outcome.out.splitlines()))[1:]
    assert (outcome.status, float(stored), round(float(replayed), 6)) == (1, 41, 40)
    assert figure.endswith("FG / shadow_price")
    assert "cannot be reproduced" in command.refusal("explain", 1, 2)


def test_statements_in_every_form_keep_text_as_text(daemon, command):
    made = command.csv("settle", "run", "--day", "2026-07-15")
    assert made.numbers("total", "party") == {"(no author)": -100, "ACME": 400, "NEXT": 66.67}
    assert "no interval from" in made.err
    assert "ACME pays MON 400.00 USD" in command("statement", 1, "--party", "ACME").out
    assert command.csv("explain", 1, 2).numbers("amount", "interval") == {"1": 200, "2": 200}
    files = {kind: command.folder / f"statement.{kind}" for kind in ("csv", "xlsx", "html")}
    for path in files.values():
        assert command("statement", 1, "--output", path).status == 0
    assert "File exists" in command.refusal("statement", 1, "--output", files["csv"])

    rows = list(csv.DictReader(io.StringIO(files["csv"].read_text("utf-8-sig"))))
    assert (rows[0]["item"], rows[0]["amount"]) == (f"'{FORMULA}", "-100.00")
    page = files["html"].read_text()
    assert "=1+1&lt;b&gt;" in page and "not an invoice" in page
    book, values = (openpyxl.load_workbook(files["xlsx"], data_only=each) for each in (False, True))
    assert (book["Lines"]["F2"].value, book["Lines"]["F2"].data_type) == (FORMULA, "s")
    assert (book["Lines"]["C3"].value, book["Lines"]["K3"].value) == ("ACME", 400)
    ours = next(row for row in book["Totals"].iter_rows() if row[0].value == "ACME")
    assert ours[3].value == '=ROUND(SUMIF(Lines!D3:D3,"<>tax",Lines!K3:K3),2)'
    assert values["Totals"][ours[5].coordinate].value == 400


def test_the_commands_correct_dispute_compare_and_reconcile(daemon, command):
    period = "--start", EVENT["start"], "--end", EVENT["end"]
    daemon.post("/settlements", EVENT | {"kind": "final"})
    assert (
        command.csv("dispute", "raise", 1, 3, "--reason", "It was 19 MW").rows[0]["party"] == "NEXT"
    )
    theirs = EVENT | {"flowgate": "FG", "monitoring": "MON", "non_monitoring": "NEXT"}
    theirs |= {"market_flow_mw": 25, "entitlement_mw": 19}
    theirs |= {"monitoring_price": 40, "non_monitoring_price": 20}
    file = command.file("theirs.json", json.dumps([theirs]))
    assert command.csv("reconcile", "--run", 1, file).numbers("difference", "cause") == {
        "entitlement": -26.67  # 6 x $40 / 6, less 10 x $40 / 6
    }
    about = "--flowgate", "FG", "--value", 19, "--reason", "Agreed"
    assert "needs a neighbour" in command.refusal(
        "settle", "correct", "entitlement_mw", *period, *about
    )
    command("settle", "correct", "entitlement_mw", *period, *about, "--neighbour", "NEXT")
    daemon.post("/settlements", EVENT | {"kind": "corrected"})
    assert command.csv("settle", "compare", 1, 2).numbers("amount", "party") == {"NEXT": -26.67}
    assert command.csv("settle", "ledger", 2).numbers("amount", "owner") == {
        "MON": 26.67,
        "NEXT": -26.67,
    }
    assert command.csv("reconcile", "--run", 2, file).rows == []
    command("dispute", "close", 1, "--correction", 2)
    assert command.csv("dispute", "list").rows[0]["state"] == "corrected"
    assert [row["kind"] for row in command.csv("settle", "runs").rows] == ["corrected", "final"]
