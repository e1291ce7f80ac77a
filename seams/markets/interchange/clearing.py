"""Clears interchange for one period, by any of the three methods that an interface may use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flowgates.arrays import Floats
from idc.factors import Factors
from seams.markets.interchange.clearing_program import (
    ClearingProgram,
    InterfaceHeadroom,
    ScheduleHeadroom,
    Trade,
)
from seams.markets.interchange.sellers import Seller
from seams.markets.interchange.terms import Bid, Binding, Interface
from seams.markets.rules import DispatchRules

_HURDLE_RATE = 1e-3  # $/MWh, so that no power is scheduled round a loop for nothing
_NEGLIGIBLE_MW = 1e-4
_MOST_TURNS_PER_MARKET = 12
_CONVERGED_MW = 0.05


@dataclass(frozen=True, eq=False)
class Outlook:
    """The forecast of a period that is to be cleared, with the tags that it already has."""

    factors: Factors
    sellers: Sequence[Seller]
    headroom_mw: Floats  # the headroom on each flowgate: its limit less its forecast flow
    rules: DispatchRules
    scheduled_mw: Mapping[str, float]  # the net schedule of each interface
    before_mw: Mapping[str, float]  # the same for the period before; empty if there was none


@dataclass(frozen=True)
class Cleared:
    """The awards and the prices of a clearing."""

    trades: list[tuple[Bid | None, tuple[str, ...], float]]  # the bid, if any; the path; the MW
    prices: dict[str, float]  # of energy, by market
    binding: dict[str, Binding]  # by interface


def clear(outlook: Outlook, interfaces: Sequence[Interface], bids: Sequence[Bid]) -> Cleared:
    """Clear some interfaces together. They must share a method, and the bids cross no others."""
    match interfaces[0].method:
        case "optimised":
            trades = [
                Trade(bid=None, path=path, most_mw=np.inf, cost=_HURDLE_RATE)
                for interface in interfaces
                for path in (interface.border, interface.border[::-1])
            ]
            return _clear_trades(outlook, interfaces, trades)
        case "spread":
            trades = [
                Trade(bid, bid.path, bid.mw, cost=bid.spread)
                for bid in bids
                if bid.spread is not None
            ]
            return _clear_trades(outlook, interfaces, trades)
    return _clear_imports_and_exports(outlook, interfaces, bids)


def _clear_imports_and_exports(
    outlook: Outlook, interfaces: Sequence[Interface], bids: Sequence[Bid]
) -> Cleared:
    """Let each market clear what is economic to it alone, and give a bid the lower of its awards.

    A market may have counted on a bid that the other market then reduces, so they take turns
    until nothing changes. Awards can only fall.
    """
    market_of_ba = outlook.factors.grid.authorities.market_of_ba
    award_mw = {bid: bid.mw for bid in bids if bid.spread is None}
    prices: dict[str, float] = {}
    binding: dict[str, Binding] = {}
    waiting = [seller.name for seller in outlook.sellers]
    for _ in range(_MOST_TURNS_PER_MARKET * len(waiting)):
        market = waiting.pop(0)
        trades = _imports_and_exports(market, award_mw, market_of_ba)
        cleared = _clear_trades(outlook, interfaces, trades)
        cleared_mw = {bid: mw for bid, _, mw in cleared.trades}
        for trade in trades:
            bid = trade.bid
            if bid and cleared_mw.get(bid, 0.0) < award_mw[bid] - _CONVERGED_MW:
                award_mw[bid] = cleared_mw.get(bid, 0.0)
                affected = {market_of_ba[bid.path[0]], market_of_ba[bid.path[-1]]}
                waiting += sorted(affected - {market, *waiting})
        prices[market] = cleared.prices[market]
        binding |= cleared.binding
        if not waiting:
            break

    # The market in the middle of a wheel had no turn, so check all awards against the interfaces'
    # limits. The negative cost clears as much of them as fits.
    awards = [
        Trade(bid, bid.path, mw, cost=-1.0, dispatch_source=False, dispatch_sink=False)
        for bid, mw in award_mw.items()
    ]
    interfaces_only = replace(outlook, sellers=(), headroom_mw=outlook.headroom_mw + np.inf)
    return Cleared(_clear_trades(interfaces_only, interfaces, awards).trades, prices, binding)


def _imports_and_exports(
    market: str, award_mw: Mapping[Bid, float], market_of_ba: Mapping[str, str]
) -> list[Trade]:
    """Return the bids as one market sees them, with the bid's price in place of the other end."""
    trades = []
    for bid, mw in award_mw.items():
        if market_of_ba[bid.path[0]] == market and mw:
            cost = -(bid.export_price or 0.0)
            trades.append(Trade(bid, bid.path, mw, cost, dispatch_sink=False))
        if market_of_ba[bid.path[-1]] == market and mw:
            cost = bid.import_price or 0.0
            trades.append(Trade(bid, bid.path, mw, cost, dispatch_source=False))
    return trades


def _clear_trades(
    outlook: Outlook, interfaces: Sequence[Interface], trades: Sequence[Trade]
) -> Cleared:
    """Award the trades that minimise total cost, within the flowgates' and interfaces' limits."""
    program = ClearingProgram(
        factors=outlook.factors,
        sellers=outlook.sellers,
        flowgate_headroom_mw=outlook.headroom_mw,
        interfaces=[_headroom(outlook, interface) for interface in interfaces],
        trades=trades,
        rules=outlook.rules,
    )
    solution = program.solve()
    awards = [
        (trade.bid, trade.path, round(mw, 4))
        for trade, mw in zip(trades, solution.trade_mw, strict=True)
        if mw > _NEGLIGIBLE_MW
    ]
    return Cleared(awards, solution.energy_prices, solution.binding)


def _headroom(outlook: Outlook, interface: Interface) -> InterfaceHeadroom:
    """Return how much more may be scheduled over an interface in each direction."""
    scheduled_mw = outlook.scheduled_mw[interface.name]
    before_mw = outlook.before_mw.get(interface.name)

    def in_direction(sign: int, limit_mw: float | None) -> ScheduleHeadroom:
        transfer_mw = np.inf if limit_mw is None else limit_mw - sign * scheduled_mw
        ramp_mw = np.inf
        if interface.ramp_mw is not None and before_mw is not None:
            ramp_mw = interface.ramp_mw + sign * (before_mw - scheduled_mw)
        if ramp_mw < transfer_mw:
            return ScheduleHeadroom(ramp_mw, "ramp")
        return ScheduleHeadroom(transfer_mw, "transfer")

    return InterfaceHeadroom(
        interface,
        forward=in_direction(1, interface.limit_mw),
        reverse=in_direction(-1, interface.reverse_limit_mw),
    )
