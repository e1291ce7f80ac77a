"""Projects the metered state to another time, with that time's load and schedules."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from flowgates.arrays import Flags, Floats, sum_by
from flowgates.forecast import forecast_at
from flowgates.grid import NO_MW
from flowgates.operating_point import OperatingPoint
from idc.transfers import Transfer, net_exports
from seams.daemon.features.case.service import par_groups_of, par_states_of
from seams.daemon.features.telemetry.service import (
    FORECAST,
    forecast_load_mw,
    state_of,
    unbalanced_state_of,
)
from seams.daemon.runtime.inputs import InputSet


def projected_state(
    inputs: InputSet,
    metered_at: datetime,
    metered: Sequence[Transfer],
    scheduled: Sequence[Transfer],
) -> OperatingPoint:
    """The state at the time of `inputs`, when the `metered` tags have become the `scheduled` ones.

    Each market's other units take up its change of load, wind and interchange, and the output of
    any unit that has gone on outage. They do so in proportion to their own output.
    """
    state, then = unbalanced_state_of(inputs), inputs.for_study(metered_at)
    grid = state.grid
    region_count = len(grid.regions)
    metered_mw = unbalanced_state_of(then).output_mw
    output_mw, has_forecast = _with_wind(inputs, state, metered_at)
    change_mw = sum_by(grid.region_of_unit, metered_mw - output_mw, region_count)
    load_change_mw = forecast_load_mw(inputs, inputs.at) - forecast_load_mw(inputs, metered_at)
    change_mw += sum_by(grid.region_of_zone, load_change_mw, region_count)
    undone = (replace(transfer, mw=-transfer.mw) for transfer in metered)
    for location, export_mw in net_exports([*scheduled, *undone]).items():
        if location in grid.zone_of_location:
            change_mw[grid.region_of_location(location)] += export_mw

    region = grid.region_of_unit
    running_mw = np.maximum(output_mw, 0.0) * ~has_forecast
    is_idle = sum_by(region, running_mw, region_count) <= NO_MW
    weight = np.where(is_idle[region], grid.capacity_mw, running_mw)
    share = weight / np.maximum(sum_by(region, weight, region_count), NO_MW)[region]
    with_losses = replace(state, output_mw=metered_mw * (region >= 0)).balanced()
    return replace(
        with_losses,
        output_mw=output_mw + share * change_mw[region],
        load_scale=with_losses.load_scale + load_change_mw / np.maximum(grid.zone_load_mw, NO_MW),
    ).balanced()


def holding_pars(
    inputs: InputSet,
    metered: Sequence[Transfer],
    at: datetime,
    point: OperatingPoint,
    scheduled: Sequence[Transfer],
) -> OperatingPoint:
    """Return a later point with the regulating PARs moved, to be as far off schedule as now."""
    later = inputs.for_study(at)
    groups, groups_now = par_groups_of(later), par_groups_of(inputs)
    if groups is None or groups_now is None:
        return point
    deviations_mw = groups_now.deviation_mw(state_of(inputs), metered).tolist()
    by_name = dict(zip(groups_now.names, deviations_mw, strict=True))
    wanted_mw = np.array([by_name.get(name, 0.0) for name in groups.names])
    short_mw = wanted_mw - groups.deviation_mw(point, scheduled)
    moved_deg = groups.shifts_for(par_states_of(later), short_mw)
    return replace(point, shift_deg=point.shift_deg + moved_deg)


def _with_wind(
    inputs: InputSet, state: OperatingPoint, metered_at: datetime
) -> tuple[Floats, Flags]:
    """Return the outputs, each moved by any forecast's change, and which units have a forecast."""
    grid = state.grid
    output_mw, has_forecast = state.output_mw.copy(), np.zeros(len(state.output_mw), dtype=bool)
    wind = [reading for reading in inputs.get(FORECAST) if reading.kind == "unit"]
    for before, after in zip(
        forecast_at(wind, metered_at), forecast_at(wind, inputs.at), strict=True
    ):
        unit = grid.network.unit_position.get(after.name)
        if unit is not None and grid.topology.live_unit[unit]:
            output_mw[unit] = max(output_mw[unit] + after.value - before.value, 0.0)
            has_forecast[unit] = True
    return output_mw, has_forecast
