import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from flowgates.operating_point import operating_point
from idc.transfers import Transfer
from idc.what_if import loading_of, without_branch
from tests.support import oracle
from tests.support.networks import Bus, Line, SmallGrid, Unit, random_case

TRANSFERS = [Transfer("A", "1", "2", 40), Transfer("B", "3", "1", 25)]


def after_losing(factors, branch, transfers=TRANSFERS):
    return without_branch(factors, branch, operating_point(factors.grid).balanced(), transfers)


@given(st.integers(0, 10_000), st.sampled_from([14, 60]))
@pytest.mark.slow
def test_it_equals_solving_without_the_branch(seed, buses):
    case = random_case(seed, buses)
    pick = random.Random(seed)
    every = range(len(case.lines) - 1)
    lost = pick.choice([1, *pick.sample(every, 3)])  # line 1 is a phase shifter
    chosen = [pick.sample(every, pick.randint(1, 3)) for _ in range(30)]
    flowgates = [
        case.flowgate(lines[:1], lines[1:], name=str(column)) for column, lines in enumerate(chosen)
    ]
    flowgates.append(replace(case.flowgate([2]), lost_units=(f"{case.units[0].bus}_1",)))
    after = after_losing(case.factors(*flowgates), lost)
    fresh = case.without(lost).factors(*flowgates)
    solved = loading_of(fresh, operating_point(fresh.grid).balanced(), TRANSFERS)
    assert after.status == solved.status
    for column in fresh.usable.nonzero()[0]:
        ours = {(kind, name): mw for kind, name, mw in after.impacts.rows(column)}
        theirs = {(kind, name): mw for kind, name, mw in solved.impacts.rows(column)}
        assert ours == approx(dict.fromkeys(ours, 0) | theirs, abs=1e-3)
        if column < len(chosen) and column not in fresh.views[0].cutting:
            monitored, *contingent = chosen[column]
            flow_mw = oracle.flows_mw(case.without(lost, *contingent))[monitored]
            assert after.flow_mw[column] == approx(flow_mw, abs=1e-3)


def test_a_loss_that_leaves_a_contingency_no_detour_is_islanding():
    """Bus 4 hangs on two lines, far from the flowgate. The line to bus 5 has no detour at all."""
    case = SmallGrid(
        [Bus(1, kind=3), Bus(2), Bus(3, 80), Bus(4, 10), Bus(5, 5)],
        [Line(1, 2), Line(2, 3), Line(1, 3), Line(3, 4), Line(3, 4), Line(3, 5)],
        [Unit(1, 90), Unit(4, 5)],
    )
    factors = case.factors(case.flowgate([0], [3]), case.flowgate([0], name="PLAIN"))
    after = after_losing(factors, 4, ())
    assert (after.status, after.flow_mw[1]) == (("islanding", "ok"), approx(30))
    assert after_losing(factors, 5, ()) is None
