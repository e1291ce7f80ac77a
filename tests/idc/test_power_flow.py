"""Sharing one factorisation between grids that have the same topology."""

from dataclasses import replace

import pytest
from pytest import approx

from flowgates.operating_point import operating_point
from idc import power_flow
from idc.power_flow import PowerFlow
from tests.support import oracle
from tests.support.networks import Bus, Line, Unit, random_case, triangle


def with_another_state(case):
    """The same topology with other loads, outputs, ratings and phase shifts."""
    return replace(
        case,
        buses=[replace(bus, load_mw=bus.load_mw + bus.number % 17) for bus in case.buses],
        units=[replace(unit, mw=unit.mw + unit.bus % 31) for unit in case.units],
        lines=[replace(line, rating_mw=75, shift_deg=line.shift_deg + 1) for line in case.lines],
    )


def test_a_shared_factorisation_gives_the_other_grids_flows(monkeypatch):
    case = random_case(3)
    first = PowerFlow(case.grid())
    monkeypatch.delattr(power_flow, "factorise")
    later_case = with_another_state(case)
    later_grid = later_case.grid()

    later_flows_mw = first.on(later_grid).flows(operating_point(later_grid))

    assert later_flows_mw == approx(oracle.flows_mw(later_case))
    assert first.flows(operating_point(first.grid)) == approx(oracle.flows_mw(case))


def test_a_shared_factorisation_keeps_its_outages():
    grid = triangle(buses=[Bus(1, kind=3), Bus(2), Bus(3, 40)], units=[Unit(1, 40)]).grid()
    shared = PowerFlow(triangle().grid(), outages=[2]).on(grid)
    assert shared.flows(operating_point(grid)) == approx([40, 40, 0])


@pytest.mark.parametrize(
    "changed",
    [
        triangle().without(0),
        triangle(lines=[Line(1, 2, x=0.2), Line(2, 3), Line(1, 3)]),
        triangle(lines=[Line(1, 2, tap=1.05), Line(2, 3), Line(1, 3)]),
        triangle(lines=[Line(2, 1), Line(2, 3), Line(1, 3)]),
        triangle(buses=[Bus(1), Bus(2, kind=3), Bus(3, 90)]),
        triangle(buses=[Bus(1, kind=3), Bus(2, kind=4), Bus(3, 90)]),
    ],
)
def test_a_grid_with_another_topology_is_refused(changed):
    with pytest.raises(ValueError, match="different topology"):
        PowerFlow(triangle().grid()).on(changed.grid())


def test_a_shift_on_a_zero_impedance_branch_changes_the_fingerprint():
    joined = triangle(lines=[Line(1, 2, x=0), Line(2, 3), Line(1, 3)])
    shifted = triangle(lines=[Line(1, 2, x=0, shift_deg=2), Line(2, 3), Line(1, 3)])
    assert joined.grid().topology.fingerprint != shifted.grid().topology.fingerprint


def test_the_reactance_of_an_open_branch_does_not_change_the_fingerprint():
    longer = triangle(lines=[Line(1, 2, x=0.7), Line(2, 3), Line(1, 3)])
    expected = triangle().without(0).grid().topology.fingerprint
    assert longer.without(0).grid().topology.fingerprint == expected
