"""Reads the tables of `seams settle btc` and `seams settle m2m`, which need no network model.

These tables can have millions of rows, so the readers yield rows as they go and raise InputError
only at the end. A caller must exhaust a reader before it acts on any row.
"""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import compress, repeat
from operator import eq, sub
from typing import Any, TypeVar

from seams.formats.source import Source
from seams.formats.tables.blocks import Block, BlockOverlapCheck, read_blocks
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row
from seams.settlement.buy_through import Usage
from seams.settlement.choices import Pricing
from seams.settlement.m2m import CoordinatedInterval
from seams.settlement.money import exact_arithmetic
from tags.priority import parse_priority

Record = TypeVar("Record", Usage, CoordinatedInterval)

_FLOW_COLUMNS = ("start", "end", "flowgate", "tag", "mw", "tdf")
USAGE_LAYOUT = Layout(
    required=(*_FLOW_COLUMNS, "shadow_price", "priority", "buy_through"),
    numeric=("mw", "tdf", "shadow_price"),
)
_LMP_USAGE_LAYOUT = Layout(
    required=(*_FLOW_COLUMNS, "priority", "buy_through", "source_price", "sink_price"),
    numeric=("mw", "tdf", "source_price", "sink_price"),
)
_M2M_NUMBERS = ("market_flow_mw", "entitlement_mw", "monitoring_price", "non_monitoring_price")
M2M_LAYOUT = Layout(
    required=("start", "end", "flowgate", "monitoring", "non_monitoring", *_M2M_NUMBERS),
    optional=("approved_mw",),
    numeric=(*_M2M_NUMBERS, "approved_mw"),
)
# Series capacitors can take a TDF above 1, but a value above this is a percentage with no % sign.
_LARGEST_TDF = 3


def read_tdf(row: Row, source: Source) -> Decimal:
    """Read the `tdf` column, as a factor or as a percentage with its % sign."""
    tdf = row.decimal("tdf", percent=True)
    if abs(tdf) > _LARGEST_TDF:
        cause = f"{row.cell('tdf')} is too large for a factor; if it is a percentage, add a % sign"
        row.fault(cause, "tdf")
    elif abs(tdf) > 1:
        source.warn(f"a TDF of {tdf} is taken as a factor, not as a percentage", row.number)
    return tdf


def read_usages(source: Source, pricing: Pricing = Pricing.SHADOW_PRICE) -> Iterator[Usage]:
    """Yield each tag's use of each flowgate in each interval, for buy-through charges."""
    by_lmp = pricing is Pricing.LMP_DIFFERENCE
    table = Table(source, _LMP_USAGE_LAYOUT if by_lmp else USAGE_LAYOUT)
    overlaps = BlockOverlapCheck()
    for block in read_blocks(table):
        row_count = len(block.row_numbers)
        starts, ends = block.periods()
        flowgates = block.names("flowgate")
        tags = block.names("tag")
        lmp_differences = _read_lmp_differences(block) if by_lmp else [None] * row_count
        usages = _records(
            Usage,
            starts,
            ends,
            flowgates,
            tags,
            _read_numbers(block, "mw", minimum=0),
            block.decimals("tdf", lambda row: read_tdf(row, source), minimum=-1, maximum=1),
            [Decimal(0)] * row_count if by_lmp else _read_numbers(block, "shadow_price", minimum=0),
            block.values(lambda row: row.parsed("priority", parse_priority, 0), "priority"),
            block.values(lambda row: row.flag("buy_through"), "buy_through"),
            lmp_differences,
        )
        if not table.faults.found:
            yield from usages
        overlaps.add(block, zip(flowgates, tags, strict=True), starts, ends)
    overlaps.report(table, "tag and flowgate")
    table.faults.check()


def read_m2m_intervals(source: Source) -> Iterator[CoordinatedInterval]:
    """Yield the flows and shadow prices of each M2M flowgate and market in each interval."""
    table = Table(source, M2M_LAYOUT)
    overlaps = BlockOverlapCheck()
    for block in read_blocks(table):
        starts, ends = block.periods()
        flowgates = block.names("flowgate")
        monitoring = block.names("monitoring")
        non_monitoring = block.names("non_monitoring")
        intervals = _records(
            CoordinatedInterval,
            starts,
            ends,
            flowgates,
            monitoring,
            non_monitoring,
            _read_numbers(block, "market_flow_mw"),
            _read_numbers(block, "entitlement_mw"),
            block.decimals("approved_mw", _read_approved_mw),
            _read_numbers(block, "monitoring_price", minimum=0),
            _read_numbers(block, "non_monitoring_price", minimum=0),
        )
        rows_with_one_market = set(compress(block.row_numbers, map(eq, monitoring, non_monitoring)))
        for number in rows_with_one_market - block.faulty_rows:
            table.faults.add("a market does not settle with itself", number, "non_monitoring")
        if not table.faults.found:
            yield from intervals
        overlaps.add(block, zip(flowgates, non_monitoring, strict=True), starts, ends)
    overlaps.report(table, "flowgate and market")
    table.faults.check()


def _records(record_type: type[Record], *columns: Iterable[Any]) -> Iterator[Record]:
    """Build a named tuple from each row of the columns, which are in the order of its fields."""
    # `tuple.__new__` avoids the named tuple's constructor, a Python call for every row.
    return map(tuple.__new__, repeat(record_type), zip(*columns, strict=True))


def _read_numbers(block: Block, column: str, minimum: int | None = None) -> list[Decimal]:
    return block.decimals(column, lambda row: row.decimal(column, minimum=minimum), minimum)


def _read_lmp_differences(block: Block) -> list[Decimal]:
    with exact_arithmetic():
        sink_prices = _read_numbers(block, "sink_price")
        source_prices = _read_numbers(block, "source_price")
        return list(map(sub, sink_prices, source_prices))


def _read_approved_mw(row: Row) -> Decimal:
    return row.decimal("approved_mw") if row.has("approved_mw") else Decimal(0)
