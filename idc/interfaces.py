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


def tie_lines(grid: Grid) -> list[tuple[str, str, bool]]:
    """Return the two BAs of each AC or DC tie line, and whether the line is live."""
    area = grid.network.buses.area
    found = []
    for lines, live in (
        (grid.network.branches, grid.topology.live_branch),
        (grid.network.dc_lines, grid.topology.live_dc_line),
    ):
        for line in np.flatnonzero(area[lines.from_bus] != area[lines.to_bus]):
            from_ba = grid.ba_of_bus(lines.from_bus[line])
            to_ba = grid.ba_of_bus(lines.to_bus[line])
            found.append((from_ba, to_ba, bool(live[line])))
    return found


@dataclass(frozen=True, eq=False)
class Interfaces:
    """The columns of `factors` are the AC borders, each from its first BA to its second."""

    borders: tuple[Border, ...]
    factors: Factors

    @cached_property
    def _column(self) -> dict[Border, tuple[int, int]]:
        forward = {border: (column, 1) for column, border in enumerate(self.borders)}
        backward = {
            (second, first): (column, -1) for column, (first, second) in enumerate(self.borders)
        }
        return forward | backward

    def column(self, border: Border) -> tuple[int, int] | None:
        """Return a border's column, with -1 if the column runs the other way and 1 if not."""
        return self._column.get(border)

    def _tdf(self, source: str, sink: str, path: tuple[str, ...]) -> Floats:
        return self.factors.tdf(source, sink, [">".join(border) for border in pairwise(path)])

    def physical_path(
        self, source: str, sink: str, path: tuple[str, ...] = ()
    ) -> dict[Border, float]:
        """Return the share of a transfer on each border, named in the direction of the flow."""
        tdf = self._tdf(source, sink, path).tolist()
        return {
            (first, second) if share > 0 else (second, first): abs(share)
            for (first, second), share in zip(self.borders, tdf, strict=True)
        }

    def contract_share(self, source: str, sink: str, path: tuple[str, ...]) -> float:
        """Return the smallest share of a transfer on any AC border of its contract path."""
        tdf = self._tdf(source, sink, path)
        shares = []
        for border in pairwise(path):
            if found := self.column(border):
                column, direction = found
                shares.append(float(tdf[column]) * direction)
        return min(shares, default=1.0)


def border_flowgates(grid: Grid, *, both_ways: bool = False) -> dict[Border, FlowgateDefinition]:
    """Return a flowgate of the live AC ties on each border.

    It runs from the BA whose name sorts first. With `both_ways`, the reverse is also included.
    """
    network = grid.network
    branches = network.branches
    area = network.buses.area
    is_tie = grid.topology.live_branch & (area[branches.from_bus] != area[branches.to_bus])
    elements: dict[Border, list[Element]] = {}
    for branch in np.flatnonzero(is_tie).tolist():
        from_bus, to_bus, circuit = network.branch_key(branch)
        from_ba = grid.ba_of_bus(branches.from_bus[branch])
        to_ba = grid.ba_of_bus(branches.to_bus[branch])
        if both_ways or from_ba < to_ba:
            elements.setdefault((from_ba, to_ba), []).append(Element(from_bus, to_bus, circuit))
        if both_ways or to_ba < from_ba:
            elements.setdefault((to_ba, from_ba), []).append(Element(to_bus, from_bus, circuit))
    return {
        border: FlowgateDefinition(
            name=">".join(border),
            monitor=grid.authorities.market_of_ba[border[0]],
            monitored=tuple(tie_lines),
        )
        for border, tie_lines in sorted(elements.items())
    }


def find_interfaces(factors: Factors) -> Interfaces:
    flowgates = border_flowgates(factors.grid)
    return Interfaces(
        borders=tuple(flowgates),
        factors=compute_factors(factors.grid, list(flowgates.values()), factors.power_flow),
    )
