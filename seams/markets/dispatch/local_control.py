"""Local control: each market enforces its own flowgates, and treats others' flows as loop flow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from flowgates.arrays import Flags, Floats
from seams.markets.rules import Coordination, DispatchRules

_MOST_ROUNDS = 20
_CONVERGED_MW = 1e-4


@dataclass(frozen=True, eq=False)
class DispatchSummary:
    """All that one market learns about another market's dispatch.

    Only changes in the cost and the flows matter, so each may be measured from any fixed base.
    """

    cost: float  # $/h, not counting overloads in the present interval
    loading_mw: Floats  # the flow that the market's units put on each flowgate
    shadow_price: Floats


class CoordinatingMarket(Protocol):
    """A market as the other markets see it, whether it is in this daemon or in another.

    A flow limit is the most flow that the market's own units may put on a flowgate. It is
    infinite where there is none.
    """

    name: str
    monitors: Flags  # the flowgates that it monitors
    tlr_flow_limit_mw: Floats  # the flow limits that its TLR relief obligations set

    @property
    def merit_order(self) -> DispatchSummary:
        """The merit-order dispatch, before flowgate limits are enforced."""

    @property
    def dispatch(self) -> DispatchSummary:
        """The present dispatch."""

    def redispatch(self, flow_limit_mw: Floats, shortage_cost: Floats) -> None:
        """Dispatch within these flow limits, spending up to `shortage_cost` $/MWh on each."""

    def respond(self, flow_limit_mw: Floats, prices: Sequence[Floats]) -> Sequence[DispatchSummary]:
        """Return the dispatch that it would choose at each of these sets of flowgate prices."""

    def adopt_prices(self, flow_limit_mw: Floats, price: Floats) -> None:
        """Take agreed flowgate prices as its own, without changing its units' output."""


@dataclass(frozen=True, eq=False)
class ReliefRequest:
    """A request that a market limit its flow on each flowgate, at a cost of up to `price` $/MWh."""

    flow_limit_mw: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class Interconnection:
    """The markets in one interval. Dispatching one of them changes the flows that the rest see."""

    markets: Sequence[CoordinatingMarket]
    limit_mw: Floats
    outside_mw: Floats  # the flow from everything except these markets' units
    rules: DispatchRules
    # By protocol and market, the other markets' flowgates on which it has agreed to coordinate.
    coordinated_flowgates: Mapping[tuple[Coordination, str], Flags] = field(default_factory=dict)
    requests: dict[str, ReliefRequest] = field(default_factory=dict)  # in force, by market

    def flow_mw(self) -> Floats:
        """Return the total flow on each flowgate, as the markets are now dispatched."""
        return self.outside_mw + sum(market.dispatch.loading_mw for market in self.markets)

    def shadow_price(self) -> Floats:
        """Return each flowgate's shadow price in its monitoring market's dispatch."""
        price = np.zeros(len(self.limit_mw))
        for market in self.markets:
            price[market.monitors] = market.dispatch.shadow_price[market.monitors]
        return price

    def cost(self) -> float:
        """Return the total cost of dispatch and overloads in $/h, from an arbitrary fixed base."""
        dispatch_cost = sum(market.dispatch.cost for market in self.markets)
        overload_mw = np.maximum(self.flow_mw() - self.limit_mw, 0.0)
        return dispatch_cost + float(self.rules.overload_cost(overload_mw).sum())

    def shared_flowgates(self, market: str, *protocols: Coordination) -> Flags:
        """Return the flowgates on which a market coordinates by these protocols, or by any."""
        shared = np.zeros(len(self.limit_mw), dtype=bool)
        for protocol in protocols or Coordination:
            shared |= self.coordinated_flowgates.get((protocol, market), False)
        return shared & np.isfinite(self.limit_mw)

    def flow_limit_mw(self, market: CoordinatingMarket, flow_mw: Floats) -> Floats:
        """Return a market's flow limits, given the total flow on each flowgate.

        On a flowgate that it monitors, the market may use whatever the other flows leave. On any
        other flowgate, only a relief request limits it.
        """
        request = self.requests.get(market.name)
        requested_mw = request.flow_limit_mw if request else np.inf
        available_mw = self.limit_mw - flow_mw + market.dispatch.loading_mw
        return np.where(market.monitors, available_mw, requested_mw)

    def request_relief(
        self, market: str, flowgates: Flags, flow_limit_mw: Floats, price: Floats
    ) -> None:
        """Replace the relief requests made of a market on some flowgates, and leave the rest."""
        count = len(flowgates)
        before = self.requests.get(market, ReliefRequest(np.full(count, np.inf), np.zeros(count)))
        self.requests[market] = ReliefRequest(
            flow_limit_mw=np.where(flowgates, flow_limit_mw, before.flow_limit_mw),
            price=np.where(flowgates, price, before.price),
        )

    def run_local_control(self) -> None:
        """Dispatch the markets in turn, until none needs to respond to another's change of flow."""
        last_limit_mw: dict[str, Floats] = {}
        flow_mw = self.flow_mw()
        for _ in range(_MOST_ROUNDS):
            any_redispatched = False
            for market in self.markets:
                limit_mw = self.flow_limit_mw(market, flow_mw)
                old_limit_mw = last_limit_mw.get(market.name)
                if old_limit_mw is not None and _is_still_optimal(market, old_limit_mw, limit_mw):
                    continue
                before_mw = market.dispatch.loading_mw
                market.redispatch(limit_mw, self._shortage_cost(market))
                flow_mw = flow_mw + market.dispatch.loading_mw - before_mw
                last_limit_mw[market.name] = limit_mw
                any_redispatched = True
            if not any_redispatched:
                return

    def _shortage_cost(self, market: CoordinatingMarket) -> Floats:
        """Return the most that a market should spend on each of its flow limits, in $/MWh."""
        full_cost = np.full(len(self.limit_mw), self.rules.shortage_cost)
        request = self.requests.get(market.name)
        return np.where(market.monitors, full_cost, request.price) if request else full_cost


def _is_still_optimal(
    market: CoordinatingMarket, old_limit_mw: Floats, new_limit_mw: Floats
) -> bool:
    """Return whether the dispatch made for the old flow limits is also optimal for the new ones."""
    old_limit_mw = np.minimum(old_limit_mw, market.tlr_flow_limit_mw)
    new_limit_mw = np.minimum(new_limit_mw, market.tlr_flow_limit_mw)
    binding = market.dispatch.shadow_price > 0
    unchanged = np.isclose(new_limit_mw[binding], old_limit_mw[binding], rtol=0, atol=_CONVERGED_MW)
    within_limit = market.dispatch.loading_mw[~binding] <= new_limit_mw[~binding] + _CONVERGED_MW
    return bool(unchanged.all() and within_limit.all())
