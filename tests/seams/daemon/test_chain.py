"""Model and tags in, money out, over HTTP. The figures are worked out in tests/support/ring.py."""

from pytest import approx

from tests.support import ring
from tests.support.daemon import daemon_thread
from tests.support.ring import DAY, tag_row

TAGS = [
    tag_row("UNWILLING", 40),
    tag_row("WILLING", 80, buy_through="MON"),
    tag_row("COUNTER", 20, buy_through="MON", path="EAST>WEST"),
]


def flowing(results):
    return {each["tag"]: approx(each["flowing_mw"]) for each in results["tags"]}


def bills(api, **period):
    return {
        each["tag"]: each["amount"]
        for each in api.get("/settlement", **DAY | period)["buy_through"]
    }


def event(api):
    """A 3b from 14:02 to 14:08, with the flowgate at $40 from 14:00 to 14:10."""
    api.post("/tags", TAGS)
    before = api.run("14:00")
    advice = api.at("14:02").get("/flowgates/FG/recommendation")
    order = api.tlr("3b", 60)
    during = api.run("14:05")
    api.at("14:08").tlr("0")
    return before, advice, order, during


def test_from_overload_to_bills(api):
    before, advice, order, during = event(api)

    # 75 MW of market flow and 3/4 of a net 100 MW of tags, on a limit of 90.
    assert before["flowgates"][0]["economic_mw"] == approx(150)
    assert (advice["level"], advice["unrelieved_mw"]) == ("2", approx(150))
    assert [(cut["tag"], cut["cut_mw"]) for cut in order["restrictions"]] == [("UNWILLING", 40)]
    assert (order["redispatch_mw"], order["shortfall_mw"]) == approx((30, 0))

    # Of the other 30 MW, NEXT gives 20 and MON 10, at $40.
    assert flowing(during) == {"UNWILLING": 0, "WILLING": 80, "COUNTER": 20}
    assert during["flowgates"][0]["dispatched_mw"] == approx(90)
    assert during["coordination"][0]["relief_mw"] == approx(20)
    assert flowing(api.run("14:10"))["UNWILLING"] == 40

    # Six minutes: 80 x 0.75 x $40 / 10, and 20 x 0.75 x $40 / 10.
    assert bills(api) == {"WILLING": "240.00", "COUNTER": "-60.00"}
    assert bills(api, start="2026-07-15T14:07Z") == {"WILLING": "40.00", "COUNTER": "-10.00"}
    # NEXT's metered 25 MW is 10 over its entitlement, for 15 minutes at $40.
    settlement = api.get("/settlement", **DAY)
    (payment,) = settlement["m2m"]
    assert list(payment.values()) == ["FG", "2026-07-15T14:00:00Z", "NEXT", "MON", "100.00"]
    gaps = [(gap["start"][11:16], gap["end"][11:16]) for gap in settlement["gaps"]]
    assert gaps == [("00:00", "14:00"), ("14:15", "00:00")]


def test_running_an_interval_again_bills_nothing_twice(api):
    event(api)
    api.run("14:08")
    api.run("14:08")
    assert bills(api) == {"WILLING": "240.00", "COUNTER": "-60.00"}


def test_willing_tags_are_cut_for_what_redispatch_cannot_give(api):
    api.post("/tags", [tag_row("WILLING", 200, buy_through="MON")])
    assert api.run("14:00")["flowgates"][0]["overload_mw"] == approx(40)
    assert "40.0 MW over its limit" in api.items("/events", kind="alarm")[0]["text"]
    advice = api.get("/flowgates/FG/recommendation")
    assert (advice["level"], advice["relief_mw"]) == ("3b", approx(135))
    order = api.tlr("3b", 135)
    assert (order["redispatch_mw"], order["restrictions"][0]["cut_mw"]) == approx((75, 80))


def impacts(api):
    view = api.get("/flowgates/FG")
    assert sum(each["mw"] for each in view["impacts"]) == approx(
        view["result"]["flow_mw"], abs=1e-3
    )
    return {each["source"]: approx(each["mw"]) for each in view["impacts"] if each["mw"]}


def test_telemetry_moves_the_flow_and_the_impacts_add_up_to_it(api):
    api.post("/tags", [tag_row("T", 40)])
    api.at("14:00").post("/telemetry", "kind,name,value\nunit,21_1,60\nunit,32_1,140\n")
    api.run("14:00")
    assert impacts(api) == {"MON": 50, "NEXT": 25, "T": 30, "interchange": 15}


def test_a_pseudo_tie_is_market_flow_of_its_sink(api):
    api.post("/tags", [tag_row("T", 40) | {"type": "pseudo-tie"}])
    api.at("14:00").post("/telemetry", "kind,name,value\nunit,21_1,60\nunit,32_1,140\n")
    api.run("14:00")
    assert impacts(api) == {"MON": 50, "NEXT": 25, "EAST": 30, "interchange": 15}


def test_a_restart_loses_nothing(tmp_path, database):
    def seen(api):
        return api.get("/flowgates/FG"), api.get("/intervals/1"), api.get("/settlement", **DAY)

    with daemon_thread(tmp_path, ring.CONFIG, database) as api:
        ring.load(api)
        event(api)
        before = seen(api)
    with daemon_thread(tmp_path, ring.CONFIG, database) as api:
        assert seen(api) == before
        assert api.run("14:10")["flowgates"][0]["shadow_price"] == approx(40)


def test_an_upload_outlasts_a_restart_until_its_file_is_edited(tmp_path):
    config = '[inputs]\nmodel = "m.raw"\nflowgates = "f.csv"\n'
    (tmp_path / "m.raw").write_text(ring.MODEL)
    limits_mw = []
    for on_disk in (90, 90, 70):
        (tmp_path / "f.csv").write_text(ring.flowgates(on_disk))
        with daemon_thread(tmp_path, config) as api:
            limits_mw.append(api.run("14:00")["flowgates"][0]["limit_mw"])
            api.put("/flowgates", ring.flowgates(80))
    assert limits_mw == [90, 80, 70]
