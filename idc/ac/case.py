"""A grid's present state for AC studies, and the changes that a coordinator may try on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flowgates.arrays import Floats
from flowgates.operating_point import OperatingPoint
from flowgates.readings import Reading
from flowgates.topology import find_topology
from idc.ac.estimation.estimator import Estimate, estimate_state
from idc.ac.island import AcOptions, Correction
from idc.ac.power_flow import AcState, solve_ac

_LEAST_RATING_MVA = 0.1  # a loading is divided by its rating


@dataclass(frozen=True, eq=False)
class AcCase:
    point: OperatingPoint  # not yet balanced
    options: AcOptions
    correction: Correction | None = None
    is_estimated: bool = False

    def solve(self) -> AcState:
        """Raises NetworkError."""
        return solve_ac(self.point, self.options, self.correction)

    def estimate(self, readings: Sequence[Reading]) -> Estimate:
        """Raises NetworkError."""
        return estimate_state(self.point, readings, self.correction)

    def with_ratings(self, ratings_mva: Mapping[int, tuple[float, float]]) -> "AcCase":
        """Return the case with new normal and emergency ratings for some branches."""
        if not ratings_mva:
            return self
        grid = self.point.grid
        table = grid.network.branches
        normal, emergency = table.rating_mw.copy(), table.rating_b_mva.copy()
        rated = np.maximum(list(ratings_mva.values()), _LEAST_RATING_MVA)
        normal[list(ratings_mva)], emergency[list(ratings_mva)] = rated.T
        branches = replace(table, rating_mw=normal, rating_b_mva=emergency)
        network = replace(grid.network, branches=branches)
        grid = replace(grid, network=network, topology=replace(grid.topology, network=network))
        return replace(self, point=replace(self.point, grid=grid))

    def with_set_points(self, voltage_pu: Floats) -> "AcCase":
        """Return the case with each unit holding this voltage at its bus, wherever it is known."""
        angle = np.radians(self.point.grid.network.buses.angle_deg)
        voltage = np.nan_to_num(np.column_stack((angle, voltage_pu)))
        return replace(self, correction=Correction(self._added_mva, voltage))

    @property
    def _added_mva(self) -> Floats:
        bus_count = len(self.point.grid.topology.island)
        return self.correction.added_mva if self.correction else np.zeros((bus_count, 2))

    def as_estimated(self, estimate: Estimate) -> "AcCase":
        """Return the case whose power flow is the estimate, with the statuses that it found."""
        case = self.switched({item.branch: item.in_service for item in estimate.switched})
        correction = Correction(self._added_mva + estimate.added_mva, estimate.voltage)
        return replace(case, correction=correction, is_estimated=True)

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
        added_mva = self._added_mva + np.column_stack((added_mw, np.zeros_like(added_mw)))
        correction = Correction(added_mva, self.correction.voltage if self.correction else None)
        return replace(self, point=replace(self.point, shift_deg=shift_deg), correction=correction)
