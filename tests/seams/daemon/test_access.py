"""Every route, with every role, with another organisation's token and with none."""

import json
from copy import copy

import pytest

from seams.daemon.app import build_web_app
from tests.support import console_access, ring, settlement_access
from tests.support.ring import DAY, tag_row

ROLES = {
    "A": ("administrator", "ADMIN"),
    "C": ("coordinator", "RC"),
    "O": ("market-operator", "MON"),
    "P": ("participant", "ACME"),
    "N": ("analyst", "MON"),
    "E": ("peer", "MON"),
}
TAG = "ACME:SECRET"
HOUR = {"start": "2026-07-15T14:00Z", "end": "2026-07-15T14:01Z"}
OUTAGE = [{"from_bus": 1, "to_bus": 2, "start": "2026-08-01T00:00Z", "end": "2026-08-02T00:00Z"}]
TEMPORARY = "flowgate,role,from_bus,to_bus,until\nNEW,monitored,1,4,2026-08-01T00:00Z"
FLOWS = dict.fromkeys(["forward_mw", "reverse_mw", "forward_5_mw", "reverse_5_mw"], 1)
ORDER = {"flowgate": "FG", "level": "3b", "relief_mw": 60}

OPEN = {"GET /openapi.json", "GET /healthz", "GET /readyz"}
# Who may call each route. With `!` the request is about one organisation's own business, and the
# same role of another is refused. Then its body, and its query.
RULES = {
    "GET /sign-in": ("ACOPNE",),
    "GET /metrics": ("ACN",),
    "GET /v1/me": ("ACOPNE",),
    "GET /v1/events": ("ACOPNE",),
    "GET /v1/events/stream": ("ACOPNE",),
    "GET /v1/audit": ("A",),
    "PUT /v1/model": ("A", ring.MODEL),
    "GET /v1/model": ("ACO",),
    "GET /v1/markets": ("ACOPNE",),
    "PUT /v1/flowgates": ("A", ring.flowgates(90)),
    "GET /v1/flowgates.mon": ("ACO",),
    "PUT /v1/entitlements": ("A", ring.ENTITLEMENTS),
    "POST /v1/outages": ("ACO!", OUTAGE),
    "GET /v1/what-if": ("ACO", None, {"from_bus": 3, "to_bus": 4}),
    "PUT /v1/historic-flows": (
        "A",
        "flowgate,market,season,hour_of_week,mean_mw\nFG,NEXT,fall,0,1",
    ),
    "GET /v1/outages": ("ACO",),
    "POST /v1/offers": ("AO!", "unit,from_mw,to_mw,price\n1_1,0,300,20"),
    "POST /v1/telemetry": ("ACO!", "kind,name,value\nunit,1_1,200"),
    "GET /v1/telemetry": ("ACO",),
    "POST /v1/telemetry/overrides": ("ACO!", {"kind": "unit", "name": "1_1", "reason": "checked"}),
    "POST /v1/telemetry/overrides/release": ("ACO!", {"kind": "unit", "name": "1_1"}),
    "POST /v1/telemetry/retirement": ("ACO!", {"kind": "unit", "name": "1_1"}),
    "POST /v1/snapshot": ("AC", ring.MODEL),
    "GET /v1/snapshot": ("ACO",),
    "POST /v1/snapshot/withdrawal": ("AC",),
    "GET /v1/flows": ("ACO",),
    "GET /v1/flows/{flowgate}": ("ACO",),
    "GET /v1/unit-outages": ("ACO",),
    "GET /v1/alarms": ("ACOPNE",),
    "POST /v1/alarms/{alarm}/acknowledgement": ("ACO!",),
    "POST /v1/alarms/{alarm}/acceptance": ("ACO!",),
    "POST /v1/ratings": (
        "ACO!",
        "flowgate,start,end,limit_mw\nFG,2026-07-16T14:00Z,2026-07-16T15:00Z,80",
    ),
    "PUT /v1/rating-resources": ("A", "resource,flowgate\nR,FG"),
    "GET /v1/flowgates/{flowgate}/ratings": ("ACOPNE", None, DAY),
    "GET /v1/look-ahead": ("AC",),
    "GET /v1/flowgates/{flowgate}/dispatched": ("AC",),
    "GET /v1/tlr-events": ("AC", None, DAY),
    "GET /v1/look-ahead/scores": ("AC", None, DAY),
    "GET /v1/flowgates/{flowgate}/forecast": ("AC", None, {"at": "2026-07-15T15:00Z"}),
    "POST /v1/look-ahead/outages": ("AC", OUTAGE),
    "POST /v1/look-ahead/tags": ("AC", [tag_row("TRIED", 1)]),
    "GET /v1/contingencies": ("ACO",),
    "GET /v1/estimate": ("AC",),
    "POST /v1/intervals": ("AC",),
    "GET /v1/intervals": ("ACOPNE", None, DAY),
    "GET /v1/intervals/latest": ("ACOPNE",),
    "GET /v1/intervals/{interval}": ("ACOPNE",),
    "GET /v1/flowgates": ("ACOPNE",),
    "GET /v1/flowgates/{flowgate}": ("ACOPNE",),
    "POST /v1/tags": ("ACO!P", [tag_row("NEW", 1, path="MON>NEXT")]),
    "POST /v1/quotes": ("ACOPN", [tag_row("NEW", 1, path="WEST>MON>EAST")]),
    "GET /v1/tags": ("ACOPN", None, DAY),
    "GET /v1/tags/{tag}": ("ACO!P!N!",),
    "GET /v1/tags/{tag}/versions": ("ACO!P!N!",),
    "GET /v1/tags/{tag}/charges": ("AO!P!N!",),
    "POST /v1/tags/{tag}/requests": ("AP!", {"action": "adjust", "blocks": [HOUR | {"mw": 79}]}),
    "POST /v1/tags/{tag}/requests/{request}/resolution": ("AC", {"verdict": "approved"}),
    "PUT /v1/tags/{tag}/watch": ("AP!", {"alert_price": 987}),
    "PUT /v1/tags/{tag}/elections/{ba}": ("AP!",),
    "POST /v1/tags/{tag}/elections/{ba}/answer": ("AO!", {"approved": True}),
    "GET /v1/flags": ("AC", None, DAY),
    "PUT /v1/registrations/{ba}/{party}": ("AO!", {"credit_limit": 54321}),
    "GET /v1/registrations": ("AOPN",),
    "GET /v1/approved-list": ("ACOP", None, {"hour": HOUR["start"]}),
    "GET /v1/settlement": ("AOPN", None, DAY),
    "POST /v1/settlements": ("AN", HOUR),
    "GET /v1/flowgates/{flowgate}/recommendation": ("AC",),
    "POST /v1/tlrs/preview": ("AC", ORDER),
    "POST /v1/tlrs": ("C!", ORDER),
    "GET /v1/tlrs": ("ACOPNE", None, DAY),
    "POST /v1/tlrs/{order}/acknowledgement": ("O!",),
    "POST /v1/forecast": ("ACO!", "kind,name,value,at\nload,MON,200,2026-07-15T15:00Z"),
    "GET /v1/prices": ("ACOPNE",),
    "GET /v1/m2m": ("ACON",),
    "POST /v1/m2m/{flowgate}/{market}": ("AC!O!", {"stage": "closed", "reason": "done"}),
    "POST /v1/approvals": (
        "O!E",
        {"flowgate": "FG", "mw": 1} | {k: v for k, v in OUTAGE[0].items() if "bus" not in k},
    ),
    "POST /v1/approvals/{approval}": ("AO!", {"mw": 1}),
    "GET /v1/intervals/{interval}/transcript": ("AN!",),
    "POST /v1/peer/exchange": (
        "E!",
        {
            "session": "s",
            "sequence": 1,
            "content": {"step": "respond", "room_mw": [], "prices": []},
        },
    ),
    "GET /v1/peer/records": ("E!",),
    "POST /v1/flowgates": ("ACO!", TEMPORARY),
    "GET /v1/flowgates/{flowgate}/study": ("ACO",),
    "GET /v1/flowgate-disputes": ("ACON",),
    "POST /v1/flowgate-disputes/{flowgate}/{market}": ("ACO", {"reason": "too small"}),
    "POST /v1/resources": ("AO!", "unit,ba\n1_1,MON"),
    "POST /v1/reservations": (
        "AO!",
        [{"reservation": "R", "source": "MON", "sink": "EAST", "mw": 1} | HOUR],
    ),
    "POST /v1/day-ahead-dispatch": ("AO!", [{"unit": "1_1", "mw": 1} | HOUR]),
    "POST /v1/marginal-units": ("AO!", [{"unit": "1_1", "participation": 1} | HOUR]),
    "POST /v1/party-limits": ("AO!", "flowgate,market,limit_mw\nFG,MON,80"),
    "POST /v1/market-flows": ("AOE!", [{"flowgate": "FG", "market": "MON"} | FLOWS | HOUR]),
    "GET /v1/market-flows": ("ACONE",),
    "GET /v1/firm-flow-limits": ("ACONE", None, HOUR),
    "GET /v1/entitlements": ("ACONE",),
    "POST /v1/entitlements/history": ("A", DAY),
    "GET /v1/afc": ("ACOPNE", None, HOUR),
    "GET /v1/atc": ("ACOPNE", None, HOUR | {"source": "WEST", "sink": "EAST"}),
    "GET /v1/loop-flow": ("ACOPNE",),
    "GET /v1/interface-readings": ("ACOPNE",),
    "POST /v1/pars": ("AO", "interface,from_bus,to_bus,min_deg,max_deg"),
    "PUT /v1/pars/{interface}": ("ACO", {"holding": True}),
    "GET /v1/pars/advice": ("ACO",),
    "PUT /v1/interfaces": ("A", "interface,clearing\nWEST>MON,spread"),
    "GET /v1/interfaces": ("ACOPNE",),
    "PUT /v1/interfaces/{interface}": ("AO", {"hourly_fallback": True}),
    "POST /v1/bids": ("AP", "bid,party,path,start,end,mw"),
    "GET /v1/bids": ("AP", None, DAY),
    "GET /v1/clearings": ("ACOPNE", None, DAY),
    "GET /v1/checkouts": ("ACON", None, DAY),
    "POST /v1/peer/interchange": ("E!", HOUR),
    "POST /v1/peer/clearings": (
        "E!",
        HOUR | {"method": "", "interfaces": [], "tags": [], "prices": {}, "binding": {}},
    ),
    "POST /v1/peer/checkout": ("E!", HOUR | {"interface": "A", "tags": {}}),
    "POST /v1/proxies": ("AO!", "market,ba,bus,weight\nMON,WEST,1,1"),
    "GET /v1/proxy-prices": ("ACOPNE", None, DAY),
    "POST /v1/day-ahead-prices": (
        "AO!",
        [{"market": "MON", "location": "WEST", "lmp": 1, "congestion": 0} | HOUR],
    ),
    "POST /v1/day-ahead-prices/runs": ("AO", HOUR),
    "POST /v1/positions": ("AOP", "position,party,market,kind,start,end,mw"),
    "GET /v1/positions": ("AOPN", None, DAY),
    "POST /v1/rights/feasibility": (
        "AO!",
        [
            {
                "position": "R",
                "party": "X",
                "market": "MON",
                "kind": "flowgate",
                "flowgate": "FG",
                "mw": 1,
            }
            | HOUR
        ],
    ),
    "GET /v1/tlr-log": ("AC", None, DAY),
    "GET /v1/tlr-log.csv": ("AC", None, DAY),
}
NEEDS_MORE = {
    route
    for route in RULES
    if any(
        word in route
        for word in (
            "/m2m/",
            "approvals",
            "transcript",
            "/peer/",
            "/pars/",
            "firm-flow",
            "-disputes/",
            "/interfaces/",
            "/release",
            "/acceptance",
            "/contingencies",
            "/estimate",
            "/retirement",
            "/withdrawal",
        )
    )
}
NAMES = {
    "tag": TAG,
    "flowgate": "FG",
    "interval": 1,
    "request": 0,
    "ba": "MON",
    "party": "ACME",
    "order": 1,
    "alarm": 1,
    "market": "NEXT",
    "approval": 1,
    "interface": "A",
}
for area in (settlement_access, console_access):
    RULES |= area.RULES
    OPEN |= area.OPEN
    NEEDS_MORE |= area.NEEDS_MORE
    NAMES |= area.NAMES


@pytest.fixture
def busy(api):
    """ACME has one tag that buys through and one that is cut, and MON owes relief."""
    api.put("/registrations/MON/ACME", {"credit_limit": 54321})
    rows = [tag_row("SECRET", 80, buy_through="MON"), tag_row("SECRET-CUT", 40)]
    api.acting("participant", "ACME").post("/tags", rows)
    api.post("/telemetry", "kind,name,value\nvoltage,1,230")  # raises an alarm
    api.run("14:00")
    api.tlr("5b", 100)
    api.tlr("3b", 60)
    api.run("14:00")
    return api.at("14:02")


def attempt(api, route):
    method, path = route.split()
    _, body, query = (*RULES.get(route, [""]), None, None)[:3]
    query = {"token": api.token} if path == "/sign-in" else query or {}
    headers = {"Last-Event-ID": "0"}
    with api.open(method, path.format(**NAMES), body, headers, **query) as reply:
        streams = reply.headers.get_content_type() == "text/event-stream"
        return reply.status, (reply.read1() if streams else reply.read()).decode()


def test_every_route_has_a_rule(api):
    served = {
        f"{route.method} {route.resource.canonical}"
        for route in build_web_app(api.daemon).aiohttp.router.routes()
    }
    assert served == RULES.keys() | OPEN


def test_every_route_with_every_role_and_with_no_token(busy):
    stranger = copy(busy)
    stranger.token = "seams_unknown"
    for route, (allowed, *_) in RULES.items():
        for letter, caller in ROLES.items():
            status, text = attempt(busy.acting(*caller), route)
            # Past the rule for its role, a request may still find nothing to act on.
            admitted = status in (200, 303) or (
                route in NEEDS_MORE and "this is for" not in text and status < 500
            )
            assert admitted if letter in allowed else status == 403, (route, caller, text)
        assert attempt(stranger, route)[0] == 401, route
    assert {attempt(stranger, route)[0] for route in OPEN} == {200}


def test_another_organisation_is_refused_and_shown_nothing(busy):
    rivals = {"C": "ELSEWHERE", "O": "RIVAL", "P": "acme", "N": "NEXT", "E": "NEXT"}
    for route, (allowed, *_) in RULES.items():
        for letter, organisation in rivals.items():
            status, text = attempt(busy.acting(ROLES[letter][0], organisation), route)
            if f"{letter}!" in allowed:
                assert status in (403, 404, 409, 422), (route, letter, text)
            if letter != "C":  # a coordinator has the wide-area view of tags
                # An error may repeat the name that the caller itself gave.
                text = text.replace(f"no tag '{TAG}'", "")
                assert not any(secret in text for secret in ("SECRET", "ACME", "54321")), (
                    route,
                    letter,
                    text,
                )


def test_anothers_tag_and_no_tag_get_the_same_answer(busy):
    rival = busy.acting("participant", "RIVAL")
    assert rival.refusal("GET", f"/tags/{TAG}") == (404, f"you have no tag '{TAG}'")
    assert rival.refusal("GET", "/tags/NONE") == (404, "you have no tag 'NONE'")
    assert rival.post("/tags", [tag_row(TAG, 1)])["tags"][0]["tag"] == f"RIVAL:{TAG}"


def test_offers_stay_with_their_market_and_prices_are_open(busy):
    for caller, markets in [
        (ROLES["O"], {"MON"}),
        (("analyst", "NEXT"), {"NEXT"}),
        (ROLES["C"], set()),
        (("participant", "MON"), set()),
    ]:
        results = busy.acting(*caller).get("/intervals/latest")["results"]
        assert {each["market"] for each in results["units"] + results["markets"]} == markets
        assert (results["cost"], round(results["flowgates"][0]["shadow_price"])) == (None, 40)
    view = busy.acting("participant", "RIVAL").get("/flowgates/FG")
    assert sum(each["mw"] for each in view["impacts"]) == pytest.approx(
        view["result"]["flow_mw"], abs=1e-3
    )


def test_a_token_is_stored_hashed_and_stops_when_revoked(api, seams):
    config = seams.folder / "seams.toml"
    user = copy(api)
    user.token = seams(
        "token", "create", config, "--role", "analyst", "--organisation", "MON"
    ).out.strip()
    assert user.get("/me")["role"] == "analyst"
    listed = seams.csv("token", "list", config)
    seams("backup", config, seams.folder / "copy")
    assert (
        user.token not in listed.out
        and user.token.encode() not in (seams.folder / "copy").read_bytes()
    )
    seams("token", "revoke", config, listed.rows[-1]["id"])
    assert user.refusal("GET", "/me")[0] == 401


def test_a_cookie_reads_but_another_site_cannot_write_with_it(api):
    cookie = {"Authorization": "", "Cookie": f"seams_token={api.token}"}
    assert api.request("GET", "/v1/me", headers=cookie)[0] == 200
    assert api.request("POST", "/v1/intervals", headers=cookie)[0] == 403
    assert api.request("POST", "/v1/intervals", headers=cookie | {"X-Seams-Console": "1"})[0] == 200


def test_the_audit_trail_says_who_did_what(busy):
    entry = next(each for each in busy.items("/audit") if each["action"] == "POST /v1/tlrs")
    assert entry["actor"].startswith("coordinator of RC, token")
    assert "TLR 5b on FG for 100.0 MW" in json.dumps(entry)
