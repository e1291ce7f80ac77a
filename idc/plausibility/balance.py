"""Finds loads and outputs that leave their island out of balance, when the rest agree."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flowgates.arrays import Floats, sum_by
from flowgates.grid import NO_MW, Grid
from flowgates.operating_point import OperatingPoint, operating_point
from flowgates.readings import Point, Reading

_TOLERANCE = 0.05  # of an island's load, beyond the losses in the model's own case
_MOST_LOSSES = 0.1
_JUMP = 0.3  # a smaller change than this share of a value is never blamed
_GROSS_RATIO = 4.0  # a BA's load does not rise or fall by this factor unnoticed
_FULLY_METERED = 0.9  # of an island's load, and of its output


@dataclass(frozen=True)
class _Jump:
    """A reading that is far from its point's last good value."""

    reading: Reading
    before_mw: float
    island: int

    @property
    def surplus_mw(self) -> float:
        """What it adds to the surplus of its island."""
        change_mw = self.reading.value - self.before_mw
        return change_mw if self.reading.kind == "unit" else -change_mw

    @property
    def is_gross(self) -> bool:
        if self.reading.kind != "load" or self.before_mw <= NO_MW:
            return False
        return not 1 / _GROSS_RATIO <= self.reading.value / self.before_mw <= _GROSS_RATIO


def unbalancing_points(
    grid: Grid, newest: Mapping[Point, Reading], trusted: Mapping[Point, Reading]
) -> dict[Point, str]:
    """Return the new readings that the others do not confirm, each with the cause.

    A point with no `trusted` reading is compared with the model's value.
    """
    before = operating_point(grid, trusted.values())
    jumps = _jumps(before, newest)
    if not jumps:
        return {}
    readings = {**trusted, **newest}
    load_mw = _island_load_mw(before)
    surplus_mw = _surplus_mw(operating_point(grid, readings.values()))
    change_mw = surplus_mw - _surplus_mw(before)
    mismatch_mw = surplus_mw - _model_losses(grid) * load_mw
    is_metered = _fully_metered_islands(before, readings)

    blamed = []
    for island in {jump.island for jump in jumps}:
        in_island = [jump for jump in jumps if jump.island == island]
        unaccounted_mw = min(abs(mismatch_mw[island]), abs(change_mw[island]))
        gross = [
            jump
            for jump in in_island
            if jump.is_gross and unaccounted_mw > abs(jump.surplus_mw) / 2
        ]
        blamed += gross
        if is_metered[island]:
            blamed += _causes_of_mismatch(
                [jump for jump in in_island if jump not in gross],
                mismatch_mw[island] - sum(jump.surplus_mw for jump in gross),
                tolerance_mw=_TOLERANCE * load_mw[island],
            )
    return {
        jump.reading.point: f"the other readings do not confirm a change from {jump.before_mw:g} MW"
        for jump in blamed
    }


def _causes_of_mismatch(jumps: list[_Jump], mismatch_mw: float, tolerance_mw: float) -> list[_Jump]:
    """Return the largest jumps without which the island balances, or none if there are no such."""
    causes: list[_Jump] = []
    for jump in sorted(jumps, key=lambda jump: -abs(jump.surplus_mw)):
        if abs(mismatch_mw) <= tolerance_mw:
            break
        if abs(mismatch_mw - jump.surplus_mw) < abs(mismatch_mw) - tolerance_mw / 2:
            causes.append(jump)
            mismatch_mw -= jump.surplus_mw
    return causes if abs(mismatch_mw) <= tolerance_mw else []


def _jumps(before: OperatingPoint, newest: Mapping[Point, Reading]) -> list[_Jump]:
    grid = before.grid
    units = grid.network.units
    output_mw = before.output_mw.tolist()
    load_mw = dict.fromkeys(grid.zones.owner, 0.0)
    for ba, mw in zip(grid.zones.owner, before.zone_load_mw.tolist(), strict=True):
        load_mw[ba] += mw
    jumps = []
    for reading in newest.values():
        if reading.kind == "unit":
            unit = grid.network.unit_position[reading.name]
            if _is_jump(output_mw[unit], reading.value):
                jumps.append(_Jump(reading, output_mw[unit], grid.topology.island[units.bus[unit]]))
        elif reading.kind == "load" and _is_jump(load_mw[reading.name], reading.value):
            island = grid.zones.island[grid.zone_of_location[reading.name]]
            jumps.append(_Jump(reading, load_mw[reading.name], island))
    return jumps


def _is_jump(before_mw: float, after_mw: float) -> bool:
    return abs(after_mw - before_mw) > _JUMP * max(abs(before_mw), abs(after_mw))


def _surplus_mw(point: OperatingPoint) -> Floats:
    topology = point.grid.topology
    return sum_by(topology.island, point.injection_mw, topology.islands)


def _island_load_mw(point: OperatingPoint) -> Floats:
    return sum_by(point.grid.zones.island, point.zone_load_mw, point.grid.topology.islands)


def _model_losses(grid: Grid) -> Floats:
    """Return each island's losses in the model's own case, as a share of its load."""
    model = operating_point(grid)
    share = _surplus_mw(model) / np.maximum(_island_load_mw(model), NO_MW)
    return np.where((share > 0) & (share <= _MOST_LOSSES), share, 0.0)


def _fully_metered_islands(before: OperatingPoint, readings: Mapping[Point, Reading]) -> list[bool]:
    """Where the model's values stand in for much of an island, its balance proves nothing."""
    grid = before.grid
    units = grid.network.units
    is_metered = np.ones(grid.topology.islands, dtype=bool)
    for kind, names, island, mw in (
        ("unit", units.name, grid.topology.island[units.bus], np.abs(before.output_mw)),
        ("load", grid.zones.owner, grid.zones.island, np.abs(before.zone_load_mw)),
    ):
        has_reading = np.array([(kind, name) in readings for name in names], dtype=bool)
        metered_mw = sum_by(island, mw * has_reading, len(is_metered))
        is_metered &= metered_mw >= _FULLY_METERED * sum_by(island, mw, len(is_metered))
    return list(is_metered.tolist())
