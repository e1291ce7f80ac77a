"""One market's side of one interval's exchange, in its own daemon."""

import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flowgates.arrays import Floats
from idc.tlr.order import in_force
from seams.cycle.run import run_cycle, run_merit_order
from seams.daemon import cycling
from seams.daemon.access import DAEMON
from seams.daemon.errors import ConflictError
from seams.daemon.peers import wire
from seams.daemon.service import Service
from seams.markets.dispatch.local_control import Position
from seams.store import archive
from seams.store.codec import encode

_CLOCK_SKEW_SECONDS = 30


class Session:
    def __init__(self, service: Service, name: str, opening: wire.Open) -> None:
        self.name, self._service, self._opening = name, service, opening
        self._turn, self._last = threading.Lock(), wire.Answer(session=name, sequence=0)
        self.transcript: list[str] = []
        with service.work(DAEMON) as work:
            if (
                not -_CLOCK_SKEW_SECONDS
                <= (work.now - opening.start).total_seconds()
                <= (opening.end - opening.start).total_seconds() + _CLOCK_SKEW_SECONDS
            ):
                raise ConflictError("that interval is not the present one here; check both clocks")
            if (
                not 0
                < (opening.end - opening.start).total_seconds()
                <= work.config.server.cycle_seconds
            ):
                raise ConflictError("that interval is longer than this daemon's cycle")
            snapshot, self._ids = cycling.prepare(work, opening.start, opening.end)
            self._decisions = [each for each in work.inputs.lives if each.by_operator]
        self._snapshot = replace(snapshot, agreement=None)
        self._opened = run_merit_order(self._snapshot)
        if len(self._opened.seam.markets) != 1:
            raise ConflictError("this daemon's market has no offers")
        (self._market,) = self._opened.seam.markets
        self._columns = np.array(
            [snapshot.factors.column.get(each, -1) for each in opening.flowgates], dtype=np.int64
        )
        self._known = self._columns >= 0

    def answer(self, call: wire.Call) -> wire.Answer:
        """A repeat of the last call gets the same answer. Any other out of turn is refused."""
        with self._turn:
            if call.sequence == self._last.sequence:
                return self._last
            if call.sequence != self._last.sequence + 1:
                raise ConflictError(f"call {call.sequence} is out of turn")
            self.transcript.append(call.model_dump_json())
            answer = wire.Answer(session=self.name, sequence=call.sequence)
            self._last = answer.model_copy(update=self._do(call.content))
            self.transcript.append(self._last.model_dump_json())
            return self._last

    def _do(
        self, step: wire.Open | wire.Redispatch | wire.Respond | wire.Commit
    ) -> dict[str, object]:
        market = self._market
        match step:
            case wire.Open():
                return {"positions": [self._told(market.economic)], "opening": self._open()}
            case wire.Redispatch():
                market.redispatch(
                    self._room_mw(step.room_mw),
                    self._mine(step.cost, self._snapshot.rules.shortage_cost),
                )
                if market.failure:
                    raise ConflictError("its dispatch failed")
                return {"positions": [self._told(market.dispatch)]}
            case wire.Respond():
                prices = [
                    self._mine([each.get(at, 0.0) for at in range(len(self._columns))], 0.0)
                    for each in step.prices
                ]
                return {
                    "positions": [
                        self._told(each)
                        for each in market.respond(self._room_mw(step.room_mw), prices)
                    ]
                }
            case wire.Commit():
                self._commit(step)
                return {}

    def _mine(self, values: Sequence[float | None], otherwise: Floats | float) -> Floats:
        """From the convener's flowgates to this daemon's."""
        if len(values) != len(self._columns):
            raise ConflictError("a list does not have an entry for each flowgate")
        found = np.zeros(len(self._market.monitors)) + otherwise
        given = np.array([np.inf if value is None else value for value in values], dtype=float)
        found[self._columns[self._known]] = given[self._known]
        return found

    def _room_mw(self, room_mw: Sequence[float | None]) -> Floats:
        """It keeps the flowgates that the convener does not know, just as it would alone."""
        seam, metered_mw = self._opened.seam.interconnection, self._market.metered_loading_mw
        return (
            self._mine(room_mw, seam.room_mw(self._market, seam.flow_mw()) - metered_mw)
            + metered_mw
        )

    def _told(self, position: Position) -> wire.WirePosition:
        moved_mw = position.loading_mw - self._market.metered_loading_mw
        moved, price = (
            np.where(self._known, np.r_[each, 0.0][self._columns], 0.0).tolist()
            for each in (moved_mw, position.shadow_price)
        )
        return wire.WirePosition(
            cost=position.cost - self._market.economic.cost, moved_mw=moved, price=price
        )

    def _open(self) -> wire.Opening:
        snapshot, market, seam = self._snapshot, self._market, self._opened.seam
        factors, flows, orders = (
            snapshot.factors,
            self._opened.impacts.market_flows,
            in_force(snapshot.orders, snapshot.start),
        )
        outside_mw = seam.interconnection.outside_mw + market.metered_loading_mw
        outside_mw = outside_mw - sum(
            seam.assumed_mw.get(each, 0.0) for each in self._opening.markets
        )
        entitled: dict[str, dict[str, tuple[float, float]]] = {}
        for each in snapshot.entitlements:
            if (each.flowgate, each.market) not in snapshot.declined:
                entitled.setdefault(each.flowgate, {})[each.market] = (
                    each.entitlement_mw,
                    each.approved_mw,
                )
        monitored, shared, net_mw = {}, {}, flows.net_mw[flows.markets.index(market.name)]
        for column in self._columns[self._known].tolist():
            flowgate, name = factors.flowgates[column], factors.flowgates[column].name
            if market.monitors[column] and np.isfinite(snapshot.limit_mw[column]):
                owing = (each.market for each in orders[name].obligations) if name in orders else ()
                monitored[name] = wire.Monitored(
                    limit_mw=snapshot.limit_mw[column],
                    outside_mw=outside_mw[column],
                    entitlements_mw=entitled.get(name, {}),
                    owed_mw={each: orders[name].owed_mw(each) for each in owing},
                )
            elif factors.usable[column] and market.name in entitled.get(name, {}):
                protocol = snapshot.rules.protocol_between(flowgate.monitor, market.name)
                shared[name] = wire.Shared(protocol=protocol, market_flow_mw=net_mw[column])
        return wire.Opening(monitored=monitored, shared=shared, decisions=self._decisions)

    def _commit(self, step: wire.Commit) -> None:
        """Run the interval again, on the very inputs that were bargained on."""
        market, column = self._market, self._snapshot.factors.column
        part = step.agreement.parts.get(market.name)
        if (
            part is None
            or step.agreement.start != self._opening.start
            or not set(part.shared) <= part.moved_mw.keys() & column.keys()
        ):
            raise ConflictError("the agreement is not for this market, interval and flowgates")
        free_mw = market.economic.loading_mw - market.metered_loading_mw
        relief_mw = {
            name: float(free_mw[column[name]]) - part.moved_mw[name] for name in part.shared
        }
        agreement = replace(
            step.agreement, held_mw={name: mw for name, mw in relief_mw.items() if mw > 1e-3}
        )
        with self._service.work(DAEMON, "commit to an M2M agreement") as work:
            work.hold(self._service.cycling)
            interval = run_cycle(replace(self._snapshot, agreement=agreement))
            said = "\n".join(self.transcript).encode()
            transcript = archive.add_input(
                work.write(), "transcript", self.name, said, (work.now, work.now)
            )
            number = archive.add_input(
                work.session,
                "agreement",
                self.name,
                encode(type(agreement), agreement).encode(),
                (work.now, work.now),
            )
            cycling.store(
                work,
                interval,
                {**self._ids, "agreement": number, "transcript": transcript},
                step.decisions,
            )


class Sessions:
    """The one session that each convener has open here."""

    def __init__(self, service: Service) -> None:
        self._service, self._open = service, dict[str, Session]()

    def answer(self, convener: str, call: wire.Call) -> wire.Answer:
        session = self._open.get(convener)
        if isinstance(call.content, wire.Open) and (
            session is None or session.name != call.session
        ):
            session = self._open[convener] = Session(self._service, call.session, call.content)
        if session is None or session.name != call.session:
            raise ConflictError("there is no such session; this daemon may have restarted")
        return session.answer(call)
