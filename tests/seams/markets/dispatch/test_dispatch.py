import json
from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from flowgates.costs import PiecewiseCost, PolynomialCost
from flowgates.operating_point import operating_point
from idc.case import Case
from seams.markets.dispatch.offers import model_offers, offer_from_cost
from seams.markets.dispatch.whole_model import dispatch_model
from seams.markets.rules import DispatchRules
from tests.support import oracle
from tests.support.files import LAKE_ERIE, matpower_case
from tests.support.networks import Bus, Line, SmallGrid, Unit, random_case, triangle


def dispatched(seams, model, *options):
    outcome = seams("dispatch", model, "--format", "json", *options)
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


@given(st.integers(0, 10_000))
def test_cost_and_prices_equal_the_full_angle_based_lp(seed):
    case = random_case(seed, 20)
    ratings_mw = 15 + 0.7 * abs(oracle.flows_mw(case))
    lines = [replace(b, rating_mw=mw) for b, mw in zip(case.lines, ratings_mw, strict=True)]
    case = replace(case, lines=lines)
    factors = case.factors()
    grid, rules = factors.grid, DispatchRules(energy_shortage_cost=1e6)
    result = dispatch_model(
        Case(factors, {}, operating_point(grid)), model_offers(grid.network), rules
    )
    cost, lmps = oracle.angle_lp(case)
    assert result.constraints
    assert result.offer_cost + result.shortage_cost == approx(cost, rel=1e-7)
    assert result.energy_price + result.congestion_price == approx(lmps, abs=1e-4)


def test_the_pjm_five_bus_case(seams):
    # Li and Bo, "Small test systems for power system economic studies", 2010.
    result = dispatched(seams, matpower_case("case5"))
    assert result["cost"] == approx(17479.90, abs=0.005)
    lmps = [bus["lmp"] for bus in result["prices"]]
    assert lmps == approx([16.98, 26.38, 30.00, 39.94, 10.00], abs=0.005)


def test_a_contingency_flowgate_binds(seams):
    # Without line 1-2, all that bus 1 sends is on line 1-3.
    model = seams.file("c.m", triangle(units=[Unit(1, 90), Unit(3, 0, price=50)]).text)
    table = "flowgate,role,from_bus,to_bus,limit_mw\nF,monitored,1,3,70\nF,contingent,1,2,"
    result = dispatched(seams, model, "--flowgates", seams.file("f.csv", table))
    assert result["cost"] == approx(70 * 20 + 20 * 50)
    assert [(limit["name"], limit["shadow_price"]) for limit in result["constraints"]] == [
        ("F", 30)
    ]
    assert [bus["lmp"] for bus in result["prices"]] == approx([20, 50, 50])


def test_the_shortage_cost_caps_a_price(seams):
    case = triangle(lines=[Line(1, 2), Line(2, 3), Line(3, 1, rating_mw=50)])
    result = dispatched(seams, seams.file("c.m", case.text))
    (limit,) = result["constraints"]
    assert (limit["name"], limit["shadow_price"], limit["shortage_mw"]) == ("1_3_1", 2000, 10)
    assert result["cost"] == approx(90 * 20 + 10 * 2000)


def test_too_little_generation_still_has_an_answer(seams):
    model = seams.file("c.m", triangle(units=[Unit(1, 0, 80)]).text)
    assert "10.00 MW short of the load" in seams("dispatch", model).err
    assert dispatched(seams, model)["cost"] == approx(80 * 20 + 10 * 10_000)


def test_each_island_has_its_own_price_and_equal_offers_share(seams):
    case = SmallGrid(
        [Bus(1), Bus(2, 90), Bus(3), Bus(4, 10)],
        [Line(1, 2), Line(3, 4)],
        [Unit(1, 0, 100), Unit(2, 0, 200), Unit(3, 0, price=-5)],
    )
    result = dispatched(seams, seams.file("c.m", case.text))
    assert [(unit["mw"], unit["lmp"]) for unit in result["units"]] == [(30, 20), (60, 20), (10, -5)]


def test_a_model_with_no_costs_needs_offers(seams):
    model = LAKE_ERIE / "model.raw"
    assert "--offers" in seams.refusal("dispatch", model)
    assert len(dispatched(seams, model, "--offers", LAKE_ERIE / "offers.csv")["units"]) == 28


def test_a_quadratic_cost_becomes_eleven_steps_through_the_curve():
    offer = offer_from_cost(PolynomialCost((0.1, 10, 500)), 10, 120)
    assert offer.mw == approx(range(10, 121, 10))
    assert offer.prices == approx(range(13, 34, 2))
    assert offer.minimum_cost == approx(610)


def test_a_piecewise_cost_is_kept_and_runs_on_to_the_units_limits():
    offer = offer_from_cost(PiecewiseCost(((10, 200), (20, 300), (40, 900))), 5, 50)
    assert (offer.mw, offer.prices, offer.minimum_cost) == ((5, 20, 50), (10, 30), 150)


def test_a_dip_in_price_is_bridged():
    offer = offer_from_cost(PiecewiseCost(((0, 0), (10, 300), (20, 400), (30, 900))), 0, 30)
    assert (offer.mw, offer.prices) == ((0, 20, 30), (20, 50))
