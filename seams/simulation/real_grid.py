"""The demo's synthetic AC grid, which differs from the daemon's model as a real one would."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from flowgates.arrays import sum_by
from flowgates.grid import NO_MW
from flowgates.operating_point import OperatingPoint
from flowgates.readings import Reading
from idc.ac.power_flow import solve_ac
from idc.factors import Factors

# Standard deviations, as shares of the model's figures.
_LOAD_ERROR = 0.09
_REACTANCE_ERROR = 0.03


class RealGrid:
    """Each BA's total load is the model's. Its spread over the buses and the reactances are not."""

    def __init__(self, factors: Factors) -> None:
        grid = factors.grid
        network = grid.network
        random = np.random.default_rng(0)
        reactance_pu = network.branches.series_reactance_pu
        reactance_pu = reactance_pu * random.normal(1, _REACTANCE_ERROR, len(reactance_pu))
        branches = replace(network.branches, series_reactance_pu=reactance_pu)

        load_mw = grid.bus_load_mw * random.normal(1, _LOAD_ERROR, len(grid.bus_load_mw))
        total_mw = sum_by(grid.zones.of_bus, load_mw, len(grid.zones))
        load_mw *= (grid.zone_load_mw / np.maximum(total_mw, NO_MW))[grid.zones.of_bus]

        self._grid = replace(grid, network=replace(network, branches=branches)).with_loads(load_mw)
        self._metered = sorted(
            {int(item) for view in factors.views for item in view.weights.indices}
        )

    def readings(self, state: OperatingPoint, at: datetime) -> list[Reading]:
        """What the meters on the flowgates' lines read. The BAs' loads include the losses."""
        flows = solve_ac(replace(state, grid=self._grid)).flows
        readings = []
        for branch in self._metered:
            name, (mw, mvar) = self._grid.network.branch_name(branch), flows[branch, :2].tolist()
            readings += [Reading("branch", name, mw, at), Reading("branch_mvar", name, mvar, at)]
        return readings
