"""Contingencies that cut off buses, beside pandapower's matrices on the network that is left."""

import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from flowgates.contingency import Contingency, monitored_branch
from flowgates.operating_point import operating_point
from idc.impacts import find_impacts
from idc.screening import screen_flowgates
from tests.support import oracle
from tests.support.networks import Bus, Line, Unit, random_case, triangle


def with_spurs(seed):
    """Bus 1 has a load and two lines, bus 2 a unit behind it, and bus 3 is an empty tap."""
    case, pick = random_case(seed), random.Random(seed)
    a, b, c, d = (bus.number for bus in pick.sample(case.buses, 4))
    assume(min(bus.number for bus in case.buses) > 4)
    case = replace(
        case,
        buses=[*case.buses, Bus(1, 60), Bus(2), Bus(3), Bus(4)],
        lines=[
            Line(a, 1),
            Line(1, b, shift_deg=2),
            Line(c, 3),
            Line(3, d),
            Line(3, 2),
            Line(1, 4),
            *case.lines,
        ],
        units=[*case.units, Unit(2, 70, 90)],
    )
    surplus_mw = sum(unit.mw for unit in case.units) - 1.5
    scale = surplus_mw / sum(bus.load_mw + bus.shunt_mw for bus in case.buses)
    buses = [
        replace(bus, load_mw=bus.load_mw * scale, shunt_mw=bus.shunt_mw * scale)
        for bus in case.buses
    ]
    return replace(case, buses=buses)


def flows_without(case, lost, dead, lost_units):
    """The units that are left share what was lost, by Pmax."""
    units = [
        unit for at, unit in enumerate(case.units) if unit.bus not in dead and at not in lost_units
    ]
    short_mw = sum(unit.mw for unit in case.units) - sum(unit.mw for unit in units)
    short_mw -= sum(bus.load_mw for bus in case.buses if bus.number in dead)
    share = short_mw / sum(unit.max_mw for unit in units)
    kept = [at for at, line in enumerate(case.lines) if at not in lost and line.start not in dead]
    left = replace(
        case,
        buses=[bus for bus in case.buses if bus.number not in dead],
        lines=[case.lines[at] for at in kept],
        units=[replace(unit, mw=unit.mw + share * unit.max_mw) for unit in units],
    )
    flow_mw = np.zeros(len(case.lines))
    flow_mw[kept] = oracle.flows_mw(left)
    return flow_mw


@pytest.mark.parametrize(
    ("lost", "dead", "lost_units"),
    [
        ([0, 1], {1, 4}, []),
        ([4], {2}, []),
        ([5], {4}, []),
        ([2, 3, 4], {2, 3}, []),
        ([0, 1, 2, 3], {1, 2, 3, 4}, [0]),
        ([0, 1, 4, 5, 6], {1, 2, 4}, [7]),
    ],
)
@given(seed=st.integers(0, 7))
def test_the_rest_of_the_island_makes_up_the_difference(lost, dead, lost_units, seed):
    case = with_spurs(seed)
    assume(not case.grid().topology.splits([6]))
    expected_mw = flows_without(case, lost, dead, lost_units)
    live = [at for at, line in enumerate(case.lines) if line.status]
    names = tuple(case.grid().network.units.name[unit] for unit in lost_units)
    factors = case.factors(
        *(replace(case.flowgate([at], lost, f"F{at}"), lost_units=names) for at in live)
    )
    point = operating_point(factors.grid).balanced()
    assert factors.flow_mw(point) == approx(expected_mw[live], abs=1e-6)
    impacts = find_impacts(factors, point, ())
    assert sum(mw for *_, mw in impacts.rows(8)) == approx(expected_mw[8], abs=1e-6)

    contingency = Contingency("C", branches=tuple(lost), units=tuple(lost_units))
    pairs = [(monitored_branch(factors.grid.network, at), contingency) for at in live]
    screened = screen_flowgates(factors.power_flow, point, pairs, 0).pairs
    assert [pair.flow_mw for pair in screened] == approx(expected_mw[live], abs=1e-6)


@pytest.mark.parametrize(
    ("load_mw", "output_mw", "status"),
    [(30, 40, "islanding"), (3, 40, "ok"), (30, 0, "ok"), (0, 0, "ok")],
)
def test_only_two_live_systems_are_islanding(load_mw, output_mw, status):
    base = triangle()
    case = triangle(
        buses=[*base.buses, Bus(4, load_mw)],
        lines=[*base.lines, Line(3, 4)],
        units=[*base.units, Unit(4, output_mw)],
    )
    assert case.factors(case.flowgate([0], [3])).status == (status,)


def test_the_live_system_is_kept_even_if_it_is_the_smaller_part():
    base = triangle()
    chain = range(4, 10)
    case = triangle(
        buses=[*base.buses, *map(Bus, chain)], lines=[*base.lines, *(Line(n - 1, n) for n in chain)]
    )
    factors = case.factors(case.flowgate([2], [3]))
    assert factors.flow_mw(operating_point(factors.grid)) == approx([60])
