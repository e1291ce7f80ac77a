"""Clears each period once its bids have closed, with this daemon's markets and its peers'."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
from pydantic import Field

from flowgates.arrays import Floats
from seams.cycle.hosted_markets import scheduled_at
from seams.cycle.outlook import SECOND, outlook_of, readings_of, tags_of, without_ramp_limits
from seams.cycle.snapshot import Snapshot
from seams.daemon import cycling
from seams.daemon.access import DAEMON
from seams.daemon.api.routing import Instant, Strict, Text
from seams.daemon.errors import ConflictError
from seams.daemon.flow_report import moved_point
from seams.daemon.journals import BIDS, CLEARINGS, standing
from seams.daemon.peers.link import Link, PeerError
from seams.daemon.peers.wire import Mw, Price
from seams.daemon.service import Service, Work
from seams.daemon.tag_desk import TagDesk
from seams.markets.dispatch.sced import DispatchError
from seams.markets.interchange.clearing import Outlook, clear
from seams.markets.interchange.sellers import Answer, Seller
from seams.markets.interchange.terms import Clearing, Interface
from seams.store.codec import encode
from tags.messages import NewTag
from tags.timing import hour_of


class Question(Strict):
    """With no energy prices it opens a clearing, and is answered from merit order."""

    start: Instant
    end: Instant
    flowgate_prices: dict[Text, Price] = Field(default_factory=dict)
    energy_prices: list[Mw] = Field(default_factory=list, max_length=10)


class WireAnswer(Strict):
    cost: float = Field(ge=-1e13, le=1e13)
    moved_mw: dict[Text, Mw]
    export_mw: Mw


class Reply(Strict):
    answers: list[WireAnswer]
    price: Mw  # of energy, in merit order
    most_mw: tuple[Price, Price]  # that it will import, and export
    room_mw: dict[Text, Mw]  # on the flowgates that it monitors


@dataclass(frozen=True)
class Taken:
    tags: int


def look_ahead(work: Work, start: datetime, end: datetime) -> Snapshot:
    """The cycle's inputs for a period to come: units moved to its forecast and its schedules."""
    stored, inputs = work.interval(), work.inputs.later(start)
    metered_at = stored.interval.results.metered_at
    period = start - SECOND, end
    tags, orders = work.service.tags(*period)[0], list(work.orders(*period).values())
    snapshot = cycling.snapshot_of(inputs, start, end, tags, orders)
    was, will_be = cycling.transfers_then(work, stored, metered_at), scheduled_at(snapshot, start)
    point = moved_point(inputs, metered_at, was, will_be)
    # Ramps are left out, so that the tags as metered at `start` are the tags as scheduled.
    flat = [replace(t, profile=tuple(replace(b, ramp_seconds=0) for b in t.profile)) for t in tags]
    readings = [*snapshot.readings, *readings_of(point, start)]
    return replace(
        snapshot,
        tags=flat,
        readings=readings,
        offers=without_ramp_limits(snapshot.offers),
        agreement=None,
    )


class RemoteSeller:
    def __init__(self, link: Link, start: datetime, end: datetime, names: Sequence[str]) -> None:
        self.name, self._link, self._names = link.market, link, names
        self._question = Question(start=start, end=end)
        reply, (self.start,) = self._ask(self._question)
        self.start_price, self.most_mw, self.room_mw = reply.price, reply.most_mw, reply.room_mw

    def _ask(self, question: Question) -> tuple[Reply, list[Answer]]:
        reply = self._link.call(Reply, "POST", "/peer/interchange", question.model_dump_json())
        if len(reply.answers) != max(len(question.energy_prices), 1):
            raise PeerError(self.name, "answered another question")
        return reply, [
            Answer(
                each.cost,
                np.array([each.moved_mw.get(n, 0.0) for n in self._names]),
                each.export_mw,
            )
            for each in reply.answers
        ]

    def answer(self, flowgate_price: Floats, energy_prices: Sequence[float]) -> list[Answer]:
        priced = {
            self._names[at]: float(flowgate_price[at])
            for at in np.flatnonzero(flowgate_price).tolist()
        }
        asked = {"flowgate_prices": priced, "energy_prices": list(energy_prices)}
        return self._ask(self._question.model_copy(update=asked))[1]


def answer_peer(work: Work, question: Question) -> Reply:
    """Only costs, flows and exports go back. No offer does."""
    if not work.now - SECOND * 60 < question.start < question.end <= work.now + timedelta(hours=4):
        raise ConflictError("that period is not in the next hours here; check both clocks")
    opened: dict[str, tuple[Question, Outlook, threading.Lock]] = work.service.memo.get(
        "outlooks", None, lambda: {}
    )
    peer, period = work.caller.organisation, Question(start=question.start, end=question.end)
    if not question.energy_prices:
        opened[peer] = (
            period,
            outlook_of(look_ahead(work, period.start, period.end), (), None),
            threading.Lock(),
        )
    if peer not in opened or opened[peer][0] != period:
        raise ConflictError("no clearing of that period is open; this daemon may have restarted")
    _, outlook, turn = opened[peer]
    if len(outlook.sellers) != 1:
        raise ConflictError("this daemon's market has no offers")
    (seller,), factors = outlook.sellers, outlook.factors
    names = [each.name for each in factors.flowgates]
    price = np.array([question.flowgate_prices.get(name, 0.0) for name in names])
    with turn:
        answers = seller.answer(price, question.energy_prices) or [seller.start]
    own = np.flatnonzero((factors.monitor == seller.name) & np.isfinite(outlook.room_mw)).tolist()
    return Reply(
        answers=[
            WireAnswer(
                cost=each.cost,
                moved_mw=dict(zip(names, each.moved_mw.tolist(), strict=True)),
                export_mw=each.export_mw,
            )
            for each in answers
        ],
        price=seller.start_price,
        most_mw=seller.most_mw,
        room_mw={names[at]: outlook.room_mw[at] for at in own},
    )


def take_clearing(work: Work, clearing: Clearing) -> Taken:
    """Its tags are made and approved. To take one twice changes nothing."""
    desk = TagDesk(work, [tag.name for tag in clearing.tags])
    for tag in (tag for tag in clearing.tags if desk.record(tag.name) is None):
        desk.say(NewTag(tag.name, work.now, tag))
        desk.approve(tag.name, 0)
    desk.close()
    if clearing not in CLEARINGS.between(work, clearing.start, clearing.end):
        CLEARINGS.add(work, clearing)
    return Taken(len(clearing.tags))


def _due(work: Work) -> Iterator[tuple[datetime, datetime, list[Interface]]]:
    """In order of time. Interfaces with the same period and method clear together."""
    interfaces = work.inputs.scheduled_interfaces
    if not interfaces or work.latest() is None:
        return
    hosted, market_of = (
        {m.market for m in work.interval().interval.results.markets},
        work.inputs.authorities.market_of_ba,
    )
    done, groups = (
        CLEARINGS.between(work, work.now, work.now + timedelta(hours=4)),
        dict[tuple[datetime, datetime, str], list[Interface]](),
    )
    for each in (each for each in interfaces if market_of[each.border[0]] in hosted):
        length, start = timedelta(minutes=each.period_minutes), hour_of(work.now)
        while (start := start + length) <= work.now + timedelta(minutes=each.deadline_minutes):
            taken = (c for c in done if c.start < start + length and start < c.end)
            if start > work.now and not any(each.name in c.interfaces for c in taken):
                groups.setdefault((start, start + length, each.method), []).append(each)
    yield from ((start, end, its) for (start, end, _), its in sorted(groups.items()))


def clear_due(service: Service) -> None:
    with service.work(DAEMON) as work:
        due = list(_due(work))
    for start, end, interfaces in due:
        try:
            _clear(service, start, end, interfaces)
        except (PeerError, DispatchError, ValueError) as error:  # it is tried again next cycle
            names = ", ".join(each.name for each in interfaces)
            with service.work(DAEMON, "note a failed clearing") as work:
                text = f"{names} did not clear for {start.isoformat()}: {error}."
                work.emit("alarm", text, once=f"clearing {names} {start.isoformat()}")


def _clear(service: Service, start: datetime, end: datetime, interfaces: list[Interface]) -> None:
    with service.work(DAEMON) as work:
        snapshot, who = look_ahead(work, start, end), work.inputs.authorities
        bids = standing(BIDS.between(work, start, end))
    outlook = outlook_of(snapshot, interfaces, replace(snapshot, start=start - SECOND))
    markets = {who.market_of_ba[ba] for each in interfaces for ba in each.border}
    peers, factors = service.config.peers, outlook.factors
    links = [Link(market, peers[market]) for market in sorted(markets & peers.keys())]
    remote = [RemoteSeller(link, start, end, list(factors.column)) for link in links]
    sellers: list[Seller] = [*outlook.sellers, *remote]
    if absent := markets - {each.name for each in sellers}:
        raise ValueError(f"{', '.join(sorted(absent))} has no offers here, and is not a peer")
    room_mw = outlook.room_mw.copy()
    for seller in remote:  # a flowgate's figures are its monitor's
        for at in np.flatnonzero(factors.monitor == seller.name).tolist():
            room_mw[at] = seller.room_mw.get(factors.flowgates[at].name, room_mw[at])
    borders = {frozenset(each.border) for each in interfaces}
    bids = [
        bid
        for bid in bids
        if bid.start <= start and end <= bid.end and not (bid.is_wheel and start.minute)
        if all(frozenset(leg) in borders for leg in pairwise(bid.path))
    ]
    cleared = clear(replace(outlook, sellers=sellers, room_mw=room_mw), interfaces, bids)
    about = start, end, interfaces[0].method, tuple(each.name for each in interfaces)
    clearing = Clearing(
        *about, tuple(tags_of(cleared, start, end)), cleared.prices, cleared.binding
    )
    for link in links:
        its = tuple(tag for tag in clearing.tags if who.members(link.market).intersection(tag.bas))
        link.call(Taken, "POST", "/peer/clearings", encode(Clearing, replace(clearing, tags=its)))
    with service.work(DAEMON, "clear interchange") as work:
        take_clearing(work, clearing)
