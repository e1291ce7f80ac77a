"""What pandapower's optimal power flow would read: costs, and what is controllable."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from math import inf
from typing import Any

import numpy as np

from flowgates.costs import (
    NO_COST,
    Cost,
    DcLineRange,
    DispatchTerms,
    LoadBid,
    PiecewiseCost,
    PolynomialCost,
)
from seams.formats.models.pandapower_tables import in_service, stated_number

UNIT_TABLES = ("ext_grid", "gen", "sgen")


def read_costs(net: Any) -> dict[tuple[str, int], Cost]:
    """Return each cost, by the table and index of its element."""
    costs: dict[tuple[str, int], Cost] = {}
    for cost in net.poly_cost.itertuples():
        terms = cost.cp2_eur_per_mw2, cost.cp1_eur_per_mw, cost.cp0_eur
        costs[cost.et, cost.element] = PolynomialCost(tuple(map(float, terms)))
    for cost in net.pwl_cost[net.pwl_cost.power_type == "p"].itertuples():
        first_mw, _, first_price = cost.points[0]
        points = [(float(first_mw), float(first_mw * first_price))]
        for from_mw, to_mw, price in cost.points:
            points.append((float(to_mw), float(points[-1][1] + (to_mw - from_mw) * price)))
        costs[cost.et, cost.element] = PiecewiseCost(tuple(points))
    return costs


def is_controllable(table: str, element: Any) -> bool:
    """An external grid's flag is about its voltage. A generator moves unless it is told not to."""
    flag = getattr(element, "controllable", None)
    if table == "ext_grid" or not isinstance(flag, bool | np.bool_):
        return table in ("ext_grid", "gen")
    return bool(flag)


def read_terms(
    net: Any, unit_names: Sequence[str], dc_line_names: Sequence[str], slack_buses: int
) -> DispatchTerms:
    costs = read_costs(net)
    for (table, index), cost in costs.items():
        if not np.isfinite(astuple(cost)).all():
            raise ValueError(f"the cost of {table} {index} has a figure that is not a number")
    units = [(table, element) for table in UNIT_TABLES for element in net[table].itertuples()]
    loads = tuple(
        LoadBid(
            name=f"{table} {load.Index}",
            bus_number=load.bus,
            present_mw=load.p_mw * load.scaling,
            min_mw=stated_number(load, "min_p_mw", 0.0),
            max_mw=stated_number(load, "max_p_mw", inf),
            cost=costs.get((table, load.Index), NO_COST),
        )
        for table in ("load", "storage")
        for load in in_service(net, table)
        if is_controllable(table, load)
    )
    lines = zip(dc_line_names, net.dcline.itertuples(), strict=True)
    return DispatchTerms(
        fixed_units=frozenset(
            name for name, unit in zip(unit_names, units, strict=True) if not is_controllable(*unit)
        ),
        loads=loads,
        dc_lines={
            name: _range_of(line, costs.get(("dcline", line.Index), NO_COST))
            for name, line in lines
            if line.p_mw >= 0 and stated_number(line, "max_p_mw", 0.0) > 0
        },
        warnings=tuple(_warnings(net, costs, slack_buses)),
    )


def _range_of(line: Any, cost: Cost) -> DcLineRange:
    loss_per_mw = line.loss_percent / 100
    return DcLineRange(
        from_number=line.from_bus,
        to_number=line.to_bus,
        present_mw=(line.p_mw, line.p_mw * (1 - loss_per_mw) - line.loss_mw),
        min_mw=stated_number(line, "min_p_mw", 0.0),
        max_mw=float(line.max_p_mw),
        fixed_loss_mw=line.loss_mw,
        loss_per_mw=loss_per_mw,
        cost=cost,
    )


def _warnings(net: Any, costs: dict[tuple[str, int], Cost], slack_buses: int) -> Iterator[str]:
    for table in ("line", "trafo", "trafo3w"):
        if any(
            stated_number(item, "max_loading_percent", -1) < 0 for item in in_service(net, table)
        ):
            yield f"a {table} with no max_loading_percent is held to 100% of its rating"
    if slack_buses > 1:
        yield "the slacks' angles set the model's flows, but a dispatch does not hold them"
    for table in ("load", "storage"):
        for load in in_service(net, table):
            if (table, load.Index) in costs and not is_controllable(table, load):
                yield f"{table} {load.Index} is not controllable, so its cost is left out"
    if any(is_controllable("storage", store) for store in in_service(net, "storage")):
        yield "storage is dispatched for one moment, with no regard to its charge"
