"""Shift factors on flowgates, reduced to what telemetry and tags can change.

Every table has a column for each flowgate. Once they are made, no flow needs another solve.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from flowgates.arrays import Flags, Floats, Ints, sum_by
from flowgates.flowgate import FlowgateDefinition, Status
from flowgates.grid import NO_MW, Grid
from flowgates.network import NetworkError
from flowgates.operating_point import OperatingPoint
from flowgates.placement import Placement, place
from idc.contingencies import View, intact_view, outage_view
from idc.power_flow import PowerFlow, selector


@dataclass(frozen=True, eq=False)
class RegulatedInterfaces:
    """Interfaces whose PARs answer every change of flow, and so keep it off them."""

    interfaces: "Factors"  # a column for each, as if the PARs were free
    per_mw: Floats  # flow on each flowgate for a MW that the PARs move over each interface

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.interfaces.flowgates]


@dataclass(frozen=True, eq=False)
class Factors:
    grid: Grid
    power_flow: PowerFlow
    flowgates: tuple[FlowgateDefinition, ...]
    status: tuple[Status, ...]  # the columns of any but an `ok` flowgate are zero, and mean nothing
    views: tuple[View, ...]
    unit_gsf: Floats
    zone_load_flow_mw: Floats  # from injecting each zone's model load where it stands
    dc_from_gsf: Floats
    dc_to_gsf: Floats
    shifters: Ints
    shifter_mw_per_degree: Floats
    # Of each BA by participation and of each point; and of each border that PARs hold, per MW
    # scheduled over it.
    location_gsf: Mapping[str, Floats]
    warnings: tuple[str, ...]
    held: "RegulatedInterfaces | None" = None

    @cached_property
    def column(self) -> dict[str, int]:
        return {flowgate.name: at for at, flowgate in enumerate(self.flowgates)}

    @cached_property
    def usable(self) -> Flags:
        return np.array([status == "ok" for status in self.status], dtype=bool)

    @cached_property
    def monitor(self) -> np.ndarray:
        return np.array([flowgate.monitor for flowgate in self.flowgates], dtype=str)

    def tdf(self, source: str, sink: str, borders: Sequence[str] = ()) -> Floats:
        """The `borders` of a contract path matter only where PARs hold one."""
        self.grid.check_transfer(source, sink)
        return self.unchecked_tdf(source, sink, borders)

    def unchecked_tdf(self, source: str, sink: str, borders: Sequence[str]) -> Floats:
        """Also for ends that an outage has since put in different islands."""
        gsf = self.location_gsf
        return gsf[source] - gsf[sink] + sum(gsf[each] for each in borders if each in gsf)

    def dc_line_mw(self, point: OperatingPoint) -> Floats:
        received_mw = point.dc_received_mw[:, None] * self.dc_to_gsf
        return received_mw - point.dc_sent_mw[:, None] * self.dc_from_gsf

    def par_mw(self, point: OperatingPoint) -> Floats:
        return point.shift_deg[self.shifters, None] * self.shifter_mw_per_degree

    def flow_mw(self, point: OperatingPoint) -> Floats:
        return np.asarray(
            point.output_mw @ self.unit_gsf
            - point.load_scale @ self.zone_load_flow_mw
            + self.dc_line_mw(point).sum(axis=0)
            + self.par_mw(point).sum(axis=0)
            + (self.held.interfaces.flow_mw(point) @ self.held.per_mw if self.held else 0.0)
        )

    def bus_gsf(self, columns: Ints, buses: Ints) -> Floats:
        """GSF at any buses (rows) for a few flowgates. This alone solves again."""
        injections = selector(buses, len(self.grid.topology.island))
        out = np.zeros((len(buses), len(columns)))
        for view in self.views:
            wanted = np.isin(columns, view.members)
            weights = view.weights[np.searchsorted(view.members, columns[wanted])]
            out[:, wanted] += view.power_flow.factors(weights, injections)
        if self.held:
            every = np.arange(len(self.held.per_mw))
            out -= self.held.interfaces.bus_gsf(every, buses) @ self.held.per_mw[:, columns]
        return out


def compute_factors(
    grid: Grid, flowgates: Sequence[FlowgateDefinition], power_flow: PowerFlow | None = None
) -> Factors:
    """Give the grid's `power_flow`, if there is one, to save factorising again."""
    network, buses = grid.network, len(grid.topology.island)
    power_flow = power_flow or PowerFlow(grid)
    placements = [place(flowgate, grid) for flowgate in flowgates]
    intact, apart = intact_view(power_flow, placements)
    views = [intact]
    for members in apart.values():
        try:
            views.append(outage_view(power_flow, placements, members))
        except NetworkError as error:
            for at in members:
                cause = (
                    f"flowgate {flowgates[at].name} is unsolvable: after its contingency {error}"
                )
                placements[at] = Placement("unsolvable", warning=cause)

    shifters = np.flatnonzero(network.branches.shifter & grid.topology.live_branch)
    zones = grid.zones
    parts = [
        selector(network.units.bus, buses),
        selector(zones.of_bus, len(zones)).T @ sparse.diags_array(network.buses.load_mw),
        selector(network.dc_lines.from_bus, buses),
        selector(network.dc_lines.to_bus, buses),
        power_flow.incidence[shifters],
        selector(np.array(list(grid.points.values()), dtype=np.int64), buses),
    ]
    injections = sparse.vstack(parts, format="csr")
    table = power_flow.factors(intact.weights, injections)
    for view in views[1:]:
        table[:, view.members] = view.power_flow.factors(view.weights, injections)
    unit_gsf, load_flow_mw, dc_from_gsf, dc_to_gsf, across_shifter, point_gsf = np.split(
        table, np.cumsum([part.shape[0] for part in parts[:-1]])
    )

    per_degree = np.zeros_like(across_shifter)
    for view in views:
        own = view.weights[:, shifters].toarray().T - across_shifter[:, view.members]
        per_degree[:, view.members] = own * view.power_flow.mw_per_degree[shifters, None]

    _lose_sources(grid, flowgates, unit_gsf, (dc_from_gsf, dc_to_gsf))
    zone_gsf = _by_participation(grid, unit_gsf, load_flow_mw)
    at_points = dict(zip(grid.points, point_gsf, strict=True))
    return Factors(
        grid=grid,
        power_flow=power_flow,
        flowgates=tuple(flowgates),
        status=tuple(placement.status for placement in placements),
        views=tuple(views),
        unit_gsf=unit_gsf,
        zone_load_flow_mw=load_flow_mw,
        dc_from_gsf=dc_from_gsf,
        dc_to_gsf=dc_to_gsf,
        shifters=shifters,
        shifter_mw_per_degree=per_degree,
        location_gsf={
            name: at_points.get(name, zone_gsf[zone])
            for name, zone in grid.zone_of_location.items()
        },
        warnings=tuple(placement.warning for placement in placements if placement.warning),
    )


def _lose_sources(
    grid: Grid,
    flowgates: Sequence[FlowgateDefinition],
    unit_gsf: Floats,
    dc_gsf: tuple[Floats, Floats],
) -> None:
    """After its loss, a unit's or a DC line's MW come from its island's other units, by Pmax."""
    network, island = grid.network, grid.topology.island
    lines, island_of_unit = network.dc_lines, island[network.units.bus]
    for column, flowgate in enumerate(flowgates):
        if not (flowgate.lost_units or flowgate.lost_dc_lines):
            continue
        units = [network.unit_at[name] for name in flowgate.lost_units if name in network.unit_at]
        ends = [(unit_gsf, unit, network.units.bus[unit]) for unit in units]
        for line in (
            lines.name.index(each) for each in flowgate.lost_dc_lines if each in lines.name
        ):
            ends += [(dc_gsf[0], line, lines.from_bus[line]), (dc_gsf[1], line, lines.to_bus[line])]
        for table, row, bus in ends:
            weight = np.where(island_of_unit == island[bus], grid.capacity_mw, 0.0)
            weight[units] = 0.0
            table[row, column] = weight @ unit_gsf[:, column] / max(weight.sum(), NO_MW)


def with_marginal_units(factors: Factors, participation: Mapping[str, float]) -> Factors:
    """A market that names its marginal units moves them, and no others, for any transfer."""
    grid, at = factors.grid, factors.grid.network.unit_at
    weight = np.zeros(len(at))
    for name in participation.keys() & at.keys():
        weight[at[name]] = participation[name] * grid.topology.live_unit[at[name]]
    gsf = dict(factors.location_gsf)
    for ba in (ba for ba in grid.authorities.bas if ba in gsf):
        own = np.flatnonzero((grid.region_of_unit == grid.region_of_location(ba)) & (weight > 0))
        if len(own):
            gsf[ba] = np.average(factors.unit_gsf[own], axis=0, weights=weight[own])
    return replace(factors, location_gsf=gsf)


def _by_participation(grid: Grid, unit_gsf: Floats, load_flow_mw: Floats) -> Floats:
    """Each zone's GSF averaged by Pmax. A zone with no unit can only trade by its load."""
    zone_of_unit = grid.zones.of_bus[grid.network.units.bus]
    capacity_mw = sum_by(zone_of_unit, grid.capacity_mw, len(grid.zones))
    members = selector(zone_of_unit, len(grid.zones)).T @ sparse.diags_array(grid.capacity_mw)
    has_units = capacity_mw > NO_MW
    flow_mw = np.where(has_units[:, None], members @ unit_gsf, load_flow_mw)
    total_mw = np.where(has_units, capacity_mw, grid.zone_load_mw)
    return np.asarray(flow_mw / np.maximum(total_mw, NO_MW)[:, None])
