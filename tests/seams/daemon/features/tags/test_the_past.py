"""No party can quietly alter its own past. WEST to EAST has a TDF of 3/4 on MON's flowgate."""

import pytest

from tests.support import etags
from tests.support.ring import tag_row

HOUR = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T14:10Z"}
TAG = f"/tags/{etags.NAME}"
APPROVED = {"verdict": "approved"}


def block(start, end, mw):
    return {"start": f"2026-07-15T{start}Z", "end": f"2026-07-15T{end}Z", "mw": mw}


@pytest.fixture
def acme(api):
    api.put("/registrations/MON/ACME", {"credit_limit": 50_000})
    return api.acting("participant", "ACME")


def flow_for_ten_minutes(api):
    """At 80 MW and $40, the bill is 80 x 0.75 x 40 / 6 = $400."""
    api.run("14:00")
    api.tlr("3b", 45)
    api.run("14:00")
    api.run("14:05")
    api.at("14:10")
    assert billed(api) == ["400.00"]


def billed(api):
    return [bill["amount"] for bill in api.get("/settlement", **HOUR)["buy_through"]]


def pending(api, tag):
    return [each["request"] for each in api.get(tag)["requests"] if each["verdict"] is None]


def by_request(acme):
    acme.post(f"{TAG}/requests", {"action": "adjust", "blocks": [block("14:05", "16:00", 0)]})


def by_table(acme):
    rows = [tag_row("T", 80, buy_through="MON", end="14:05")]
    acme.post("/tags", [*rows, tag_row("T", 0, buy_through="MON", start="14:05")])


@pytest.mark.parametrize(("lower", "tag"), [(by_request, TAG), (by_table, "/tags/ACME:T")])
def test_lowering_the_past_waits_for_a_verdict_and_shows_on_the_statement(api, acme, lower, tag):
    if tag == TAG:
        acme.post("/tags", etags.new_tag())
        api.post(f"{TAG}/requests/0/resolution", APPROVED)
    else:
        acme.post("/tags", [tag_row("T", 80, buy_through="MON")])
    flow_for_ten_minutes(api)
    lower(acme)
    assert (acme.get(tag)["flowing_mw"], billed(api)) == (0, ["400.00"])

    (request,) = pending(acme, tag)
    resolution = f"{tag}/requests/{request}/resolution"
    assert acme.refusal("POST", resolution, APPROVED)[0] == 403
    api.acting("market-operator", "EAST").post(resolution, APPROVED)
    assert billed(api) == ["200.00"]
    run = api.post("/settlements", HOUR)["id"]
    (statement,) = acme.get(f"/settlements/{run}/statements")
    ((note,),) = [line["notes"] for line in statement["lines"]]
    assert "6.7 MWh became 0.0 MWh" in note and "EAST" in note


def test_a_charge_that_is_erased_whole_leaves_a_line_that_says_so(api, acme):
    acme.post("/tags", [tag_row("T", 80, buy_through="MON")])
    flow_for_ten_minutes(api)
    api.post("/tags/ACME:T/requests", {"action": "adjust", "blocks": [block("14:00", "16:00", 0)]})
    (statement,) = acme.get(f"/settlements/{api.post('/settlements', HOUR)['id']}/statements")
    (line,) = statement["lines"]
    assert (line["amount"], "13.3 MWh became 0.0 MWh" in line["notes"][0]) == ("0.00", True)


@pytest.mark.parametrize(
    "attempt",
    [
        ("POST", f"{TAG}/requests", {"action": "terminate", "effective_at": "2026-07-15T14:01Z"}),
        ("POST", f"{TAG}/requests", {"action": "cancel"}),
        ("POST", f"{TAG}/requests/0/resolution", {"verdict": "withdrawn"}),
        ("POST", "/tags", etags.resolution(0, "12:00", "WITHDRAWN")),
        ("POST", "/tags", etags.profile_change(1, "13:00", "14:00", "16:00", 0)),
        (
            "POST",
            "/tags",
            etags.profile_change(1, "13:00", "14:00", "16:00", 0, "RELIABILITYLIMIT"),
        ),
        ("POST", "/tags", etags.new_tag(products=(17, 17))),
        ("POST", "/tags", etags.new_tag(parties=("ACME",))),
        ("PUT", f"{TAG}/watch", {"up_to_price": 0}),
    ],
    ids=lambda attempt: f"{attempt[1][-12:]}-{len(str(attempt[2]))}",
)
def test_no_other_route_lowers_a_bill(api, acme, attempt):
    acme.post("/tags", etags.new_tag())
    api.post(f"{TAG}/requests/0/resolution", APPROVED)
    flow_for_ten_minutes(api)
    method, path, body = attempt
    assert acme.request(method, f"/v1{path}", body)[0] < 500
    api.run("14:10")
    assert billed(api) == ["400.00"]


def test_a_party_cannot_settle_its_own_request_in_advance(api, acme):
    acme.post("/tags", etags.new_tag())
    assert acme.refusal("POST", "/tags", etags.resolution(1, "12:00", "WITHDRAWN"))[0] == 422


def test_a_new_tag_flows_from_now_and_its_past_waits(api, acme):
    (tag,) = acme.at("14:30").post("/tags", [tag_row("T", 80)])["tags"]
    assert (tag["flowing_mw"], len(pending(acme, "/tags/ACME:T"))) == (80, 1)
    (version,) = acme.get("/tags/ACME:T/versions")
    running = [each["start"] for each in version["profile"] if each["mw"]]
    assert running == ["2026-07-15T14:30:00Z"]


def test_a_value_that_a_market_enters_by_hand_marks_the_bill(api, acme):
    meters = {"1_1": 200, "2_1": 0, "11_1": 100, "3_1": 0, "21_1": 0, "32_1": 200}
    readings = [{"kind": "unit", "name": name, "value": mw} for name, mw in meters.items()]
    loads = {"MON": 200, "NEXT": 100, "EAST": 200}
    readings += [{"kind": "load", "name": name, "value": mw} for name, mw in loads.items()]
    acme.post("/tags", [tag_row("T", 80, buy_through="MON")])
    api.at("14:00").post("/telemetry", readings)
    override = {"kind": "unit", "name": "1_1", "value": 200, "reason": "By telephone"}
    api.acting("market-operator", "MON").post("/telemetry/overrides", override)
    flow_for_ten_minutes(api)
    assert api.get("/settlement", **HOUR)["buy_through"][0]["telemetry"] == "manual"


def xml_tag(pse, code):
    return etags.new_tag(parties=(pse,)).replace("ACME", pse).replace("0000001", code)


@pytest.mark.parametrize("order", [1, -1])
def test_two_organisations_tags_never_share_a_name(api, order):
    senders = [
        (api.acting("participant", pse), pse, code)
        for pse, code in (("ACE", "2T1"), ("ACE2", "T1"))
    ]
    names = {
        pse: sender.post("/tags", xml_tag(pse, code))["tags"][0]["tag"]
        for sender, pse, code in senders[::order]
    }
    assert names == {"ACE": "WST_ACE2T1_EST", "ACE2": "ACE2:WST_ACE2T1_EST"}
    for sender, pse, _ in senders:
        assert sender.get("/tags/WST_ACE2T1_EST")["author"] == pse


def test_a_tag_keeps_the_name_that_it_had_before_a_rival_came(api):
    first = api.acting("participant", "ACE2")
    first.post("/tags", xml_tag("ACE2", "T1"))
    (later,) = api.acting("participant", "ACE").post("/tags", xml_tag("ACE", "2T1"))["tags"]
    (again,) = first.post("/tags", xml_tag("ACE2", "T1"))["tags"]
    assert (again["tag"], later["tag"]) == ("WST_ACE2T1_EST", "ACE:WST_ACE2T1_EST")
