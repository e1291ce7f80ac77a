"""Local control: each market keeps its own flowgates, taking the others' flows as loop flow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from flowgates.arrays import Flags, Floats
from seams.markets.rules import Coordination, DispatchRules

_MOST_ROUNDS = 20
_SETTLED_MW = 1e-4


@dataclass(frozen=True, eq=False)
class Position:
    """All that one market learns of another's dispatch."""

    cost: float  # $/h, from any fixed starting point, and without the present overloads
    loading_mw: Floats  # its units' flow on each flowgate, likewise
    shadow_price: Floats


class Party(Protocol):
    """A market as the others see it, whether it is in this daemon or in another."""

    name: str
    monitors: Flags
    owed_room_mw: Floats

    @property
    def economic(self) -> Position: ...

    @property
    def dispatch(self) -> Position: ...

    def redispatch(self, room_mw: Floats, shortage_cost: Floats) -> None: ...

    def respond(self, room_mw: Floats, prices: Sequence[Floats]) -> Sequence[Position]: ...

    def adopt(self, room_mw: Floats, price: Floats) -> None: ...


@dataclass(frozen=True, eq=False)
class Request:
    """A neighbour is to keep its units' flow within `room_mw`, at a cost of up to `price`."""

    room_mw: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class Interconnection:
    """Markets in one interval. Dispatching one changes the flows that the rest see."""

    markets: Sequence[Party]
    limit_mw: Floats
    outside_mw: Floats  # the flow from everything but their loadings
    rules: DispatchRules
    # By protocol and market, the others' flowgates on which it has agreed to coordinate.
    coordinates: Mapping[tuple[Coordination, str], Flags] = field(default_factory=dict)
    requests: dict[str, Request] = field(default_factory=dict)  # those that stand, by market

    def flow_mw(self) -> Floats:
        return self.outside_mw + sum(market.dispatch.loading_mw for market in self.markets)

    def shadow_price(self) -> Floats:
        """Each flowgate's, from its monitor."""
        price = np.zeros(len(self.limit_mw))
        for market in self.markets:
            price[market.monitors] = market.dispatch.shadow_price[market.monitors]
        return price

    def cost(self) -> float:
        """$/h, from any fixed starting point."""
        over_mw = np.maximum(self.flow_mw() - self.limit_mw, 0.0)
        return sum(each.dispatch.cost for each in self.markets) + float(
            self.rules.overload_cost(over_mw).sum()
        )

    def shares(self, market: str, *protocols: Coordination) -> Flags:
        shared = np.zeros(len(self.limit_mw), dtype=bool)
        for protocol in protocols or Coordination:
            shared |= self.coordinates.get((protocol, market), False)
        return shared & np.isfinite(self.limit_mw)

    def room_mw(self, market: Party, flow_mw: Floats) -> Floats:
        """What the others leave a market on its own flowgates, and what they have asked of it."""
        asked_mw = self.requests[market.name].room_mw if market.name in self.requests else np.inf
        return np.where(
            market.monitors, self.limit_mw - flow_mw + market.dispatch.loading_mw, asked_mw
        )

    def ask(self, market: str, on: Flags, room_mw: Floats, price: Floats) -> None:
        """Replace the requests of a market on some flowgates."""
        before = self.requests.get(market, Request(np.full(len(on), np.inf), np.zeros(len(on))))
        self.requests[market] = Request(
            np.where(on, room_mw, before.room_mw), np.where(on, price, before.price)
        )

    def control(self) -> None:
        """Dispatch the markets in turn, until none changes a flow that another must answer."""
        answered: dict[str, Floats] = {}
        flow_mw = self.flow_mw()
        for _ in range(_MOST_ROUNDS):
            moved = False
            for market in self.markets:
                room_mw, cost = (
                    self.room_mw(market, flow_mw),
                    np.full(len(flow_mw), self.rules.shortage_cost),
                )
                if request := self.requests.get(market.name):
                    cost = np.where(market.monitors, cost, request.price)
                if market.name in answered and _still_holds(market, answered[market.name], room_mw):
                    continue
                before_mw = market.dispatch.loading_mw
                market.redispatch(room_mw, cost)
                flow_mw = flow_mw + market.dispatch.loading_mw - before_mw
                answered[market.name], moved = room_mw, True
            if not moved:
                return


def _still_holds(market: Party, was_mw: Floats, room_mw: Floats) -> bool:
    """Whether a dispatch made for one room is also the answer for another."""
    loading_mw, binding = market.dispatch.loading_mw, market.dispatch.shadow_price > 0
    was_mw, room_mw = (np.minimum(each, market.owed_room_mw) for each in (was_mw, room_mw))
    same = np.isclose(room_mw[binding], was_mw[binding], rtol=0, atol=_SETTLED_MW)
    return bool(same.all() and (loading_mw[~binding] <= room_mw[~binding] + _SETTLED_MW).all())
