"""Scheduled interfaces, bids, proxies, positions, day-ahead prices and portfolios."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any, get_args

from flowgates.grid import Grid
from idc.interfaces import ties
from seams.formats.context import Context, period_of
from seams.formats.source import Source
from seams.formats.tables.periods import Periods
from seams.formats.tables.reader import Layout, Row, Table
from seams.markets.interchange.adjustment import Entry
from seams.markets.interchange.proxies import Proxy
from seams.markets.interchange.terms import Bid, Interface, Method, ProxyKind
from seams.settlement.trading import RIGHTS, Parts, Position, PositionKind, Prices

_LIMITS = ("limit_mw", "reverse_limit_mw", "ramp_mw")
_BID_PRICES = ("spread", "export_price", "import_price")
_NO_PATH: tuple[str, ...] = ("", "")
_MOST = 10**6  # MW or $/MWh


def _one_of(row: Row, column: str, kind: Any) -> Any:
    return row.choice(column, {each: each for each in get_args(kind)})


def _figure(row: Row, column: str, least: int | None = -_MOST) -> Decimal:
    if (value := row.decimal(column, least=least)) > _MOST:
        row.fault(f"{row.cell(column)} is beyond any real figure", column)
    return value


def _given(row: Row, column: str, least: int = -_MOST) -> float | None:
    return float(_figure(row, column, least)) if row.cell(column) else None


def _path(grid: Grid, text: str) -> tuple[str, ...]:
    path = tuple(map(grid.authorities.ba, text.split(">")))
    if len(path) < 2 or len({grid.authorities.market_of_ba[ba] for ba in path}) != len(path):
        raise ValueError(f"{text!r} is not BAs of different markets, like IESO>NYISO")
    grid.check_transfer(path[0], path[-1])
    return path


def read_interfaces(
    source: Source, context: Context, earlier: Sequence[Interface]
) -> list[Interface]:
    """The file replaces them all."""
    optional = ("minutes", "controllable", "deadline_minutes", "proxy", *_LIMITS)
    table, grid = Table(source, Layout(("interface", "clearing"), optional, _LIMITS)), context.grid
    joined, found = {frozenset(tie[:2]) for tie in ties(grid)}, dict[frozenset[str], Interface]()
    for row in table:
        path = row.parsed("interface", partial(_path, grid), _NO_PATH)
        minutes = row.choice("minutes", {"60": 60, "15": 15, "5": 5}) if row.cell("minutes") else 60
        deadline = row.whole("deadline_minutes") if row.cell("deadline_minutes") else 75
        if row.ok and frozenset(path) not in joined:
            row.fault("no tie line joins these two BAs", "interface")
        elif row.ok and frozenset(path) in found:
            row.fault("an earlier row has this interface", "interface")
        if minutes == 5 and not (row.cell("controllable") and row.flag("controllable")):
            row.fault("only a controllable interface is scheduled every 5 minutes", "minutes")
        if not 5 <= deadline <= 120:
            row.fault("a deadline is from 5 to 120 minutes before its period", "deadline_minutes")
        limit_mw, reverse_mw, ramp_mw = (_given(row, column, 0) for column in _LIMITS)
        proxy: ProxyKind = _one_of(row, "proxy", ProxyKind) if row.cell("proxy") else "ordinary"
        terms = _one_of(row, "clearing", Method), minutes, deadline, limit_mw, reverse_mw, ramp_mw
        found[frozenset(path)] = Interface((path[0], path[1]), *terms, proxy)
    table.faults.check()
    return list(found.values())


def read_bids(
    source: Source, grid: Grid, party: str | None, refuses: Callable[[Bid], tuple[str, str] | None]
) -> list[Bid]:
    """With no `party`, each row names its own. `refuses` gives a cause and a column."""
    required = ("bid", "path", "start", "end", "mw", *(() if party else ("party",)))
    table, found = (
        Table(source, Layout(required, _BID_PRICES, ("mw", *_BID_PRICES))),
        dict[str, Bid](),
    )
    for row in table:
        owner, path = party or row.name("party"), row.parsed("path", partial(_path, grid), _NO_PATH)
        name, mw = (
            f"{owner}:{row.name('bid').removeprefix(f'{owner}:')}",
            float(_figure(row, "mw", 0)),
        )
        spread, export_price, import_price = (_given(row, column) for column in _BID_PRICES)
        bid = Bid(name, owner, path, *period_of(row), mw, spread, export_price, import_price)
        if (export_price is None, import_price is None) != (spread is not None,) * 2:
            row.fault("give a spread, or both an export_price and an import_price", "spread")
        elif row.ok and name in found:
            row.fault("an earlier row has this bid; give each step a name of its own", "bid")
        elif row.ok and (refusal := refuses(bid)):
            row.fault(*refusal)
        found[name] = bid
    table.faults.check()
    return list(found.values())


def _market(row: Row, context: Context) -> str:
    market = row.parsed("market", context.grid.authorities.market, "")
    if market and context.owner not in (None, market):
        row.fault(f"{context.owner} may speak only for itself", "market")
    return market


def read_proxies(source: Source, context: Context, earlier: Sequence[Proxy]) -> list[Proxy]:
    """A row for each bus. The file replaces the proxies that it names."""
    table = Table(source, Layout(("market", "ba", "bus", "weight"), ("pars",), ("weight",)))
    grid, found = context.grid, dict[tuple[str, str], tuple[dict[int, float], dict[int, float]]]()
    for row in table:
        key, bus = (
            (_market(row, context), row.parsed("ba", grid.authorities.ba, "")),
            row.whole("bus"),
        )
        holding = (
            row.choice("pars", {"free": False, "holding": True}) if row.cell("pars") else False
        )
        weights, weight = found.setdefault(key, ({}, {}))[holding], row.real("weight", percent=True)
        if row.ok and (bus not in grid.network.bus_at or bus in weights):
            row.fault(f"bus {bus} is not in the model, or is in this proxy already", "bus")
        if row.ok and weight <= 0:
            row.fault("a weight is above zero", "weight")
        weights[bus] = weight
    table.faults.check()
    kept = [each for each in earlier if (each.market, each.ba) not in found]
    return kept + [Proxy(*key, *weights) for key, weights in found.items()]


def read_positions(source: Source, context: Context, party: str | None) -> list[Position]:
    """A row for each block. With no `party`, each row names its own."""
    required = ("position", "market", "kind", "start", "end", "mw", *(() if party else ("party",)))
    table = Table(
        source, Layout(required, ("source", "sink", "flowgate", "price"), ("mw", "price"))
    )
    periods, found = Periods(), []
    for row in table:
        kind, owner, market = (
            _one_of(row, "kind", PositionKind),
            party or row.name("party"),
            _market(row, context),
        )
        needs = {"virtual-supply": ["source"], "virtual-demand": ["sink"], "flowgate": []}
        places = {
            c: row.parsed(c, context.grid.location, "") for c in needs.get(kind, ["source", "sink"])
        }
        flowgate = row.text("flowgate") if kind == "flowgate" else ""
        if row.ok and flowgate and context.monitors.get(flowgate) != market:
            row.fault(f"{market} monitors no flowgate {flowgate!r}", "flowgate")
        if row.ok and kind in RIGHTS and row.cell("price"):
            row.fault("a right is already held, so it has no limit price", "price")
        name, price = row.name("position"), _figure(row, "price") if row.cell("price") else None
        position = Position(name, owner, market, kind, *period_of(row), _figure(row, "mw", 0))
        start, end = places.get("source", ""), places.get("sink", "")
        found.append(replace(position, source=start, sink=end, flowgate=flowgate, price=price))
        if row.ok:
            periods.add((owner, market, name), position.start, position.end, row.number)
    periods.check(table, "position")
    table.faults.check()
    return found


def read_day_ahead_prices(source: Source, context: Context) -> list[Prices]:
    """A row for each location, or for each flowgate that has a price."""
    figures = ("lmp", "congestion", "losses", "shadow_price")
    table = Table(
        source, Layout(("market", "start", "end"), ("location", "flowgate", *figures), figures)
    )
    found: dict[tuple[str, datetime, datetime], tuple[dict[str, Parts], dict[str, Decimal]]] = {}
    periods = Periods()
    for row in table:
        key = _market(row, context), *period_of(row)
        if key not in found and row.ok:
            periods.add(*key, row.number)
        at, shadow_prices = found.setdefault(key, ({}, {}))
        if row.cell("flowgate"):
            if (name := row.text("flowgate")) not in context.monitors or name in shadow_prices:
                row.fault(f"{name!r} is not a flowgate, or already has a price", "flowgate")
            shadow_prices[name] = _figure(row, "shadow_price", 0)
            continue
        if (name := row.parsed("location", context.grid.location, "")) in at and row.ok:
            row.fault(f"{name} already has a price for this time", "location")
        lmp, congestion = _figure(row, "lmp"), _figure(row, "congestion")
        losses = _figure(row, "losses") if row.cell("losses") else Decimal(0)
        at[name] = Parts(lmp - congestion - losses, losses, congestion)
    periods.check(table, "market")
    table.faults.check()
    return [Prices(*key, *its) for key, its in sorted(found.items())]


def read_portfolios(source: Source, grid: Grid) -> list[Entry]:
    bid = ("min_mw", "max_mw", "price")
    table = Table(
        source, Layout(("scheduler", "location", "mw"), (*bid, "existing_right"), ("mw", *bid))
    )
    found: list[tuple[Row, Entry]] = []
    for row in table:
        low_mw, high_mw, price = (_given(row, column) for column in bid)
        right = row.flag("existing_right") if row.cell("existing_right") else False
        place, mw = row.parsed("location", grid.location, ""), float(_figure(row, "mw"))
        if len({value is None for value in (low_mw, high_mw, price)}) > 1:
            row.fault("an adjustment bid has min_mw, max_mw and price", "price")
        elif row.ok and low_mw is not None and high_mw is not None and not low_mw <= mw <= high_mw:
            row.fault("the schedule is outside its bid's range", "mw")
        elif row.ok and place not in grid.zone_of_location:
            row.fault(f"{place} has no unit or load in service", "location")
        found.append((row, Entry(row.name("scheduler"), place, mw, low_mw, high_mw, price, right)))
    table.faults.check()
    for (name, right), row in {(e.scheduler, e.existing_right): row for row, e in found}.items():
        net_mw = sum(e.mw for _, e in found if (e.scheduler, e.existing_right) == (name, right))
        if abs(net_mw) > 1e-6:
            row.fault(f"{name}'s portfolio is {net_mw:+g} MW out of balance", "mw")
    table.faults.check()
    return [entry for _, entry in found]
