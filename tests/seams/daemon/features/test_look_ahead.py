"""On the ring, the flow is 75 MW plus 3/4 of the tags, and MON can give 75 MW of relief at $40."""

import csv
import io
from datetime import datetime, timedelta

import pytest
from pytest import approx

from seams.cycle.look_ahead import periods_ahead
from seams.daemon.features.look_ahead import service
from seams.daemon.features.look_ahead.job import refresh_look_ahead
from tests.support import ring
from tests.support.daemon import daemon_thread
from tests.support.ring import tag_row
from tests.support.times import at

HOUR = timedelta(hours=1)
NO_ENTITLEMENTS = "flowgate,market,entitlement_mw\n"


@pytest.fixture
def api(tmp_path):
    with daemon_thread(tmp_path, ring.CONFIG) as api:
        ring.load(api)
        api.put("/entitlements", NO_ENTITLEMENTS)
        yield api


def period_at(api, clock):
    (flowgate,) = api.get("/look-ahead", flowgate="FG")["items"]
    return next(item for item in flowgate["periods"] if item["end"] > f"2026-07-15T{clock}:01")


def figures(api, clock):
    period = period_at(api, clock)
    return period["economic_mw"], period["dispatched_mw"], period["shadow_price"]


def alarms(api):
    refresh_look_ahead(api.daemon)
    found = api.items("/alarms", state="active")
    return [item["text"] for item in found if item["kind"] == "look-ahead"]


@pytest.mark.parametrize("clock", ["13:00", "13:07", "13:59"])
def test_periods_cover_a_day_with_no_gap_and_the_first_two_hours_by_quarters(clock):
    now, periods = at(clock), periods_ahead(at(clock))
    assert periods[0][0] <= now < periods[0][1] and periods[-1][1] >= now + 24 * HOUR
    assert [end for _, end in periods[:-1]] == [start for start, _ in periods[1:]]
    assert {end - start for start, end in periods if start < now + 2 * HOUR} == {HOUR / 4}
    assert {end - start for start, end in periods if start >= now + 3 * HOUR} == {HOUR}


def test_tags_move_the_flow_in_their_own_hours_and_redispatch_is_priced(start):
    api = start()
    api.post("/tags", [tag_row("T", 80)])
    api.run("13:00")
    assert figures(api, "13:45") == approx((75, 75, 0))
    assert figures(api, "16:00") == approx((75, 75, 0))
    # NEXT's 20 MW are the cheaper, but 45 MW are needed, so MON's unit sets the price.
    assert figures(api, "14:00") == approx((135, 90, 40))


def test_it_starts_from_the_measured_flow(api):
    api.post("/tags", [tag_row("T", 8)])
    api.at("13:00").post("/telemetry", "kind,name,value\nbranch,1_2_1,80")
    api.run("13:00")
    assert figures(api, "14:00") == approx((86, 86, 0))
    impacts = api.get("/flowgates/FG/forecast", at="2026-07-15T14:10Z")["impacts"]
    assert sum(impact["mw"] for impact in impacts) == approx(86)
    by_source = {impact["source"]: impact["mw"] for impact in impacts}
    assert (by_source["T"], by_source["MON"], by_source["NEXT"]) == approx((6, 50, 25))


def test_it_follows_the_load_forecast(api):
    rows = "load,MON,200,2026-07-15T13:00Z\nload,MON,200,2026-07-15T17:00Z\n"
    api.post("/forecast", f"kind,name,value,at\n{rows}load,MON,240,2026-07-15T18:00Z")
    api.run("13:00")
    assert [figures(api, clock)[0] for clock in ("16:00", "17:00", "19:00")] == approx([75, 80, 85])


def test_a_planned_outage_is_tried_without_being_stored_and_counts_once_it_is(api):
    """With line 4-1 open, all 300 MW from bus 1 cross the flowgate."""
    outage = {"from_bus": 4, "to_bus": 1, "start": "2026-07-15T18:00Z", "end": "2026-07-15T19:00Z"}
    api.run("13:00")
    (effect,) = api.post("/look-ahead/outages", [outage])["effects"]
    assert (effect["before"]["economic_mw"], effect["after"]["economic_mw"]) == approx((75, 300))
    assert effect["after"]["start"].startswith("2026-07-15T18:00")
    assert figures(api, "18:00")[0] == approx(75)
    api.post("/outages", [outage])
    assert [figures(api, f"{hour}:00")[0] for hour in (17, 18, 19)] == approx([75, 300, 75])


def test_a_unit_s_planned_outage_is_made_up_by_its_own_market(api):
    """With 100 MW left at bus 1, MON takes 100 MW from bus 2: 25 - 50, and NEXT's 25."""
    period = {"start": "2026-07-15T18:00Z", "end": "2026-07-15T19:00Z"}
    api.post("/outages", [{"unit": "1_1", "max_mw": 100} | period])
    api.run("13:00")
    assert figures(api, "18:00")[0] == approx(0, abs=1e-6)


def test_a_tag_is_tried_without_being_stored(api):
    api.run("13:00")
    (effect,) = api.post("/look-ahead/tags", [tag_row("T", 40)])["effects"]
    after = effect["after"]
    assert (after["economic_mw"], after["dispatched_mw"], after["shadow_price"]) == approx(
        (105, 90, 40)
    )
    assert api.items("/tags", **ring.DAY) == []
    late = tag_row("T", 40) | {"start": "2026-07-18T00:00Z", "end": "2026-07-18T01:00Z"}
    assert "nothing was tried" in api.post("/look-ahead/tags", [late])["warnings"][0]


def test_the_alarm_comes_in_time_for_a_3a_and_clears_when_it_is_issued(api):
    api.post("/tags", [tag_row("T", 160, end="15:00")])
    api.run("13:00")
    (text,) = alarms(api)
    assert "forecast at 195.0 MW from 2026-07-15T14:00" in text
    assert "Issue a TLR 3a for 105.0 MW by 2026-07-15T13:25" in text
    assert api.acting("participant", "ACME").request("GET", "/v1/look-ahead")[0] == 403
    api.at("13:10").tlr("3a", 105)
    assert alarms(api) == []
    assert figures(api, "14:00") == approx((90, 90, 0))


def test_what_the_monitor_can_hold_is_alarmed_only_when_it_is_near(api):
    api.post("/tags", [tag_row("T", 40, start="16:00", end="17:00")])
    api.run("13:00")
    assert alarms(api) == []
    api.run("15:05")
    assert "Its monitor can hold it, at about $40.00/MWh" in alarms(api)[0]


def test_a_quote_has_the_price_of_its_own_hours(api):
    """The others' 180 MW buy through, so MON redispatches at $40 under a TLR from 14:00 to 15:00."""
    api.put("/registrations/MON/ACME", {"credit_limit": 1_000_000})
    trader = api.acting("participant", "ACME")
    trader.post("/tags", [tag_row("WILLING", 60, buy_through="MON", end="15:00")])
    api.post("/tags", [tag_row("UNWILLING", 120, end="15:00")])
    api.run("13:00")
    (quote,) = trader.post("/quotes", [tag_row("NEW", 10, buy_through="MON")])
    (flowgate,) = quote["flowgates"]
    assert float(flowgate["cost_now"]) == 0
    hours = [(hour["shadow_price"], float(hour["cost"])) for hour in flowgate["hours"]]
    assert hours == [approx((40, 300)), approx((0, 0))]
    assert (float(quote["expected_cost"]), quote["forecast_mwh"]) == approx((300, 20))


def test_it_scores_itself_by_lead_time(api):
    """Both forecasts for 14:00 say 75 MW, and the meter then reads 82."""
    for clock in ("13:00", "13:45"):
        api.at(clock).post("/telemetry", "kind,name,value\nbranch,1_2_1,75")
        api.run(clock)
        refresh_look_ahead(api.daemon)
    api.at("14:10").post("/telemetry", "kind,name,value\nbranch,1_2_1,82")
    api.run("14:10")
    refresh_look_ahead(api.daemon)
    scores = api.get("/look-ahead/scores", **ring.DAY)
    assert [(item["lead_minutes"], item["mean_error_mw"]) for item in scores] == [
        approx((15, -7)),
        approx((60, -7)),
    ]


def test_there_is_no_look_ahead_before_the_first_interval(api):
    assert api.refusal("GET", "/look-ahead")[0] == 409
    assert alarms(api) == []


def test_on_a_large_grid_no_request_waits_for_a_forecast(api, monkeypatch):
    monkeypatch.setattr(service, "_MOST_BUSES_TO_WAIT", 1)
    api.post("/tags", [tag_row("T", 40)])
    api.run("13:00")

    def quoted_mwh():
        return api.post("/quotes", [tag_row("NEW", 10)])[0]["forecast_mwh"]

    assert "still being made" in api.refusal("GET", "/look-ahead")[1]
    assert "by the schedules alone" in api.get("/flowgates/FG/recommendation")["reason"]
    assert (quoted_mwh(), api.get("/loadings")[0]["forecast_mw"]) == (0, None)
    refresh_look_ahead(api.daemon)
    assert figures(api, "14:00") == approx((105, 90, 40))
    assert (quoted_mwh(), api.get("/loadings")[0]["forecast_mw"]) == approx((20, 105))
    assert api.at("13:31").refusal("GET", "/look-ahead")[0] == 409


def test_the_commands(api, seams, monkeypatch, tmp_path):
    monkeypatch.setenv("SEAMS_URL", api.address)
    monkeypatch.setenv("SEAMS_TOKEN", api.token)

    def rows(*arguments):
        return list(
            csv.DictReader(io.StringIO(seams("look-ahead", *arguments, "--format=csv").out))
        )

    api.post("/tags", [tag_row("T", 40)])
    api.run("13:00")
    (worst,) = rows("show")
    assert (float(worst["economic_mw"]), float(worst["dispatched_mw"])) == (105, 90)
    assert len(rows("show", "FG")) == 8 + 22
    assert sum(float(row["mw"]) for row in rows("causes", "FG", "--at=2026-07-15T14:00Z")) == 90
    outages = tmp_path / "outages.csv"
    outages.write_text("from_bus,to_bus,start,end\n4,1,2026-07-15T18:00Z,2026-07-15T19:00Z")
    assert float(rows("try", "--outages", outages)[0]["economic_mw"]) == 300
    assert rows("scores") == []


# The hour that is rated 380 MW, as the table gives it and in UTC. The first begins as the clocks
# go forward, and the second is the second 01:00 of its day.
CHANGES_OF_THE_CLOCK = [
    ("2026-03-08 03:00", "2026-03-08 04:00", "2026-03-08T07:00Z"),
    ("2026-11-01T01:00-05:00", "2026-11-01 02:00", "2026-11-01T06:00Z"),
]


@pytest.mark.parametrize(("start", "end", "in_utc"), CHANGES_OF_THE_CLOCK)
def test_a_derate_is_alarmed_advised_on_and_dispatched_against(tmp_path, start, end, in_utc):
    """A 460 MW tag makes 420 MW. MON can give 30 MW, which is too little for a limit of 380."""
    hour = datetime.fromisoformat(in_utc)
    units = {1: 200, 2: 0, 11: 100, 3: 0, 21: 0, 32: 600}
    model = ring.model(
        load=["4,'1',1,1,1,200", "14,'1',1,2,1,100", "32,'1',1,4,1,600"],
        unit=[f"{bus},'1',{mw},0,0,0,1,0,100,0,1,0,0,1,1,100,900,0" for bus, mw in units.items()],
    )
    offers = ring.OFFERS.replace("300", "900").replace("2_1,0,100", "2_1,0,40")

    def dispatched(minutes):
        (result,) = api.run(hour + timedelta(minutes=minutes))["flowgates"]
        return result["limit_mw"], result["dispatched_mw"]

    with daemon_thread(tmp_path, 'timezone = "America/New_York"' + ring.CONFIG) as api:
        api.at(hour - 3 * HOUR).put("/model", model)
        api.put("/flowgates", ring.flowgates(430))
        api.post("/offers", offers)
        period = {"start": (hour - 2 * HOUR).isoformat(), "end": (hour + 2 * HOUR).isoformat()}
        api.post("/tags", [tag_row("T", 460) | period])
        assert (dispatched(-60), alarms(api)) == (approx((430, 420)), [])

        table = f"flowgate,start,end,limit_mw\nFG,{start},{end},380"
        api.post("/ratings", table, timezone="America/New_York")
        (text,) = alarms(api)
        assert f"from {hour.isoformat()}, against a limit of 380 MW" in text
        assert f"3a for 40.0 MW by {(hour - timedelta(minutes=35)).isoformat()}" in text
        advice = api.get("/flowgates/FG/recommendation")
        assert (advice["level"], advice["relief_mw"]) == ("3a", approx(40))

        assert dispatched(-45) == approx((430, 420))
        api.tlr("3a", 40)
        assert dispatched(-5) == approx((430, 420))
        assert [dispatched(minutes) for minutes in (0, 55)] == [approx((380, 380))] * 2
        assert dispatched(60)[0] == 430
