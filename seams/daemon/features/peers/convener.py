"""Convenes one interval's exchange among the daemons that answer."""

import secrets
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial

import numpy as np

from flowgates.arrays import Flags, Floats
from idc.factors import Factors
from seams.cycle.run import coordinate
from seams.daemon.features.case.service import factors_of
from seams.daemon.features.peers.exchange import Exchange
from seams.daemon.features.peers.records import write_record
from seams.daemon.features.peers.remote_market import RemoteMarket, Send
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.peer_link import PeerError, PeerHealth, PeerLink
from seams.markets.dispatch.local_control import Interconnection
from seams.markets.dispatch.sced import DispatchError
from seams.markets.m2m.agreement import Agreement, CoordinationResult, Part
from seams.markets.rules import Coordination, DispatchRules
from seams.schemas import peers as wire
from seams.schemas.events import Identity

# Where two markets ask for different protocols, the one that comes first here is used.
_SIMPLEST_FIRST = list(Coordination)


class _Convening:
    def __init__(self) -> None:
        self.lock = threading.Lock()


def convene(daemon: Daemon, start: datetime, end: datetime) -> None:
    """Follows this daemon's own run of an interval, which remains if no agreement is reached."""
    if not daemon.config.peers:
        return
    own = daemon.config.own_market
    links = {market: PeerLink(market, peer) for market, peer in sorted(daemon.config.peers.items())}
    with daemon.memory(_Convening).lock:
        trouble = {market: _probe(link) for market, link in links.items()}
        is_first_by_name = not any(market < own for market in links if trouble[market] is None)
        if is_first_by_name:
            write_record(daemon, start, end, _agree_with_any(daemon, links, trouble, start, end))
        _announce(daemon, trouble)


def _probe(link: PeerLink) -> str | None:
    """What is wrong with a peer, if anything."""
    try:
        return None if link.call(Identity, "GET", "/me").leads else f"{link.market} is a standby"
    except PeerError as error:
        return str(error)


def _agree_with_any(
    daemon: Daemon,
    links: Mapping[str, PeerLink],
    trouble: dict[str, str | None],
    start: datetime,
    end: datetime,
) -> list[CoordinationResult]:
    """When a peer fails, note it in `trouble` and begin again without it."""
    while present := [link for market, link in links.items() if trouble[market] is None]:
        try:
            return _agree(daemon, present, start, end)
        except PeerError as error:
            is_our_fault = error.market == daemon.config.own_market
            trouble |= dict.fromkeys(links if is_our_fault else [error.market], str(error))
    return []


def _announce(daemon: Daemon, trouble: dict[str, str | None]) -> None:
    health = daemon.memory(PeerHealth)
    with daemon.work(DAEMON, "note how the peers answer") as work:
        for market, cause in trouble.items():
            daemon.metrics.peers.labels(market).set(cause is None)
            if cause and not health.trouble.get(market):
                work.publish("alarm", f"M2M with {market} is on local control: {cause}.")
            elif health.trouble.get(market) and not cause:
                work.publish("peer", f"{market} answers again, and M2M with it resumes.")
    health.trouble = trouble


def _agree(
    daemon: Daemon, links: Sequence[PeerLink], start: datetime, end: datetime
) -> list[CoordinationResult]:
    own = daemon.config.own_market
    rules = daemon.config.dispatch_rules
    with daemon.work(DAEMON) as work:
        factors = factors_of(work.inputs)
    flowgates = [flowgate.name for flowgate in factors.flowgates]
    present = sorted([own, *(link.market for link in links)])
    opening = wire.Open(start=start, end=end, markets=present, flowgates=flowgates)
    exchange = Exchange(daemon, secrets.token_urlsafe(12), opening)

    def open_market(name: str, send: Send) -> RemoteMarket:
        most_mw = _most_movement_mw(factors, name)
        return RemoteMarket(name, send, exchange.name, opening, most_mw, rules.shortage_cost)

    ours = open_market(own, exchange.answer)
    theirs = [open_market(link.market, partial(_send, link)) for link in links]
    markets = sorted([ours, *theirs], key=lambda market: market.name)
    interconnection = _interconnection(factors, markets, rules)
    interconnection.run_local_control()
    with suppress(DispatchError):  # each market then keeps to local control
        coordinate(interconnection)

    rows = list(_coordination(interconnection, markets, flowgates))
    parts = {market.name: _part(interconnection, market, flowgates) for market in markets}
    commit = wire.Commit(
        agreement=Agreement(start, parts, tuple(rows)),
        decisions=[event for market in markets for event in market.opening.decisions],
    )
    for market in theirs:
        market.call(commit)
        exchange.transcript += market.transcript
    ours.call(commit)
    return rows


def _send(link: PeerLink, call: wire.Call) -> wire.Answer:
    return link.call(wire.Answer, "POST", "/peer/exchange", call.model_dump_json())


def _most_movement_mw(factors: Factors, market: str) -> Floats:
    """A bound on how far a market could move each flowgate.

    It is generous, as a peer's model may be newer than ours. It is only there to catch nonsense.
    """
    grid = factors.grid
    regions = np.flatnonzero(np.array(grid.regions.owner) == market)
    units = np.flatnonzero(np.isin(grid.region_of_unit, regions))
    size_mw = np.maximum(grid.capacity_mw[units], np.abs(grid.network.units.output_mw[units]))
    return np.asarray(2 * size_mw @ np.abs(factors.unit_gsf[units]) + 0.1 * size_mw.sum() + 1)


def _interconnection(
    factors: Factors, markets: Sequence[RemoteMarket], rules: DispatchRules
) -> Interconnection:
    """A flowgate's figures are its monitor's. Two markets coordinate on it only if both say so."""
    count = len(factors.flowgates)
    limit_mw = np.full(count, np.inf)
    outside_mw = np.zeros(count)
    coordinates: dict[tuple[Coordination, str], Flags] = {}
    for monitor in markets:
        for name, flowgate in monitor.opening.monitored.items():
            column = factors.column.get(name)
            if column is None or factors.flowgates[column].monitor != monitor.name:
                raise PeerError(monitor.name, f"claims to monitor {name!r}, which it does not")
            limit_mw[column] = flowgate.limit_mw
            outside_mw[column] = flowgate.outside_mw
            for market in markets:
                shared = market.opening.shared.get(name)
                is_willing = shared is not None and shared.protocol is not Coordination.NONE
                if shared and is_willing and market.name in flowgate.entitlements_mw:
                    ours = rules.protocol_between(monitor.name, market.name)
                    key = min(shared.protocol, ours, key=_SIMPLEST_FIRST.index), market.name
                    coordinates.setdefault(key, np.zeros(count, dtype=bool))[column] = True
                if market.name in flowgate.owed_mw:
                    owed_mw = flowgate.owed_mw[market.name]
                    market.tlr_flow_limit_mw[column] = (
                        market.merit_order.loading_mw[column] - owed_mw
                    )
    return Interconnection(markets, limit_mw, outside_mw, rules, coordinates)


def _part(interconnection: Interconnection, market: RemoteMarket, flowgates: Sequence[str]) -> Part:
    dispatch = market.dispatch
    limited = np.flatnonzero(np.isfinite(interconnection.limit_mw)).tolist()
    priced = np.flatnonzero(dispatch.shadow_price).tolist()
    is_bound = interconnection.shared_flowgates(market.name) | np.isfinite(market.tlr_flow_limit_mw)
    shared = np.flatnonzero(is_bound & ~market.monitors).tolist()
    return Part(
        moved_mw={flowgates[column]: float(dispatch.loading_mw[column]) for column in limited},
        price={flowgates[column]: float(dispatch.shadow_price[column]) for column in priced},
        shared=tuple(flowgates[column] for column in shared),
    )


def _coordination(
    interconnection: Interconnection, markets: Sequence[RemoteMarket], flowgates: Sequence[str]
) -> Iterator[CoordinationResult]:
    """The neighbour states its own market flow and price, and the monitor states the rest."""
    monitor_price = interconnection.shadow_price()
    for market in markets:
        market_price = market.dispatch.shadow_price
        relief_mw = market.merit_order.loading_mw - market.dispatch.loading_mw
        is_priced = (monitor_price > 0) | (market_price > 0)
        for column in np.flatnonzero(
            interconnection.shared_flowgates(market.name) & is_priced
        ).tolist():
            name = flowgates[column]
            monitor = next(other for other in markets if other.monitors[column])
            entitlements_mw = monitor.opening.monitored[name].entitlements_mw
            entitlement_mw, approved_mw = entitlements_mw[market.name]
            yield CoordinationResult(
                flowgate=name,
                monitor=monitor.name,
                market=market.name,
                market_flow_mw=market.opening.shared[name].market_flow_mw,
                entitlement_mw=entitlement_mw,
                approved_mw=approved_mw,
                relief_mw=float(relief_mw[column]),
                monitor_price=float(monitor_price[column]),
                market_price=float(market_price[column]),
            )
