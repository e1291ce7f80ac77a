"""The self-contained tables of `seams settle`, which need no model.

Rows are given as they are read, and faults are raised after the last. So use none before then.
"""

from collections.abc import Iterator
from decimal import Decimal
from itertools import compress, repeat
from operator import eq, sub

from seams.formats.source import Source
from seams.formats.tables.blocks import Block, Coverage, blocks
from seams.formats.tables.reader import Layout, Row, Table
from seams.settlement.buy_through import Usage
from seams.settlement.choices import Pricing
from seams.settlement.m2m import Coordinated
from seams.settlement.money import exactly
from tags.priority import parse_priority

USAGES = Layout(
    required=(
        "start",
        "end",
        "flowgate",
        "tag",
        "mw",
        "tdf",
        "shadow_price",
        "priority",
        "buy_through",
    ),
    numeric=("mw", "tdf", "shadow_price"),
)
_LMP_USAGES = Layout(
    required=(
        *(at for at in USAGES.required if at != "shadow_price"),
        "source_price",
        "sink_price",
    ),
    numeric=("mw", "tdf", "source_price", "sink_price"),
)
_M2M_NUMBERS = ("market_flow_mw", "entitlement_mw", "monitoring_price", "non_monitoring_price")
M2M = Layout(
    required=("start", "end", "flowgate", "monitoring", "non_monitoring", *_M2M_NUMBERS),
    optional=("approved_mw",),
    numeric=(*_M2M_NUMBERS, "approved_mw"),
)
# Series capacitors can take a factor past 1, but not this far: it is a percentage without its sign.
_LARGEST_TDF = 3


def read_tdf(row: Row, source: Source) -> Decimal:
    tdf = row.decimal("tdf", percent=True)
    if abs(tdf) > _LARGEST_TDF:
        row.fault(f"{row.cell('tdf')} is too large for a factor; a percentage needs its %", "tdf")
    elif abs(tdf) > 1:
        source.warn(f"a TDF of {tdf} is taken as a factor, not as a percentage", row.number)
    return tdf


def _numbers(block: Block, column: str, least: int | None = None) -> list[Decimal]:
    return block.decimals(column, lambda row: row.decimal(column, least=least), least)


def is_willing(row: Row) -> bool:
    return bool(row.cell("buy_through")) and row.flag("buy_through")


def read_usages(source: Source, pricing: Pricing = Pricing.SHADOW_PRICE) -> Iterator[Usage]:
    by_lmp = pricing is Pricing.LMP_DIFFERENCE
    table, coverage = Table(source, _LMP_USAGES if by_lmp else USAGES), Coverage()
    for block in blocks(table):
        periods, names = block.periods(), (block.names("flowgate"), block.names("tag"))
        rows = len(block.numbers)
        with exactly():
            ends = (_numbers(block, column) for column in ("sink_price", "source_price"))
            differences = list(map(sub, *ends)) if by_lmp else [None] * rows
        columns = (
            *periods,
            *names,
            _numbers(block, "mw", 0),
            block.decimals("tdf", lambda row: read_tdf(row, source), -1, 1),
            [Decimal(0)] * rows if by_lmp else _numbers(block, "shadow_price", 0),
            block.values(lambda row: row.parsed("priority", parse_priority, 0), "priority"),
            block.values(is_willing, "buy_through"),
            differences,
        )
        if not table.faults.found:
            yield from map(tuple.__new__, repeat(Usage), zip(*columns, strict=True))
        coverage.add(block, zip(*names, strict=True), *periods)
    coverage.check(table, "tag and flowgate")
    table.faults.check()


def _approved_mw(row: Row) -> Decimal:
    return row.decimal("approved_mw") if row.cell("approved_mw") else Decimal(0)


def read_coordinated(source: Source) -> Iterator[Coordinated]:
    table, coverage = Table(source, M2M), Coverage()
    for block in blocks(table):
        periods = block.periods()
        flowgates, monitors, markets = map(
            block.names, ("flowgate", "monitoring", "non_monitoring")
        )
        columns = (
            *periods,
            flowgates,
            monitors,
            markets,
            _numbers(block, "market_flow_mw"),
            _numbers(block, "entitlement_mw"),
            block.decimals("approved_mw", _approved_mw),
            _numbers(block, "monitoring_price", 0),
            _numbers(block, "non_monitoring_price", 0),
        )
        for number in set(compress(block.numbers, map(eq, monitors, markets))) - block.faulty:
            table.faults.add("a market does not settle with itself", number, "non_monitoring")
        if not table.faults.found:
            yield from map(tuple.__new__, repeat(Coordinated), zip(*columns, strict=True))
        coverage.add(block, zip(flowgates, markets, strict=True), *periods)
    coverage.check(table, "flowgate and market")
    table.faults.check()
