"""What each contingency changes in one island's equations."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from flowgates.arrays import Floats, Ints
from flowgates.contingency import Contingency
from flowgates.cut_offs import IslandingError, split_by
from flowgates.grid import NO_MW
from idc.ac.circuit import P, Q
from idc.ac.island import Island
from idc.ac.newton import Balance, Solution
from idc.ac.regulation import AT_MAX, source_weights


@dataclass
class Change:
    """One contingency, by the island's own positions and in per unit."""

    opened: list[int] = field(default_factory=list)
    dead: list[int] = field(default_factory=list)
    injected: list[tuple[int, float, float]] = field(default_factory=list)  # a node, P and Q
    make_up: float = 0.0  # the share of its Pmax that each unit adds
    plants: list[tuple[int, float, float, float]] = field(default_factory=list)  # weight, low, high


class Changes(NamedTuple):
    """Many of those, for compiled code. A row of `starts` has where each of its lists begins."""

    starts: Ints
    opened: Ints
    dead: Ints
    injected: Floats
    plants: Floats
    make_up: Floats


OPENED, DEAD, INJECTED, PLANTS = range(4)  # the columns of `Changes.starts`


def packed(changes: Sequence[Change]) -> Changes:
    counts = [
        (len(change.opened), len(change.dead), len(change.injected), len(change.plants))
        for change in changes
    ]
    injected = [row for change in changes for row in change.injected]
    plants = [row for change in changes for row in change.plants]
    return Changes(
        starts=np.cumsum([(0, 0, 0, 0), *counts], axis=0),
        opened=np.array([branch for change in changes for branch in change.opened], dtype=np.int64),
        dead=np.array([node for change in changes for node in change.dead], dtype=np.int64),
        injected=np.array(injected, dtype=float).reshape(-1, 3),
        plants=np.array(plants, dtype=float).reshape(-1, 4),
        make_up=np.array([change.make_up for change in changes]),
    )


class BaseCase:
    """A solved island, which says what a contingency changes.

    As in the DC study, the other units make up lost supply in proportion to their Pmax.
    """

    def __init__(self, island: Island, solution: Solution) -> None:
        self.island = island
        self.balance = Balance(island, solution)
        grid, circuit = island.grid, island.circuit
        self._base_mva = grid.network.base_mva
        self.capacity = grid.bus_capacity_mw[circuit.buses] / self._base_mva
        self._whole_capacity = float(self.capacity.sum())
        self.position_of_branch = np.full(len(grid.topology.live_branch), -1)
        self.position_of_branch[circuit.branches] = np.arange(len(circuit.branches))
        self._ground = island.ground
        self._output = self.balance.sharing.output
        self._source_weight = source_weights(island.sources, self._base_mva)
        self._plants_at: dict[int, list[int]] = {}  # those that are at a node, or that hold it
        plants = island.plants
        for plant, node in enumerate(plants.node.tolist()):
            for place in {node, int(plants.regulated[plants.group[plant]])}:
                self._plants_at.setdefault(place, []).append(plant)

    def change_of(self, contingency: Contingency) -> Change | None:
        """Return None if the contingency does not touch this island. Raises IslandingError."""
        grid, node_of_bus = self.island.grid, self.island.circuit.node_of_bus
        unit_bus = grid.network.units.bus
        branches = [at for at in set(contingency.branches) if self.position_of_branch[at] >= 0]
        units = {
            unit
            for unit in contingency.units
            if grid.topology.live_unit[unit] and node_of_bus[unit_bus[unit]] >= 0
        }
        moves = [move for move in contingency.changes if node_of_bus[move.bus] >= 0]
        if not (branches or units or moves):
            return None
        cut_offs = split_by(grid, branches, units).cut_offs
        dead = {int(node_of_bus[bus]) for cut_off in cut_offs for bus in cut_off.buses}
        change = Change(opened=self.position_of_branch[branches].tolist(), dead=sorted(dead))
        units = {unit for unit in units if node_of_bus[unit_bus[unit]] not in dead}
        self._lose_sources(change, units, dead)
        for move in moves:
            if (node := int(node_of_bus[move.bus])) not in dead:
                self._move(change, node, move.kind == "load", move.scale, move.mw, units)
        self._make_up(change, units, dead)
        return change

    def _lose_sources(self, change: Change, units: set[int], dead: set[int]) -> None:
        island = self.island
        sources, plants = island.sources, island.plants
        for unit in units:
            node = int(island.circuit.node_of_bus[sources.bus[unit]])
            mvar = sources.output_mvar[unit] if island.plant_of_source[unit] < 0 else 0.0
            change.injected.append(
                (node, -sources.output_mw[unit] / self._base_mva, -mvar / self._base_mva)
            )
        # A plant whose regulated node is cut off keeps the Mvar that it had.
        stopped = {plant for node in dead for plant in self._plants_at.get(node, ())}
        for plant in stopped:
            output = 0.0 if plants.node[plant] in dead else self._output[plant]
            change.plants.append((plant, 0.0, output, output))
        for plant in {int(island.plant_of_source[unit]) for unit in units} - stopped - {-1}:
            members = np.flatnonzero(island.plant_of_source == plant).tolist()
            rest = [source for source in members if source not in units]
            low = sources.min_mvar[rest].sum() / self._base_mva
            high = sources.max_mvar[rest].sum() / self._base_mva
            if rest and not island.is_limited[rest].all():
                low, high = -np.inf, np.inf
            change.plants.append((plant, self._source_weight[rest].sum(), low, high))

    def _move(
        self, change: Change, node: int, is_load: bool, scale: float, mw: float, lost: set[int]
    ) -> None:
        """A load keeps its power factor."""
        island = self.island
        bus, sources = island.circuit.buses[node], island.sources
        if is_load:
            load_mw, load_mvar = island.load_mva[bus]
            added_mw = (scale - 1) * load_mw + mw
            added_mvar = added_mw * load_mvar / load_mw if load_mw > NO_MW else 0.0
            change.injected.append((node, -added_mw / self._base_mva, -added_mvar / self._base_mva))
            return
        at_bus = np.flatnonzero(island.grid.network.units.bus == bus).tolist()
        running = [unit for unit in at_bus if sources.is_live[unit] and unit not in lost]
        added_mw = (scale - 1) * sources.output_mw[running].sum() + mw
        change.injected.append((node, added_mw / self._base_mva, 0.0))

    def _make_up(self, change: Change, units: set[int], dead: set[int]) -> None:
        island = self.island
        models, flows = island.circuit.when_closed, self.balance.flows
        short = -sum(active for _, active, _ in change.injected)
        for branch in change.opened if dead else ():
            is_start_dead, is_end_dead = models.start[branch] in dead, models.end[branch] in dead
            if is_start_dead != is_end_dead:
                short -= flows[branch, 2 + P if is_start_dead else P]
        if abs(short) < NO_MW:
            return
        lost = [
            (
                int(island.circuit.node_of_bus[island.sources.bus[unit]]),
                island.grid.capacity_mw[unit],
            )
            for unit in units
        ]
        lost_capacity = (
            sum(mw for _, mw in lost) / self._base_mva + self.capacity[change.dead].sum()
        )
        if self._whole_capacity - lost_capacity < NO_MW:
            raise IslandingError("leaves no unit to make up the difference")
        change.make_up = short / (self._whole_capacity - lost_capacity)
        change.injected += [(node, -change.make_up * mw / self._base_mva, 0.0) for node, mw in lost]

    def suits(self, change: Change) -> bool:
        """Whether the base case's factors can serve: the ground and some of the slack are left."""
        island = self.island
        return not change.dead or (
            self._ground not in change.dead and island.slack_share[change.dead].sum() < 0.5
        )

    def after(self, change: Change) -> tuple[Island, Solution]:
        """Return the island's equations after a contingency, and a start for Newton's method."""
        island, solution = self.island, self.balance.solution
        circuit, plants = island.circuit, island.plants
        is_alive = np.ones(circuit.nodes, dtype=bool)
        is_alive[change.dead] = False
        is_closed = is_alive[circuit.when_closed.start] & is_alive[circuit.when_closed.end]
        is_closed[change.opened] = False
        injection = island.injection.copy()
        injection[0, :, P] += change.make_up * self.capacity
        for node, active, reactive in change.injected:
            injection[0, node, P] += active
            injection[0, node, Q] += reactive
        weight, low, high = plants.weight.copy(), plants.low.copy(), plants.high.copy()
        limit = solution.limit.copy()
        for plant, *figures in change.plants:
            weight[plant], low[plant], high[plant] = figures
            if weight[plant] == 0:
                limit[plant] = AT_MAX
        slack_share = island.slack_share * is_alive
        if slack_share.sum() < NO_MW:  # the reference bus, or all the load, is cut off
            slack_share = self.capacity * is_alive / max(self.capacity[is_alive].sum(), NO_MW)
            injection[0, :, P] += solution.slack_pu * island.slack_share
            solution = replace(solution, slack_pu=0.0)
        changed = replace(
            island,
            circuit=circuit.with_closed(is_closed),
            plants=plants._replace(weight=weight, low=low, high=high),
            injection=injection,
            slack_share=slack_share,
            is_alive=is_alive,
        )
        return changed, replace(solution, limit=limit)
