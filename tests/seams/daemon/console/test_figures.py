"""The figures that the console's own routes work out, on the ring."""

import pytest
from pytest import approx

from tests.support.ring import DAY, tag_row

pytestmark = pytest.mark.slow


def test_next_hour_is_on_its_schedules_as_tlrs_will_cut_them(api):
    api.post("/tags", [tag_row("ENDS", 8, end="15:00"), tag_row("BEGINS", 40, start="15:00")])
    api.run("14:00")
    (before,) = api.get("/loadings")
    assert (before["dispatched_mw"], before["next_hour_mw"]) == approx((75 + 6, 75 + 30))
    api.tlr("3a", 12)
    (after,) = api.get("/loadings")
    assert (after["next_hour_mw"], after["tlr_level"]) == (approx(75 + 30 - 12), None)
    assert api.acting("participant", "ACME").get("/loadings")[0]["next_hour_mw"] is None
    api.post(
        "/ratings", [{"flowgate": "FG", "limit_mw": 80} | DAY | {"start": "2026-07-15T15:45Z"}]
    )
    (derated,) = api.get("/loadings")
    assert (derated["forecast_mw"], derated["forecast_limit_mw"]) == approx((75 + 30 - 12, 80))


def test_history_splits_flow_by_cause_direction_and_priority(api):
    rows = [
        tag_row("HOURLY", 40),
        tag_row("BACK", 8, path="EAST>WEST"),
        tag_row("WILLING", 20, priority=3, buy_through="MON"),
    ]
    api.post("/tags", rows)
    api.at("14:01").post("/telemetry", "kind,name,value\nunit,21_1,52\nunit,32_1,148")
    api.run("14:01")

    def causes(caller):
        (point,) = caller.get("/flowgates/FG/history", **DAY)["points"]
        assert point["flow_mw"] == approx(75 + 52 * 3 / 4)
        found = {
            at["name"]: (round(at["forward_mw"], 2), round(at["reverse_mw"], 2))
            for at in point["causes"]
        }
        return {name: both for name, both in found.items() if any(both)}

    markets = {"MON": (50, 0), "NEXT": (25, 0)}
    assert causes(api) == markets | {"NBT 2-NH": (30, 6), "WBT 3-ND": (15, 0)}
    assert causes(api.acting("participant", "ACME")) == markets | {"All tags": (39, 0)}
