"""Loop flow on the model's interfaces, circulation around a ring of BAs, and their causes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flowgates.arrays import Floats
from flowgates.authorities import Authorities
from flowgates.operating_point import OperatingPoint
from idc.impacts import find_impacts, scheduled_mw
from idc.interfaces import Interfaces, tie_lines
from idc.pars import dc_border_flow_mw
from idc.transfers import ImpactKind, Transfer, reversed_border


@dataclass(frozen=True, eq=False)
class LoopFlows:
    """Flows on each AC or DC border. The causes add up to actual less scheduled flow."""

    borders: list[str]
    scheduled_mw: Floats
    actual_mw: Floats
    causes_mw: Mapping[tuple[ImpactKind, str], Floats]

    def across(self, source_bas: frozenset[str], sink_bas: frozenset[str]) -> Floats:
        """Return the weights on the borders that give the flow from some BAs to others."""
        wanted = {f"{source}>{sink}" for source in source_bas for sink in sink_bas}
        weights = [
            (border in wanted) - (reversed_border(border) in wanted) for border in self.borders
        ]
        return np.array(weights, dtype=float)

    def around(self, ring: Sequence[frozenset[str]]) -> Floats:
        """Return the weights that give circulation, as the mean over the legs of a ring.

        Every leg has the same loop flow if all interchange is tagged.
        """
        legs = [self.across(source, sink) for source, sink in pairwise([*ring, ring[0]])]
        return np.asarray(np.mean(legs, axis=0))


def find_loop_flows(
    interfaces: Interfaces,
    point: OperatingPoint,
    transfers: Sequence[Transfer],
    unexplained_mw: Floats | None = None,
) -> LoopFlows:
    """Find each border's loop flow and its causes. A tag causes its flow less its schedule.

    `unexplained_mw` is the measured less the modelled flow on each AC border.
    """
    factors = interfaces.factors
    tied = {(min(first, second), max(first, second)) for first, second, _ in tie_lines(point.grid)}
    without_ac_flow = sorted(tied.difference(interfaces.borders))
    borders = [">".join(border) for border in (*interfaces.borders, *without_ac_flow)]
    impacts = find_impacts(factors, point, transfers)

    def padded(mw: Floats) -> Floats:
        return np.pad(mw, (0, len(without_ac_flow)))

    flows = impacts.market_flows
    causes: dict[tuple[ImpactKind, str], Floats] = {
        ("market", market): padded(mw)
        for market, mw in zip(flows.markets, flows.net_mw, strict=True)
    }
    for transfer in transfers:
        # A pseudo-tie's flow is counted as market flow, but its schedule still counts here.
        tagged_mw = 0.0 if transfer.pseudo_tie else transfer.mw
        flow_mw = tagged_mw * factors.tdf(transfer.source, transfer.sink, transfer.borders)
        causes["tag", transfer.tag] = padded(flow_mw) - scheduled_mw([transfer], borders)
    causes |= {("par", name): padded(mw) for name, mw in impacts.par_mw.items()}
    dc_flow_mw = dc_border_flow_mw(point, borders)
    if impacts.dc_line_mw:
        causes["dc_line", "DC lines"] = dc_flow_mw + sum(map(padded, impacts.dc_line_mw.values()))
    causes["untagged", "interchange"] = padded(impacts.untagged_mw)
    ac_flow_mw = factors.flow_mw(point)
    if unexplained_mw is not None and unexplained_mw.any():
        causes["unexplained", "meters"] = padded(unexplained_mw)
        ac_flow_mw = ac_flow_mw + unexplained_mw
    return LoopFlows(
        borders=borders,
        scheduled_mw=scheduled_mw(transfers, borders),
        actual_mw=padded(ac_flow_mw) + dc_flow_mw,
        causes_mw=causes,
    )


def ring_members(who: Authorities, names: Sequence[str]) -> list[frozenset[str]]:
    """Return the BAs of each market or BA in a ring. Raises ValueError if it is not a ring."""
    members = [who.members(name) or frozenset([who.ba(name)]) for name in names]
    bas = [ba for member in members for ba in member]
    if len(members) < 3 or len(set(bas)) < len(bas):
        raise ValueError("a ring has three or more members, each once")
    return members
