"""Reads traders' day-ahead positions, and the day-ahead prices at which they settle."""

from datetime import datetime
from decimal import Decimal

from seams.formats.context import Context
from seams.formats.market.cells import read_literal, read_quantity
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.overlaps import OverlapCheck
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row
from seams.settlement.trading import RIGHTS, Parts, Position, PositionKind, Prices

_POSITION_COLUMNS = ("position", "market", "kind", "start", "end", "mw")
_PRICE_COLUMNS = ("lmp", "congestion", "losses", "shadow_price")
_PRICES_LAYOUT = Layout(
    required=("market", "start", "end"),
    optional=("location", "flowgate", *_PRICE_COLUMNS),
    numeric=_PRICE_COLUMNS,
)


def read_positions(source: Source, context: Context, party: str | None) -> list[Position]:
    """Read positions, with a row for each block.

    They belong to `party`, or if that is None, to each row's party.
    """
    layout = Layout(
        required=_POSITION_COLUMNS if party else (*_POSITION_COLUMNS, "party"),
        optional=("source", "sink", "flowgate", "price"),
        numeric=("mw", "price"),
    )
    table = Table(source, layout)
    overlaps = OverlapCheck()
    positions = []
    for row in table:
        position = _read_position(row, context, party)
        positions.append(position)
        if row.ok:
            key = (position.party, position.market, position.name)
            overlaps.add(key, position.start, position.end, row.number)
    overlaps.report(table, "position")
    table.faults.check()
    return positions


def _read_position(row: Row, context: Context, party: str | None) -> Position:
    kind = read_literal(row, "kind", PositionKind)
    party = party or row.name("party")
    market = context.read_market(row)
    has_source = kind not in ("virtual-demand", "flowgate")
    has_sink = kind not in ("virtual-supply", "flowgate")
    source = row.parsed("source", context.grid.location, "") if has_source else ""
    sink = row.parsed("sink", context.grid.location, "") if has_sink else ""
    flowgate = row.text("flowgate") if kind == "flowgate" else ""
    if row.ok and flowgate and context.monitors.get(flowgate) != market:
        row.fault(f"{market} monitors no flowgate {flowgate!r}", "flowgate")
    if row.ok and kind in RIGHTS and row.has("price"):
        row.fault("a transmission right is not a bid, so leave its price empty", "price")
    name = row.name("position")
    price = read_quantity(row, "price") if row.has("price") else None
    start, end = row.utc_period()
    return Position(
        name=name,
        party=party,
        market=market,
        kind=kind,
        start=start,
        end=end,
        mw=read_quantity(row, "mw", minimum=0),
        source=source,
        sink=sink,
        flowgate=flowgate,
        price=price,
    )


def read_day_ahead_prices(source: Source, context: Context) -> list[Prices]:
    """Return the prices of each market and period, in that order.

    A row has either the LMP of a location or the shadow price of a flowgate.
    """
    table = Table(source, _PRICES_LAYOUT)
    overlaps = OverlapCheck()
    # For each market and period: the LMPs by location, and the shadow prices by flowgate.
    prices: dict[tuple[str, datetime, datetime], tuple[dict[str, Parts], dict[str, Decimal]]] = {}
    for row in table:
        market = context.read_market(row)
        start, end = row.utc_period()
        if row.ok and (market, start, end) not in prices:
            overlaps.add(market, start, end, row.number)
        lmps, shadow_prices = prices.setdefault((market, start, end), ({}, {}))
        if row.has("flowgate"):
            _add_shadow_price(row, context, shadow_prices)
        else:
            _add_lmp(row, context, lmps)
    overlaps.report(table, "market")
    table.faults.check()
    return [
        Prices(market, start, end, lmps, shadow_prices)
        for (market, start, end), (lmps, shadow_prices) in sorted(prices.items())
    ]


def _add_shadow_price(row: Row, context: Context, shadow_prices: dict[str, Decimal]) -> None:
    flowgate = row.text("flowgate")
    if flowgate not in context.monitors or flowgate in shadow_prices:
        row.fault(f"{flowgate!r} is not a flowgate, or already has a price", "flowgate")
    shadow_prices[flowgate] = read_quantity(row, "shadow_price", minimum=0)


def _add_lmp(row: Row, context: Context, lmps: dict[str, Parts]) -> None:
    location = row.parsed("location", context.grid.location, "")
    if row.ok and location in lmps:
        row.fault(f"{location} already has a price for this time", "location")
    lmp = read_quantity(row, "lmp")
    congestion = read_quantity(row, "congestion")
    losses = read_quantity(row, "losses") if row.has("losses") else Decimal(0)
    lmps[location] = Parts(energy=lmp - congestion - losses, losses=losses, congestion=congestion)
