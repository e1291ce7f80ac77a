"""M2M within one daemon: its life, approved MW and prices. The limit is 15 MW short."""

from pytest import approx

from tests.support.ring import DAY


def price(results):
    return approx(results["flowgates"][0]["shadow_price"])


def stages(api):
    return [each["text"].partition(" is ")[2] for each in api.items("/events", kind="m2m")]


def step(api, market, stage, reason="because"):
    return api.acting("market-operator", market).request(
        "POST", "/v1/m2m/FG/NEXT", {"stage": stage, "reason": reason}
    )[0]


def test_coordination_begins_with_a_price_and_closes_without_one(start):
    api = start(limit_mw=60)
    assert price(api.run("14:00")) == 20
    api.post("/telemetry", "kind,name,value\nload,MON,100\nunit,1_1,100")
    for clock in ("14:05", "14:15", "14:20"):
        api.run(clock)
    assert stages(api) == [
        "requested: the flowgate binds at $20.00/MWh.",
        "accepted: under its standing agreement.",
        "coordinating: both dispatches keep the flowgate.",
        "closed: the flowgate has had no price for 15 minutes.",
    ]


def test_a_neighbour_that_must_be_asked_refuses_accepts_and_closes(start):
    api = start('[m2m]\naccept = "manual"\n', 60)
    assert price(api.run("14:00")) == 40
    assert (step(api, "MON", "accepted"), step(api, "NEXT", "refused", "units are on test")) == (
        403,
        200,
    )
    assert price(api.run("14:05")) == 40
    assert step(api, "NEXT", "accepted") == 200
    assert price(api.run("14:10")) == 20
    assert step(api, "MON", "closed") == 200
    assert price(api.run("14:15")) == 40
    assert [each.partition(":")[0] for each in stages(api)] == [
        "requested",
        "refused",
        "accepted",
        "coordinating",
        "closed",
    ]
    assert [each["amount"] for each in api.get("/settlement", **DAY)["m2m"]] == [
        "16.67"
    ]  # 10 MW x $20 / 12


def test_approved_mw_count_once_granted(start):
    api = start(limit_mw=60)
    asked = {"flowgate": "FG", "start": "2026-07-15T14:00Z", "end": "2026-07-15T15:00Z", "mw": 9}
    number = api.acting("market-operator", "NEXT").post("/approvals", asked)["id"]
    assert (
        api.acting("market-operator", "NEXT").refusal("POST", f"/approvals/{number}", {"mw": 9})[0]
        == 404
    )
    api.acting("market-operator", "MON").post(f"/approvals/{number}", {"mw": 4})
    assert [api.run(clock)["coordination"][0]["approved_mw"] for clock in ("14:00", "15:00")] == [
        4,
        0,
    ]
    assert [each["amount"] for each in api.get("/settlement", **DAY)["m2m"]] == ["10.00", "16.67"]


def test_prices_of_zones_hubs_and_buses(start):
    api = start('[m2m]\nprotocol = "none"\n[hubs]\nHUB = { 1 = 1, 2 = 3 }\n', 60)
    api.run("14:00")
    prices = {(each["kind"], each["location"]): each for each in api.items("/prices", buses=True)}
    # MON's units are marginal at $20 and $50, and bus 4 is a third of the way from one to the other.
    expected = {
        ("bus", "1"): 20,
        ("bus", "2"): 50,
        ("zone", "MON"): 30,
        ("hub", "HUB"): 42.5,
        ("zone", "NEXT"): 30,
    }
    assert {key: prices[key]["lmp"] for key in expected} == approx(expected)
    assert all(
        each["lmp"] == approx(each["energy"] + each["losses"] + each["congestion"])
        for each in prices.values()
    )
