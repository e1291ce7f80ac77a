import random
from dataclasses import replace

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from flowgates.operating_point import operating_point
from flowgates.readings import Reading
from idc.impacts import find_impacts
from idc.transfers import Transfer
from tests.support import oracle
from tests.support.networks import Bus, Line, SmallGrid, Unit, random_case
from tests.support.times import at

seeds = st.integers(0, 10_000)
TRANSFERS = [Transfer("A", "1", "2", 40), Transfer("B", "3", "1", 25), Transfer("C", "P", "2", 10)]


def random_flowgate(case, seed):
    pick = random.Random(seed)
    chosen = pick.sample(range(len(case.lines)), 5)
    monitored = chosen[: pick.randint(1, 2)]
    contingent = chosen[2 : 2 + pick.randint(0, 3)]
    weights = {position: pick.uniform(-1, 1) for position in monitored}
    flowgate = case.flowgate(monitored, contingent)
    elements = tuple(case.element(position, weight) for position, weight in weights.items())
    return replace(flowgate, monitored=elements), weights, contingent


def rows_of(case, flowgate, point_bus, **options):
    factors = case.factors(flowgate, points={"P": point_bus}, **options)
    assume(factors.usable[0] and not len(factors.views[0].cutting))
    impacts = find_impacts(factors, operating_point(factors.grid).balanced(), TRANSFERS)
    return {(kind, source): mw for kind, source, mw in impacts.rows(0)}, impacts


@given(seeds, st.booleans())
def test_impacts_add_up_to_pandapowers_flow_without_the_contingent_branches(seed, grouped):
    case = random_case(seed)
    flowgate, weights, contingent = random_flowgate(case, seed)
    markets = {"1": ["1", "3"]} if grouped else {}
    rows, _ = rows_of(case, flowgate, case.buses[4].number, markets=markets)
    flow_mw = oracle.flows_mw(case.without(*contingent))
    assert sum(rows.values()) == approx(sum(w * flow_mw[b] for b, w in weights.items()), abs=1e-6)


@given(seeds)
def test_a_contingency_equals_solving_without_the_branches(seed):
    case = random_case(seed)
    flowgate, _, contingent = random_flowgate(case, seed)
    corrected, _ = rows_of(case, flowgate, case.buses[4].number)
    solved, _ = rows_of(
        case.without(*contingent), replace(flowgate, contingent=()), case.buses[4].number
    )
    assert corrected == approx(dict.fromkeys(corrected, 0) | solved, abs=1e-6)


@given(seeds)
def test_nothing_depends_on_the_reference_bus_or_the_order_of_rows(seed):
    case = random_case(seed)
    pick = random.Random(seed)
    pairs = [frozenset((line.start, line.end)) for line in case.lines]
    case = replace(
        case,
        lines=[line for index, line in enumerate(case.lines) if pairs[index] not in pairs[:index]],
    )
    flowgate, _, _ = random_flowgate(case, seed)
    swing = pick.choice(case.buses[1:])
    buses = [replace(bus, kind=3 if bus is swing else 1) for bus in case.buses]
    shuffled = replace(
        case,
        buses=pick.sample(buses, len(buses)),
        lines=pick.sample(case.lines, len(case.lines)),
        units=pick.sample(case.units, len(case.units)),
    )
    rows, impacts = rows_of(case, flowgate, swing.number)
    other_rows, other = rows_of(shuffled, flowgate, swing.number)
    assert other_rows == approx(rows, abs=1e-6)
    for mine, theirs in zip(impacts.market_flows.rows(0), other.market_flows.rows(0), strict=True):
        assert mine == approx(theirs, abs=1e-6)


@given(seeds)
def test_zero_impedance_is_the_limit_of_a_short_line(seed):
    case = random_case(seed)
    flowgate, weights, contingent = random_flowgate(case, seed)

    def with_joins(x):
        lines = [
            replace(line, x=x) if index in (4, 5, 9) else line
            for index, line in enumerate(case.lines)
        ]
        return replace(case, lines=lines)

    rows, _ = rows_of(with_joins(0), flowgate, case.buses[4].number)
    flow_mw = oracle.flows_mw(with_joins(1e-8).without(*contingent))
    assert sum(rows.values()) == approx(sum(w * flow_mw[b] for b, w in weights.items()), abs=1e-2)


def test_many_flowgates_across_blocks_and_threads():
    case = random_case(1, 60)
    pairs = [(b, (7 * b + 3) % 90) for b in range(90) if b != (7 * b + 3) % 90]
    factors = case.factors(*(case.flowgate([b], [k], f"F{b}") for b, k in pairs))
    expected = [oracle.flows_mw(case.without(k))[b] for b, k in pairs]
    assert factors.flow_mw(operating_point(factors.grid).balanced()) == approx(expected, abs=1e-6)


# A ring of four equal lines. A MW sent from bus 1, 2, 3 or 4 to bus 4 puts 1/4, -1/2, -1/4 or 0
# on line 1-2.
RING = SmallGrid(
    [Bus(1, kind=3), Bus(2), Bus(3, area=2), Bus(4, 100), Bus(5, 100, area=2)],
    [Line(1, 2), Line(2, 3), Line(3, 4), Line(4, 1), Line(3, 5)],
    [Unit(1, 120, 300), Unit(2, 40, 100), Unit(3, 40, 50)],
)


def test_market_flow_by_direction_and_a_tag_by_participation():
    factors = RING.factors(RING.flowgate([0]))
    impacts = find_impacts(factors, operating_point(factors.grid), [Transfer("T", "1", "2", 60)])
    # Market 1 keeps 100/160 of its output: 75 x 1/4 forward, and 25 x 1/2 in reverse.
    assert next(impacts.market_flows.rows(0))[1:] == approx((6.25, 18.75, 12.5, 18.75, 12.5))
    # By Pmax, market 1 has 3/4 x 1/4 - 1/4 x 1/2 = 1/16, and market 2 has -1/4.
    assert factors.tdf("1", "2") == approx([5 / 16])
    assert [mw for *_, mw in impacts.rows(0)] == approx([6.25, 0, 18.75, 0])


def test_a_gldf_of_exactly_five_percent_counts_and_one_below_does_not():
    def forward_5_mw(x):
        case = SmallGrid(
            [Bus(1, kind=3), Bus(2, 100)], [Line(1, 2, x), Line(1, 2, 0.01)], [Unit(1, 100)]
        )
        factors = case.factors(case.flowgate([0]))
        flows = find_impacts(factors, operating_point(factors.grid), []).market_flows
        return flows.forward_5_mw[0, 0]

    assert forward_5_mw(0.19) == approx(5)
    assert forward_5_mw(0.1901) == 0


@given(seeds)
def test_telemetry_gives_the_flows_of_a_model_with_those_values(seed):
    case = random_case(seed)
    unit = case.units[1]
    shifter = case.lines[1]
    now = at("12:00")
    start, end, *_ = case.dc_lines[0]
    load_mw = sum(bus.load_mw + bus.shunt_mw for bus in case.buses if bus.area == 2)
    readings = [
        Reading("unit", f"{unit.bus}_1", 200, now),
        Reading("load", "2", 2 * load_mw, now),
        Reading("par", f"{shifter.start}_{shifter.end}_1", 3, now),
        Reading("dc_line", f"{start}_{end}_1", 50, now),
    ]
    changed = SmallGrid(
        [
            replace(b, load_mw=2 * b.load_mw, shunt_mw=2 * b.shunt_mw) if b.area == 2 else b
            for b in case.buses
        ],
        [replace(b, shift_deg=3) if b is shifter else b for b in case.lines],
        [replace(u, mw=200) if u is unit else u for u in case.units],
        [(start, end, 50, 1.5)],
    )
    factors = case.factors(*(case.flowgate([b], name=f"F{b}") for b in range(8)))
    point = operating_point(factors.grid, readings).balanced()
    assert np.allclose(factors.flow_mw(point), oracle.flows_mw(changed)[:8], atol=1e-6)
