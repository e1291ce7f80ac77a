"""Reads the tables for scheduling interchange: interfaces, bids and proxy buses."""

from collections.abc import Callable, Sequence
from functools import partial

from flowgates.grid import Grid
from idc.interfaces import tie_lines
from seams.formats.context import Context
from seams.formats.market.cells import read_literal, read_optional_quantity, read_quantity
from seams.formats.source import Source
from seams.formats.tables.layout import Layout
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row
from seams.markets.interchange.proxies import Proxy
from seams.markets.interchange.terms import Bid, Interface, Method, ProxyKind

_LIMIT_COLUMNS = ("limit_mw", "reverse_limit_mw", "ramp_mw")
_INTERFACES_LAYOUT = Layout(
    required=("interface", "clearing"),
    optional=("minutes", "controllable", "deadline_minutes", "proxy", *_LIMIT_COLUMNS),
    numeric=_LIMIT_COLUMNS,
)
_BID_COLUMNS = ("bid", "path", "start", "end", "mw")
_BID_PRICE_COLUMNS = ("spread", "export_price", "import_price")
_PROXIES_LAYOUT = Layout(
    required=("market", "ba", "bus", "weight"), optional=("pars",), numeric=("weight",)
)
_SCHEDULING_MINUTES = {"60": 60, "15": 15, "5": 5}
_DEFAULT_DEADLINE_MINUTES = 75
_PLACEHOLDER_PATH: tuple[str, ...] = ("", "")


def read_interfaces(
    source: Source, context: Context, earlier: Sequence[Interface]
) -> list[Interface]:
    """Read the interfaces on which interchange is scheduled. They replace all `earlier` ones."""
    table = Table(source, _INTERFACES_LAYOUT)
    # An interface is keyed by the set of its two BAs, so that its direction does not matter.
    adjacent_bas = {frozenset(tie[:2]) for tie in tie_lines(context.grid)}
    interfaces: dict[frozenset[str], Interface] = {}
    for row in table:
        path = _read_path(row, "interface", context.grid)
        key = frozenset(path)
        minutes = row.choice("minutes", _SCHEDULING_MINUTES) if row.has("minutes") else 60
        deadline_minutes = _DEFAULT_DEADLINE_MINUTES
        if row.has("deadline_minutes"):
            deadline_minutes = row.whole_number("deadline_minutes")
        if row.ok and key not in adjacent_bas:
            row.fault("no tie line joins these two BAs", "interface")
        elif row.ok and key in interfaces:
            row.fault("an earlier row has this interface", "interface")
        if minutes == 5 and not row.flag("controllable"):
            row.fault("only a controllable interface can be scheduled every 5 minutes", "minutes")
        if not 5 <= deadline_minutes <= 120:
            cause = "a deadline must be from 5 to 120 minutes before its period"
            row.fault(cause, "deadline_minutes")
        interfaces[key] = Interface(
            border=(path[0], path[1]),
            minutes=minutes,
            deadline_minutes=deadline_minutes,
            limit_mw=read_optional_quantity(row, "limit_mw", minimum=0),
            reverse_limit_mw=read_optional_quantity(row, "reverse_limit_mw", minimum=0),
            ramp_mw=read_optional_quantity(row, "ramp_mw", minimum=0),
            proxy=read_literal(row, "proxy", ProxyKind) if row.has("proxy") else "ordinary",
            method=read_literal(row, "clearing", Method),
        )
    table.faults.check()
    return list(interfaces.values())


def read_bids(
    source: Source, grid: Grid, party: str | None, refuses: Callable[[Bid], tuple[str, str] | None]
) -> list[Bid]:
    """Read interchange bids. They belong to `party`, or if that is None, to each row's party.

    `refuses` applies the caller's own rules to a bid. To reject it, it returns the cause and the
    column to blame.
    """
    layout = Layout(
        required=_BID_COLUMNS if party else (*_BID_COLUMNS, "party"),
        optional=_BID_PRICE_COLUMNS,
        numeric=("mw", *_BID_PRICE_COLUMNS),
    )
    table = Table(source, layout)
    bids: dict[str, Bid] = {}
    for row in table:
        bid = _read_bid(row, grid, party or row.name("party"))
        if not _has_one_form_of_price(bid):
            row.fault("give a spread, or both an export_price and an import_price", "spread")
        elif row.ok and bid.name in bids:
            row.fault("an earlier row has this bid; give each step a name of its own", "bid")
        elif row.ok and (refusal := refuses(bid)):
            cause, column = refusal
            row.fault(cause, column)
        bids[bid.name] = bid
    table.faults.check()
    return list(bids.values())


def _read_bid(row: Row, grid: Grid, party: str) -> Bid:
    path = _read_path(row, "path", grid)
    # The party's prefix keeps different traders' bid names apart.
    prefix = f"{party}:"
    name = prefix + row.name("bid").removeprefix(prefix)
    mw = float(read_quantity(row, "mw", minimum=0))
    spread = read_optional_quantity(row, "spread")
    export_price = read_optional_quantity(row, "export_price")
    import_price = read_optional_quantity(row, "import_price")
    start, end = row.utc_period()
    return Bid(
        name=name,
        party=party,
        path=path,
        start=start,
        end=end,
        mw=mw,
        spread=spread,
        export_price=export_price,
        import_price=import_price,
    )


def _has_one_form_of_price(bid: Bid) -> bool:
    if bid.spread is not None:
        return bid.export_price is None and bid.import_price is None
    return bid.export_price is not None and bid.import_price is not None


def _read_path(row: Row, column: str, grid: Grid) -> tuple[str, ...]:
    return row.parsed(column, partial(_parse_path, grid), _PLACEHOLDER_PATH)


def _parse_path(grid: Grid, text: str) -> tuple[str, ...]:
    path = tuple(grid.authorities.ba(name) for name in text.split(">"))
    markets = {grid.authorities.market_of_ba[ba] for ba in path}
    if len(path) < 2 or len(markets) != len(path):
        raise ValueError(f"{text!r} is not a path of BAs in different markets, like IESO>NYISO")
    grid.check_transfer(path[0], path[-1])
    return path


def read_proxies(source: Source, context: Context, earlier: Sequence[Proxy]) -> list[Proxy]:
    """Read the weighted buses at which a market prices another BA, with a row for each bus.

    The file replaces the `earlier` proxies for the markets and BAs that it names. A row whose
    `pars` is `holding` applies while the PARs regulate.
    """
    table = Table(source, _PROXIES_LAYOUT)
    grid = context.grid
    # For each market and BA: the weights by bus with the PARs free, and with them regulating.
    proxies: dict[tuple[str, str], tuple[dict[int, float], dict[int, float]]] = {}
    for row in table:
        market = context.read_market(row)
        ba = row.parsed("ba", grid.authorities.ba, "")
        bus = row.whole_number("bus")
        is_regulating = row.has("pars") and row.choice("pars", {"free": False, "holding": True})
        weight = row.real("weight", percent=True)
        free_weights, regulating_weights = proxies.setdefault((market, ba), ({}, {}))
        weights = regulating_weights if is_regulating else free_weights
        if row.ok and (bus not in grid.network.bus_position or bus in weights):
            row.fault(f"bus {bus} is not in the model, or is in this proxy already", "bus")
        if row.ok and weight <= 0:
            row.fault("a weight must be above zero", "weight")
        weights[bus] = weight
    table.faults.check()
    kept = [proxy for proxy in earlier if (proxy.market, proxy.ba) not in proxies]
    return kept + [
        Proxy(market, ba, free_weights, regulating_weights)
        for (market, ba), (free_weights, regulating_weights) in proxies.items()
    ]
