"""Shift factors on flowgates, for everything that telemetry and tags can change.

Every table has a column for each flowgate. With these tables, a flow needs no further solve.
A generation shift factor (GSF) is the flow per MW injected at a bus and withdrawn at the load.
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
from idc.contingencies import FlowgateWeights, intact_view, outage_view
from idc.make_up import with_make_up
from idc.power_flow import PowerFlow, selector


@dataclass(frozen=True, eq=False)
class RegulatedInterfaces:
    """Interfaces whose PARs regulate their flow, so that any change is forced onto other paths."""

    interfaces: "Factors"  # a column for each interface, with the PARs at fixed angles
    per_mw: Floats  # flow on each flowgate for a MW that the PARs move over each interface

    @property
    def names(self) -> list[str]:
        return [interface.name for interface in self.interfaces.flowgates]


@dataclass(frozen=True, eq=False)
class Factors:
    """The shift factors of one topology on a list of flowgates."""

    grid: Grid
    power_flow: PowerFlow
    flowgates: tuple[FlowgateDefinition, ...]
    status: tuple[Status, ...]  # a flowgate that is not `ok` has columns of zeros
    views: tuple[FlowgateWeights, ...]  # the first is of the intact network
    unit_gsf: Floats
    zone_load_flow_mw: Floats  # the flow if each zone's loads were injections
    dc_from_gsf: Floats
    dc_to_gsf: Floats
    shifters: Ints  # the branch position of each live phase shifter
    shifter_mw_per_degree: Floats
    # The GSF of each point, and of each BA by participation. A border that PARs regulate also has
    # an entry, which is the flow per MW scheduled across it.
    location_gsf: Mapping[str, Floats]
    warnings: tuple[str, ...]
    regulated: "RegulatedInterfaces | None" = None

    @cached_property
    def column(self) -> dict[str, int]:
        """The column of each flowgate, by its name."""
        return {flowgate.name: column for column, flowgate in enumerate(self.flowgates)}

    @cached_property
    def usable(self) -> Flags:
        return np.array([status == "ok" for status in self.status], dtype=bool)

    @cached_property
    def has_live_branch(self) -> Flags:
        """Whether each flowgate has numbers, and any branch in service to carry a flow."""
        found = np.zeros(len(self.flowgates), dtype=bool)
        for view in self.views:
            found[view.members] = abs(view.weights).sum(axis=1) > 0
        return found

    @cached_property
    def monitor(self) -> np.ndarray:
        return np.array([flowgate.monitor for flowgate in self.flowgates], dtype=str)

    def tdf(self, source: str, sink: str, borders: Sequence[str] = ()) -> Floats:
        """Return a transfer's distribution factors. Raises ValueError if it has no AC path.

        The `borders` of its contract path matter only where PARs regulate one.
        """
        self.grid.check_transfer(source, sink)
        return self.unchecked_tdf(source, sink, borders)

    def unchecked_tdf(self, source: str, sink: str, borders: Sequence[str]) -> Floats:
        """Return the TDFs even if an outage has put the source and sink in different islands."""
        gsf = self.location_gsf
        return gsf[source] - gsf[sink] + sum(gsf[border] for border in borders if border in gsf)

    def dc_line_mw(self, point: OperatingPoint) -> Floats:
        """Return the flow that each DC line (rows) causes on each flowgate."""
        received_mw = point.dc_received_mw[:, None] * self.dc_to_gsf
        return received_mw - point.dc_sent_mw[:, None] * self.dc_from_gsf

    def par_mw(self, point: OperatingPoint) -> Floats:
        """Return the flow that each phase shifter (rows) causes on each flowgate."""
        return point.shift_deg[self.shifters, None] * self.shifter_mw_per_degree

    def flow_mw(self, point: OperatingPoint) -> Floats:
        assert (point.grid.metered_load_mw is None) == (self.grid.metered_load_mw is None)
        return np.asarray(
            point.output_mw @ self.unit_gsf
            - point.load_scale @ self.zone_load_flow_mw
            + self.dc_line_mw(point).sum(axis=0)
            + self.par_mw(point).sum(axis=0)
            + (
                self.regulated.interfaces.flow_mw(point) @ self.regulated.per_mw
                if self.regulated
                else 0.0
            )
        )

    def bus_gsf(self, columns: Ints, buses: Ints) -> Floats:
        """Return the GSF of any buses (rows) on some flowgates. This needs another solve."""
        injections = selector(buses, len(self.grid.topology.island))
        out = np.zeros((len(buses), len(columns)))
        for view in self.views:
            wanted = np.isin(columns, view.members)
            weights = view.weights[np.searchsorted(view.members, columns[wanted])]
            out[:, wanted] += view.power_flow.factors(weights, injections)
        if self.regulated:
            interfaces = np.arange(len(self.regulated.per_mw))
            out -= (
                self.regulated.interfaces.bus_gsf(interfaces, buses)
                @ self.regulated.per_mw[:, columns]
            )
        return out


def compute_factors(
    grid: Grid, flowgates: Sequence[FlowgateDefinition], power_flow: PowerFlow | None = None
) -> Factors:
    """Compute the shift factors. Pass the grid's `power_flow`, if any, to avoid factorising it."""
    network = grid.network
    bus_count = len(grid.topology.island)
    power_flow = power_flow or PowerFlow(grid)
    placements = [place(flowgate, grid) for flowgate in flowgates]
    intact, ill_conditioned = intact_view(power_flow, placements)
    views = [intact]
    for members in ill_conditioned.values():
        try:
            views.append(outage_view(power_flow, placements, members))
        except NetworkError as error:
            for column in members:
                name = flowgates[column].name
                warning = f"flowgate {name} is unsolvable: after its contingency {error}"
                placements[column] = Placement("unsolvable", warning=warning)
    views = [with_make_up(view, placements) for view in views]

    # Every kind of injection is stacked into one matrix, so that one solve serves them all.
    shifters = np.flatnonzero(network.branches.shifter & grid.topology.live_branch)
    parts = [
        selector(network.units.bus, bus_count),
        _by_zone(grid, network.buses.load_mw),
        _by_zone(grid, grid.bus_load_mw - network.buses.load_mw),
        selector(network.dc_lines.from_bus, bus_count),
        selector(network.dc_lines.to_bus, bus_count),
        power_flow.incidence[shifters],
        selector(np.array(list(grid.points.values()), dtype=np.int64), bus_count),
    ]
    injections = sparse.vstack(parts, format="csr")
    table = power_flow.factors(views[0].weights, injections)
    for view in views[1:]:
        table[:, view.members] = view.power_flow.factors(view.weights, injections)
    tables = np.split(table, np.cumsum([part.shape[0] for part in parts[:-1]]))
    unit_gsf, load_flow_mw, load_change_mw, dc_from_gsf, dc_to_gsf, shifter_ptdf, point_gsf = tables

    # A phase shift acts as a flow forced through its branch, which returns through the network.
    per_degree = np.zeros_like(shifter_ptdf)
    for view in views:
        per_forced_mw = view.weights[:, shifters].toarray().T - shifter_ptdf[:, view.members]
        per_degree[:, view.members] = per_forced_mw * view.power_flow.mw_per_degree[shifters, None]

    _replace_lost_injections(grid, flowgates, unit_gsf, dc_from_gsf, dc_to_gsf)
    zone_gsf = _zone_gsf(grid, unit_gsf, load_flow_mw)
    gsf_of_point = dict(zip(grid.points, point_gsf, strict=True))
    return Factors(
        grid=grid,
        power_flow=power_flow,
        flowgates=tuple(flowgates),
        status=tuple(placement.status for placement in placements),
        views=tuple(views),
        unit_gsf=unit_gsf,
        zone_load_flow_mw=load_flow_mw + load_change_mw,
        dc_from_gsf=dc_from_gsf,
        dc_to_gsf=dc_to_gsf,
        shifters=shifters,
        shifter_mw_per_degree=per_degree,
        location_gsf={
            name: gsf_of_point.get(name, zone_gsf[zone])
            for name, zone in grid.zone_of_location.items()
        },
        warnings=tuple(placement.warning for placement in placements if placement.warning),
    )


def _by_zone(grid: Grid, bus_mw: Floats) -> sparse.csr_array:
    """Return a pattern of injections for each zone, with the MW of its own buses."""
    zone = np.where(bus_mw != 0, grid.zones.of_bus, -1)
    return (selector(zone, len(grid.zones)).T @ sparse.diags_array(bus_mw)).tocsr()


def with_columns(factors: Factors, columns: Ints) -> Factors:
    """Return the factors of some flowgates alone. They give flows and impacts, but no new solve."""
    regulated = factors.regulated
    return replace(
        factors,
        flowgates=tuple(factors.flowgates[column] for column in columns.tolist()),
        status=tuple(factors.status[column] for column in columns.tolist()),
        views=(),
        unit_gsf=factors.unit_gsf.take(columns, axis=1),
        zone_load_flow_mw=factors.zone_load_flow_mw[:, columns],
        dc_from_gsf=factors.dc_from_gsf[:, columns],
        dc_to_gsf=factors.dc_to_gsf[:, columns],
        shifter_mw_per_degree=factors.shifter_mw_per_degree[:, columns],
        location_gsf={name: gsf[columns] for name, gsf in factors.location_gsf.items()},
        regulated=regulated and replace(regulated, per_mw=regulated.per_mw[:, columns]),
    )


def with_bus_loads(factors: Factors, grid: Grid) -> Factors:
    """Return the factors on a grid that differs only in its loads. No PAR may be regulating.

    This takes one solve for each zone whose loads differ, and none for any flowgate.
    """
    changes = _by_zone(grid, grid.bus_load_mw - factors.grid.bus_load_mw)
    intact, *others = factors.views
    flow_mw = factors.zone_load_flow_mw.copy()
    for zone in np.flatnonzero(np.diff(changes.indptr)):
        flow_mw[zone] += intact.weights @ intact.power_flow.to_load(changes[[zone]].toarray()[0])
    for view in others:
        flow_mw[:, view.members] += view.power_flow.factors(view.weights, changes)
    return replace(factors, grid=grid, zone_load_flow_mw=flow_mw)


def _replace_lost_injections(
    grid: Grid,
    flowgates: Sequence[FlowgateDefinition],
    unit_gsf: Floats,
    dc_from_gsf: Floats,
    dc_to_gsf: Floats,
) -> None:
    """Update the tables in place for contingencies that lose a unit or a DC line.

    The other units of the island make up the lost MW in proportion to Pmax, so the lost injection
    takes on their average GSF.
    """
    network = grid.network
    lines = network.dc_lines
    island = grid.topology.island
    island_of_unit = island[network.units.bus]
    for column, flowgate in enumerate(flowgates):
        if not (flowgate.lost_units or flowgate.lost_dc_lines):
            continue
        units = [
            network.unit_position[name]
            for name in flowgate.lost_units
            if name in network.unit_position
        ]
        lost = [(unit_gsf, unit, network.units.bus[unit]) for unit in units]
        for name in flowgate.lost_dc_lines:
            if name in lines.name:
                line = lines.name.index(name)
                lost.append((dc_from_gsf, line, lines.from_bus[line]))
                lost.append((dc_to_gsf, line, lines.to_bus[line]))
        for table, row, bus in lost:
            weight = np.where(island_of_unit == island[bus], grid.capacity_mw, 0.0)
            weight[units] = 0.0
            table[row, column] = weight @ unit_gsf[:, column] / max(weight.sum(), NO_MW)


def with_marginal_units(factors: Factors, participation: Mapping[str, float]) -> Factors:
    """Return the factors with each market's transfers sourced from its marginal units alone.

    `participation` has a weight for each marginal unit. A market with none keeps its Pmax weights.
    """
    grid = factors.grid
    weight = _marginal_weights(grid, participation)
    gsf = dict(factors.location_gsf)
    for ba in grid.authorities.bas:
        if ba not in gsf:
            continue
        units = np.flatnonzero((grid.region_of_unit == grid.region_of_location(ba)) & (weight > 0))
        if len(units):
            gsf[ba] = np.average(factors.unit_gsf[units], axis=0, weights=weight[units])
    return replace(factors, location_gsf=gsf)


def _marginal_weights(grid: Grid, participation: Mapping[str, float]) -> Floats:
    unit_positions = grid.network.unit_position
    weight = np.zeros(len(unit_positions))
    for name in participation.keys() & unit_positions.keys():
        unit = unit_positions[name]
        weight[unit] = participation[name] * grid.topology.live_unit[unit]
    return weight


def bus_injections_mw(
    grid: Grid, exports_mw: Mapping[str, float], participation: Mapping[str, float]
) -> Floats:
    """Spread each location's export over the buses that its GSF is the average of."""
    network = grid.network
    bus_count = len(grid.topology.island)
    marginal = sum_by(network.units.bus, _marginal_weights(grid, participation), bus_count)
    injection_mw = np.zeros(bus_count)
    for location in exports_mw.keys() & grid.zone_of_location.keys():
        if location in grid.points:
            injection_mw[grid.points[location]] += exports_mw[location]
            continue
        in_zone = grid.zones.of_bus == grid.zone_of_location[location]
        in_region = grid.regions.of_bus == grid.region_of_location(location)
        choices = (
            marginal * in_region,
            grid.bus_capacity_mw * in_zone,
            network.buses.load_mw * in_zone,
        )
        weight = next(weight for weight in choices if weight.sum() > NO_MW)
        injection_mw += exports_mw[location] * weight / weight.sum()
    return injection_mw


def _zone_gsf(grid: Grid, unit_gsf: Floats, load_flow_mw: Floats) -> Floats:
    """Return each zone's GSF, averaged by Pmax or, if it has no units, by the model's load."""
    zone_of_unit = grid.zones.of_bus[grid.network.units.bus]
    capacity_mw = sum_by(zone_of_unit, grid.capacity_mw, len(grid.zones))
    members = selector(zone_of_unit, len(grid.zones)).T @ sparse.diags_array(grid.capacity_mw)
    has_units = capacity_mw > NO_MW
    flow_mw = np.where(has_units[:, None], members @ unit_gsf, load_flow_mw)
    total_mw = np.where(has_units, capacity_mw, grid.modelled_zone_load_mw)
    return np.asarray(flow_mw / np.maximum(total_mw, NO_MW)[:, None])
