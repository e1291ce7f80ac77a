"""The real-time dispatch of one market, on the ring of tests/support/ring.py and smaller cases."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from flowgates.operating_point import operating_point
from flowgates.ratings import ratings_of
from flowgates.readings import Reading
from idc.case import Case
from seams.cycle.run import run_cycle
from seams.cycle.snapshot import Snapshot
from seams.markets.dispatch.offers import Mode, Offer, model_offers
from seams.markets.dispatch.whole_model import dispatch_model
from seams.markets.rules import DispatchRules, Interchange
from tests.support import oracle
from tests.support.networks import Bus, Line, SmallGrid, Unit, random_case, raw, triangle
from tests.support.times import at

PAIR = SmallGrid([Bus(1, kind=3), Bus(2, 100)], [Line(1, 2)], [Unit(1, 60), Unit(2, 40)])


def offer(low_mw, high_mw, price, ramp=None, mode="flexible"):
    return Offer((low_mw, high_mw), (price,), low_mw * price, ramp, Mode(mode))


def dispatched(first, second, limit_mw=None, forecast=(), case=PAIR, **rules):
    flowgate = case.flowgate([0], limit_mw=limit_mw)
    factors = case.factors(flowgate)
    offers = dict(zip(factors.grid.network.units.name, (first, second), strict=True))
    snapshot = Snapshot(
        start=at("14:00"),
        end=at("14:05"),
        factors=factors,
        ratings=ratings_of([flowgate]),
        readings=(),
        offers=offers,
        entitlements=(),
        tags=(),
        orders=(),
        rules=DispatchRules(interchange=Interchange.TAGS, **rules),
        forecast=[Reading(kind, name, value, at(clock)) for kind, name, clock, value in forecast],
    )
    return run_cycle(snapshot).results


def outputs(results):
    return approx([unit.mw for unit in results.units])


def price(results):
    return approx(results.markets[0].energy_price)


def test_a_unit_ramps_from_its_metered_output():
    results = dispatched(offer(0, 200, 10, ramp=2), offer(0, 200, 30))
    assert (outputs(results), price(results)) == ([70, 30], 30)
    assert results.units[0].advisory_mw == approx([90, 100, 100, 100])
    assert [f"{start:%M}" for start in results.markets[0].advisory_prices] == [
        "05",
        "15",
        "30",
        "45",
    ]


def test_a_unit_outside_its_range_heads_for_it():
    assert outputs(dispatched(offer(80, 200, 50, ramp=1), offer(0, 200, 30))) == [65, 35]


def test_look_ahead_holds_a_slow_unit_up_for_load_that_is_coming():
    # From 14:05 the load is 150 MW. The cheap unit stops at 100, and the slow one makes 10 MW in
    # that period, so it must be at 40 now.
    units, rising = (
        (offer(0, 100, 10), offer(0, 200, 30, ramp=1)),
        [("load", "1", "14:00", 100), ("load", "1", "14:05", 150)],
    )
    assert outputs(dispatched(*units, forecast=rising, look_ahead=0)) == [65, 35]
    results = dispatched(*units, forecast=rising)
    assert (outputs(results), price(results)) == ([60, 40], 10)
    assert results.cost == approx(60 * 10 + 40 * 30)


def test_a_self_schedule_runs_whatever_the_price():
    results = dispatched(offer(0, 200, 10), offer(0, 45, 99, mode="self-scheduled"))
    assert (outputs(results), price(results)) == ([55, 45], 10)


def test_a_fixed_block_runs_whole_and_sets_the_price_only_if_needed():
    block = offer(0, 50, 80, mode="fixed-block")
    needed, spare = dispatched(offer(0, 70, 10), block), dispatched(offer(0, 200, 10), block)
    assert (outputs(needed), price(needed), outputs(spare), price(spare)) == (
        [50, 50],
        80,
        [50, 50],
        10,
    )


def test_wind_runs_up_to_its_forecast_and_backs_off_for_a_flowgate():
    wind, forecast = offer(0, 200, -5, mode="wind"), [("unit", "1_1", "14:00", 85)]
    assert outputs(dispatched(wind, offer(0, 200, 30))) == [60, 40]  # with none, as it is now
    assert outputs(dispatched(wind, offer(0, 200, 30), forecast=forecast)) == [85, 15]
    results = dispatched(wind, offer(0, 200, 30), 70, forecast)
    assert [unit.lmp for unit in results.units] == approx([-5, 30])


def test_a_limit_is_broken_along_its_demand_curve():
    # Relief costs $490. The first 5 MW over cost $100, and the next 10 cost $1,000.
    results = dispatched(
        offer(0, 200, 10), offer(0, 200, 500), 50, limit_curve=((5, 0.05), (10, 0.5))
    )
    assert (results.flowgates[0].overload_mw, results.flowgates[0].shadow_price) == approx((5, 490))
    assert results.cost == approx(55 * 10 + 45 * 500 + 5 * 100)
    stuck = dispatched(offer(0, 200, 10), offer(0, 40, 500), 50, limit_curve=((5, 0.05), (10, 0.5)))
    assert (stuck.flowgates[0].overload_mw, stuck.flowgates[0].shadow_price) == approx((10, 1000))


def test_load_is_shed_along_its_demand_curve():
    for limit_mw in (None, 55):  # in merit order, and in the LP
        results = dispatched(
            offer(0, 200 if limit_mw else 55, 10),
            offer(0, 30, 30),
            limit_mw,
            energy_curve=((10, 0.05), (20, 0.1)),
        )
        assert (results.markets[0].unserved_mw, price(results)) == (approx(15), 1000)


def test_equal_offers_share_in_proportion_behind_a_limit(seams):
    units = [Unit(1, 0, 100), Unit(1, 0, 200), Unit(3, 0, price=50)]
    case = triangle(lines=[Line(1, 2), Line(2, 3), Line(1, 3, rating_mw=40)], units=units)
    outcome = seams.csv("dispatch", seams.file("c.m", case.text))
    assert outcome.numbers("mw", "unit") == approx({"1_1": 20, "1_2": 40, "3_1": 30})


def test_marginal_losses(seams):
    # 100 MW over 0.02 pu loses 2 MW, and the next MW loses 4%.
    model = raw(
        bus=["1,'A',230,3", "2,'B',230"],
        load=["2,'1',1,1,1,100"],
        unit=["1,'1',100"],
        branch=["1,2,'1',0.02,0.1"],
    )
    files = (
        seams.file("m.raw", model),
        "--offers",
        seams.file("o.csv", "unit,from_mw,to_mw,price\n1_1,0,200,48"),
    )
    result = json.loads(seams("dispatch", *files, "--losses", "--format", "json").out)
    assert [list(row.values())[1:] for row in result["prices"]] == [
        approx([48, 50, -2, 0]),
        approx([50, 50, 0, 0]),
    ]
    assert result["units"][0]["mw"] == approx(98 / 0.96)


def congested(seed):
    case = random_case(seed, 16, odd=False)
    ratings_mw = 25 + 0.8 * abs(oracle.flows_mw(case))
    return replace(
        case, lines=[replace(b, rating_mw=mw) for b, mw in zip(case.lines, ratings_mw, strict=True)]
    )


def whole(case):
    factors = case.factors()
    grid = factors.grid
    return dispatch_model(
        Case(factors, {}, operating_point(grid)), model_offers(grid.network), DispatchRules()
    )


@given(st.integers(0, 10_000), st.integers(0, 15))
@pytest.mark.slow
def test_a_price_is_the_cost_of_a_little_more_load(seed, bus):
    case = congested(seed)
    buses = [replace(b, load_mw=b.load_mw + 0.001 * (at == bus)) for at, b in enumerate(case.buses)]
    before, after = whole(case), whole(replace(case, buses=buses))
    added = after.offer_cost + after.shortage_cost - before.offer_cost - before.shortage_cost
    assert before.energy_price[bus] + before.congestion_price[bus] == approx(
        added / 0.001, abs=0.05
    )


@given(st.integers(0, 10_000))
@pytest.mark.slow
def test_congestion_rent_is_shadow_prices_times_limits(seed):
    case = congested(seed)
    result, network = whole(case), case.grid().network
    lmp = result.energy_price + result.congestion_price
    rent = lmp @ network.buses.load_mw - lmp[network.units.bus] @ result.output_mw
    assert rent == approx(
        sum(
            limit.shadow_price * (limit.limit_mw + limit.shortage_mw)
            for limit in result.constraints
        ),
        abs=1e-3,
    )
    shuffled = whole(replace(case, units=case.units[::-1]))
    assert np.array_equal(shuffled.energy_price + shuffled.congestion_price, lmp)
