"""The rest of an island makes up for what a contingency cuts off, in proportion to units' Pmax.

What a dead part exported is the flow on the branches that joined it to the rest. So moving that
MW to the other units only adds to a flowgate's weights on those branches.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from flowgates.placement import Placement
from idc.contingencies import FlowgateWeights
from idc.power_flow import selector


def with_make_up(view: FlowgateWeights, placements: Sequence[Placement]) -> FlowgateWeights:
    members = [placements[column] for column in view.members.tolist()]
    cutting = [row for row, placement in enumerate(members) if placement.cut_offs]
    if not cutting:
        return view
    power_flow = view.power_flow
    grid = power_flow.grid
    island = grid.topology.island
    unit_bus = grid.network.units.bus

    # The units that cannot help, as (row, bus, Pmax). A dead part hangs from one bus, so any of
    # its buses stands for them all.
    excluded: list[tuple[int, int, float]] = []
    parts = []
    for row in cutting:
        dead = {bus for cut_off in members[row].cut_offs for bus in cut_off.buses}
        for cut_off in members[row].cut_offs:
            if not cut_off.is_empty:
                parts.append((len(excluded), cut_off))
                capacity_mw = grid.bus_capacity_mw[list(cut_off.buses)].sum()
                excluded.append((row, cut_off.buses[0], capacity_mw))
        units = (unit for unit in members[row].lost_units if unit_bus[unit] not in dead)
        excluded += [(row, unit_bus[unit], grid.capacity_mw[unit]) for unit in units]

    added = sparse.lil_array(view.weights.shape)
    if parts:
        rows, buses, capacities_mw = map(np.array, zip(*excluded, strict=True))
        gsf = power_flow.paired(view.weights[rows], selector(buses, len(island)))
        all_units_mw = {
            own: view.weights @ power_flow.capacity_flow_mw(own) for own in set(island[buses])
        }
        for at, cut_off in parts:
            row, own = rows[at], island[buses[at]]
            out = (rows == row) & (island[buses] == own)
            rest_mw = grid.island_capacity_mw[own] - capacities_mw[out].sum()
            rest_gsf = (all_units_mw[own][row] - capacities_mw[out] @ gsf[out]) / rest_mw
            for branch, sign in cut_off.boundary.items():
                added[row, branch] += sign * (rest_gsf - gsf[at])
    return replace(view, weights=view.weights + added.tocsr(), cutting=view.members[cutting])
