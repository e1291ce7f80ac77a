"""A market as the convener sees it. Each step of a protocol is passed to that market's daemon."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from flowgates.arrays import Floats
from seams.daemon.runtime.peer_link import PeerError
from seams.markets.dispatch.local_control import DispatchSummary
from seams.schemas import peers as wire

Send = Callable[[wire.Call], wire.Answer]


class RemoteMarket:
    def __init__(
        self,
        name: str,
        send: Send,
        session: str,
        opening: wire.Open,
        most_mw: Floats,
        shortage_cost: float,
    ) -> None:
        """`most_mw` is the most that all of the market's units could move each flowgate."""
        self.name = name
        self.transcript: list[str] = []
        self._send = send
        self._session = session
        self._sequence = 0
        self._most_mw = most_mw
        self._shortage_cost = shortage_cost
        answer = self.call(opening)
        if answer.opening is None:
            raise PeerError(name, "did not open")
        self.opening = answer.opening
        (self.merit_order,) = self._positions(answer, 1)
        self.dispatch = self.merit_order
        monitored = self.opening.monitored
        self.monitors = np.array([name in monitored for name in opening.flowgates], dtype=bool)
        self.tlr_flow_limit_mw = np.full(
            len(most_mw), np.inf
        )  # on its flow, for relief that it owes

    def call(
        self, content: wire.Open | wire.Redispatch | wire.Respond | wire.Commit
    ) -> wire.Answer:
        self._sequence += 1
        call = wire.Call(session=self._session, sequence=self._sequence, content=content)
        answer = self._send(call)
        self.transcript += [call.model_dump_json(), answer.model_dump_json()]
        if (answer.session, answer.sequence) != (call.session, call.sequence):
            raise PeerError(self.name, "answered out of turn")
        return answer

    def redispatch(self, flow_limit_mw: Floats, shortage_cost: Floats) -> None:
        cost = np.where(self.tlr_flow_limit_mw < flow_limit_mw, self._shortage_cost, shortage_cost)
        step = wire.Redispatch(room_mw=self._limits(flow_limit_mw), cost=cost.tolist())
        (self.dispatch,) = self._positions(self.call(step), 1)

    def respond(self, flow_limit_mw: Floats, prices: Sequence[Floats]) -> list[DispatchSummary]:
        by_column = [
            {column: float(price[column]) for column in np.flatnonzero(price).tolist()}
            for price in prices
        ]
        step = wire.Respond(room_mw=self._limits(flow_limit_mw), prices=by_column)
        return self._positions(self.call(step), len(prices))

    def adopt_prices(self, flow_limit_mw: Floats, price: Floats) -> None:
        is_agreed = np.isinf(flow_limit_mw) & np.isinf(self.tlr_flow_limit_mw) | (price > 0)
        shadow_price = np.where(is_agreed, price, self.dispatch.shadow_price)
        self.dispatch = replace(self.dispatch, shadow_price=shadow_price)

    def _limits(self, flow_limit_mw: Floats) -> list[float | None]:
        lowest_mw = np.minimum(flow_limit_mw, self.tlr_flow_limit_mw).tolist()
        return [None if np.isinf(mw) else mw for mw in lowest_mw]

    def _positions(self, answer: wire.Answer, count: int) -> list[DispatchSummary]:
        sizes = {len(values) for sent in answer.positions for values in (sent.moved_mw, sent.price)}
        if len(answer.positions) != count or sizes != {len(self._most_mw)}:
            raise PeerError(self.name, "answered another question")
        if any((np.abs(sent.moved_mw) > self._most_mw).any() for sent in answer.positions):
            raise PeerError(self.name, "offered more MW than all of its units could move")
        return [
            DispatchSummary(sent.cost, np.array(sent.moved_mw), np.array(sent.price))
            for sent in answer.positions
        ]
