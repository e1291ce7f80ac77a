"""Checks on single meters: their range, a value that is frozen, and the two ends of a branch."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from functools import cached_property

import numpy as np

from flowgates.grid import Grid
from flowgates.readings import Point, Reading

FROZEN = "it has not changed, while most other meters have"
# These never stand exactly still on a real grid. A unit's output can.
MOVING_KINDS = "load", "bus_load", "branch", "flowgate"

_LARGEST_MAGNITUDE = 1e7  # even for equipment whose size the model does not give
_RANGE_MARGIN = 0.25  # of a unit's largest output
_LEAST_MARGIN_MW = 10.0
_MOST_TIMES_BUS_LOAD = 3
_BUS_LOAD_MARGIN = 0.1  # of its BA's load, since switching can move load between buses
_MOST_TIMES_LIMIT = 20  # far beyond any real overload, and far short of kW sent for MW
_LOWEST_VOLTAGE_PU, _HIGHEST_VOLTAGE_PU = 0.0, 2.0
_END_MISMATCH = 0.2  # of a branch's flow; its losses are a few percent
_SAME_SCAN = timedelta(seconds=30)


class Ranges:
    """The values that each kind of meter could really read."""

    def __init__(self, grid: Grid, limits_mw: Mapping[str, float | None]) -> None:
        """`limits_mw` are those of the flowgates."""
        units = grid.network.units
        self._grid = grid
        self._limits_mw = limits_mw
        # A model with no figure for a unit's size gives it no range, or a range of zero.
        size_mw = np.max(np.abs([units.min_mw, units.max_mw, units.output_mw]), axis=0)
        margin_mw = np.maximum(_RANGE_MARGIN * np.nan_to_num(size_mw, posinf=0), _LEAST_MARGIN_MW)
        lowest_mw = np.minimum(np.minimum(units.min_mw, units.output_mw), 0.0)
        highest_mw = np.where(size_mw > 0, np.maximum(units.max_mw, units.output_mw), np.inf)
        self._lowest_mw = (lowest_mw - margin_mw).tolist()
        self._highest_mw = (np.maximum(highest_mw, 0.0) + margin_mw).tolist()
        # No flow can exceed all the load there is. This allows for load well above the model's.
        self._most_flow_mw = 3 * float(np.abs(grid.network.buses.load_mw).sum())

    def fault(self, reading: Reading) -> str | None:
        """Return why a reading is out of range, or None if it is not."""
        value = reading.value
        if abs(value) > _LARGEST_MAGNITUDE:
            return "it is too large to be a real value; check its units"
        if reading.kind == "unit":
            units = self._grid.network.units
            unit = self._grid.network.unit_position[reading.name]
            if not self._lowest_mw[unit] <= value <= self._highest_mw[unit]:
                return f"the unit's range is {units.min_mw[unit]:g} to {units.max_mw[unit]:g} MW"
        elif reading.kind == "load" and value < 0:
            return "a BA's load cannot be negative"
        elif reading.kind == "bus_load":
            return self._bus_load_fault(reading)
        elif reading.kind == "voltage" and not _LOWEST_VOLTAGE_PU <= value <= _HIGHEST_VOLTAGE_PU:
            return "a voltage is given per unit"
        elif reading.kind in ("branch", "flowgate", "dc_line"):
            if abs(value) > self._most_flow_mw:
                return "it is more than the whole model could carry"
            limit_mw = self._limits_mw.get(reading.name) if reading.kind == "flowgate" else None
            if limit_mw and abs(value) > _MOST_TIMES_LIMIT * limit_mw:
                return f"it is over {_MOST_TIMES_LIMIT} times the flowgate's limit"
        return None

    def _bus_load_fault(self, reading: Reading) -> str | None:
        bus = self._grid.network.bus_position[int(reading.name)]
        model_mw, margin_mw = self._bus_loads_and_margins_mw[bus]
        far_mw = _MOST_TIMES_BUS_LOAD * model_mw
        if min(far_mw, 0.0) - margin_mw <= reading.value <= max(far_mw, 0.0) + margin_mw:
            return None
        return f"the model has {model_mw:g} MW of load at that bus"

    @cached_property
    def _bus_loads_and_margins_mw(self) -> list[tuple[float, float]]:
        grid = self._grid
        zone_mw = grid.modelled_zone_load_mw[grid.zones.of_bus]
        margin_mw = np.maximum(_BUS_LOAD_MARGIN * zone_mw, _LEAST_MARGIN_MW)
        return list(zip(grid.network.buses.load_mw.tolist(), margin_mw.tolist(), strict=True))


def frozen_points(
    uploaded: Sequence[Reading], flagged: Mapping[Point, Reading], after: timedelta
) -> set[Point]:
    """Return the meters that have repeated one value for too long. Zero may repeat.

    `flagged` are the readings that were set aside before. A meter stays frozen until it moves.
    """
    moving = [reading for reading in uploaded if reading.kind in MOVING_KINDS and reading.value]
    repeated = [reading for reading in moving if reading.repeated_since]
    most_have_moved = 2 * len(repeated) < len(moving)
    frozen = set()
    for reading in repeated:
        assert reading.repeated_since is not None
        earlier = flagged.get(reading.point)
        was_frozen = earlier is not None and earlier.cause == FROZEN
        if was_frozen or (most_have_moved and reading.at - reading.repeated_since >= after):
            frozen.add(reading.point)
    return frozen


def disagreeing_ends(
    newest: Mapping[Point, Reading], trusted: Mapping[Point, Reading]
) -> dict[Point, str]:
    """Return the branch meters that the other end contradicts, each with the cause.

    The one that has moved further from its last good value is blamed, or with none, both are.
    """
    causes: dict[Point, str] = {}
    for point, reading in newest.items():
        if reading.kind != "branch":
            continue
        from_bus, to_bus, circuit = reading.name.split("_", 2)
        other = newest.get(("branch", f"{to_bus}_{from_bus}_{circuit}"))
        if other is None or abs(other.at - reading.at) > _SAME_SCAN:
            continue
        allowed_mw = _END_MISMATCH * max(abs(reading.value), abs(other.value)) + _LEAST_MARGIN_MW
        if abs(reading.value + other.value) <= allowed_mw:
            continue
        before, other_before = trusted.get(point), trusted.get(other.point)
        if before and other_before:
            is_blamed = abs(reading.value - before.value) >= abs(other.value - other_before.value)
        else:
            is_blamed = before is None
        if is_blamed:
            causes[point] = f"the other end of the branch reads {other.value:g} MW"
    return causes
