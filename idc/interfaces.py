"""Interfaces: all the tie lines between two BAs, taken together."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from flowgates.arrays import Floats
from flowgates.flowgate import Element, FlowgateDefinition
from flowgates.grid import Grid
from idc.factors import Factors, compute_factors

Border = tuple[str, str]


def ties(grid: Grid) -> list[tuple[str, str, bool]]:
    """The BAs at the ends of each AC or DC tie line, and whether it is in service."""
    network, topology, area = grid.network, grid.topology, grid.network.buses.area
    return [
        (grid.ba_of_bus(lines.from_bus[at]), grid.ba_of_bus(lines.to_bus[at]), bool(live[at]))
        for lines, live in (
            (network.branches, topology.live_branch),
            (network.dc_lines, topology.live_dc_line),
        )
        for at in np.flatnonzero(area[lines.from_bus] != area[lines.to_bus])
    ]


@dataclass(frozen=True, eq=False)
class Interfaces:
    """The columns of `factors` are the AC borders, each from its first BA to its second."""

    borders: tuple[Border, ...]
    factors: Factors

    @cached_property
    def _column(self) -> dict[Border, tuple[int, int]]:
        forward = {border: (at, 1) for at, border in enumerate(self.borders)}
        return forward | {(second, first): (at, -1) for (first, second), (at, _) in forward.items()}

    def column(self, border: Border) -> tuple[int, int] | None:
        """And 1 or -1, for named forward or in reverse."""
        return self._column.get(border)

    def _tdf(self, source: str, sink: str, path: tuple[str, ...]) -> Floats:
        return self.factors.tdf(source, sink, [">".join(border) for border in pairwise(path)])

    def physical_path(
        self, source: str, sink: str, path: tuple[str, ...] = ()
    ) -> dict[Border, float]:
        """The share of a transfer that crosses each border, named the way that it goes."""
        tdf = self._tdf(source, sink, path).tolist()
        return {
            (first, second) if share > 0 else (second, first): abs(share)
            for (first, second), share in zip(self.borders, tdf, strict=True)
        }

    def contract_share(self, source: str, sink: str, path: tuple[str, ...]) -> float:
        """The least that any AC border of a contract path carries of the transfer."""
        tdf = self._tdf(source, sink, path)
        crossed = (self.column(border) for border in pairwise(path))
        return min((float(tdf[at[0]]) * at[1] for at in crossed if at), default=1.0)


def border_flowgates(grid: Grid, *, both_ways: bool = False) -> dict[Border, FlowgateDefinition]:
    """The AC ties of each border, from the BA that sorts first."""
    branches, area = grid.network.branches, grid.network.buses.area
    crossing = grid.topology.live_branch & (area[branches.from_bus] != area[branches.to_bus])
    elements: dict[Border, list[Element]] = {}
    for branch in np.flatnonzero(crossing).tolist():
        one, other, circuit = grid.network.branch_key(branch)
        for start, end in ((one, other), (other, one)):
            first, second = (grid.ba_of_bus(grid.network.bus_at[bus]) for bus in (start, end))
            if both_ways or first < second:
                elements.setdefault((first, second), []).append(Element(start, end, circuit))
    return {
        border: FlowgateDefinition(
            ">".join(border), grid.authorities.market_of_ba[border[0]], (*its,)
        )
        for border, its in sorted(elements.items())
    }


def find_interfaces(factors: Factors) -> Interfaces:
    flowgates = border_flowgates(factors.grid)
    return Interfaces(
        (*flowgates,), compute_factors(factors.grid, [*flowgates.values()], factors.power_flow)
    )
