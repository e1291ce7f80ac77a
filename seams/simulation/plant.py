"""The power system between cycles: units follow their dispatch, and regulate as load moves."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from flowgates.arrays import sum_by
from flowgates.operating_point import operating_point
from flowgates.readings import Reading
from seams.cycle.outlook import without_ramp_limits
from seams.cycle.results import UnitResult
from seams.cycle.run import run_cycle
from seams.cycle.snapshot import Snapshot
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.grid.flowgates import flowgate_ratings_of
from seams.daemon.features.grid.topology import grid_of
from seams.daemon.features.offers.service import offers_of
from seams.markets.rules import Coordination
from seams.simulation.real_grid import RealGrid
from seams.simulation.scenario import Scenario


class Plant:
    def __init__(self, scenario: Scenario, *, equals_model: bool = True) -> None:
        """A grid that differs from the model also has meters on the flowgates' lines."""
        inputs = scenario.inputs
        offers = offers_of(inputs)
        self._scenario = scenario
        self._grid = grid_of(inputs)
        self._state = operating_point(self._grid)
        self._real_grid = None if equals_model else RealGrid(factors_of(inputs))
        self._regulates = np.array([name in offers for name in self._grid.network.units.name])

        # The model's case is of some other moment, so the units first settle on this one.
        first = Snapshot(
            start=scenario.start,
            end=scenario.start + scenario.step,
            factors=factors_of(inputs),
            ratings=flowgate_ratings_of(inputs),
            readings=self.telemetry(scenario.start),
            offers=without_ramp_limits(offers),
            entitlements=(),
            tags=scenario.tags,
            orders=(),
            rules=replace(
                inputs.config.dispatch_rules, coordination=Coordination.NONE, hosted=None
            ),
        )
        self.follow(run_cycle(first).results.units)

    def follow(self, dispatch: Iterable[UnitResult]) -> None:
        output_mw = self._state.output_mw.copy()
        for result in dispatch:
            output_mw[self._grid.network.unit_position[result.unit]] = result.mw
        self._state = replace(self._state, output_mw=output_mw)

    def telemetry(self, start: datetime) -> list[Reading]:
        """Move to an interval's load, and give what the meters say in the second before it."""
        grid = self._grid
        at = start - timedelta(seconds=1) if start > self._scenario.start else start
        given = [replace(reading, at=at) for reading in self._scenario.readings(start)]
        state = operating_point(grid, self._unit_readings(at) + given)

        # Each market's regulating units make up its change of balance, in proportion to output.
        weight = np.abs(state.output_mw) * self._regulates
        total = sum_by(grid.region_of_unit, weight, len(grid.regions))
        shortfall_mw = state.region_load_mw - self._state.region_load_mw
        shortfall_mw -= state.region_generation_mw - self._state.region_generation_mw
        share = np.divide(shortfall_mw, total, out=np.zeros_like(total), where=total > 0)
        output_mw = state.output_mw + weight * share[grid.region_of_unit]
        self._state = replace(state, output_mw=output_mw)
        others = [reading for reading in given if reading.kind != "unit"]
        flows = self._real_grid.readings(self._state, at) if self._real_grid else []
        return self._unit_readings(at) + others + flows

    def _unit_readings(self, at: datetime) -> list[Reading]:
        names = self._grid.network.units.name
        output_mw = self._state.output_mw.tolist()
        live_units = np.flatnonzero(self._grid.topology.live_unit)
        return [Reading("unit", names[unit], output_mw[unit], at) for unit in live_units]
