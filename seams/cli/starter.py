"""The first configuration for a user's own model."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from flowgates.flowgate import Element, Flowgate
from flowgates.grid import Grid
from flowgates.operating_point import OperatingPoint
from idc.factors import compute_factors
from idc.impacts import market_flows
from idc.power_flow import PowerFlow
from seams.formats.grid import flowgates as flowgate_table
from seams.formats.market.entitlements import ENTITLEMENT_COLUMNS
from seams.formats.market.offers import OFFER_COLUMNS
from seams.formats.tables.writer import Cell, Format, render
from seams.formats.tags import tag_table
from seams.markets.dispatch.offers import model_offers

_SYNTHETIC_MARGIN = 1.1  # an unrated line's limit, over its flow in the case

_CONFIG = """\
# Seams. Paths are relative to this file; a key that is commented out shows its default.

# The zone of the operating day, and of times in these files that have none.
timezone = "UTC"

[server]
# port = 8640
# database = "seams.db"
# cycle_seconds = 300

# A file is read at start-up if it has changed. Each can also be sent over HTTP.
[inputs]
model = {model}
flowgates = "flowgates.csv"
entitlements = "entitlements.csv"
tags = "tags.csv"
{offers}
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
    model: Path, power_flow: PowerFlow, point: OperatingPoint, count: int
) -> tuple[dict[str, str], list[str]]:
    """Each file's text, and notes on what in them is made up."""
    grid = point.grid
    flowgates, notes = _first_flowgates(power_flow, point, count)
    flowgate_rows = (
        (each.name, "monitored", at.from_bus, at.to_bus, at.circuit, each.limit_mw, each.monitor)
        for each in flowgates
        for at in each.monitored
    )
    files = {
        "flowgates.csv": _csv(flowgate_table.COLUMNS, flowgate_rows),
        "entitlements.csv": _csv(ENTITLEMENT_COLUMNS, _entitlements(point, flowgates)),
        "tags.csv": _csv(tag_table.COLUMNS, []),
    }
    offers = '# offers = "offers.csv"  # in place of the costs in the model\n'
    if not model_offers(grid.network):
        files["synthetic-offers.csv"] = _csv(OFFER_COLUMNS, synthetic_offers(grid))
        offers = 'offers = "synthetic-offers.csv"  # made up, as the model has no costs\n'
        notes.append("the model has no costs, so the offers are synthetic, and so is every price")
    path = json.dumps(model.as_posix(), ensure_ascii=False)
    return {"seams.toml": _CONFIG.format(model=path, offers=offers), **files}, notes


def _csv(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    return "".join(render(columns, rows, Format.CSV))


def _first_flowgates(
    power_flow: PowerFlow, point: OperatingPoint, count: int
) -> tuple[list[Flowgate], list[str]]:
    """The most loaded tie lines, each written the way that it flows."""
    grid, notes = point.grid, []
    branches, area = grid.network.branches, grid.network.buses.area
    flow_mw = power_flow.flows(point)
    candidates = grid.topology.live_branch & (area[branches.from_bus] != area[branches.to_bus])
    if not candidates.any():
        candidates = grid.topology.live_branch
        notes.append("the model has no tie lines, so the flowgates are its most loaded branches")
    ranked = np.lexsort((-np.abs(flow_mw), -np.abs(flow_mw) / branches.rating_mw))
    chosen = ranked[candidates[ranked]][:count].tolist()
    if not np.isfinite(branches.rating_mw[chosen]).all():
        notes.append("a line with no rating has a synthetic limit, 10% above its flow in the case")

    flowgates = []
    for branch in chosen:
        start, end, circuit = grid.network.branch_key(branch)
        start, end = (start, end) if flow_mw[branch] >= 0 else (end, start)
        limit_mw = float(branches.rating_mw[branch])
        if math.isinf(limit_mw):
            limit_mw = float(max(1, math.ceil(abs(flow_mw[branch]) * _SYNTHETIC_MARGIN)))
        monitor = grid.market_of_bus(grid.network.bus_at[start])
        element = Element(start, end, circuit)
        flowgates.append(Flowgate(f"{start}_{end}_{circuit}", monitor, (element,), (), limit_mw))
    return flowgates, notes


def _entitlements(point: OperatingPoint, flowgates: Sequence[Flowgate]) -> Iterator[list[Cell]]:
    """Its flow in the case, for each neighbour with a unit that has a GLDF of 5%."""
    flows = market_flows(compute_factors(point.grid, flowgates), point)
    for column, flowgate in enumerate(flowgates):
        for market, net_mw, _, _, forward_5_mw, reverse_5_mw in flows.rows(column):
            if market != flowgate.monitor and (forward_5_mw or reverse_5_mw):
                yield [flowgate.name, market, net_mw]


def synthetic_offers(grid: Grid) -> Iterator[list[Cell]]:
    """Three steps around each running unit's output, priced so that the case is in merit order."""
    units, random = grid.network.units, np.random.default_rng(0)
    for unit in np.flatnonzero(grid.topology.live_unit & (units.output_mw > 0)):
        output_mw = float(units.output_mw[unit])
        low_mw = float(np.clip(units.min_mw[unit], 0.5 * output_mw, output_mw))
        high_mw = float(np.clip(units.max_mw[unit], output_mw, 1.25 * output_mw))
        edges_mw = low_mw, (low_mw + output_mw) / 2, output_mw, high_mw
        prices = random.uniform((10, 20, 35), (20, 30, 60)).round(2).tolist()
        for from_mw, to_mw, price in zip(edges_mw, edges_mw[1:], prices, strict=False):
            yield [units.name[unit], from_mw, to_mw, price]
