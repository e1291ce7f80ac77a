"""Checks out the next interval's schedules with each peer, or holds the last agreed."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from idc.tlr.order import flowing_mw, in_force
from seams.cycle.outlook import SECOND, scheduled_tag
from seams.daemon.access import DAEMON
from seams.daemon.api.routing import Instant, Strict, Text
from seams.daemon.errors import ConflictError, ForbiddenError
from seams.daemon.journals import CHECKOUTS, CLEARINGS, FAILURES, REAL_TIME, Checkout
from seams.daemon.peers.link import Link, PeerError
from seams.daemon.peers.scheduling import take_clearing
from seams.daemon.service import Service, Work
from seams.daemon.tag_desk import TagDesk
from seams.daemon.tagging import request_change
from seams.markets.interchange.checkout import SAME_MW, Quantity, check_out, net_mw
from seams.markets.interchange.terms import Clearing, Interface
from seams.settlement.money import to_decimal
from seams.settlement.trading import Failure
from seams.store import tag_book
from tags.messages import Action, Change
from tags.profile import Block, level_mw
from tags.tag import Tag
from tags.timing import HOUR

_HELD_FOR = timedelta(hours=2)  # the most that an agreement is looked back for, without a cycle


class Schedules(Strict):
    interface: Text
    start: Instant
    end: Instant
    tags: dict[Text, Quantity]


def _tags(work: Work, interface: Interface, start: datetime) -> dict[str, Tag]:
    running = tag_book.versions_between(work.session, start, start + SECOND).values()
    return {tag.name: tag for tag in running if interface.crossing(tag.bas)}


def _cleared(work: Work, start: datetime) -> set[str]:
    return {
        tag.name for c in CLEARINGS.between(work, start - HOUR, start + SECOND) for tag in c.tags
    }


def _ours(work: Work, interface: Interface, start: datetime, end: datetime) -> Schedules:
    orders, cleared = (
        list(in_force(work.orders(start, end).values(), start).values()),
        _cleared(work, start),
    )
    tags = _tags(work, interface, start)
    records, found = TagDesk(work, tags), {}
    for name, tag in tags.items():
        mw, record = flowing_mw(tag, orders, start), records.record(name)
        asked_mw = level_mw(record.market_profile, start) if record else mw
        found[name] = Quantity(
            interface.crossing(tag.bas) * mw, name in cleared or mw < asked_mw - SAME_MW
        )
    return Schedules(interface=interface.name, start=start, end=end, tags=found)


def _limit(work: Work, ours: Schedules, agreed_mw: Mapping[str, float]) -> dict[str, float]:
    """Bring each tag down to what is agreed. Gives the MW that each lost."""
    lost_mw = {name: abs(each.mw - agreed_mw.get(name, 0.0)) for name, each in ours.tags.items()}
    lost_mw = {name: mw for name, mw in lost_mw.items() if mw > SAME_MW}
    desk = TagDesk(work, lost_mw)
    for name in lost_mw:
        block = Block(ours.start, ours.end, abs(agreed_mw.get(name, 0.0)))
        request_change(
            desk, Change(name, work.now, desk.next_request(name), Action.LIMIT, (block,)), True
        )
    desk.close()
    return lost_mw


def _agree(work: Work, interface: Interface, ours: Schedules, theirs: Schedules) -> None:
    period, market, tags = (
        (ours.start, ours.end),
        work.config.own_market,
        _tags(work, interface, ours.start),
    )
    agreed_mw = {name: mw for name, mw in check_out(ours.tags, theirs.tags).items() if mw}
    lost_mw = _limit(work, ours, agreed_mw)
    checkout = Checkout(interface.name, *period, net_mw(ours.tags), net_mw(theirs.tags), agreed_mw)
    earlier = [
        each for each in CHECKOUTS.between(work, *period) if each.interface == interface.name
    ]
    if (
        lost_mw
        or not earlier
        or (earlier[-1].agreed_mw, earlier[-1].their_net_mw is None) != (agreed_mw, False)
    ):
        CHECKOUTS.add(work, checkout)
    inward = work.inputs.authorities.market_of_ba[interface.border[1]] == market
    neighbour, prices = (
        interface.border[not inward],
        REAL_TIME.between(work, work.now - HOUR, ours.start),
    )
    latest = next((p.at[neighbour].lmp for p in reversed(prices) if neighbour in p.at), None)
    for name, mw in lost_mw.items():
        excused = any(name in side.tags and side.tags[name].excused for side in (ours, theirs))
        if not excused and latest is not None:
            importing = (ours.tags[name].mw > 0) == inward
            about = name, tags[name].author, market, neighbour, *period
            FAILURES.add(work, Failure(*about, to_decimal(mw), importing, latest))


def _hold(work: Work, interface: Interface, start: datetime, end: datetime, cause: str) -> None:
    """No tag rises above the last agreement, and what was cleared then runs on."""
    past = [
        c for c in CHECKOUTS.between(work, start - _HELD_FOR, end) if c.interface == interface.name
    ]
    if any(each.start == start for each in past):
        return  # the peer's own call got through
    last, held_mw, carried = past[-1] if past else None, dict[str, float](), list[Tag]()
    if last:
        cleared, then, now = (
            _cleared(work, last.start),
            _tags(work, interface, last.start),
            _tags(work, interface, start),
        )
        for name, mw in last.agreed_mw.items():
            if name in cleared and name in then and name not in now:
                block, stem = (
                    Block(start, end, abs(mw)),
                    name.rpartition("@")[0].removesuffix(" held"),
                )
                carried.append(
                    scheduled_tag(f"{stem} held", then[name].bas, block, then[name].author)
                )
                held_mw[carried[-1].name] = mw
            else:
                held_mw[name] = mw
    if carried:
        take_clearing(work, Clearing(start, end, "held", (), tuple(carried), {}, {}))
    ours = _ours(work, interface, start, end)
    agreed_mw = check_out(ours.tags, {name: Quantity(mw) for name, mw in held_mw.items()})
    _limit(work, ours, agreed_mw)
    agreed_mw = {name: mw for name, mw in agreed_mw.items() if mw}
    CHECKOUTS.add(work, Checkout(interface.name, start, end, net_mw(ours.tags), None, agreed_mw))
    if last is None or last.their_net_mw is not None:
        work.emit("alarm", f"{interface.name} holds its last agreed schedules: {cause}.")


def peer_of(work: Work, interface: Interface) -> str | None:
    markets = {work.inputs.authorities.market_of_ba[ba] for ba in interface.border}
    peers = markets & work.config.peers.keys()
    return peers.pop() if len(peers) == 1 and work.config.own_market in markets else None


def answer_checkout(work: Work, theirs: Schedules) -> Schedules:
    """Gives our schedules as they stood, so that both sides work out the same."""
    work.write()
    interface = next(
        (e for e in work.inputs.scheduled_interfaces if e.name == theirs.interface), None
    )
    if interface is None or peer_of(work, interface) != work.caller.organisation:
        raise ForbiddenError(
            f"{work.caller.organisation} shares no interface {theirs.interface!r} here"
        )
    cycle = timedelta(seconds=work.config.server.cycle_seconds)
    if (
        not work.now - cycle < theirs.start <= work.now + 2 * cycle
        or theirs.end != theirs.start + cycle
    ):
        raise ConflictError("that is not the next interval here; check both clocks and cycles")
    ours = _ours(work, interface, theirs.start, theirs.end)
    _agree(work, interface, ours, theirs)
    return ours


def check_out_next(service: Service, start: datetime) -> None:
    if not service.config.peers:
        return
    end = start + timedelta(seconds=service.config.server.cycle_seconds)
    with service.work(DAEMON) as work:
        shared = [(e, peer) for e in work.inputs.scheduled_interfaces if (peer := peer_of(work, e))]
    for interface, peer in shared:
        with service.work(DAEMON, "read the schedules for checkout") as work:
            ours = _ours(work, interface, start, end)
        try:
            link = Link(peer, service.config.peers[peer])
            theirs = link.call(Schedules, "POST", "/peer/checkout", ours.model_dump_json())
        except PeerError as error:
            with service.work(DAEMON, "hold the last agreed schedules") as work:
                work.write()
                _hold(work, interface, start, end, str(error))
        else:
            with service.work(DAEMON, "check out") as work:
                work.write()
                _agree(work, interface, _ours(work, interface, start, end), theirs)
