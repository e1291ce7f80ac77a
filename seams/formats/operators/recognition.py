"""Recognises an operator's file by its header, and converts it to a Seams table."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple

from seams.formats.faults import input_error
from seams.formats.operators import shadow_prices
from seams.formats.operators.interface_flows import read_interface_flows
from seams.formats.operators.m2m_hours import MISO_M2M_LAYOUT, read_intervals
from seams.formats.operators.nyiso_interfaces import NYISO_FLOWS_LAYOUT, convert_nyiso_flows
from seams.formats.operators.spp_flowgates import SPP_LAYOUT, convert_spp_flowgates
from seams.formats.source import Source
from seams.formats.tables.layout import Layout, recognise
from seams.formats.tables.writer import Cell
from seams.settlement.m2m import CoordinatedInterval

_IESO_LAYOUT = Layout(required=("date", "hour", "imp", "exp", "flow"))
_LAYOUTS = (*shadow_prices.LAYOUTS, MISO_M2M_LAYOUT, NYISO_FLOWS_LAYOUT, SPP_LAYOUT, _IESO_LAYOUT)


def convert(
    source: Source, stamps: shadow_prices.IntervalEdge | None = None
) -> tuple[Sequence[str], Iterable[Sequence[Cell]]]:
    """Return the columns and rows of the Seams table that corresponds to an operator's file.

    `stamps` says whether the time of a shadow price marks the start or the end of its interval.
    """
    layout = recognise(source, _LAYOUTS, min_share=0.6)
    if layout is None:
        known = "MISO, PJM or NYISO constraints, MISO M2M, NYISO or IESO flows, or SPP flowgates"
        raise input_error(source.name, f"its header is not that of {known}")
    if layout is NYISO_FLOWS_LAYOUT:
        return convert_nyiso_flows(source)
    if layout is SPP_LAYOUT:
        return convert_spp_flowgates(source)
    if layout is _IESO_LAYOUT:
        flows = read_interface_flows(source)
        return ("interface", "start", "end", "scheduled_mw", "actual_mw"), map(astuple, flows)
    if layout is MISO_M2M_LAYOUT:
        return CoordinatedInterval._fields, list(read_intervals(source))
    prices = shadow_prices.read_prices(source, stamps)
    rows = ((price.start, price.end, price.names[0], price.shadow_price) for price in prices)
    return shadow_prices.PLAIN_LAYOUT.required, rows
