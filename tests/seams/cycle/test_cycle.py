from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from flowgates.grid import build_grid
from flowgates.operating_point import operating_point
from flowgates.ratings import ratings_of
from seams.config import Config
from seams.cycle.run import run_cycle
from seams.cycle.snapshot import Snapshot
from seams.daemon.features.case.service import case_of
from seams.daemon.features.entitlements.inputs import ENTITLEMENT_UPLOAD
from seams.daemon.features.entitlements.service import entitlements_of
from seams.daemon.features.grid.service import FLOWGATE_UPLOAD, MODEL_UPLOAD
from seams.daemon.features.offers.service import OFFER_UPLOAD, offers_of
from seams.daemon.runtime.inputs import InputSet
from seams.formats.models import read_model
from seams.formats.source import Source, open_source
from seams.markets.dispatch.offers import model_offers
from seams.markets.m2m.entitlements import Entitlement
from seams.markets.rules import Coordination, DispatchRules, Interchange
from tests.support import ring, seeded
from tests.support.files import matpower_case
from tests.support.networks import random_case
from tests.support.times import at, tag


def cycle(limit_mw, tags=(), **rules):
    inputs = InputSet.empty(Config(), at("14:00"))
    files = ring.MODEL, ring.flowgates(limit_mw), ring.OFFERS, ring.ENTITLEMENTS
    uploads = MODEL_UPLOAD, FLOWGATE_UPLOAD, OFFER_UPLOAD, ENTITLEMENT_UPLOAD
    for upload, text in zip(uploads, files, strict=True):
        inputs, _ = upload.apply(inputs, Source(upload.kind.name, text.encode()))
    case = case_of(inputs)
    given = case.factors, case.ratings, (), offers_of(inputs), entitlements_of(inputs), tags, ()
    rules = DispatchRules(**{"interchange": Interchange.TAGS} | rules)
    return run_cycle(Snapshot(at("14:00"), at("14:05"), *given, rules)).results


def outputs(results):
    return {each.unit: round(each.mw, 3) for each in results.units if round(each.mw, 3)}


BASE_COST = 200 * 20 + 100 * 30 + 200 * 60


def test_alone_the_monitor_gives_all_the_relief():
    results = cycle(60, coordination=Coordination.NONE)
    (flowgate,) = results.flowgates
    assert (flowgate.flow_mw, flowgate.dispatched_mw) == approx((75, 60))
    assert (flowgate.shadow_price, flowgate.redispatch_mw) == approx((40, 75))
    assert outputs(results) == {"1_1": 180, "2_1": 20, "11_1": 100, "32_1": 200}
    assert {u.unit: u.lmp for u in results.units if u.market == "MON"} == approx(
        {"1_1": 20, "2_1": 50}
    )
    assert results.cost == approx(BASE_COST + 15 * 40)
    assert results.coordination == ()


def test_a_cheaper_neighbour_gives_the_relief_and_sets_the_price():
    results = cycle(60)
    (shared,) = results.coordination
    assert (shared.market, shared.market_flow_mw, shared.relief_mw) == (
        "NEXT",
        approx(25),
        approx(15),
    )
    assert (shared.monitor_price, shared.market_price) == approx((20, 20))
    assert results.cost == approx(BASE_COST + 15 * 20)


@pytest.mark.parametrize("protocol", ["shadow-price", "relief-curve", "joint"])
def test_the_monitor_takes_over_where_the_neighbour_runs_out(protocol):
    results = cycle(45, coordination=Coordination(protocol))
    assert results.flowgates[0].dispatched_mw == approx(45)
    assert results.flowgates[0].shadow_price == approx(40)
    assert results.cost == approx(BASE_COST + 20 * 20 + 10 * 40)


def test_an_overload_that_nobody_can_relieve_is_priced_and_named():
    # 75 + 150 MW, less 75 from MON and 20 from NEXT.
    results = cycle(100, [tag("T", "WEST>EAST", 200)])
    (flowgate,) = results.flowgates
    assert (flowgate.economic_mw, flowgate.overload_mw, flowgate.shadow_price) == approx(
        (225, 30, 2000)
    )
    assert "redispatch cannot hold the limit of FG by 30.0 MW" in results.warnings


def test_a_market_that_is_not_hosted_follows_its_schedule_and_is_not_redispatched():
    results = cycle(60, hosted=frozenset({"MON"}))
    assert [each.market for each in results.markets] == ["MON"]
    assert results.flowgates[0].shadow_price == approx(40)


def test_metered_interchange_takes_a_tag_to_be_in_the_case_already():
    results = cycle(100, [tag("T", "WEST>EAST", 20)], interchange=Interchange.METERED)
    assert results.flowgates[0].economic_mw == approx(75)


@pytest.mark.parametrize("policy", ["optimised-interchange", "joint-free"])
def test_free_interchange(policy):
    # 500 MW of load: 300 from WEST at $10 and 200 from MON at $20.
    assert cycle(1000, coordination=Coordination(policy)).cost == approx(7000, abs=0.01)


@given(st.integers(0, 10_000))
@pytest.mark.slow
def test_relief_curves_reach_the_cost_of_a_joint_dispatch(seed):
    case = random_case(seed, 24)
    flowgates = [case.flowgate([b], name=f"F{b}", monitor=str(1 + b % 3)) for b in (0, 7, 14)]
    factors = case.factors(*flowgates)
    offers = model_offers(factors.grid.network)
    entitlements = [Entitlement(each.name, market, 0) for each in flowgates for market in "123"]

    def run(flowgates, coordination):
        given = (
            case.factors(*flowgates),
            ratings_of(flowgates),
            (),
            offers,
            entitlements,
            (),
            (),
            DispatchRules(coordination=coordination),
        )
        return run_cycle(Snapshot(at("14:00"), at("14:05"), *given)).results

    free = run(flowgates, Coordination.NONE).flowgates
    limited = [
        replace(each, limit_mw=f.economic_mw - 8) for each, f in zip(flowgates, free, strict=True)
    ]
    joint, curves = (run(limited, each) for each in (Coordination.JOINT, Coordination.RELIEF_CURVE))
    assert joint.cost > sum(market.offer_cost for market in run([], Coordination.NONE).markets)
    assert curves.cost == approx(joint.cost, abs=0.5)

    # What the cycle says will flow is what a power flow of its dispatch gives.
    point = operating_point(factors.grid).balanced()
    for each in curves.units:
        point.output_mw[factors.grid.network.unit_position[each.unit]] = each.mw
    flow_mw = factors.power_flow.flows(point)[[0, 7, 14]]
    assert [each.dispatched_mw for each in curves.flowgates] == approx(flow_mw, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_relief_curves_win_the_joint_saving_on_a_public_model_and_hold_still(seed, texas):
    grid, offers, found = texas
    case = seeded.congested(grid, found, seed)
    assert seeded.share_won(case, offers, "relief-curve") >= 0.99
    assert seeded.drift_mw(case, offers, "relief-curve") < 0.01


@pytest.fixture(scope="module")
def texas():
    grid = build_grid(read_model(open_source(matpower_case("case_ACTIVSg2000"))))
    offers = model_offers(grid.network)
    return grid, offers, seeded.candidates(grid, offers)
