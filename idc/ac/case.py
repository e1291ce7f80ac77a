"""A grid's present state for AC studies, and the changes that a coordinator may try on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from flowgates.arrays import Floats
from flowgates.operating_point import OperatingPoint
from flowgates.topology import find_topology
from idc.ac.estimation.estimator import Estimate
from idc.ac.island import AcOptions, Correction
from idc.ac.power_flow import AcState, solve_ac


@dataclass(frozen=True, eq=False)
class AcCase:
    point: OperatingPoint  # not yet balanced
    options: AcOptions
    correction: Correction | None = None

    def solve(self) -> AcState:
        """Raises NetworkError."""
        return solve_ac(self.point, self.options, self.correction)

    def as_estimated(self, estimate: Estimate) -> "AcCase":
        """Return the case whose power flow is the estimate, with the statuses that it found."""
        case = self.switched({item.branch: item.in_service for item in estimate.switched})
        return replace(case, correction=Correction(estimate.added_mva, estimate.voltage))

    def switched(self, in_service: Mapping[int, bool]) -> "AcCase":
        """Return the case with some branches opened or closed. Every bus keeps its load."""
        if not in_service:
            return self
        point, grid = self.point, self.point.grid
        statuses = grid.network.branches.in_service.copy()
        statuses[list(in_service)] = list(in_service.values())
        branches = replace(grid.network.branches, in_service=statuses)
        network = replace(grid.network, branches=branches)
        grid = replace(
            grid,
            network=network,
            topology=find_topology(network),
            metered_load_mw=point.bus_load_mw,
        )
        return replace(self, point=replace(point, grid=grid, load_scale=np.ones(len(grid.zones))))

    def with_injections(self, added_mw: Floats, shift_deg: Floats) -> "AcCase":
        """Return the case with more MW at each bus, and with these phase shifts."""
        added_mva = np.column_stack((added_mw, np.zeros_like(added_mw)))
        if self.correction:
            correction = Correction(self.correction.added_mva + added_mva, self.correction.voltage)
        else:
            correction = Correction(added_mva)
        return AcCase(replace(self.point, shift_deg=shift_deg), self.options, correction)
