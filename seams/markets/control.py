"""Local control: each market keeps its own flowgates, taking the others' flows as loop flow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from flowgates.arrays import Flags, Floats
from seams.markets.market import Market
from seams.markets.rules import DispatchRules

_MOST_ROUNDS = 20
_SETTLED_MW = 1e-4


@dataclass(frozen=True, eq=False)
class Request:
    """A neighbour is to keep its units' flow within `room_mw`, at a cost of up to `price`."""

    room_mw: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class Interconnection:
    """The hosted markets in one interval. Dispatching one changes the flows that the rest see."""

    markets: Sequence[Market]
    limit_mw: Floats
    outside_mw: Floats  # the flow from everything but their offered units
    rules: DispatchRules
    # For each market, the others' flowgates on which it has agreed to coordinate.
    coordinates: Mapping[str, Flags] = field(default_factory=dict)

    def flow_mw(self) -> Floats:
        return self.outside_mw + sum(market.dispatch.loading_mw for market in self.markets)

    def shadow_price(self) -> Floats:
        """Each flowgate's, from its monitor."""
        price = np.zeros(len(self.limit_mw))
        for market in self.markets:
            price[market.monitors] = market.dispatch.shadow_price[market.monitors]
        return price

    def room_mw(self, market: Market, flow_mw: Floats) -> Floats:
        """What the others leave a market on the flowgates that it monitors."""
        left_mw = self.limit_mw - flow_mw + market.dispatch.loading_mw
        return np.where(market.monitors, left_mw, np.inf)

    def control(self, requests: Mapping[str, Request] | None = None) -> None:
        """Dispatch the markets in turn, until none changes a flow that another must answer."""
        requests = requests or {}
        answered: dict[str, Floats] = {}
        flow_mw = self.flow_mw()
        for _ in range(_MOST_ROUNDS):
            moved = False
            for market in self.markets:
                room_mw = self.room_mw(market, flow_mw)
                cost = np.full(len(room_mw), self.rules.shortage_cost)
                if request := requests.get(market.name):
                    room_mw = np.where(market.monitors, room_mw, request.room_mw)
                    cost = np.where(market.monitors, cost, request.price)
                if market.name in answered and _still_holds(market, answered[market.name], room_mw):
                    continue
                before_mw = market.dispatch.loading_mw
                market.redispatch(room_mw, cost)
                flow_mw = flow_mw + market.dispatch.loading_mw - before_mw
                answered[market.name], moved = room_mw, True
            if not moved:
                return


def _still_holds(market: Market, was_mw: Floats, room_mw: Floats) -> bool:
    """Whether a dispatch made for one room is also the answer for another."""
    dispatch = market.dispatch
    was_mw, room_mw = (np.minimum(each, market.owed_room_mw) for each in (was_mw, room_mw))
    binding = dispatch.shadow_price > 0
    same = np.abs(room_mw[binding] - was_mw[binding]) < _SETTLED_MW
    given_up = dispatch.loading_mw[binding] > np.maximum(room_mw, was_mw)[binding] + _SETTLED_MW
    kept = dispatch.loading_mw[~binding] <= room_mw[~binding] + _SETTLED_MW
    return bool(np.all(same | given_up) and np.all(kept))
