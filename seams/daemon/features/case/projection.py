"""Projects the metered state to another time, with that time's load and schedules."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from flowgates.arrays import sum_by
from flowgates.grid import NO_MW
from flowgates.operating_point import OperatingPoint
from idc.transfers import Transfer, net_exports
from seams.daemon.features.telemetry.service import forecast_state, state_of
from seams.daemon.runtime.inputs import InputSet


def projected_state(
    inputs: InputSet,
    metered_at: datetime,
    metered: Sequence[Transfer],
    scheduled: Sequence[Transfer],
) -> OperatingPoint:
    """The state at the time of `inputs`, when the `metered` tags have become the `scheduled` ones.

    Each market's units take up its change of load and interchange, in proportion to their output.
    """
    state = state_of(inputs)
    grid = state.grid
    load_then_mw = forecast_state(inputs, inputs.at).zone_load_mw
    load_change_mw = load_then_mw - forecast_state(inputs, metered_at).zone_load_mw
    change_mw = sum_by(grid.region_of_zone, load_change_mw, len(grid.regions))
    undone = (replace(transfer, mw=-transfer.mw) for transfer in metered)
    for location, export_mw in net_exports([*scheduled, *undone]).items():
        if location in grid.zone_of_location:
            change_mw[grid.region_of_location(location)] += export_mw

    region = grid.region_of_unit
    running_mw = np.maximum(state.output_mw, 0.0)
    is_idle = sum_by(region, running_mw, len(change_mw)) <= NO_MW
    weight = np.where(is_idle[region], grid.capacity_mw, running_mw)
    share = weight / np.maximum(sum_by(region, weight, len(change_mw)), NO_MW)[region]
    return replace(
        state,
        output_mw=state.output_mw + share * change_mw[region],
        load_scale=state.load_scale + load_change_mw / np.maximum(grid.zone_load_mw, NO_MW),
    ).balanced()
