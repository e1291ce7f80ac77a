"""The AC power flow of a whole network: each island solved alone, in MW, Mvar and per unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowgates.arrays import Floats
from flowgates.grid import NO_MW
from flowgates.operating_point import OperatingPoint
from flowgates.topology import join_names
from idc.ac.circuit import ANGLE, MAGNITUDE
from idc.ac.island import AcOptions, Correction, Island, islands_of
from idc.ac.newton import Solution, solve_island, starting_at

# A slack of more than this share of an island's load suggests bad inputs.
_PLAUSIBLE_SLACK = 0.1


@dataclass(frozen=True, eq=False)
class AcState:
    """A solved network. A bus or branch that is not energised has zeros."""

    point: OperatingPoint
    islands: Sequence[tuple[Island, Solution]]

    @cached_property
    def _voltage(self) -> Floats:
        topology = self.point.grid.topology
        stored_deg = np.nan_to_num(topology.network.buses.angle_deg)
        voltage = np.zeros((len(topology.island), 2))
        for island, solution in self.islands:
            buses = island.circuit.buses
            voltage[buses] = solution.voltage
            reference = topology.reference[topology.island[buses[0]]]
            voltage[buses, ANGLE] += np.radians(stored_deg[reference]) - voltage[reference, ANGLE]
        return voltage

    @property
    def voltage_pu(self) -> Floats:
        return self._voltage[:, MAGNITUDE]

    @property
    def angle_deg(self) -> Floats:
        return np.degrees(self._voltage[:, ANGLE])

    @cached_property
    def flows(self) -> Floats:
        """For each branch, the MW and Mvar that enter at its from end, and then at its to end."""
        network = self.point.grid.network
        flows = np.zeros((len(network.branches.circuit), 4))
        for island, solution in self.islands:
            flows[island.circuit.branches] = island.circuit.flows(solution.voltage)[0]
        return flows * network.base_mva

    @property
    def warnings(self) -> list[str]:
        grid = self.point.grid
        network, topology = grid.network, grid.topology
        warnings = list(network.ac_warnings)
        is_dark = (topology.island >= 0) & (self.voltage_pu == 0)
        if is_dark.any():
            warnings.append(
                f"buses with no unit in their island are dead, with "
                f"{grid.bus_load_mw[is_dark].sum():.1f} MW of load: "
                f"{join_names(sorted(network.buses.number[is_dark].tolist()))}"
            )
        for island, solution in self.islands:
            buses = island.circuit.buses
            slack_mw = solution.slack_pu * network.base_mva
            load_mw = grid.bus_load_mw[buses].sum()
            if abs(slack_mw) > _PLAUSIBLE_SLACK * abs(load_mw) + 1e-3 and abs(load_mw) > NO_MW:
                reference = network.buses.number[topology.reference[topology.island[buses[0]]]]
                warnings.append(
                    f"the island of bus {reference} is {abs(slack_mw):.1f} MW "
                    f"{'short' if slack_mw > 0 else 'over'} after its losses; the slack takes that"
                )
        return warnings


def solve_ac(
    point: OperatingPoint, options: AcOptions | None = None, correction: Correction | None = None
) -> AcState:
    """Solve an operating point that is not yet balanced. Raises NetworkError."""
    solved = []
    for island in islands_of(point, options or AcOptions(), correction):
        start = None
        if correction and correction.voltage is not None:
            voltage = correction.voltage[island.circuit.buses]
            start = starting_at(island, voltage) if (voltage[:, MAGNITUDE] > 0).all() else None
        solved.append((island, solve_island(island, start)))
    return AcState(point, solved)
