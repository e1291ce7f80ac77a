"""A market as the convener sees it: each step is passed to that market's own session."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from flowgates.arrays import Floats
from seams.daemon.peers import wire
from seams.daemon.peers.link import PeerError
from seams.markets.dispatch.local_control import Position

Send = Callable[[wire.Call], wire.Answer]


class StandIn:
    def __init__(
        self,
        name: str,
        send: Send,
        session: str,
        opening: wire.Open,
        most_mw: Floats,
        shortage_cost: float,
    ) -> None:
        """`most_mw` is the most that all of its units could move each flowgate."""
        self.name, self._send, self._session, self._sequence = name, send, session, 0
        self._most_mw, self._shortage_cost = most_mw, shortage_cost
        self.transcript: list[str] = []
        answer = self.call(opening)
        if answer.opening is None:
            raise PeerError(name, "did not open")
        self.opening, (self.economic,) = answer.opening, self._positions(answer, 1)
        self.dispatch = self.economic
        self.monitors = np.array(
            [each in self.opening.monitored for each in opening.flowgates], dtype=bool
        )
        self.owed_room_mw = np.full(len(most_mw), np.inf)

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

    def _positions(self, answer: wire.Answer, count: int) -> list[Position]:
        positions = [
            Position(each.cost, np.array(each.moved_mw), np.array(each.price))
            for each in answer.positions
        ]
        sizes = {
            len(values) for each in positions for values in (each.loading_mw, each.shadow_price)
        }
        if len(positions) != count or sizes != {len(self._most_mw)}:
            raise PeerError(self.name, "answered another question")
        if any((np.abs(each.loading_mw) > self._most_mw).any() for each in positions):
            raise PeerError(self.name, "offered more MW than all of its units could move")
        return positions

    def _room(self, room_mw: Floats) -> list[float | None]:
        return [
            None if np.isinf(mw) else mw for mw in np.minimum(room_mw, self.owed_room_mw).tolist()
        ]

    def redispatch(self, room_mw: Floats, shortage_cost: Floats) -> None:
        cost = np.where(self.owed_room_mw < room_mw, self._shortage_cost, shortage_cost).tolist()
        (self.dispatch,) = self._positions(
            self.call(wire.Redispatch(room_mw=self._room(room_mw), cost=cost)), 1
        )

    def respond(self, room_mw: Floats, prices: Sequence[Floats]) -> list[Position]:
        sparse = [
            {at: float(price[at]) for at in np.flatnonzero(price).tolist()} for price in prices
        ]
        return self._positions(
            self.call(wire.Respond(room_mw=self._room(room_mw), prices=sparse)), len(prices)
        )

    def adopt(self, room_mw: Floats, price: Floats) -> None:
        agreed = np.isinf(room_mw) & np.isinf(self.owed_room_mw) | (price > 0)
        self.dispatch = replace(
            self.dispatch, shadow_price=np.where(agreed, price, self.dispatch.shadow_price)
        )
