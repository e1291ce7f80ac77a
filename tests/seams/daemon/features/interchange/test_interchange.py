"""On the ring. WEST's $10 unit and MON's $20 unit are both at bus 1, so their trade loads nothing."""

from contextlib import ExitStack

import pytest
from pytest import approx

from seams.daemon.features.interchange.storage import failures_between
from seams.daemon.runtime.access import DAEMON
from tests.support import ring
from tests.support.daemon import daemon_thread
from tests.support.peers import site
from tests.support.postgres import free_port
from tests.support.ring import DAY, tag_row
from tests.support.times import at

HOUR = {"start": "2026-07-15T15:00Z", "end": "2026-07-15T16:00Z"}


@pytest.fixture
def api(tmp_path):
    with daemon_thread(tmp_path, ring.CONFIG) as api:
        ring.load(api)
        yield api


def schedule(api, clearing, interface="WEST>MON", **terms):
    terms = {"clearing": clearing, "minutes": 15, "deadline_minutes": 10} | terms
    api.put("/interfaces", [{"interface": each} | terms for each in interface.split()])


def bid(name, mw, path="WEST>MON", **prices):
    blank = dict.fromkeys(["spread", "export_price", "import_price"], "")
    return {"bid": name, "path": path, "mw": mw} | HOUR | blank | prices


def cleared(api, clock):
    api.run(clock)
    last = api.items("/clearings", **DAY)[-1]
    return {
        name.partition("@")[0]: approx(mw, abs=0.01) for name, mw in last["awards_mw"].items()
    }, last


def flowing(api, clock):
    return {
        each["tag"].partition("@")[0]: each["flowing_mw"]
        for each in api.run(clock)["tags"]
        if each["flowing_mw"]
    }


def test_spread_bids_clear_in_order_up_to_the_limit_and_become_tags(api):
    schedule(api, "spread", limit_mw=120)
    api.acting("participant", "ACME").post(
        "/bids", [bid("A", 50, spread=2), bid("C", 100, spread=12)]
    )
    api.acting("participant", "BOLT").post("/bids", [bid("B", 100, spread=8)])
    awards, clearing = cleared(api, "14:50")
    assert awards == {"ACME:A": 50, "BOLT:B": 70}
    assert clearing["binding"]["WEST>MON"]["shadow_price"] == approx(20 - 10 - 8)
    assert flowing(api, "15:00") == awards
    seen = api.acting("participant", "ACME").items("/clearings", **DAY)[0]
    assert (list(seen["awards_mw"]), seen["net_mw"]) == (
        ["ACME:A@20260715T1500"],
        {"WEST>MON": 120},
    )
    # MON bears half of the $2, by rule 2: its proxy for WEST is $1 below its own price.
    [prices] = api.items("/proxy-prices", market="MON", **HOUR)
    assert (prices["rules"], float(prices["at"]["WEST"]["congestion"])) == ({"WEST": 2}, approx(-1))


def test_an_import_and_its_export_must_both_be_economic(api):
    api.put("/flowgates", ring.flowgates(500))
    schedule(api, "import-export")
    bids = [
        bid("BOTH", 50, export_price=15, import_price=18),
        bid("EXPORT FAILS", 50, export_price=9, import_price=18),
        bid("IMPORT FAILS", 50, export_price=15, import_price=25),
    ]
    api.acting("participant", "ACME").post("/bids", bids)
    assert cleared(api, "14:50")[0] == {"ACME:BOTH": 50}


def test_optimised_interchange_sees_the_flowgate_that_it_loads(api):
    """EAST pays $60. MON's $50 unit is at its bus: 100 MW. Its $20 unit loads the flowgate by 3/4,
    where 15 MW are free and NEXT can relieve 20 MW more at $20."""
    schedule(api, "optimised", "MON>EAST")
    assert cleared(api, "14:50")[0] == {"MON>EAST": 100 + 35 / 0.75}
    [flowgate] = api.run("15:00")["flowgates"]
    assert flowgate["dispatched_mw"] == approx(90, abs=0.01)


def test_an_interface_ramps_from_period_to_period_and_can_fall_back_to_hourly(api):
    schedule(api, "optimised", ramp_mw=30)
    assert [cleared(api, clock)[0]["WEST>MON"] for clock in ("14:20", "14:35")] == [30, 60]
    api.acting("market-operator", "MON").put("/interfaces/WEST>MON", {"hourly_fallback": True})
    awards, clearing = cleared(api, "14:50")
    assert (awards["WEST>MON"], clearing["end"]) == (90, "2026-07-15T16:00:00Z")
    assert clearing["binding"]["WEST>MON"]["constraint"] == "ramp"


def test_a_wheel_clears_once_for_its_hour(api):
    schedule(api, "spread", "WEST>MON MON>NEXT")
    trader = api.acting("participant", "ACME")
    trader.post("/bids", [bid("WHEEL", 40, "WEST>MON>NEXT", spread=15)])  # $10 to $30
    assert cleared(api, "14:50")[0] == {"ACME:WHEEL": 40}
    assert cleared(api, "15:05")[0] == {}
    assert flowing(api, "15:45") == {"ACME:WHEEL": 40}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (bid("B", 5, spread=1) | {"start": "2026-07-15T13:00Z"}, "closed at"),
        (bid("B", 5, spread=1) | {"start": "2026-07-15T15:05Z"}, "15-minute boundary"),
        (bid("B", 5, "WEST>MON>NEXT", spread=1) | {"start": "2026-07-15T15:15Z"}, "60-minute"),
        (bid("B", 5, "MON>EAST", spread=1), "not a scheduled interface"),
        (bid("B", 5, export_price=1, import_price=2), "takes no such bid"),
        (bid("B", 5, export_price=1), "give a spread"),
    ],
)
def test_a_bad_bid_is_refused_with_the_rest_of_its_file(api, row, cause):
    schedule(api, "spread", "WEST>MON MON>NEXT")
    trader = api.acting("participant", "ACME")
    assert cause in trader.refusal("POST", "/bids", [bid("GOOD", 5, spread=1), row])[1]
    assert trader.items("/bids", **DAY) == []


def test_only_a_controllable_interface_is_scheduled_every_five_minutes(api):
    row = {"interface": "WEST>MON", "clearing": "optimised", "minutes": 5, "deadline_minutes": 5}
    assert "controllable" in api.refusal("PUT", "/interfaces", [row])[1]
    api.put("/interfaces", [row | {"controllable": "yes"}])
    assert cleared(api, "14:00")[1]["end"] == "2026-07-15T14:10:00Z"


def test_minutes_may_have_a_point_but_not_a_fraction(api):
    table = "interface,clearing,minutes\nWEST>MON,spread,{}"
    assert "not one of 60, 15, 5" in api.refusal("PUT", "/interfaces", table.format("1.5"))[1]
    api.put("/interfaces", table.format("15.0"))
    assert api.get("/interfaces")[0]["minutes"] == 15


def test_proxies_are_weighted_buses_and_day_ahead_prices_come_from_the_sced(api):
    """With the limit at 45 MW, MON's price is $20 at bus 1 and $50 at bus 2."""
    api.put("/flowgates", ring.flowgates(45))
    schedule(api, "spread")
    api.post("/proxies", "market,ba,bus,weight\nMON,WEST,1,75%\nMON,WEST,2,25%")
    api.run("14:00")
    api.acting("market-operator", "MON").post("/day-ahead-prices/runs", HOUR)
    for stage in ("real-time", "day-ahead"):
        [prices] = api.items("/proxy-prices", market="MON", stage=stage, **DAY)
        lmp = {ba: sum(map(float, parts.values())) for ba, parts in prices["at"].items()}
        assert (lmp["WEST"], lmp["EAST"]) == approx((27.5, 50), abs=0.01)


def test_rights_are_granted_by_a_market_and_tested_together(api):
    def right(name, kind, mw, source="WEST", sink="EAST"):
        return {
            "position": name,
            "party": "ACME",
            "market": "MON",
            "kind": kind,
            "mw": mw,
            "source": source,
            "sink": sink,
        } | HOUR

    assert (
        api.acting("participant", "ACME").refusal("POST", "/positions", [right("A", "option", 1)])[
            0
        ]
        == 403
    )
    api.acting("market-operator", "MON").post("/positions", [right("A", "obligation", 100)])
    more = right("B", "obligation", 40)
    assert api.post("/rights/feasibility", [more])["overloads"][0][1]["flow_mw"] == approx(105)
    for kind, feasible in (("obligation", True), ("option", False)):
        assert (
            api.post("/rights/feasibility", [more, right("C", kind, 20, "EAST", "WEST")])[
                "feasible"
            ]
            is feasible
        )


def test_two_daemons_clear_and_check_out_and_hold_when_the_link_is_lost(tmp_path):
    """MON's $20 unit replaces NEXT's $30 one, up to the interface's 60 MW."""
    ports = {"MON": free_port(), "NEXT": free_port()}
    with ExitStack() as running:
        both = [
            running.enter_context(daemon_thread(*site(tmp_path, each, ports), port=port))
            for each, port in ports.items()
        ]
        for api, mw in zip(both, (25, 10), strict=True):
            api.put("/flowgates", ring.flowgates(500))
            schedule(api, "optimised", "MON>NEXT", limit_mw=60)
            api.post(
                "/tags",
                [
                    tag_row("BOTH", mw, path="MON>NEXT", start="15:00", end="17:00")
                    | {"author": "ACME"}
                ],
            )
        both[0].post("/tags", [tag_row("OURS", 5, path="MON>NEXT", start="15:00", end="17:00")])

        def run(clock):
            for api in both:
                api.at(clock)
            return [flowing(api, clock) for api in both[::-1]]

        for clock in ("14:50", "14:55"):
            run(clock)
        agreed = {"BOTH": 10, "MON>NEXT": 30}
        assert run("15:00") == [agreed, agreed]
        first = both[0].items("/checkouts", **HOUR)[0]
        assert first["agreed_mw"] == both[1].items("/checkouts", **HOUR)[0]["agreed_mw"]
        assert (first["our_net_mw"], first["their_net_mw"]) == (60, 40)

        # ACME's tag failed by 15 MW.
        with both[0].daemon.work(DAEMON) as work:
            [failure] = failures_between(work, at("15:00"), at("15:05"))[:1]
        assert (failure.tag, failure.party, failure.mw) == ("BOTH", "ACME", 15)

        for market, peer in (("MON", "NEXT"), ("NEXT", "MON")):
            (tmp_path / market / peer).write_text("revoked")
        both[1].post("/tags", [tag_row("NEW", 9, path="MON>NEXT", start="15:15", end="17:00")])
        for clock in ("15:05", "15:10"):
            run(clock)
        held = {"BOTH": 10, "MON>NEXT held": 30}
        assert run("15:15") == run("15:20") == [held, held]
        assert any("holds its last agreed" in each["text"] for each in both[1].items("/events"))
