"""The power system between cycles: units follow their dispatch, and regulate as load moves."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from flowgates.arrays import Floats, sum_by
from flowgates.operating_point import operating_point
from flowgates.readings import Reading
from seams.cycle.outlook import without_ramp_limits
from seams.cycle.results import TagResult, UnitResult
from seams.cycle.run import run_cycle
from seams.cycle.snapshot import Snapshot
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.grid.flowgates import flowgate_ratings_of
from seams.daemon.features.grid.topology import grid_of
from seams.daemon.features.offers.service import offers_of
from seams.markets.rules import Coordination
from seams.simulation.real_grid import RealGrid
from seams.simulation.scenario import Scenario
from tags.profile import level_mw, ramped_mw


@dataclass(frozen=True)
class Trip:
    """A unit is lost with no warning, for the rest of the period."""

    unit: str
    at: datetime


class Plant:
    def __init__(
        self, scenario: Scenario, *, equals_model: bool = True, trips: Sequence[Trip] = ()
    ) -> None:
        """A grid that differs from the model also has meters on the flowgates' lines."""
        inputs = scenario.inputs
        offers = offers_of(inputs)
        self._scenario = scenario
        self._trips = trips
        self._flowing_mw: dict[str, float] = {}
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

    def follow(self, dispatch: Iterable[UnitResult], tags: Iterable[TagResult] = ()) -> None:
        self._flowing_mw = {result.tag: result.flowing_mw for result in tags}
        output_mw = self._state.output_mw.copy()
        for result in dispatch:
            output_mw[self._grid.network.unit_position[result.unit]] = result.mw
        self._state = replace(self._state, output_mw=output_mw)

    def telemetry(
        self, start: datetime, limits_mw: Mapping[str, float] | None = None
    ) -> list[Reading]:
        """Move to an interval's load, and give what the meters say in the second before it.

        `limits_mw` has the limits that TLRs will put on tags in that interval.
        """
        grid = self._grid
        at = start - timedelta(seconds=1) if start > self._scenario.start else start
        given = [replace(reading, at=at) for reading in self._scenario.readings(start)]
        for trip in self._trips:
            if trip.at <= at:
                given += [Reading(kind, trip.unit, 0.0, at) for kind in ("unit", "unit_status")]
        state = operating_point(grid, self._unit_readings(at) + given)

        # Each market's regulating units make up its change of balance, in proportion to output.
        weight = np.abs(state.output_mw) * self._regulates
        total = sum_by(grid.region_of_unit, weight, len(grid.regions))
        shortfall_mw = state.region_load_mw - self._state.region_load_mw
        shortfall_mw -= state.region_generation_mw - self._state.region_generation_mw
        shortfall_mw += self._ramping_exports_mw(at, start, limits_mw or {})
        share = np.divide(shortfall_mw, total, out=np.zeros_like(total), where=total > 0)
        output_mw = state.output_mw + weight * share[grid.region_of_unit]
        self._state = replace(state, output_mw=output_mw)
        others = [reading for reading in given if reading.kind != "unit"]
        flows = self._real_grid.readings(self._state, at) if self._real_grid else []
        return self._unit_readings(at) + others + flows

    def _ramping_exports_mw(
        self, at: datetime, start: datetime, limits_mw: Mapping[str, float]
    ) -> Floats:
        """A ramp is centred on a change of schedule, so part of it comes before the interval."""
        grid = self._grid
        exports_mw = np.zeros(len(grid.regions))
        for tag in self._scenario.tags:
            old_mw, new_mw = level_mw(tag.profile, at), level_mw(tag.profile, start)
            if old_mw == new_mw:
                continue
            progress = (ramped_mw(tag.profile, at) - old_mw) / (new_mw - old_mw)
            new_mw = min(new_mw, limits_mw.get(tag.name, math.inf))
            moved_mw = progress * (new_mw - self._flowing_mw.get(tag.name, old_mw))
            exports_mw[grid.region_of_location(tag.source)] += moved_mw
            exports_mw[grid.region_of_location(tag.sink)] -= moved_mw
        return exports_mw

    def _unit_readings(self, at: datetime) -> list[Reading]:
        names = self._grid.network.units.name
        output_mw = self._state.output_mw.tolist()
        live_units = np.flatnonzero(self._grid.topology.live_unit)
        return [Reading("unit", names[unit], output_mw[unit], at) for unit in live_units]
