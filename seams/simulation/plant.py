"""The power system between cycles: units follow their dispatch, and regulate as load moves."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from flowgates.arrays import sum_by
from flowgates.operating_point import Reading, operating_point
from seams.cycle.results import UnitResult
from seams.cycle.run import run_cycle
from seams.cycle.snapshot import Snapshot
from seams.markets.rules import Coordination
from seams.simulation.scenario import Scenario


class Plant:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._grid = scenario, scenario.inputs.grid
        self._point = operating_point(self._grid)
        offered = scenario.inputs.live_offers
        self._regulates = np.array([name in offered for name in self._grid.network.units.name])

        # The model's case is of some other moment, so the units first settle on this one.
        inputs, start = scenario.inputs, scenario.start
        rules = replace(inputs.config.dispatch_rules, coordination=Coordination.NONE, hosted=None)
        readings = self.telemetry(start)
        unhurried = {name: replace(each, ramp_mw_per_minute=None) for name, each in offered.items()}
        first = Snapshot(
            start,
            start + scenario.step,
            inputs.factors,
            inputs.ratings,
            readings,
            unhurried,
            (),
            scenario.tags,
            (),
            rules,
        )
        self.follow(run_cycle(first).results.units)

    def follow(self, dispatch: Iterable[UnitResult]) -> None:
        output_mw = self._point.output_mw.copy()
        for each in dispatch:
            output_mw[self._grid.network.unit_at[each.unit]] = each.mw
        self._point = replace(self._point, output_mw=output_mw)

    def telemetry(self, start: datetime) -> list[Reading]:
        """What the meters say in the last second before an interval."""
        grid, region = self._grid, self._grid.region_of_unit
        at = start - timedelta(seconds=1) if start > self._scenario.start else start
        given = [replace(each, at=at) for each in self._scenario.readings(start)]
        units = [Reading("unit", name, mw, at) for name, mw in self._outputs()]
        point = operating_point(grid, units + given)

        weight = np.abs(point.output_mw) * self._regulates
        total = sum_by(region, weight, len(grid.regions))
        lack_mw = point.region_load_mw - self._point.region_load_mw
        lack_mw -= point.region_generation_mw - self._point.region_generation_mw
        share = np.divide(lack_mw, total, out=np.zeros_like(total), where=total > 0)
        self._point = replace(point, output_mw=point.output_mw + weight * share[region])
        metered = [Reading("unit", name, mw, at) for name, mw in self._outputs()]
        return metered + [each for each in given if each.kind != "unit"]

    def _outputs(self) -> list[tuple[str, float]]:
        names, output_mw = self._grid.network.units.name, self._point.output_mw.tolist()
        return [(names[at], output_mw[at]) for at in np.flatnonzero(self._grid.topology.live_unit)]
