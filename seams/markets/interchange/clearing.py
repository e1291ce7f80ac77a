"""Clears interchange by announcing prices and blending the markets' answers (Dantzig-Wolfe).

The flowgates are those of the network, so a trade is charged for every one that it loads.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import highspy
import numpy as np

from flowgates.arrays import Floats
from idc.factors import Factors
from seams.markets.dispatch.sced import run_to_optimum
from seams.markets.interchange.sellers import Answer, Seller
from seams.markets.interchange.terms import Bid, Binding, Interface
from seams.markets.rules import DispatchRules

_MOST_EXCHANGES = 80
_NO_SAVING = 0.05  # $/h
_HURDLE = 1e-3  # $/MWh, so that no power is scheduled round a loop for nothing
_NO_MW = 1e-4
_MOST_TURNS, _SETTLED_MW = 12, 0.05


@dataclass(frozen=True, eq=False)
class Outlook:
    """One period ahead, with the tags that it already has."""

    factors: Factors
    sellers: Sequence[Seller]
    room_mw: Floats  # on each flowgate
    rules: DispatchRules
    scheduled_mw: Mapping[str, float]  # the net of each interface
    before_mw: Mapping[str, float]  # the same in the period before; absent if there was none


@dataclass(frozen=True)
class Cleared:
    trades: list[tuple[Bid | None, tuple[str, ...], float]]  # the bid, if any; the path; the MW
    prices: dict[str, float]  # of each market's energy
    binding: dict[str, Binding]  # by interface


@dataclass(frozen=True)
class _Trade:
    """It takes from, and gives to, only the markets in `ends`. The rest is the bid's price."""

    bid: Bid | None
    path: tuple[str, ...]
    most_mw: float
    cost: float
    ends: tuple[bool, bool] = (True, True)


def clear(outlook: Outlook, interfaces: Sequence[Interface], bids: Sequence[Bid]) -> Cleared:
    """The interfaces share one method, and the bids cross no others."""
    match interfaces[0].method:
        case "optimised":
            paths = (path for each in interfaces for path in (each.border, each.border[::-1]))
            return _solve(outlook, interfaces, [_Trade(None, p, np.inf, _HURDLE) for p in paths])
        case "spread":
            trades = [_Trade(b, b.path, b.mw, b.spread) for b in bids if b.spread is not None]
            return _solve(outlook, interfaces, trades)
    return _each_side_alone(outlook, interfaces, bids)


def _each_side_alone(
    outlook: Outlook, interfaces: Sequence[Interface], bids: Sequence[Bid]
) -> Cleared:
    """Each market takes what is economic to it alone, and the lower of a bid's two awards stands.

    A market may have counted on a bid that the other side then refuses, so they go round again
    until nothing changes. Awards only ever fall.
    """
    market_of = outlook.factors.grid.authorities.market_of_ba
    most_mw = {bid: bid.mw for bid in bids if bid.spread is None}
    prices, binding = dict[str, float](), dict[str, Binding]()
    waiting = [seller.name for seller in outlook.sellers]
    for _ in range(_MOST_TURNS * len(waiting)):
        market = waiting.pop(0)
        trades = [
            _Trade(bid, bid.path, mw, price, ends)
            for bid, mw in most_mw.items()
            for ba, price, ends in (
                (bid.path[0], -(bid.export_price or 0.0), (True, False)),
                (bid.path[-1], bid.import_price or 0.0, (False, True)),
            )
            if market_of[ba] == market and mw
        ]
        found = _solve(outlook, interfaces, trades)
        awarded_mw = {bid: mw for bid, _, mw in found.trades}
        for bid in (each.bid for each in trades if each.bid):
            if awarded_mw.get(bid, 0.0) < most_mw[bid] - _SETTLED_MW:
                most_mw[bid] = awarded_mw.get(bid, 0.0)
                others = {market_of[bid.path[0]], market_of[bid.path[-1]]} - {market, *waiting}
                waiting += sorted(others)
        prices[market], binding = found.prices[market], binding | found.binding
        if not waiting:
            break
    # A wheel's middle market has no say above, so check every interface's limits once more.
    agreed = [_Trade(bid, bid.path, mw, -1.0, (False, False)) for bid, mw in most_mw.items()]
    unlimited = replace(outlook, sellers=(), room_mw=outlook.room_mw + np.inf)
    return Cleared(_solve(unlimited, interfaces, agreed).trades, prices, binding)


def _bounds(outlook: Outlook, interface: Interface) -> list[tuple[float, bool]]:
    """On what more is scheduled in reverse, then forward: the MW, and whether the ramp sets it."""
    now_mw, before_mw = outlook.scheduled_mw[interface.name], outlook.before_mw.get(interface.name)
    bounds = []
    for sign, limit_mw in ((-1, interface.reverse_limit_mw), (1, interface.limit_mw)):
        transfer_mw = np.inf if limit_mw is None else limit_mw - sign * now_mw
        ramp_mw = np.inf
        if interface.ramp_mw is not None and before_mw is not None:
            ramp_mw = interface.ramp_mw + sign * (before_mw - now_mw)
        bounds.append((min(transfer_mw, ramp_mw), ramp_mw < transfer_mw))
    return bounds


def _solve(outlook: Outlook, interfaces: Sequence[Interface], trades: Sequence[_Trade]) -> Cleared:
    """Rows: flowgates; a whole blend for each market; each market's balance; interfaces.

    Last come the markets' reserves.
    """
    factors, sellers, rules = outlook.factors, outlook.sellers, outlook.rules
    limited, count = np.isfinite(outlook.room_mw), len(sellers)
    flowgates, bounds = int(limited.sum()), [_bounds(outlook, each) for each in interfaces]
    highs, none = highspy.Highs(), np.zeros(0, dtype=np.int32)
    highs.setOptionValue("output_flag", False)
    fixed = np.r_[np.ones(count), np.zeros(count)]
    lower = np.r_[
        np.full(flowgates, -np.inf),
        fixed,
        [-each[0][0] for each in bounds],
        [-each.most_mw[0] for each in sellers],
    ]
    upper = np.r_[
        outlook.room_mw[limited],
        fixed,
        [each[1][0] for each in bounds],
        [each.most_mw[1] for each in sellers],
    ]
    highs.addRows(len(lower), lower, upper, 0, none, none, np.zeros(0))

    def add(cost: float, most: float, column: Floats) -> None:
        rows = np.flatnonzero(np.abs(column) > 1e-9).astype(np.int32)
        highs.addCol(cost, 0.0, most, len(rows), rows, column[rows])

    for trade in trades:
        flow, balance = _effect(factors, [each.name for each in sellers], trade)
        crossing = [each.crossing(trade.path) for each in interfaces]
        add(
            trade.cost,
            trade.most_mw,
            np.r_[flow[limited], np.zeros(count), balance, crossing, -balance],
        )
    for row in range(flowgates):
        for mw, share in ((np.inf, 1.0), *rules.limit_curve):
            highs.addCol(share * rules.shortage_cost, 0.0, mw, 1, [row], [-1.0])
    for row in range(flowgates + count, len(lower)):
        # A limit that the tags already break is dearer than any shortage, but leaves an answer.
        cost = rules.energy_shortage_cost * (1 if row < flowgates + 2 * count else 3)
        for sign in (1.0, -1.0):
            highs.addCol(cost, 0.0, np.inf, 1, [row], [sign])

    def offer(at: int, answer: Answer) -> None:
        own = np.arange(count) == at
        column = np.r_[answer.moved_mw[limited], own, answer.export_mw * own]
        add(answer.cost, np.inf, column)

    dual = _exchange(highs, sellers, limited, offer)
    binding = {
        each.name: Binding("ramp" if its[int(price < 0)][1] else "transfer", price < 0, abs(price))
        for each, its, price in zip(
            interfaces, bounds, dual[flowgates + 2 * count :].tolist(), strict=False
        )
        if 1e-6 < abs(price) < 3 * rules.energy_shortage_cost - 1e-6
    }
    awarded = zip(trades, highs.getSolution().col_value, strict=False)
    prices = dual[flowgates + count : flowgates + 2 * count].tolist()
    return Cleared(
        [(each.bid, each.path, round(mw, 4)) for each, mw in awarded if mw > _NO_MW],
        {each.name: price for each, price in zip(sellers, prices, strict=True)},
        binding,
    )


def _effect(factors: Factors, markets: Sequence[str], trade: _Trade) -> tuple[Floats, Floats]:
    """On flowgates and balances. An end that is not dispatched here moves by participation."""
    gsf, path = factors.location_gsf, trade.path
    flow = factors.tdf(path[0], path[-1], [f"{a}>{b}" for a, b in pairwise(path)])
    balance = np.zeros(len(markets))
    for ba, sign, dispatched in zip((path[0], path[-1]), (1, -1), trade.ends, strict=True):
        if dispatched:
            flow = flow - sign * gsf[ba]
            balance[markets.index(factors.grid.authorities.market_of_ba[ba])] -= sign
    return flow, balance


def _exchange(
    highs: highspy.Highs,
    sellers: Sequence[Seller],
    limited: np.ndarray,
    offer: Callable[[int, Answer], None],
) -> Floats:
    """Until no market has an answer that would lower the cost. Gives the rows' duals."""
    flowgates, count = int(limited.sum()), len(sellers)
    price, energy = np.zeros(len(limited)), [each.start_price for each in sellers]
    worth = [np.inf] * count
    for at, seller in enumerate(sellers):
        offer(at, seller.start)
    for exchange in range(_MOST_EXCHANGES):
        saving, width = 0.0, 8 * 0.6**exchange
        for at, seller in enumerate(sellers):
            around = (energy[at] - width, energy[at] + width) if width > 0.05 else ()
            answers = seller.answer(price, [energy[at], *around])
            best = answers[0]
            net_cost = best.cost + float(best.moved_mw @ price) - best.export_mw * energy[at]
            saving += max(worth[at] - net_cost, 0.0)
            for answer in answers:
                offer(at, answer)
        run_to_optimum(highs, "interchange did not clear")
        dual = np.array(highs.getSolution().row_dual)
        price[limited] = np.maximum(-dual[:flowgates], 0.0)
        worth, energy = (dual[flowgates + n * count :][:count].tolist() for n in (0, 1))
        if saving < _NO_SAVING:
            break
    return dual
