"""Gives the readings in force, and the state of the grid that follows from them."""

from collections.abc import Hashable, Sequence
from datetime import datetime, timedelta

import numpy as np

from flowgates.arrays import Floats
from flowgates.bus_loads import with_metered_loads
from flowgates.forecast import forecast_at
from flowgates.grid import NO_MW, Grid
from flowgates.operating_point import OperatingPoint, operating_point
from flowgates.readings import Override, Reading, metered_time, overridden
from seams.daemon.features.grid.inputs import ESTIMATE, STATUSES
from seams.daemon.features.grid.topology import estimate_of, grid_of, topology_key, units_on_outage
from seams.daemon.features.telemetry.readings import TELEMETRY
from seams.daemon.runtime.inputs import InputSet, JsonInput, derived
from seams.daemon.runtime.uploads import Upload
from seams.formats.grid.telemetry import read_forecast
from seams.formats.operators.nyiso_interfaces import InterfaceReading
from seams.formats.source import Source
from seams.store.codec import digest
from tags.timing import HOUR

FORECAST = JsonInput[Sequence[Reading]]("forecast", (), list[Reading])
OVERRIDES = JsonInput[Sequence[Override]]("overrides", (), list[Override])
INTERFACE_READINGS = JsonInput[Sequence[InterfaceReading]](
    "interface_readings", (), list[InterfaceReading]
)


def _read_forecast(inputs: InputSet, source: Source, market: str | None) -> Sequence[Reading]:
    """The file replaces the whole forecast of each point that it names."""
    new = read_forecast(source, grid_of(inputs), market)
    renewed = {reading.point for reading in new}
    return [old for old in inputs.get(FORECAST) if old.point not in renewed] + new


FORECAST_UPLOAD = Upload(FORECAST, _read_forecast)


def readings_key(inputs: InputSet) -> Hashable:
    tables = inputs.fingerprints(TELEMETRY, OVERRIDES, STATUSES)
    return tables, tuple(units_on_outage(inputs).items())


@derived(readings_key)
def readings_in_force(inputs: InputSet) -> Sequence[Reading]:
    """The latest readings with the operators' overrides, less the outputs of units that are out.

    A unit that is metered after its planned outage has begun is still running, so that one counts.
    """
    readings = overridden(inputs.get(TELEMETRY), inputs.get(OVERRIDES))
    reported_out = {name for name, is_in in inputs.get(STATUSES).units.items() if not is_in}
    outage_starts = units_on_outage(inputs)
    if not reported_out and not outage_starts:
        return readings

    def is_out(reading: Reading) -> bool:
        start = outage_starts.get(reading.name)
        return reading.name in reported_out or (start is not None and reading.at <= start)

    return [reading for reading in readings if reading.kind != "unit" or not is_out(reading)]


def state_key(inputs: InputSet) -> Hashable:
    return topology_key(inputs), readings_key(inputs), inputs.fingerprints(ESTIMATE)


@derived(state_key)
def loaded_grid_of(inputs: InputSet) -> Grid:
    """The grid with each bus's load, as far as a snapshot or the meters give it."""
    return with_metered_loads(grid_of(inputs), readings_in_force(inputs), estimate_of(inputs))


@derived()
def loads_key(inputs: InputSet) -> Hashable:
    load_mw = loaded_grid_of(inputs).metered_load_mw
    return None if load_mw is None else digest(load_mw.tobytes())


def stale_before(inputs: InputSet) -> datetime:
    return inputs.at - timedelta(seconds=inputs.config.server.stale_seconds)


@derived(state_key)
def unbalanced_state_of(inputs: InputSet) -> OperatingPoint:
    return operating_point(loaded_grid_of(inputs), readings_in_force(inputs))


@derived(state_key)
def state_of(inputs: InputSet) -> OperatingPoint:
    """The grid as metered, with each island's losses spread over its loads."""
    return unbalanced_state_of(inputs).balanced()


def forecast_state(inputs: InputSet, at: datetime) -> OperatingPoint:
    """The grid as metered, with each load that has a forecast moved to it. It is not balanced."""
    loads = (reading for reading in inputs.get(FORECAST) if reading.kind == "load")
    readings = [*readings_in_force(inputs), *forecast_at(loads, at)]
    return operating_point(loaded_grid_of(inputs), readings)


def forecast_load_mw(inputs: InputSet, at: datetime) -> Floats:
    """Each zone's load in that state, which is much quicker to find."""
    state = unbalanced_state_of(inputs)
    load_mw, modelled_mw = state.zone_load_mw, state.grid.zone_load_mw
    owner = np.array(state.grid.zones.owner)
    loads = (reading for reading in inputs.get(FORECAST) if reading.kind == "load")
    for reading in forecast_at(loads, at):
        zones = owner == reading.name
        if (modelled_mw[zones] > NO_MW).any():
            load_mw[zones] = modelled_mw[zones] * reading.value / modelled_mw[zones].sum()
    return load_mw


def input_window(inputs: InputSet, start: datetime) -> tuple[datetime, datetime]:
    """The period whose tags and TLR orders an interval can depend on, with their ramps."""
    metered_at = metered_time(readings_in_force(inputs)) or start
    return min(start, metered_at) - HOUR, start + 2 * HOUR
