"""Finds which islands of the grid have stale or missing telemetry in an interval."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from flowgates.grid import Grid
from flowgates.operating_point import buses_of, metered_points
from flowgates.topology import listed
from seams.cycle.quality import Quality, worst
from seams.cycle.snapshot import Snapshot


@dataclass(frozen=True)
class Assessment:
    """Losses are spread over a whole island, so every flow in it uses every reading in it."""

    grid: Grid
    of_island: dict[int, Quality]
    warnings: tuple[str, ...]

    def at_buses(self, buses: list[int]) -> Quality:
        islands = set(self.grid.topology.island[buses].tolist())
        return worst([self.of_island.get(island, Quality.GOOD) for island in islands])


def assess(snapshot: Snapshot) -> Assessment:
    """Units in service and loads must be metered. Shifters and DC lines may stay as modelled."""
    grid, oldest = snapshot.factors.grid, snapshot.start - timedelta(seconds=snapshot.stale_seconds)
    read_at = {(each.kind, each.name): each.at for each in snapshot.readings}
    of_island: dict[int, Quality] = {}
    names: dict[Quality, list[str]] = {Quality.STALE: [], Quality.MISSING: []}
    for kind, points in metered_points(grid).items():
        doubtful: dict[Quality, list[int]] = {quality: [] for quality in names}
        for name, position in points.items():
            at = read_at.get((kind, name))
            needed = kind == "load" or (kind == "unit" and grid.topology.live_unit[position])
            if (at is None and needed) or (at is not None and at < oldest):
                quality = Quality.STALE if at else Quality.MISSING
                names[quality].append(f"{kind} {name}")
                doubtful[quality].append(position)
        for quality, positions in doubtful.items():
            for island in np.unique(grid.topology.island[buses_of(grid, kind, positions)]).tolist():
                of_island[island] = worst([quality, of_island.get(island, quality)])
    warnings = (
        f"telemetry is {quality} for {listed(its)}" for quality, its in names.items() if its
    )
    return Assessment(grid, of_island, tuple(warnings))
