from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowgates.flowgate import Element, Flowgate
from flowgates.network import NetworkError
from flowgates.placement import place
from tests.support.networks import Bus, Line, SmallGrid, Unit, random_case, triangle


@given(st.integers(0, 1000))
def test_a_split_is_found_exactly_when_networkx_finds_one(seed):
    case = random_case(seed, 8, odd=False)
    topology = case.grid().topology
    for size in (1, 2, 3):
        for outages in combinations(range(len(case.lines)), size):
            graph = nx.MultiGraph()
            graph.add_nodes_from(bus.number for bus in case.buses)
            graph.add_edges_from(
                (line.start, line.end)
                for branch, line in enumerate(case.lines)
                if branch not in outages
            )
            assert topology.splits(outages) == (not nx.is_connected(graph))


def test_many_outages_at_once():
    case = SmallGrid([Bus(1), Bus(2, 1)], [Line(1, 2)] * 20, [Unit(1, 1)])
    assert not case.grid().topology.splits(range(19))
    assert case.grid().topology.splits(range(20))


def test_a_flowgate_that_a_new_model_lacks_is_unmatched():
    placement = place(Flowgate("OLD", "1", (Element(1, 9),)), triangle().grid())
    assert placement.status == "unmatched"
    assert "no branch 1-9 circuit 1" in placement.warning


@pytest.mark.parametrize(
    ("markets", "cause"),
    [
        ({"A": ["1"], "B": ["1"]}, "in two markets"),
        ({"A": ["7"]}, "no BA '7'"),
        ({"2": ["1"]}, "name of a BA that is not in it"),
    ],
)
def test_a_grouping_that_is_inconsistent_is_refused(markets, cause):
    case = triangle(buses=[Bus(1), Bus(2, area=2), Bus(3, 90)])
    with pytest.raises(NetworkError, match=cause):
        case.grid(markets=markets)
