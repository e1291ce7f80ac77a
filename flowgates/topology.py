"""The connectivity of a network: islands, dead buses, and outages that split an island.

Equipment is live if it and its buses are in service. A bus with no live branch or DC line is dead.
"""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from flowgates.arrays import Flags, Ints, sum_by
from flowgates.flowgate import Element
from flowgates.network import Network, NetworkError

# A branch with less reactance than this is treated as having none.
ZERO_IMPEDANCE_PU = 1e-9

# Up to this many outages, the odds that 64-bit loop labels cancel by chance are under 1e-14.
_MOST_LABELLED_OUTAGES = 16


def components(buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """Return the number of the connected component that each bus is in."""
    graph = sparse.coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(buses, buses))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.int64)


def join_names(names: Sequence[object], most: int = 8) -> str:
    """Join names for a message, giving only a count for those after the first `most`."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(str(name) for name in names[:most]) + rest


@dataclass(frozen=True, eq=False)
class Topology:
    network: Network
    live_branch: Flags
    live_dc_line: Flags
    island: Ints  # the island of each bus; -1 for a dead bus
    reference: Ints  # the reference bus of each island
    warnings: tuple[str, ...]

    @property
    def islands(self) -> int:
        return len(self.reference)

    @cached_property
    def live_unit(self) -> Flags:
        units = self.network.units
        return units.in_service & (self.island[units.bus] >= 0)

    @cached_property
    def branches_at(self) -> sparse.csr_array:
        """A row for each bus, with an entry for each live branch at it."""
        branches = self.network.branches
        live = np.flatnonzero(self.live_branch)
        places = np.r_[branches.from_bus[live], branches.to_bus[live]], np.tile(live, 2)
        shape = len(self.island), len(self.live_branch)
        return sparse.csr_array((np.ones(2 * len(live)), places), shape=shape)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that the factorisation of the DC power flow depends on.

        It covers the branches' ends, which branches are live, their reactances, the islands and
        the reference buses. Loads, unit outputs, phase shifts and ratings do not enter it. An
        island with no swing bus takes its reference from its largest plant in service, so a
        change of unit status there can move the reference and change the hash.
        """
        branches = self.network.branches
        zero_impedance = np.abs(branches.reactance_pu) < ZERO_IMPEDANCE_PU
        digest = hashlib.sha256()
        for column in (
            branches.from_bus,
            branches.to_bus,
            self.live_branch,
            branches.reactance_pu[self.live_branch],
            # A zero-impedance branch joins its buses into one node, unless it is a phase shifter.
            self.live_branch & zero_impedance & branches.shifter,
            self.island,
            self.reference,
        ):
            digest.update(len(column).to_bytes(8))
            digest.update(column.tobytes())
        return digest.hexdigest()

    def splits(self, outages: Collection[int]) -> bool:
        """Return whether taking out these live branches together would cut an island in two."""
        if len(outages) > _MOST_LABELLED_OUTAGES:
            kept = self.live_branch.copy()
            kept[list(outages)] = False
            return self._component_count(kept) > self._component_count(self.live_branch)
        # Every loop crosses a cut an even number of times, so the labels of a cut XOR to zero.
        # Gaussian elimination finds whether those of any subset of the outages do.
        basis: list[int] = []
        for branch in outages:
            label = self._loop_labels[branch]
            for pivot in basis:
                label = min(label, label ^ pivot)
            if label == 0:
                return True
            basis.append(label)
        return False

    def _component_count(self, kept: Flags) -> int:
        branches = self.network.branches
        component = components(len(self.island), branches.from_bus[kept], branches.to_bus[kept])
        return int(component.max()) + 1

    @cached_property
    def _loop_labels(self) -> list[int]:
        """For each branch, the XOR of the random labels of the independent loops that it is in."""
        branches = self.network.branches
        live = np.flatnonzero(self.live_branch)
        start = branches.from_bus[live]
        end = branches.to_bus[live]

        # An extra root node, joined to every reference bus, lets one tree span all the islands.
        root = len(self.island)
        rows = np.r_[start, np.full(self.islands, root)]
        columns = np.r_[end, self.reference]
        graph = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(root + 1, root + 1))
        order, parent = csgraph.breadth_first_order(graph.tocsr(), root, directed=False)

        # The tree has one branch from each bus to its parent. Every other branch closes a loop.
        child = np.where(parent[end] == start, end, np.where(parent[start] == end, start, -1))
        child, first_branch = np.unique(child, return_index=True)
        tree_branch = first_branch[child >= 0]
        child = child[child >= 0]
        label = np.random.default_rng(0).integers(1, 2**63, len(live), dtype=np.int64)
        label[tree_branch] = 0

        # A tree branch is in the loops that have exactly one end in the subtree below it.
        bus_label = np.zeros(root + 1, dtype=np.int64)
        np.bitwise_xor.at(bus_label, start, label)
        np.bitwise_xor.at(bus_label, end, label)
        subtree_label = bus_label.tolist()
        parents = parent.tolist()
        for bus in order[:0:-1].tolist():
            subtree_label[parents[bus]] ^= subtree_label[bus]
        label[tree_branch] = np.array(subtree_label)[child]

        labels = np.zeros(len(self.live_branch), dtype=np.int64)
        labels[live] = label
        return list(labels.tolist())


def find_topology(network: Network) -> Topology:
    """Find the live equipment and the islands. Raises NetworkError if no branch is live."""
    buses = network.buses
    branches = network.branches
    dc_lines = network.dc_lines
    units = network.units
    bus_count = len(buses.number)
    energised = buses.in_service
    live_branch = branches.in_service & energised[branches.from_bus] & energised[branches.to_bus]
    live_dc_line = dc_lines.in_service & energised[dc_lines.from_bus] & energised[dc_lines.to_bus]
    if not live_branch.any():
        raise NetworkError("no branch is in service")
    start = branches.from_bus[live_branch]
    end = branches.to_bus[live_branch]
    alive = np.zeros(bus_count, dtype=bool)
    alive[np.r_[start, end, dc_lines.from_bus[live_dc_line], dc_lines.to_bus[live_dc_line]]] = True

    island = np.full(bus_count, -1, dtype=np.int64)
    island[alive] = np.unique(components(bus_count, start, end)[alive], return_inverse=True)[1]

    # An island's reference is its swing bus or, with none, the bus with the most unit capacity.
    # The lowest bus number breaks a tie.
    capacity_mw = sum_by(units.bus, np.where(units.in_service, units.max_mw, 0.0), bus_count)
    ranked = np.lexsort((buses.number, np.where(buses.swing, -np.inf, -capacity_mw), ~buses.swing))
    ranked = ranked[alive[ranked]]
    reference = ranked[np.unique(island[ranked], return_index=True)[1]]

    warnings = []
    dead = ~alive & ~buses.star
    if dead.any():
        output_mw = units.output_mw[units.in_service & dead[units.bus]].sum()
        warnings.append(
            f"dead buses dropped, with {buses.load_mw[dead].sum():.1f} MW of load and "
            f"{output_mw:.1f} MW of generation: {join_names(sorted(buses.number[dead].tolist()))}"
        )
    for line in np.flatnonzero(dc_lines.in_service & ~live_dc_line):
        warnings.append(f"DC line {dc_lines.name[line]} dropped: one end is out of service")
    if len(reference) > 1:
        warnings.append(
            f"{len(reference)} islands, each solved alone, at buses "
            f"{join_names(sorted(buses.number[reference].tolist()))}"
        )
    return Topology(
        network=network,
        live_branch=live_branch,
        live_dc_line=live_dc_line,
        island=island,
        reference=reference,
        warnings=tuple(warnings),
    )


def without_branches(network: Network, out: Iterable[Element]) -> Network:
    """Return the network with these branches out of service. An unknown one gets a warning."""
    in_service = network.branches.in_service.copy()
    unknown = []
    for element in out:
        if found := network.branches_of(element):
            in_service[[branch for branch, _ in found]] = False
        else:
            unknown.append(f"the outage of {element} is ignored: the model has no such branch")
    branches = replace(network.branches, in_service=in_service)
    return replace(network, branches=branches, warnings=(*network.warnings, *sorted(unknown)))
