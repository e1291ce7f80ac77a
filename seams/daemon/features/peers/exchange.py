"""One market's side of one interval's exchange, in its own daemon."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flowgates.arrays import Floats
from idc.tlr.order import Order, in_force
from seams.cycle.run import run_cycle, run_merit_order
from seams.cycle.snapshot import Snapshot
from seams.daemon.features.cycle.service import store_interval
from seams.daemon.features.cycle.snapshots import AGREEMENT, prepare_interval
from seams.daemon.features.m2m.service import M2M_EVENTS
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.dispatch.local_control import DispatchSummary
from seams.schemas import peers as wire
from seams.store.inputs import add_input

TRANSCRIPT = "transcript"  # the kind of input under which an exchange's messages are stored

_CLOCK_SKEW_SECONDS = 30
_LEAST_RELIEF_MW = 1e-3


class Exchange:
    """Answers the convener's calls in turn, from the merit-order dispatch to the commitment."""

    def __init__(self, daemon: Daemon, name: str, opening: wire.Open) -> None:
        self.name = name
        self.transcript: list[str] = []
        self._daemon = daemon
        self._opening = opening
        self._lock = threading.Lock()
        self._last = wire.Answer(session=name, sequence=0)
        with daemon.work(DAEMON) as work:
            _check_period(work, opening)
            snapshot, self._input_ids = prepare_interval(work, opening.start, opening.end)
            self._decisions = [event for event in work.inputs.get(M2M_EVENTS) if event.by_operator]
        self._snapshot = replace(snapshot, agreement=None)
        self._merit_order = run_merit_order(self._snapshot)
        if len(self._merit_order.hosted.markets) != 1:
            raise ConflictError("this daemon's market has no offers")
        (self._market,) = self._merit_order.hosted.markets
        # Our column for each of the convener's flowgates, or -1 for one that we do not have.
        self._columns = np.array(
            [snapshot.factors.column.get(name, -1) for name in opening.flowgates], dtype=np.int64
        )
        self._known = self._columns >= 0

    def answer(self, call: wire.Call) -> wire.Answer:
        """A repeat of the last call gets the same answer. Any other out of turn is refused."""
        with self._lock:
            if call.sequence == self._last.sequence:
                return self._last
            if call.sequence != self._last.sequence + 1:
                raise ConflictError(f"call {call.sequence} is out of turn")
            self.transcript.append(call.model_dump_json())
            positions = self._carry_out(call.content)
            self._last = wire.Answer(
                session=self.name,
                sequence=call.sequence,
                positions=[self._to_wire(position) for position in positions],
                opening=self._describe() if isinstance(call.content, wire.Open) else None,
            )
            self.transcript.append(self._last.model_dump_json())
            return self._last

    def _carry_out(
        self, step: wire.Open | wire.Redispatch | wire.Respond | wire.Commit
    ) -> Sequence[DispatchSummary]:
        market = self._market
        match step:
            case wire.Open():
                return [market.merit_order]
            case wire.Redispatch():
                flow_limit_mw = self._flow_limits_mw(step.room_mw)
                cost = self._in_our_order(step.cost, self._snapshot.rules.shortage_cost)
                market.redispatch(flow_limit_mw, cost)
                if market.failure:
                    raise ConflictError("its dispatch failed")
                return [market.dispatch]
            case wire.Respond():
                columns = range(len(self._columns))
                prices = [
                    self._in_our_order([price.get(column, 0.0) for column in columns], 0.0)
                    for price in step.prices
                ]
                return market.respond(self._flow_limits_mw(step.room_mw), prices)
            case wire.Commit():
                self._commit(step)
                return []

    def _in_our_order(self, values: Sequence[float | None], otherwise: Floats | float) -> Floats:
        """Rearrange a figure for each of the convener's flowgates into one for each of ours."""
        if len(values) != len(self._columns):
            raise ConflictError("a list does not have an entry for each flowgate")
        ours = np.zeros(len(self._market.monitors)) + otherwise
        given = np.array([np.inf if value is None else value for value in values], dtype=float)
        ours[self._columns[self._known]] = given[self._known]
        return ours

    def _in_their_order(self, values: Floats) -> list[float]:
        theirs: list[float] = np.where(self._known, np.r_[values, 0.0][self._columns], 0.0).tolist()
        return theirs

    def _flow_limits_mw(self, changes_mw: Sequence[float | None]) -> Floats:
        """A flowgate that the convener does not know is limited as it would be with no peers."""
        interconnection = self._merit_order.hosted.interconnection
        metered_mw = self._market.metered_loading_mw
        alone_mw = interconnection.flow_limit_mw(self._market, interconnection.flow_mw())
        return self._in_our_order(changes_mw, alone_mw - metered_mw) + metered_mw

    def _to_wire(self, position: DispatchSummary) -> wire.WirePosition:
        return wire.WirePosition(
            cost=position.cost - self._market.merit_order.cost,
            moved_mw=self._in_their_order(position.loading_mw - self._market.metered_loading_mw),
            price=self._in_their_order(position.shadow_price),
        )

    def _describe(self) -> wire.Opening:
        """The flowgates that this market monitors, and those of others that it coordinates on."""
        snapshot = self._snapshot
        factors = snapshot.factors
        market = self._market
        hosted = self._merit_order.hosted
        outside_mw = hosted.interconnection.outside_mw + market.metered_loading_mw
        outside_mw -= sum(hosted.assumed_mw.get(name, 0.0) for name in self._opening.markets)
        flows = self._merit_order.impacts.market_flows
        market_flow_mw = flows.net_mw[flows.markets.index(market.name)]
        orders = in_force(snapshot.orders, snapshot.start)
        entitlements_mw = _entitlements_by_flowgate(snapshot)

        monitored = {}
        shared = {}
        for column in self._columns[self._known].tolist():
            flowgate = factors.flowgates[column]
            name = flowgate.name
            if market.monitors[column] and np.isfinite(snapshot.limit_mw[column]):
                monitored[name] = wire.Monitored(
                    limit_mw=snapshot.limit_mw[column],
                    outside_mw=outside_mw[column],
                    entitlements_mw=entitlements_mw[name],
                    owed_mw=_relief_owed_mw(orders[name]) if name in orders else {},
                )
            elif factors.usable[column] and market.name in entitlements_mw[name]:
                protocol = snapshot.rules.protocol_between(flowgate.monitor, market.name)
                shared[name] = wire.Shared(protocol=protocol, market_flow_mw=market_flow_mw[column])
        return wire.Opening(monitored=monitored, shared=shared, decisions=self._decisions)

    def _commit(self, step: wire.Commit) -> None:
        """Run the interval again to the agreement, on the same inputs as were bargained on."""
        market = self._market
        columns = self._snapshot.factors.column
        part = step.agreement.parts.get(market.name)
        if (
            part is None
            or step.agreement.start != self._opening.start
            or not set(part.shared) <= part.moved_mw.keys() & columns.keys()
        ):
            raise ConflictError("the agreement is not for this market, interval and flowgates")
        merit_order_mw = market.merit_order.loading_mw - market.metered_loading_mw
        relief_mw = {
            name: float(merit_order_mw[columns[name]]) - part.moved_mw[name] for name in part.shared
        }
        given_mw = {name: mw for name, mw in relief_mw.items() if mw > _LEAST_RELIEF_MW}
        agreement = replace(step.agreement, held_mw=given_mw)
        with self._daemon.work(DAEMON, "commit to an M2M agreement") as work:
            work.lock(self._daemon.cycle_lock)
            snapshot = replace(self._snapshot, agreement=agreement)
            interval = run_cycle(snapshot)
            session = work.write()
            transcript = "\n".join(self.transcript).encode()
            input_ids = {
                **self._input_ids,
                TRANSCRIPT: add_input(session, TRANSCRIPT, self.name, transcript, work.now).id,
                AGREEMENT.name: work.save_input(AGREEMENT, agreement, self.name),
            }
            store_interval(work, snapshot, interval, input_ids, step.decisions)


def _check_period(work: UnitOfWork, opening: wire.Open) -> None:
    length_seconds = (opening.end - opening.start).total_seconds()
    elapsed_seconds = (work.now - opening.start).total_seconds()
    if not -_CLOCK_SKEW_SECONDS <= elapsed_seconds <= length_seconds + _CLOCK_SKEW_SECONDS:
        raise ConflictError("that interval is not the present one here; check both clocks")
    if not 0 < length_seconds <= work.config.server.cycle_seconds:
        raise ConflictError("that interval is longer than this daemon's cycle")


def _entitlements_by_flowgate(snapshot: Snapshot) -> dict[str, dict[str, tuple[float, float]]]:
    """The entitlement and the approved MW of each market that is willing to coordinate."""
    found: dict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
    for item in snapshot.entitlements:
        if (item.flowgate, item.market) not in snapshot.declined:
            found[item.flowgate][item.market] = item.entitlement_mw, item.approved_mw
    return found


def _relief_owed_mw(order: Order) -> dict[str, float]:
    return {obligation.market: order.owed_mw(obligation.market) for obligation in order.obligations}
