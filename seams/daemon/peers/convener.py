"""Convenes one interval's exchange among the daemons that answer."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from idc.factors import Factors
from seams.cycle.run import coordinate
from seams.daemon.access import DAEMON
from seams.daemon.api.events import Identity
from seams.daemon.peers import records, wire
from seams.daemon.peers.checkout import check_out_next
from seams.daemon.peers.link import Link, PeerError
from seams.daemon.peers.scheduling import clear_due
from seams.daemon.peers.session import Session
from seams.daemon.peers.stand_in import StandIn
from seams.daemon.service import Service
from seams.markets.dispatch.local_control import Interconnection
from seams.markets.dispatch.sced import DispatchError
from seams.markets.m2m.agreement import Agreement, CoordinationResult, Part
from seams.markets.rules import Coordination


def convene(service: Service, start: datetime, end: datetime) -> None:
    """After this daemon's own run of an interval: M2M for it, then the schedules to come."""
    if service.config.peers:
        _coordinate(service, start, end)
    clear_due(service)
    check_out_next(service, end)


def _coordinate(service: Service, start: datetime, end: datetime) -> None:
    """The local run stands if no agreement does."""
    own = service.config.own_market
    links = {market: Link(market, peer) for market, peer in sorted(service.config.peers.items())}
    troubles: dict[str, str | None] = {}
    with service.convening:
        for market, link in links.items():
            try:
                troubles[market] = (
                    None if link.call(Identity, "GET", "/me").leads else f"{market} is a standby"
                )
            except PeerError as error:
                troubles[market] = str(error)
        if not any(market < own and trouble is None for market, trouble in troubles.items()):
            rows: Sequence[CoordinationResult] = ()
            while present := [
                links[market] for market, trouble in troubles.items() if trouble is None
            ]:
                try:
                    rows = _agree(service, present, start, end)
                    break
                except PeerError as error:  # begin again without it
                    troubles |= dict.fromkeys(
                        links if error.market == own else [error.market], str(error)
                    )
            records.write(service, start, end, rows)
        _announce(service, troubles)


def _announce(service: Service, troubles: dict[str, str | None]) -> None:
    with service.work(DAEMON, "note how the peers answer") as work:
        for market, trouble in troubles.items():
            service.metrics.peers.labels(market).set(trouble is None)
            if trouble and not service.peer_troubles.get(market):
                work.emit("alarm", f"M2M with {market} is on local control: {trouble}.")
            elif service.peer_troubles.get(market) and not trouble:
                work.emit("peer", f"{market} answers again, and M2M with it resumes.")
    service.peer_troubles = troubles


def _agree(
    service: Service, links: Sequence[Link], start: datetime, end: datetime
) -> list[CoordinationResult]:
    own, rules, name = (
        service.config.own_market,
        service.config.dispatch_rules,
        secrets.token_urlsafe(12),
    )
    with service.work(DAEMON) as work:
        factors = work.inputs.factors
    names = [each.name for each in factors.flowgates]
    opening = wire.Open(
        start=start,
        end=end,
        markets=sorted([own, *(each.market for each in links)]),
        flowgates=names,
    )
    session = Session(service, name, opening)

    def stand_in(market: str, link: Link | None) -> StandIn:
        def send(call: wire.Call) -> wire.Answer:
            return (
                link.call(wire.Answer, "POST", "/peer/exchange", call.model_dump_json())
                if link
                else session.answer(call)
            )

        return StandIn(market, send, name, opening, _most_mw(factors, market), rules.shortage_cost)

    ours, theirs = stand_in(own, None), [stand_in(link.market, link) for link in links]
    markets = sorted([ours, *theirs], key=lambda each: each.name)
    seam = _interconnection(factors, markets, service)
    seam.control()
    with suppress(DispatchError):  # local control then stands
        coordinate(seam)

    rows = list(_coordination(seam, markets, names))
    parts = {each.name: _part(seam, each, names) for each in markets}
    commit = wire.Commit(
        agreement=Agreement(start, parts, tuple(rows)),
        decisions=[life for each in markets for life in each.opening.decisions],
    )
    for market in theirs:
        market.call(commit)
        session.transcript += market.transcript
    ours.call(commit)
    return rows


def _most_mw(factors: Factors, market: str) -> np.ndarray:
    grid, units = factors.grid, factors.grid.network.units
    own = np.flatnonzero(
        np.isin(grid.region_of_unit, np.flatnonzero(np.array(grid.regions.owner) == market))
    )
    size_mw = np.maximum(grid.capacity_mw[own], np.abs(units.output_mw[own]))
    # Generous, as a peer's model may be newer than ours. It is nonsense that this is to catch.
    return np.asarray(2 * size_mw @ np.abs(factors.unit_gsf[own]) + 0.1 * size_mw.sum() + 1)


def _interconnection(
    factors: Factors, markets: Sequence[StandIn], service: Service
) -> Interconnection:
    """A flowgate's figures are its monitor's. A pair coordinates only if both say so."""
    count, by_name = len(factors.flowgates), {each.name: each for each in markets}
    limit_mw, outside_mw = np.full(count, np.inf), np.zeros(count)
    coordinates: dict[tuple[Coordination, str], np.ndarray] = {}
    rules = service.config.dispatch_rules
    for monitor in markets:
        for name, flowgate in monitor.opening.monitored.items():
            column = factors.column.get(name)
            if column is None or factors.flowgates[column].monitor != monitor.name:
                raise PeerError(monitor.name, f"claims to monitor {name!r}, which it does not")
            limit_mw[column], outside_mw[column] = flowgate.limit_mw, flowgate.outside_mw
            for market in (by_name[each] for each in flowgate.entitlements_mw if each in by_name):
                if (
                    shared := market.opening.shared.get(name)
                ) and shared.protocol is not Coordination.NONE:
                    protocol = min(
                        shared.protocol,
                        rules.protocol_between(monitor.name, market.name),
                        key=list(Coordination).index,
                    )
                    coordinates.setdefault((protocol, market.name), np.zeros(count, dtype=bool))[
                        column
                    ] = True
            for market in (by_name[each] for each in flowgate.owed_mw if each in by_name):
                market.owed_room_mw[column] = (
                    market.economic.loading_mw[column] - flowgate.owed_mw[market.name]
                )
    return Interconnection(markets, limit_mw, outside_mw, rules, coordinates)


def _part(seam: Interconnection, market: StandIn, names: Sequence[str]) -> Part:
    dispatch, kept = market.dispatch, seam.shares(market.name) | np.isfinite(market.owed_room_mw)
    return Part(
        moved_mw={
            names[int(at)]: float(dispatch.loading_mw[at])
            for at in np.flatnonzero(np.isfinite(seam.limit_mw))
        },
        price={
            names[int(at)]: float(dispatch.shadow_price[at])
            for at in np.flatnonzero(dispatch.shadow_price)
        },
        shared=tuple(names[int(at)] for at in np.flatnonzero(kept & ~market.monitors)),
    )


def _coordination(
    seam: Interconnection, markets: Sequence[StandIn], names: Sequence[str]
) -> Iterator[CoordinationResult]:
    """The neighbour states its own market flow and price, and the monitor the rest."""
    price = seam.shadow_price()
    for market in markets:
        own_price = market.dispatch.shadow_price
        for at in np.flatnonzero(
            seam.shares(market.name) & ((price > 0) | (own_price > 0))
        ).tolist():
            monitor = next(each for each in markets if each.monitors[at])
            yield CoordinationResult(
                names[at],
                monitor.name,
                market.name,
                market.opening.shared[names[at]].market_flow_mw,
                *monitor.opening.monitored[names[at]].entitlements_mw[market.name],
                relief_mw=float(market.economic.loading_mw[at] - market.dispatch.loading_mw[at]),
                monitor_price=float(price[at]),
                market_price=float(own_price[at]),
            )
