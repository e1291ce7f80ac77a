"""Writes what a screening found as the rows of a flowgate table."""

from collections.abc import Iterator

from flowgates.grid import Grid
from idc.screening import ContingencyFlow
from seams.formats.tables.writer import Cell


def candidate_rows(grid: Grid, pair: ContingencyFlow) -> Iterator[dict[str, Cell]]:
    """The flowgate runs along the flow, and its monitor is the market where that flow enters."""
    network = grid.network
    monitored = pair.elements_along_flow
    monitor = grid.market_of_bus(network.bus_position[monitored[0].from_bus])
    common: dict[str, Cell] = {"flowgate": pair.name, "limit_mw": pair.limit_mw, "monitor": monitor}
    yield from (common | {"role": "monitored"} | vars(element) for element in monitored)
    if contingency := pair.contingency:
        lost = common | {"role": "contingent"}
        yield from (lost | vars(element) for element in contingency.elements)
        yield from (lost | {"unit": network.units.name[unit]} for unit in contingency.units)
