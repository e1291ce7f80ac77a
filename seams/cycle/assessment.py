"""Finds which islands of the grid have stale, missing or suspect telemetry in an interval."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from flowgates.grid import Grid
from flowgates.operating_point import buses_of, metered_points
from flowgates.readings import ReadingKind
from flowgates.topology import join_names
from seams.cycle.quality import Quality, worst
from seams.cycle.snapshot import Snapshot

_DOUBTS = Quality.MANUAL, Quality.STALE, Quality.MISSING, Quality.SUSPECT


@dataclass(frozen=True)
class TelemetryAssessment:
    """The quality of each island's telemetry.

    Losses are spread over a whole island, so every flow in it depends on every reading in it.
    """

    grid: Grid
    quality_of_island: dict[int, Quality]  # an island that is absent has good telemetry
    warnings: tuple[str, ...]

    def quality_at(self, buses: list[int]) -> Quality:
        """Return the worst quality among the islands of these buses."""
        islands = set(self.grid.topology.island[buses].tolist())
        return worst([self.quality_of_island.get(island, Quality.GOOD) for island in islands])


def assess_telemetry(snapshot: Snapshot) -> TelemetryAssessment:
    """Find the readings that are stale, missing or set aside.

    Loads and units in service must have a reading. Phase shifters and DC lines need not.
    """
    grid = snapshot.factors.grid
    stale_before = snapshot.start - timedelta(seconds=snapshot.stale_seconds)
    newest = {reading.point: reading for reading in snapshot.readings}
    quality_of_island: dict[int, Quality] = {}
    doubtful_names: dict[Quality, list[str]] = {quality: [] for quality in _DOUBTS}

    for kind, points in (metered_points(grid) | _metered_buses(snapshot)).items():
        doubtful_positions: dict[Quality, list[int]] = {quality: [] for quality in _DOUBTS}
        for name, position in points.items():
            reading = newest.get((kind, name))
            is_required = kind == "load" or (kind == "unit" and grid.topology.live_unit[position])
            if reading is None and is_required:
                quality = Quality.MISSING
            elif reading is not None and not reading.is_usable:
                quality = Quality.SUSPECT
            elif reading is not None and reading.is_stale(stale_before):
                quality = Quality.STALE
            elif reading is not None and reading.is_overridden and snapshot.marks_overrides:
                quality = Quality.MANUAL
            else:
                continue
            doubtful_names[quality].append(f"{kind} {name}")
            doubtful_positions[quality].append(position)
        for quality, positions in doubtful_positions.items():
            islands = np.unique(grid.topology.island[buses_of(grid, kind, positions)])
            for island in islands.tolist():
                quality_of_island[island] = worst([quality, quality_of_island.get(island, quality)])

    warnings = tuple(
        f"telemetry is {quality} for {join_names(names)}"
        for quality, names in doubtful_names.items()
        if names
    )
    return TelemetryAssessment(grid, quality_of_island, warnings)


def _metered_buses(snapshot: Snapshot) -> dict[ReadingKind, dict[str, int]]:
    position = snapshot.factors.grid.network.bus_position
    names = (reading.name for reading in snapshot.readings if reading.kind == "bus_load")
    return {"bus_load": {name: position[int(name)] for name in names if int(name) in position}}


def meter_quality(snapshot: Snapshot, column: int) -> Quality:
    """Return the quality of one flowgate's own meters."""
    measured = snapshot.measured_flows
    if column in measured.suspect:
        return Quality.SUSPECT
    if measured.source[column] == "held":
        return Quality.STALE
    is_manual = snapshot.marks_overrides and column in measured.overridden
    return Quality.MANUAL if is_manual else Quality.GOOD
