"""Generates the files that `seams init` writes: a working configuration for any model."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from flowgates.flowgate import Element, Flowgate
from flowgates.grid import Grid
from flowgates.operating_point import OperatingPoint, metered_points
from flowgates.readings import Point
from idc.factors import compute_factors
from idc.impacts import market_flows
from idc.power_flow import PowerFlow
from seams.cli.model_file import ModelFile
from seams.formats.grid import flowgates as flowgate_table
from seams.formats.grid import point_map
from seams.formats.market.entitlements import ENTITLEMENT_COLUMNS
from seams.formats.market.offers import OFFER_COLUMNS
from seams.formats.tables.writer import Cell, Format, render
from seams.formats.tags import tag_table
from seams.markets.dispatch.offers import model_offers

_SYNTHETIC_LIMIT_RATIO = 1.1  # of an unrated line's limit to its flow in the model
# The ranges of price, in $/MWh, for the three steps of a synthetic offer.
_LOWEST_PRICES = (10, 20, 35)
_HIGHEST_PRICES = (20, 30, 60)

_CONFIG_TEMPLATE = """\
# Seams. Paths are relative to this file; a key that is commented out shows its default.

# The zone of the operating day, and of times in these files that have none.
timezone = "UTC"

[server]
# port = 8640
# database = "seams.db"
# cycle_seconds = 300

# A file is read at start-up if it has changed. Each can also be sent over HTTP.
[inputs]
{model}
flowgates = "flowgates.csv"
entitlements = "entitlements.csv"
tags = "tags.csv"
{offers}
# A state estimator can write its solved cases to a folder.
# [snapshots]
# folder = "snapshots"

# A live feed. First fill in each point's node in the point map.
# [opcua.scada]
# url = "opc.tcp://localhost:4840"
# points = "point-map.csv"

# Each area is a BA and each BA a market, unless grouped here.
[markets]
# NYISO = ["NYISO", "NYISO2"]

# Sources and sinks at one bus.
[points]
# BRUCE = 101

[dispatch]
# hosted = ["MISO", "PJM"]   # the markets dispatched here; by default, all that have offers
# interchange = "metered"    # or "tags", if tags are the whole of every market's schedule
# shortage_cost = 2000
# energy_shortage_cost = 10000

[m2m]
# protocol = "relief-curve"  # or "shadow-price", or "none"
# settlement = "hourly"      # or "interval"
"""


def starter_files(
    model: ModelFile, power_flow: PowerFlow, point: OperatingPoint, count: int
) -> tuple[dict[str, str], list[str]]:
    """Return the text of each file by its name, and warnings about any data that is synthetic.

    `count` is the number of flowgates to define.
    """
    grid = point.grid
    flowgates, warnings = _choose_flowgates(power_flow, point, count)
    both_ways = [direction for flowgate in flowgates for direction in flowgate.both_ways()]
    points = list(_points_to_send(grid, flowgates))
    files = {
        "flowgates.csv": _csv((*flowgate_table.COLUMNS, "both_ways"), _flowgate_rows(flowgates)),
        "entitlements.csv": _csv(ENTITLEMENT_COLUMNS, _entitlement_rows(point, both_ways)),
        "tags.csv": _csv(tag_table.COLUMNS, []),
        "telemetry-template.csv": _template(("kind", "name", "value"), points),
        "point-map.csv": _template(point_map.COLUMNS, points),
    }
    if model_offers(grid.network):
        offers_line = '# offers = "offers.csv"  # in place of the costs in the model\n'
    else:
        files["synthetic-offers.csv"] = _csv(OFFER_COLUMNS, synthetic_offers(grid))
        offers_line = 'offers = "synthetic-offers.csv"  # made up, as the model has no costs\n'
        warnings.append(
            "the model has no costs, so the offers are synthetic, and so is every price"
        )
    settings = {"model": model.path.as_posix(), **model.conventions.model_options}
    # JSON's strings and numbers are also TOML's.
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in settings.items())
    config = _CONFIG_TEMPLATE.format(model="\n".join(lines), offers=offers_line)
    return {"seams.toml": config, **files}, warnings


def _csv(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    return "".join(render(columns, rows, Format.CSV))


def _choose_flowgates(
    power_flow: PowerFlow, point: OperatingPoint, count: int
) -> tuple[list[Flowgate], list[str]]:
    """Return a flowgate for each of the most loaded tie lines, and any warnings."""
    grid = point.grid
    branches = grid.network.branches
    area = grid.network.buses.area
    flow_mw = power_flow.flows(point)
    warnings = []
    is_candidate = grid.topology.live_branch & (area[branches.from_bus] != area[branches.to_bus])
    if not is_candidate.any():
        is_candidate = grid.topology.live_branch
        warnings.append("the model has no tie lines, so the flowgates are its most loaded branches")
    # Rank by loading, and then by MW, since every unrated branch has a loading of zero.
    loading = np.abs(flow_mw) / branches.rating_mw
    ranked = np.lexsort((-np.abs(flow_mw), -loading))
    chosen = ranked[is_candidate[ranked]][:count].tolist()
    if not np.isfinite(branches.rating_mw[chosen]).all():
        warnings.append(
            "a line with no rating has a synthetic limit, 10% above its flow in the case"
        )
    return [_branch_flowgate(grid, branch, flow_mw[branch]) for branch in chosen], warnings


def _branch_flowgate(grid: Grid, branch: int, flow_mw: float) -> Flowgate:
    """Return a flowgate that monitors one branch in the direction of its flow."""
    from_bus, to_bus, circuit = grid.network.branch_key(branch)
    if flow_mw < 0:
        from_bus, to_bus = to_bus, from_bus
    limit_mw = float(grid.network.branches.rating_mw[branch])
    if math.isinf(limit_mw):
        limit_mw = float(max(1, math.ceil(abs(flow_mw) * _SYNTHETIC_LIMIT_RATIO)))
    return Flowgate(
        name=f"{from_bus}_{to_bus}_{circuit}",
        monitor=grid.market_of_bus(grid.network.bus_position[from_bus]),
        monitored=(Element(from_bus, to_bus, circuit),),
        contingent=(),
        limit_mw=limit_mw,
    )


def _flowgate_rows(flowgates: Sequence[Flowgate]) -> Iterator[list[Cell]]:
    for flowgate in flowgates:
        for element in flowgate.monitored:
            yield [
                flowgate.name,
                "monitored",
                element.from_bus,
                element.to_bus,
                element.circuit,
                flowgate.limit_mw,
                flowgate.monitor,
                "yes",
            ]


def _template(columns: Sequence[str], points: Sequence[Point]) -> str:
    return _csv(columns, ([*point, *[None] * (len(columns) - 2)] for point in points))


def _points_to_send(grid: Grid, flowgates: Sequence[Flowgate]) -> Iterator[Point]:
    points = metered_points(grid)
    for name, unit in points.pop("unit").items():
        if grid.topology.live_unit[unit]:
            yield "unit", name
    for kind, names in points.items():
        for name in names:
            yield kind, name
    for flowgate in flowgates:  # each is named after its branch
        yield "branch", flowgate.name
        yield "branch_status", flowgate.name


def _entitlement_rows(point: OperatingPoint, flowgates: Sequence[Flowgate]) -> Iterator[list[Cell]]:
    """Entitle a non-monitoring market to its flow in the model, if it has a GLDF of 5% or more."""
    flows = market_flows(compute_factors(point.grid, flowgates), point)
    for column, flowgate in enumerate(flowgates):
        for market, net_mw, _, _, forward_5_mw, reverse_5_mw in flows.rows(column):
            if market != flowgate.monitor and (forward_5_mw or reverse_5_mw):
                yield [flowgate.name, market, net_mw]


def synthetic_offers(grid: Grid) -> Iterator[list[Cell]]:
    """Yield the rows of an offer table, with three steps for each running unit.

    The two steps below a unit's output are cheaper than any step above one, so the model's own
    dispatch is already in merit order.
    """
    units = grid.network.units
    random = np.random.default_rng(0)
    for unit in np.flatnonzero(grid.topology.live_unit & (units.output_mw > 0)):
        output_mw = float(units.output_mw[unit])
        min_mw = float(np.clip(units.min_mw[unit], 0.5 * output_mw, output_mw))
        max_mw = float(np.clip(units.max_mw[unit], output_mw, 1.25 * output_mw))
        breakpoints_mw = (min_mw, (min_mw + output_mw) / 2, output_mw, max_mw)
        prices = random.uniform(_LOWEST_PRICES, _HIGHEST_PRICES).round(2).tolist()
        for (from_mw, to_mw), price in zip(pairwise(breakpoints_mw), prices, strict=True):
            yield [units.name[unit], from_mw, to_mw, price]
