"""Lets a model's bidding loads and free DC lines be dispatched, by adding units that stand in.

Each stands for a change of injection at one bus. A DC line has one at each end, and a constraint
ties the two together.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from flowgates.costs import NO_COST, Cost, of_opposite_mw
from flowgates.grid import Grid
from flowgates.network import Units


class Tie(NamedTuple):
    """A DC line: `delivered` times the sending unit's MW, plus the other's, is `total_mw`."""

    sending_unit: int
    receiving_unit: int
    delivered: float
    total_mw: float


class _StandIn(NamedTuple):
    name: str
    bus: int
    output_mw: float
    min_mw: float
    max_mw: float
    cost: Cost


@dataclass(frozen=True, eq=False)
class FlexibleGrid:
    """A grid with more units. They come last, have no part in any slack, and start from zero."""

    grid: Grid
    own_units: int  # how many the model has
    present_mw: Mapping[int, float]  # of each stand-in: what the model already injects for it
    loads: Mapping[str, int]  # the unit of each
    dc_lines: Mapping[str, Tie]


def with_flexibility(grid: Grid, *, moves_dc_lines: bool = True) -> FlexibleGrid:
    network = grid.network
    terms = network.dispatch_terms
    first = len(network.units.name)
    added: list[_StandIn] = []
    loads, ties = {}, {}
    for bid in terms.loads:
        bus = network.bus_position[bid.bus_number]
        if grid.topology.island[bus] >= 0:
            loads[bid.name] = first + len(added)
            added.append(
                _StandIn(
                    bid.name,
                    bus,
                    -bid.present_mw,
                    -bid.max_mw,
                    -bid.min_mw,
                    of_opposite_mw(bid.cost),
                )
            )
    for name, is_live in zip(network.dc_lines.name, grid.topology.live_dc_line, strict=True):
        line = terms.dc_lines.get(name)
        if not (line and is_live and moves_dc_lines):
            continue
        sending = first + len(added)
        delivered = 1 - line.loss_per_mw
        ties[name] = Tie(sending, sending + 1, delivered, -line.fixed_loss_mw)
        start, end = (network.bus_position[number] for number in (line.from_number, line.to_number))
        low_mw, high_mw = sorted(
            delivered * mw - line.fixed_loss_mw for mw in (line.min_mw, line.max_mw)
        )
        added += [
            _StandIn(
                f"{name} sent",
                start,
                -line.present_mw[0],
                -line.max_mw,
                -line.min_mw,
                of_opposite_mw(line.cost),
            ),
            _StandIn(f"{name} received", end, line.present_mw[1], low_mw, high_mw, NO_COST),
        ]
    if added:
        network = replace(network, units=_with_units(network.units, added))
        grid = replace(
            grid,
            network=network,
            topology=replace(grid.topology, network=network),
            stand_ins=len(added),
        )
    present_mw = {first + at: unit.output_mw for at, unit in enumerate(added)}
    return FlexibleGrid(grid, first, present_mw, loads, ties)


def _with_units(units: Units, added: list[_StandIn]) -> Units:
    given = dict(zip(_StandIn._fields, zip(*added, strict=True), strict=True))
    given |= {
        "output_mw": (0.0,) * len(added),
        "in_service": (True,) * len(added),
        "regulated_bus": given["bus"],
    }
    columns: dict[str, Any] = {}
    for column in (field.name for field in fields(Units)):
        old, new = getattr(units, column), given.get(column, (np.nan,) * len(added))
        columns[column] = old + new if isinstance(old, tuple) else np.append(old, new)
    return Units(**columns)
