"""Loop flow on the model's interfaces, circulation round a ring, and who causes each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flowgates.arrays import Floats
from flowgates.authorities import Authorities
from flowgates.operating_point import OperatingPoint
from idc.impacts import find_impacts, scheduled_mw
from idc.interfaces import Interfaces, ties
from idc.pars import dc_mw
from idc.transfers import ImpactKind, Transfer, reverse


@dataclass(frozen=True, eq=False)
class LoopFlows:
    """A column for each border, AC or DC. The causes add up to actual less scheduled flow."""

    borders: list[str]
    scheduled_mw: Floats
    actual_mw: Floats
    causes_mw: Mapping[tuple[ImpactKind, str], Floats]

    def across(self, source_bas: frozenset[str], sink_bas: frozenset[str]) -> Floats:
        """Weights on the borders, for the flow from some BAs to others."""
        wanted = {f"{source}>{sink}" for source in source_bas for sink in sink_bas}
        return np.array([(b in wanted) - (reverse(b) in wanted) for b in self.borders], dtype=float)

    def around(self, ring: Sequence[frozenset[str]]) -> Floats:
        """Weights for circulation: the mean of the legs. They agree if all trade is tagged."""
        return np.asarray(
            np.mean([self.across(*leg) for leg in pairwise([*ring, ring[0]])], axis=0)
        )


def find_loop_flows(
    interfaces: Interfaces, point: OperatingPoint, transfers: Sequence[Transfer]
) -> LoopFlows:
    """A tag causes the part of its flow that is off its contract path."""
    factors, joined = interfaces.factors, {(min(a, b), max(a, b)) for a, b, _ in ties(point.grid)}
    borders = [
        ">".join(each) for each in (*interfaces.borders, *sorted(joined - {*interfaces.borders}))
    ]
    impacts, ac = find_impacts(factors, point, transfers), len(interfaces.borders)

    def padded(mw: Floats) -> Floats:
        return np.pad(mw, (0, len(borders) - ac))

    flows = impacts.market_flows
    causes: dict[tuple[ImpactKind, str], Floats] = {
        ("market", market): padded(mw)
        for market, mw in zip(flows.markets, flows.net_mw, strict=True)
    }
    for each in transfers:  # a pseudo-tie's flow is its market's, but it has a contract path
        flow_mw = (
            each.mw * (not each.pseudo_tie) * factors.tdf(each.source, each.sink, each.borders)
        )
        causes["tag", each.tag] = padded(flow_mw) - scheduled_mw([each], borders)
    causes |= {("par", name): padded(mw) for name, mw in impacts.par_mw.items()}
    carried_mw = dc_mw(point, borders)
    if impacts.dc_line_mw:
        causes["dc_line", "DC lines"] = carried_mw + sum(map(padded, impacts.dc_line_mw.values()))
    causes["untagged", "interchange"] = padded(impacts.untagged_mw)
    actual_mw = padded(factors.flow_mw(point)) + carried_mw
    return LoopFlows(borders, scheduled_mw(transfers, borders), actual_mw, causes)


def ring_members(who: Authorities, names: Sequence[str]) -> list[frozenset[str]]:
    """The BAs of each market or BA of a ring. Raises ValueError."""
    members = [who.members(name) or frozenset([who.ba(name)]) for name in names]
    if len(members) < 3 or sum(map(len, members)) != len(frozenset().union(*members)):
        raise ValueError("a ring has three or more members, each once")
    return members
