"""A trader's tag, from its quote to its bill. WEST to EAST has a TDF of 3/4 on MON's flowgate."""

import os
from itertools import permutations

import pytest
from pytest import approx

from seams.daemon.features.tags.folder import take_folder
from tests.support import etags
from tests.support.ring import DAY, tag_row

TAG = f"/tags/{etags.NAME}"


def trader(api, credit_limit=50_000):
    api.acting("market-operator", "MON").put(
        "/registrations/MON/ACME", {"credit_limit": credit_limit}
    )
    return api.acting("participant", "ACME")


def block(start, end, mw):
    return {"start": f"2026-07-15T{start}Z", "end": f"2026-07-15T{end}Z", "mw": mw}


def said(api, kind):
    return [each["text"] for each in api.items("/events", kind=kind)]


def exposure(api):
    return api.items("/registrations")[0]["exposure"]


def test_one_tag_from_xml_to_its_bill(api):
    acme = trader(api)
    api.post("/tags", [tag_row("OTHER", 40)])
    (sent,) = acme.post("/tags", etags.new_tag([(14, 15, 200)]))["tags"]
    assert (sent["state"], sent["elections"][0]["since"]) == ("pending", "2026-07-15T14:00:00Z")
    assert exposure(acme) == "15000.00"  # 200 MWh x 0.75 x $100
    approval = {"verdict": "approved"}
    assert (
        api.acting("market-operator", "EAST").post(f"{TAG}/requests/0/resolution", approval)[
            "state"
        ]
        == "confirmed"
    )

    # 255 MW on a limit of 90. OTHER gives 30 and redispatch 75, so 60 / 0.75 comes off this tag.
    api.run("14:00")
    api.tlr("3b", 165)
    cut = acme.get(TAG)
    assert (cut["flowing_mw"], cut["limits"][0]["flowgate"]) == (approx(120), "FG")
    assert "as redispatch is not enough" in said(acme, "curtailment")[0]
    for clock in ("14:00", "14:05"):
        assert api.run(clock)["flowgates"][0]["shadow_price"] == approx(40)
    assert acme.at("14:08").get(f"{TAG}/charges")["amount"] == "480.00"  # 120 x 0.75 x $40 x 8/60

    # At 40 MW the flow is 105, and NEXT can give all the relief, at $20.
    acme.at("14:10").post(
        f"{TAG}/requests", {"action": "adjust", "blocks": [block("14:10", "14:20", 40)]}
    )
    for clock in ("14:10", "14:15"):
        assert api.run(clock)["flowgates"][0]["shadow_price"] == approx(20)
    api.at("14:20").tlr("0")
    assert acme.get(TAG)["flowing_mw"] == 200
    assert len(said(acme, "reload")) == 1
    assert len(acme.get(f"{TAG}/versions")) == 2

    # 120 x 0.75 x $40 / 6 + 40 x 0.75 x $20 / 6.
    analyst = api.at("15:00").acting("analyst", "MON")
    hour = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T15:00Z"}
    analyst.post("/corrections", hour | {"figure": "waiver", "reason": "The event was over"})
    run = analyst.post("/settlements", hour | {"kind": "final"})
    (statement,) = acme.get(f"/settlements/{run['id']}/statements")
    assert (statement["party"], statement["total"]) == ("ACME", "700.00")
    assert exposure(acme) == "0.00"


MESSAGES = [
    etags.new_tag(),
    etags.resolution(0, "12:01"),
    etags.profile_change(1, "12:30", "15:00", "16:00", 30),
    etags.resolution(1, "12:31"),
]


def test_xml_in_any_order_and_repeated_comes_to_the_same(api):
    ends = []
    for number, order in enumerate(list(permutations(MESSAGES))[::5]):
        for message in (*order, order[0]):
            api.post("/tags", message.replace("0000001", f"{number:07}"))
        found = api.get(f"/tags/WST_ACME{number:07}_EST")
        ends.append(
            (found["state"], [each["mw"] for each in found["profile"]], len(found["requests"]))
        )
    assert ends == [("confirmed", [80, 30], 2)] * 5


@pytest.mark.parametrize(
    "body",
    [
        etags.new_tag()[:-30],
        '<!DOCTYPE a [<!ENTITY b "b">]><a>&b;</a>',
        f"<Both>{etags.resolution(0, '12:01')}{etags.new_tag(products=(12, 99)).partition('?>')[2]}</Both>",
        etags.new_tag([(14, 16, 1), (15, 17, 1)]),
    ],
    ids=["malformed", "entities", "unknown code", "overlap"],
)
def test_bad_xml_stores_nothing(api, body):
    before = api.items("/audit")
    status, message = api.refusal("POST", "/tags", body)
    assert (status, "element" in message) == (422, True)
    assert (api.items("/tags", **DAY), api.items("/audit")) == ([], before)


def test_a_table_sent_again_changes_only_what_differs(api):
    first, second = (
        [tag_row("T", 50)],
        [tag_row("T", 50, end="15:00"), tag_row("T", 20, start="15:00")],
    )
    for rows in (first, first, second, second, first):
        (found,) = api.post("/tags", rows)["tags"]
    assert ([each["mw"] for each in found["profile"]], len(found["requests"])) == ([50, 20], 2)
    assert "only its profile can change" in api.refusal("POST", "/tags", [tag_row("T", 50, 7)])[1]
    assert "1 h into the past" in api.at("15:30").refusal("POST", "/tags", [tag_row("T", 9)])[1]


def test_a_participant_cannot_backdate_approve_or_borrow_a_name(api):
    acme = trader(api).at("13:50")
    assert (
        acme.post("/tags", etags.new_tag(at="09:00"))["tags"][0]["requests"][0]["timeliness"]
        == "late"
    )
    assert acme.refusal("POST", "/tags", etags.resolution(0, "13:50"))[0] == 403
    assert acme.refusal("POST", f"{TAG}/requests/0/resolution", {"verdict": "approved"})[0] == 403
    assert api.acting("participant", "RIVAL").refusal("POST", "/tags", etags.new_tag())[0] == 403


def test_a_request_that_nobody_resolves_expires_and_frees_its_credit(api):
    acme = trader(api)
    acme.post("/tags", etags.new_tag())
    for clock in ("14:05", "14:10"):
        api.run(clock)
    assert (acme.get(TAG)["state"], exposure(acme)) == ("expired", "0.00")
    assert sum("expired" in text for text in said(acme, "tag")) == 1


def test_elections_need_registration_and_credit(api):
    acme = trader(api, 12_000)
    rows = [tag_row("A", 50, buy_through="MON NEXT"), tag_row("B", 50, buy_through="MON")]
    first, second = acme.post("/tags", rows)["tags"]
    assert [(each["ba"], each["approved"]) for each in first["elections"]] == [
        ("MON", True),
        ("NEXT", False),
    ]
    assert first["elections"][1]["reason"] == "ACME is not registered with NEXT"
    assert (
        second["elections"][0]["reason"]
        == "it needs $7,500.00 of credit with MON, and $4,500.00 is left"
    )
    raised = {"action": "adjust", "blocks": [block("14:00", "16:00", 81)]}
    assert "more credit" in acme.refusal("POST", "/tags/ACME:A/requests", raised)[1]

    acme.post("/tags/ACME:A/requests", {"action": "cancel"})
    assert acme.put("/tags/ACME:B/elections/MON")["elections"][0]["approved"]
    assert api.acting("market-operator", "MON").get("/approved-list")["tags"] == {"MON": ["ACME:B"]}


@pytest.mark.parametrize(
    ("default", "listed"), [("approve", ["ACME:SILENT", "ACME:YES"]), ("deny", ["ACME:YES"])]
)
def test_a_ba_answers_or_its_default_does(start, default, listed):
    api = start(f'[buy_through]\nanswer = "manual"\ndefault_answer = {{ MON = "{default}" }}\n')
    acme, mon = trader(api), api.acting("market-operator", "MON")
    acme.post("/tags", [tag_row(name, 10, buy_through="MON") for name in ("YES", "NO", "SILENT")])
    mon.post("/tags/ACME:YES/elections/MON/answer", {"approved": True})
    assert mon.refusal("POST", "/tags/ACME:NO/elections/MON/answer", {"approved": False})[0] == 422
    mon.post(
        "/tags/ACME:NO/elections/MON/answer", {"approved": False, "reason": "collateral is late"}
    )
    api.run("13:30")
    found = mon.get("/approved-list")
    assert (found["closed"], found["tags"]) == (True, {"MON": listed})
    assert "Buy-through of MON for ACME:NO is denied: collateral is late." in said(
        acme, "buy-through"
    )


def test_alerts_and_the_up_to_price(api):
    acme = trader(api)
    triggers = {"alert_price": 25, "alert_amount": 150}
    acme.post(
        "/tags",
        [
            tag_row("KEEPS", 40, buy_through="MON") | triggers,
            tag_row("QUITS", 40, buy_through="MON") | {"up_to_price": 30},
        ],
    )
    api.run("14:00")
    api.tlr("3b", 45)
    api.run("14:00")  # $40 x 0.75 is $30 for each MWh
    assert [text.split()[:3] for text in said(acme, "alert")] == [
        ["ACME:KEEPS", "is", "paying"],
        ["ACME:QUITS", "is", "withdrawn"],
    ]
    assert [each["tag"] for each in api.run("14:05")["tags"]] == ["ACME:KEEPS"]
    assert acme.get("/tags/ACME:QUITS/charges")["amount"] == "100.00"  # 40 x $30 / 12
    api.run("14:10")  # the price has been $20 since 14:05
    assert said(acme, "alert")[2:] == ["ACME:KEEPS has run up $150.00; your alert is at $150."]


def test_a_quote(api):
    acme = trader(api)
    api.post("/tags", [tag_row("OTHER", 80, buy_through="MON")])
    api.run("14:00")
    api.tlr("3b", 45)
    api.run("14:05")
    asked = [tag_row("NEW", 10, buy_through="MON", start="15:00", end="17:00")]
    (quote,) = acme.at("14:06").post("/quotes", asked)
    (flowgate,), (advice,) = quote["flowgates"], quote["advice"]
    assert (flowgate["tdf"], flowgate["step"], flowgate["tlr_level"]) == (
        approx(0.75),
        "WBT 2-NH",
        "3b",
    )
    # 20 MWh x 0.75 x $40, and 10 MW through the event's six minutes so far.
    assert (quote["cost_now"], flowgate["past_cost"]) == ("600.00", "30.00")
    assert (advice["ba"], advice["worth_electing"], advice["credit_needed"]) == (
        "MON",
        True,
        "1500.00",
    )
    shares = {each["border"]: approx(each["share"]) for each in quote["physical_path"]}
    assert shares == {"WEST>MON": 1, "MON>EAST": 1}
    assert acme.items("/tags", **DAY) == []


def test_paths_are_checked_and_flagged(api):
    assert (
        "one way is WEST>MON>NEXT"
        in api.refusal("POST", "/tags", [tag_row("T", 5, path="WEST>NEXT")])[1]
    )
    api.acting("participant", "ACME").post(
        "/tags", [tag_row("OUT", 5, path="MON>NEXT"), tag_row("BACK", 5, path="NEXT>MON")]
    )
    assert [flag["tags"] for flag in api.items("/flags", **DAY)] == [["ACME:BACK", "ACME:OUT"]]


def test_the_watched_folder(start, tmp_path):
    api, folder = start('[tags]\nfolder = "inbox"\n'), tmp_path / "inbox"
    folder.mkdir()
    for name, text in {"good.xml": etags.new_tag(), "bad.xml": "<a>", "half.part": "<"}.items():
        (folder / name).write_text(text)
        os.utime(folder / name, (0, 0))
    take_folder(api.daemon)
    assert api.get(TAG)["state"] == "pending"
    left = {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")}
    assert left == {"accepted/good.xml", "refused/bad.xml", "refused/bad.xml.txt", "half.part"}
