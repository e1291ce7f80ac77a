"""The Lake Erie day."""

import shutil
from decimal import Decimal
from itertools import pairwise

import pytest
from pytest import approx

from tests.support.daemon import daemon_process
from tests.support.files import LAKE_ERIE, rows_of

pytestmark = pytest.mark.slow

DAY = {"start": "2026-07-15T04:00Z", "end": "2026-07-16T04:00Z"}


def test_the_demos_day_is_computed_in_closed_loop():
    willing = {
        row["tag"] for row in rows_of(LAKE_ERIE / "tags.csv") if "MISO" in row["buy_through"]
    }
    with daemon_process() as (api, _):
        entries, orders = api.items("/intervals", **DAY), api.items("/tlrs", **DAY)
        settlement = api.get("/settlement", **DAY)
        day = [api.get(f"/intervals/{entry['id']}")["results"] for entry in entries]
        replays = [api.get(f"/intervals/{entry['id']}/replay") for entry in entries]
    assert [each["differences"] for each in replays] == [[]] * 288
    states = [
        next(f for f in each["flowgates"] if f["flowgate"] == "MONROE-TOLEDO") for each in day
    ]
    assert (len(day), settlement["gaps"]) == (288, [])

    # The schedules of 14:00 are foreseen. Only the trip at 15:33 takes any flowgate over its limit.
    assert (orders[0]["level"], orders[0]["issued_at"][11:16]) == ("3a", "17:20")
    over = [each["start"] for each in day for f in each["flowgates"] if f["state"] == "over-limit"]
    assert [start[11:16] for start in over] == ["19:35"]
    first = next(at for at, state in enumerate(states) if state["state"] == "over-limit")
    assert states[first + 1]["tlr_level"] == "3b"
    # The grid's reactances are 3% off the model's, so it does not answer exactly as dispatched.
    assert states[first + 1]["flow_mw"] == approx(states[first]["limit_mw"], rel=0.02)
    assert all(state["flow_source"] == "measured" for state in states)
    assert abs(states[first]["flow_mw"] - states[first]["model_mw"]) > 1
    assert day[first + 1]["coordination"][0]["relief_mw"] > 1
    # Half of each ramp comes before the hour.
    before, at_hour, after = (states[14 * 12 + step]["flow_mw"] for step in (-1, 0, 1))
    assert before + 100 < at_hour < after - 100

    cut = {cut["tag"] for order in orders for cut in order["restrictions"]}
    billed = {each["tag"] for each in settlement["buy_through"] if Decimal(each["amount"]) > 0}
    assert cut and billed
    assert billed <= willing and not cut & willing
    assert settlement["m2m"]
    assert orders[-1]["level"] == "0"
    after = next(each for each in day if each["start"] == orders[-1]["effective_at"])
    assert cut & {each["tag"] for each in after["tags"]}
    assert all(each["flowing_mw"] == each["scheduled_mw"] for each in after["tags"])


def hours_of_the_day(seams, *hours):
    folder = shutil.copytree(LAKE_ERIE, seams.folder / "example")
    lines = (folder / "load.csv").read_text().splitlines()
    kept = [line for line in lines if any(f"T{hour}" in line for hour in hours)]
    (folder / "load.csv").write_text("\n".join([lines[0], *kept]))
    return folder


def test_more_coordination_never_costs_more(seams):
    outcome = seams.csv("study", hours_of_the_day(seams, 13, 14, 15))
    cost, curtailed_mwh = (
        outcome.numbers(column, "policy") for column in ("cost", "curtailed_mwh")
    )
    order = (
        "buy-through",
        "shadow-price",
        "relief-curve",
        "joint",
        "optimised-interchange",
        "joint-free",
    )
    assert set(cost) == {"tlr", *order}
    for dearer, cheaper in pairwise(order):
        assert cost[dearer] >= cost[cheaper] - 0.01
    assert cost["optimised-interchange"] == approx(cost["joint-free"], rel=1e-4)
    assert curtailed_mwh["joint"] == curtailed_mwh["relief-curve"] > 0


def test_synthetic_traders_withdraw_only_from_what_they_pay_for(seams):
    folder = hours_of_the_day(seams, 13, 14, 15)
    options = "--policy=tlr", "--policy=buy-through", "--days=4", "--seed=1"
    outcome = seams.csv("study", folder, *options)
    withdrawn_mwh, lost, cost, saving = (
        outcome.numbers(column, "policy")
        for column in ("withdrawn_mwh", "lost_value", "cost", "saving")
    )
    assert withdrawn_mwh["tlr"] == 0 < withdrawn_mwh["buy-through"]
    total = {policy: cost[policy] + lost[policy] for policy in cost}
    assert saving == approx(
        {"tlr": 0, "buy-through": total["tlr"] - total["buy-through"]}, abs=0.05
    )


def test_with_perfect_forecasts_optimised_interchange_wins_the_saving(seams):
    outcome = seams.csv("study", hours_of_the_day(seams, 13, 14, 15, 16), "--interchange")
    won = outcome.numbers("saving_won_percent", "method")
    assert list(won) == ["tags alone", "import-export", "spread", "optimised", "joint-free"]
    assert 99 <= won["optimised"] <= 100.01
    assert 0 < won["spread"] < won["optimised"]
    assert "from 0 to 0.1" in seams.refusal("study", "--interchange", "--forecast-error", "nan")
