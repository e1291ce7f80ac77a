"""Takes a state estimator's solved case as measurements of the model's own equipment."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from flowgates.arrays import Flags, Floats, Ints, sum_by
from flowgates.bus_loads import with_metered_loads
from flowgates.grid import NO_MW, Grid
from flowgates.matching import Match, match_networks
from flowgates.network import Network
from flowgates.operating_point import operating_point
from flowgates.readings import Reading
from flowgates.state_estimate import StateEstimate
from idc.ac.solved_flows import SolvedFlows, bus_load_mw, live_branches, solved_flows
from idc.power_flow import PowerFlow

_MOST_UNBALANCED = 0.1  # beyond this share of its MW, a case is taken not to be a solution
_LEAST_LOAD_COVERED = 0.9  # of a BA's load, for the case to give its total
_SMALLEST_TAP_MOVE = 1e-4  # less than this is the rounding of the file


@dataclass(frozen=True, eq=False)
class SolvedCase:
    """Each array that is named for a figure has it by position in the model, or else NaN."""

    case: Network
    model: Network
    at: datetime

    @cached_property
    def match(self) -> Match:
        return match_networks(self.case, self.model)

    @cached_property
    def flows(self) -> SolvedFlows:
        return solved_flows(self.case)

    @property
    def is_solved(self) -> bool:
        return self.flows.unbalanced_share <= _MOST_UNBALANCED

    @cached_property
    def branch_status(self) -> Floats:
        return self._by_branch(live_branches(self.case).astype(float))

    @cached_property
    def unit_status(self) -> Floats:
        return self._by_unit(self._running_units.astype(float))

    @cached_property
    def load_mw(self) -> Floats:
        """The parts of a split bus are added together."""
        bus_count = len(self.model.buses.number)
        load_mw = bus_load_mw(self.case) * self.case.buses.in_service
        is_matched = np.isin(np.arange(bus_count), self.match.bus)
        return np.where(is_matched, sum_by(self.match.bus, load_mw, bus_count), np.nan)

    @cached_property
    def flow_mw(self) -> Floats:
        flow_mw = self.flows.flow_mw if self.is_solved else np.nan
        return self._by_branch(flow_mw * self.match.direction.astype(float))

    @property
    def _running_units(self) -> Flags:
        return self.case.units.in_service & self.case.buses.in_service[self.case.units.bus]

    def _by_branch(self, values: Floats) -> Floats:
        return _placed(values, self.match.branch, len(self.model.branches.circuit))

    def _by_unit(self, values: Floats) -> Floats:
        return _placed(values, self.match.unit, len(self.model.units.name))

    def status_readings(self) -> Iterator[Reading]:
        """Yield the statuses that are not the model's."""
        model = self.model
        for branch in np.flatnonzero(self.branch_status == ~model.branches.in_service).tolist():
            status = float(self.branch_status[branch])
            yield Reading("branch_status", model.branch_name(branch), status, self.at)
        for unit in np.flatnonzero(self.unit_status == ~model.units.in_service).tolist():
            status = float(self.unit_status[unit])
            yield Reading("unit_status", model.units.name[unit], status, self.at)

    def state_readings(self, grid: Grid) -> Iterator[Reading]:
        """Yield the outputs, BA loads, PAR angles and DC flows. `grid` has the case's statuses."""
        model, case = self.model, self.case
        output_mw = self._by_unit(case.units.output_mw * self._running_units)
        for unit, mw in _known(output_mw):
            yield Reading("unit", model.units.name[unit], mw, self.at)
        shift_deg = self._by_branch(case.branches.shift_deg * self.match.direction)
        for branch, degrees in _known(np.where(model.branches.shifter, shift_deg, np.nan)):
            yield Reading("par", model.branch_name(branch), degrees, self.at)
        sent_mw = case.dc_lines.sent_mw * case.dc_lines.in_service
        for line, mw in _known(_placed(sent_mw, self.match.dc_line, len(model.dc_lines.name))):
            yield Reading("dc_line", model.dc_lines.name[line], mw, self.at)

        is_matched = ~np.isnan(self.load_mw)
        load_mw = np.where(is_matched, self.load_mw, model.buses.load_mw)
        size_mw = np.abs(model.buses.load_mw)
        for area, ba in grid.authorities.ba_of_area.items():
            in_ba = (model.buses.area == area) & (grid.topology.island >= 0)
            covered_mw = size_mw[in_ba & is_matched].sum()
            if covered_mw >= max(_LEAST_LOAD_COVERED * size_mw[in_ba].sum(), NO_MW):
                yield Reading("load", ba, float(load_mw[in_ba].sum()), self.at)

    def differences(self, fingerprint: str) -> StateEstimate:
        """Return all but the flows, which `with_flows` adds once there is a power flow."""
        model, case = self.model, self.case
        tap_ratio = np.where(self.match.direction > 0, case.branches.tap_ratio, np.nan)
        tap_share = self._by_branch(tap_ratio) / model.branches.tap_ratio - 1
        is_moved = model.branches.transformer & (np.abs(tap_share) >= _SMALLEST_TAP_MOVE)
        is_energised = case.buses.in_service & self.is_solved
        matched_buses = np.where(is_energised, self.match.bus, -1)
        voltage_pu = _placed(case.buses.voltage_pu, matched_buses, len(model.buses.number))
        return StateEstimate(
            at=self.at,
            model=fingerprint,
            load_mw=self.load_mw - model.buses.load_mw,
            voltage_pu=voltage_pu - np.nan_to_num(model.buses.voltage_pu),
            tap_share=np.where(is_moved, tap_share, 0.0),
            flow_mw=np.full(len(tap_share), np.nan),
            branch_status=self.branch_status - model.branches.in_service,
            unit_status=self.unit_status - model.units.in_service,
        )

    def with_flows(self, estimate: StateEstimate, power_flow: PowerFlow) -> StateEstimate:
        """`power_flow` is of the model with the case's own statuses and taps."""
        grid = with_metered_loads(power_flow.grid, (), estimate)
        state = operating_point(grid, self.state_readings(grid)).balanced()
        return replace(estimate, flow_mw=self.flow_mw - power_flow.flows(state))


def _placed(values: Floats, position: Ints, count: int) -> Floats:
    placed = np.full(count, np.nan)
    placed[position[position >= 0]] = values[position >= 0]
    return placed


def _known(values: Floats) -> Iterator[tuple[int, float]]:
    known = np.flatnonzero(~np.isnan(values))
    return zip(known.tolist(), values[known].tolist(), strict=True)
