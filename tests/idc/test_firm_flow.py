"""The eleven rules, on a square of equal lines whose flowgate is line 1-2.

A MW sent to bus 4 from bus 1, 2 or 3 puts 1/4, -1/2 or -1/4 on it. BA 1 has 200 MW of load at
bus 4, and units of 300 MW at bus 1 and 100 MW at bus 2. BA 2 has 100 MW of each at bus 3.
"""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from idc.firm_flow import Reservation, Resource, allocate, firm_flows, split_by_priority
from tests.support.networks import Bus, Line, SmallGrid, Unit
from tests.support.times import at

SQUARE = SmallGrid(
    [Bus(1), Bus(2), Bus(3, 100, area=2), Bus(4, 200, kind=3)],
    [Line(1, 2), Line(2, 3), Line(3, 4), Line(4, 1)],
    [Unit(1, 200, 300), Unit(2, 0, 100), Unit(3, 100, 100)],
)
HOUR = at("14:00"), at("15:00")
HALF_OF_EACH = pytest.approx((150 / 4, 50 / 2))


def flows(case=SQUARE, resources=(), reservations=(), monitor="1", **options):
    factors = case.factors(case.flowgate([0], monitor=monitor), **options)
    found = firm_flows(factors, HOUR, factors.grid.zone_load_mw, resources, reservations)
    return {market: figures for market, _, *figures in found.rows(0)}


def limits(*arguments, market="1", **options):
    return tuple(flows(*arguments, **options)[market][2:])


def reserved(source, sink, mw, **terms):
    return replace(Reservation("R", source, sink, at("13:00"), at("16:00"), mw), **terms)


def test_rule_1_each_ba_of_a_market_serves_its_own_load():
    assert limits(markets={"M": ["1", "2"]}, monitor="M", market="M") == HALF_OF_EACH


def test_rule_2_only_designated_resources_serve_load():
    assert limits() == HALF_OF_EACH
    assert limits(SQUARE, [Resource("2_1", None)]) == pytest.approx((200 / 4, 0))


def test_rule_3_limits_stop_at_five_percent_and_the_rest_is_information():
    lines = [*SQUARE.lines[:3], Line(4, 5, 0.01), Line(5, 1, 0.09)]  # bus 5 has a GLDF of 2.5%
    case = SmallGrid([*SQUARE.buses, Bus(5)], lines, [*SQUARE.units, Unit(5, 0, 400)])
    assert flows(case)["1"] == pytest.approx([75 / 4 + 2.5, 12.5, 75 / 4, 12.5])


def test_rule_4_an_outside_resource_counts_unless_it_has_a_reservation():
    assert limits(SQUARE, [Resource("3_1", "1")]) == pytest.approx((120 / 4, 40 / 2 + 40 / 4))
    assert limits(SQUARE, [Resource("3_1", "1", reserved=True)]) == pytest.approx((75 / 4, 25 / 2))


def test_rule_5_a_unit_off_line_is_left_out():
    assert limits(SQUARE, [Resource("1_1", "1", off_line=HOUR)]) == pytest.approx((0, 100 / 2))
    later = at("15:00"), at("16:00")
    assert limits(SQUARE, [Resource("1_1", "1", off_line=later)]) == HALF_OF_EACH


def test_rule_6_interchange_sums_firm_service_in_effect_throughout():
    counted = [reserved("2", "1", 120), reserved("1", "2", 40)]
    ignored = [reserved("2", "1", 500, firm=False), reserved("2", "1", 500, start=at("14:30"))]
    assert limits(SQUARE, (), counted + ignored) == pytest.approx((90 / 4, 30 / 2))


def test_rule_7_imports_reduce_the_load():
    assert limits(SQUARE, (), [reserved("2", "1", 100)]) == pytest.approx((75 / 4, 25 / 2))


def test_rule_8_exports_leave_the_load_alone():
    assert limits(SQUARE, (), [reserved("1", "2", 100)]) == HALF_OF_EACH


def test_rule_9_factors_are_of_the_periods_topology():
    assert limits(SQUARE.without(3)) == pytest.approx((150, 0))


def test_rule_10_auxiliaries_come_off_both_pmax_and_load():
    # 120 MW of load over 320 MW of units is 3/8 of each.
    found = limits(SQUARE, [Resource("1_1", "1", auxiliary_mw=80)])
    assert found == pytest.approx((220 * 3 / 8 / 4, 100 * 3 / 8 / 2))


def test_rule_11_a_joint_owners_scheduled_share_is_left_out():
    halves = [Resource("1_1", "1", 0.5), Resource("1_1", "2", 0.5, reserved=True)]
    assert limits(SQUARE, halves) == pytest.approx((120 / 4, 80 / 2))
    assert limits(SQUARE, halves, market="2") == pytest.approx((0, 0))
    halves[1] = replace(halves[1], reserved=False)  # 60 MW from bus 1 to bus 3, half on 1-2
    assert limits(SQUARE, halves, market="2") == pytest.approx((30, 0))


@pytest.mark.parametrize(
    ("capacity_mw", "a_mw", "b_mw"), [(50, 60, 20), (90, 67.5, 22.5), (200, 150, 50)]
)
def test_allocation(capacity_mw, a_mw, b_mw):
    found = allocate(capacity_mw, {"A": 60, "B": 20}, {"A": 75, "B": 25})
    assert found == pytest.approx({"A": a_mw, "B": b_mw})


@given(st.integers(0, 999), st.lists(st.tuples(st.integers(0, 99), st.integers(0, 99)), min_size=1))
def test_allocations_fill_the_capacity_and_never_cut_firm_flow(capacity_mw, parties):
    large = {n: mw for n, (mw, _) in enumerate(parties)}
    found = allocate(capacity_mw, large, {n: sum(mw) for n, mw in enumerate(parties)})
    assert sum(found.values()) == pytest.approx(max(capacity_mw, sum(large.values())))
    assert all(found[n] >= large[n] for n in large)


def test_market_flow_by_priority():
    assert split_by_priority(100, 60, 85) == {2: 15, 6: 25, 7: 60}
    assert split_by_priority(100, 60) == {2: 0, 6: 40, 7: 60}
    assert split_by_priority(50, 60, 85) == split_by_priority(50, None) == {2: 0, 6: 0, 7: 50}
