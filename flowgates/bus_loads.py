"""Spreads each BA's load over its buses, using what a snapshot and the meters say of them."""

from collections.abc import Sequence

import numpy as np

from flowgates.arrays import Floats
from flowgates.grid import NO_MW, Grid
from flowgates.readings import Reading
from flowgates.state_estimate import StateEstimate


def with_metered_loads(
    grid: Grid, readings: Sequence[Reading], estimate: StateEstimate | None = None
) -> Grid:
    """Return the grid with its metered bus loads, and the rest of each BA's load on its others.

    The others keep their proportions from the snapshot, or with none, from the model.
    """
    network = grid.network
    metered_mw = {
        network.bus_position[int(reading.name)]: reading.value
        for reading in readings
        if reading.kind == "bus_load"
        and reading.is_usable
        and int(reading.name) in network.bus_position
        and (estimate is None or reading.at > estimate.at or reading.quality == "manual")
    }
    if estimate is None and not metered_mw:
        return grid
    load_mw = network.buses.load_mw + (np.nan_to_num(estimate.load_mw) if estimate else 0.0)
    if metered_mw:
        load_mw[list(metered_mw)] = list(metered_mw.values())
        _share_the_rest(grid, load_mw, list(metered_mw), readings)
    return grid.with_loads(load_mw)


def _share_the_rest(
    grid: Grid, load_mw: Floats, metered_buses: list[int], readings: Sequence[Reading]
) -> None:
    """Scale the unmetered buses' loads in place. They get nothing if there is none left."""
    is_metered = np.zeros(len(load_mw), dtype=bool)
    is_metered[metered_buses] = True
    total_mw = {
        reading.name: reading.value
        for reading in readings
        if reading.kind == "load" and reading.is_usable
    }
    for area, ba in grid.authorities.ba_of_area.items():
        in_ba = (grid.network.buses.area == area) & (grid.topology.island >= 0)
        others = in_ba & ~is_metered
        others_mw = load_mw[others].sum()
        if ba in total_mw and is_metered[in_ba].any() and others_mw > NO_MW:
            rest_mw = total_mw[ba] - load_mw[in_ba & is_metered].sum()
            load_mw[others] *= max(rest_mw, 0.0) / others_mw
