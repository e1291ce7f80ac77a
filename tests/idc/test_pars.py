import itertools
from dataclasses import replace

import numpy as np
import pytest

from flowgates.flowgate import Element
from flowgates.operating_point import operating_point
from flowgates.pars import Par, ParGroup
from idc.circulation import find_loop_flows
from idc.impacts import find_impacts
from idc.interfaces import find_interfaces
from idc.par_adviser import Goal, advise
from idc.pars import live_par_groups
from idc.transfers import Transfer
from tests.support import oracle
from tests.support.networks import Bus, Line, SmallGrid, Unit, random_case

THREE = SmallGrid(
    [Bus(1, kind=3), Bus(2, 10, area=2), Bus(3, 80, area=3)],
    [Line(1, 2, shift_deg=1), Line(2, 3), Line(1, 3)],
    [Unit(1, 90), Unit(2, 0), Unit(3, 0)],
)
GROUP = ParGroup(("1", "2"), (Par(Element(1, 2), -10, 10),), holding=True)


def regulated_factors(case, flowgates, group):
    regulated = live_par_groups(case.factors(*flowgates), [group])
    return regulated.regulated_factors(
        regulated.states(operating_point(regulated.fixed_angle_factors.grid))
    )


def test_a_regulating_par_passes_its_schedule_and_nothing_else():
    flowgates = THREE.flowgate([0], name="PAR"), THREE.flowgate([2], name="DIRECT")
    free = regulated_factors(THREE, flowgates, replace(GROUP, holding=False))
    regulating = regulated_factors(THREE, flowgates, GROUP)
    assert free.tdf("1", "3") == pytest.approx([1 / 3, 2 / 3])
    assert regulating.tdf("1", "3", ["1>3"]) == pytest.approx([0, 1])
    assert regulating.tdf("1", "3", ["1>2", "2>3"]) == pytest.approx([1, 0])
    assert regulating.tdf("2", "1", ["2>1"]) == pytest.approx([-1, 0])
    gsf = regulating.bus_gsf(np.array([1]), np.array([0, 2]))
    assert gsf[0] - gsf[1] == pytest.approx([1])


def test_a_par_at_the_end_of_its_range_or_with_no_other_path_does_not_regulate():
    def state(case, par):
        regulated = live_par_groups(case.factors(case.flowgate([1])), [replace(GROUP, pars=(par,))])
        return regulated.states(operating_point(regulated.fixed_angle_factors.grid))

    assert state(THREE, Par(Element(1, 2), -10, 1)) == ("at end of range",)
    assert state(THREE.without(2), GROUP.pars[0]) == ("no control",)


def meshed(seed):
    case = random_case(seed)
    group = ParGroup(("2", "3"), (Par(case.element(1), -60, 60),), holding=True)
    return case, group, [case.flowgate([n], name=f"F{n}") for n in range(len(case.lines) - 1)]


def with_shift(case, shift_deg):
    return replace(
        case, lines=[case.lines[0], replace(case.lines[1], shift_deg=shift_deg), *case.lines[2:]]
    )


@pytest.mark.parametrize("seed", range(8))
def test_regulated_factors_match_a_power_flow_in_which_the_par_responds(seed):
    case, group, flowgates = meshed(seed)
    area = {bus.number: bus.area for bus in case.buses}
    ties = [
        {(2, 3): 1, (3, 2): -1}.get((area[line.start], area[line.end]), 0) for line in case.lines
    ]
    first, second, *others = case.units
    moved = replace(
        case, units=[replace(first, mw=first.mw + 1), replace(second, mw=second.mw - 1), *others]
    )
    before = oracle.flows_mw(case)
    low = oracle.flows_mw(with_shift(moved, 1))
    high = oracle.flows_mw(with_shift(moved, 2))
    after = low + (high - low) * ((before - low) @ ties) / ((high - low) @ ties)
    gsf = regulated_factors(case, flowgates, group).unit_gsf
    assert gsf[0] - gsf[1] == pytest.approx((after - before)[:-1], abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_impacts_and_causes_of_loop_flow_add_up_while_a_par_regulates(seed):
    case, group, flowgates = meshed(seed)
    factors = regulated_factors(case, flowgates, group)
    point = operating_point(factors.grid).balanced()
    tags = [
        Transfer("OVER", "1", "3", 40, borders=("1>2", "2>3")),
        Transfer("BACK", "3", "2", 15, borders=("3>2",)),
        Transfer("TIED", "3", "1", 5, pseudo_tie=True, borders=("3>1",)),
    ]
    impacts = find_impacts(factors, point, tags)
    totals = [sum(mw for *_, mw in impacts.rows(column)) for column in range(len(flowgates))]
    assert totals == pytest.approx(oracle.flows_mw(case)[:-1], abs=1e-6)
    found = find_loop_flows(find_interfaces(factors), point, tags)
    assert sum(found.causes_mw.values()) == pytest.approx(found.actual_mw - found.scheduled_mw)
    assert dict(zip(found.borders, found.scheduled_mw, strict=True)) == {
        "1>2": 40,
        "1>3": -5,
        "2>3": 25,
    }


@pytest.mark.parametrize("seed", range(5))
def test_the_adviser_finds_the_best_of_all_taps_of_two_pars(seed):
    lines = [
        Line(1, 2, shift_deg=2),
        Line(2, 3),
        Line(1, 3, shift_deg=-2),
        Line(3, 4),
        Line(4, 1),
        Line(2, 4, 0.3),
    ]
    case = SmallGrid([*THREE.buses, Bus(4, area=4)], lines, THREE.units)
    groups = [ParGroup(("1", str(bus)), (Par(Element(1, bus), -10, 10, 11),)) for bus in (2, 3)]
    regulated = live_par_groups(case.factors(case.flowgate([3])), groups)
    deviation_mw = np.random.default_rng(seed).uniform(-60, 60, 2)

    def left_mw(first, second):
        turned = [
            replace(lines[0], shift_deg=2 + 2 * first),
            lines[1],
            replace(lines[2], shift_deg=2 * second - 2),
        ]
        change = np.subtract(
            oracle.flows_mw(replace(case, lines=turned + lines[3:])), oracle.flows_mw(case)
        )
        return np.abs(deviation_mw + change[[0, 2]]).sum()

    best_mw = min(itertools.starmap(left_mw, itertools.product(range(-6, 5), range(-2, 3))))
    goal = Goal(deviation_mw, np.ones(2), np.array([np.inf]), np.zeros(1))
    advice = advise(
        regulated, operating_point(regulated.fixed_angle_factors.grid), goal, {"1_3_1": 2}
    )
    assert np.abs(deviation_mw + advice.interface_change_mw).sum() == pytest.approx(
        best_mw, abs=0.02
    )
