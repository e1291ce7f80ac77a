"""The measured and dispatched flows, their causes, and what a TLR does to them, on the ring."""

from pytest import approx

from tests.support.ring import DAY, tag_row


def meter(api, clock, tags_mw, redispatch_mw=0):
    """The units have followed this many MW of tags, and MON has moved this many to bus 2."""
    outputs = {
        "21_1": tags_mw,
        "32_1": 200 - tags_mw,
        "1_1": 200 - redispatch_mw,
        "2_1": redispatch_mw,
    }
    stamp = f"2026-07-15T{clock}Z"
    rows = [
        {"kind": "unit", "name": name, "value": mw, "at": stamp} for name, mw in outputs.items()
    ]
    api.at(clock).post("/telemetry", rows)


def test_a_flowgate_that_dispatch_cannot_hold_is_over_its_limit_before_the_meters_say_so(api):
    """200 MW of tags make 225 MW. MON gives 75 and NEXT 20, which leaves 130."""
    api.post("/tags", [tag_row("T", 200)])
    meter(api, "13:59", 0)
    api.run("14:00")
    for result in (api.items("/flowgates")[0], api.get("/loadings")[0]):
        assert (result["flow_mw"], result["dispatched_mw"]) == approx((75, 130))
        assert (result["state"], result["loading_percent"]) == ("over-limit", approx(13000 / 90))

    def causes(path):
        impacts = api.get(path)["impacts"]
        return {item["source"]: item["mw"] for item in impacts if abs(item["mw"]) > 1e-6}

    assert causes("/flowgates/FG") == approx({"MON": 50, "NEXT": 25})
    assert causes("/flowgates/FG/dispatched") == approx({"T": 150, "MON": -25, "NEXT": 5})


def test_a_preview_gives_the_flow_once_redispatch_has_backed_off(api):
    """The flow is 135 MW, held at 90. Cuts of up to 45 MW only take the place of redispatch."""
    api.post("/tags", [tag_row("T", 80)])
    meter(api, "13:59", 0)
    api.run("14:00")
    for relief_mw, expected_mw in ((30, 90), (54, 81)):
        order = {"flowgate": "FG", "level": "3b", "relief_mw": relief_mw}
        preview = api.post("/tlrs/preview", order)
        assert preview["dispatched_mw"] == approx(expected_mw)
        assert preview["side_effects"][0]["dispatched_mw"] == approx(expected_mw)
    api.tlr("3b", 54)
    assert api.run("14:05")["flowgates"][0]["dispatched_mw"] == approx(81)


def test_a_reallocation_is_previewed_logged_and_summarised_against_its_own_hour(api):
    """The tag would add 150 MW at 14:00, and is cut to 20 MW. The flow rises, yet relief is seen."""
    api.post("/tags", [tag_row("T", 200)])
    meter(api, "13:19", 0)
    api.run("13:20")
    order = {"flowgate": "FG", "level": "3a", "relief_mw": 135}
    assert api.post("/tlrs/preview", order)["dispatched_mw"] == approx(90)
    api.tlr("3a", 135)
    for metered, clock, tags_mw in (("13:59", "14:00", 0), ("14:09", "14:10", 20)):
        meter(api, metered, tags_mw)
        api.run(clock)
    (entry,) = api.items("/tlr-log", **DAY)
    names = "flow_before_mw", "flow_without_mw", "flow_after_mw", "relief_seen_mw"
    assert [entry[name] for name in names] == approx([75, 225, 90, 135])

    assert api.items("/tlr-events", **DAY)[0]["end"] is None
    api.at("14:20").tlr("0")
    api.at("14:22").tlr("1")
    first, second = api.items("/tlr-events", start="2026-07-15T14:15Z", end="2026-07-15T15:00Z")
    assert (first["start"][11:16], first["end"][11:16], first["hours"]) == ("13:20", "14:20", 1)
    assert (first["highest_level"], first["highest_priority"]) == ("3a", "2-NH")
    assert (first["curtailed_mw"], first["relief_mwh"]) == approx((180, 45))
    assert (second["highest_level"], second["highest_priority"]) == ("1", None)
