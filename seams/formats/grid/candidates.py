"""Writes the flowgates that a screening calls for as the rows of a flowgate table."""

from collections.abc import Iterator

from flowgates.flowgate import Flowgate
from seams.formats.tables.writer import Cell


def candidate_rows(flowgate: Flowgate) -> Iterator[dict[str, Cell]]:
    common: dict[str, Cell] = {
        "flowgate": flowgate.name,
        "limit_mw": flowgate.limit_mw,
        "monitor": flowgate.monitor,
    }
    yield from (common | {"role": "monitored"} | vars(element) for element in flowgate.monitored)
    lost = common | {"role": "contingent"}
    yield from (lost | vars(element) for element in flowgate.contingent)
    yield from (lost | {"unit": unit} for unit in flowgate.lost_units)
