"""Checks out the next interval's schedules with each peer, or keeps to those last agreed."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from idc.tlr.order import flowing_mw, in_force
from seams.cycle.outlook import SECOND, scheduled_tag
from seams.daemon.features.grid.topology import authorities_of
from seams.daemon.features.interchange import storage
from seams.daemon.features.interchange.clearing import store_clearing
from seams.daemon.features.interchange.service import peer_across, scheduled_interfaces_of
from seams.daemon.features.schedules.service import versions_between
from seams.daemon.features.tags.editor import TagEditor
from seams.daemon.features.tlr.orders import orders_between
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.errors import ConflictError, ForbiddenError
from seams.daemon.runtime.peer_link import PeerError, PeerLink
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.interchange.checkout import SAME_MW, Quantity, check_out, net_mw
from seams.markets.interchange.terms import Clearing, Interface
from seams.schemas.interchange import Checkout, Schedules
from seams.settlement.money import to_decimal
from seams.settlement.trading import Failure
from tags.messages import Action, Change
from tags.profile import Block, level_mw
from tags.tag import Tag
from tags.timing import HOUR

_AGREEMENT_LASTS = timedelta(hours=2)  # if no cycle has run since


def check_out_next_interval(daemon: Daemon, _start: datetime, start: datetime) -> None:
    """`start` is the end of the interval that has just run."""
    if not daemon.config.peers:
        return
    end = start + timedelta(seconds=daemon.config.server.cycle_seconds)
    with daemon.work(DAEMON) as work:
        peers = {item: peer_across(work, item) for item in scheduled_interfaces_of(work.inputs)}
    for interface, peer in peers.items():
        if peer is None:
            continue
        with daemon.work(DAEMON, "read the schedules for checkout") as work:
            ours = _our_schedules(work, interface, start, end)
        try:
            link = PeerLink(peer, daemon.config.peers[peer])
            theirs = link.call(Schedules, "POST", "/peer/checkout", ours.model_dump_json())
        except PeerError as error:
            with daemon.work(DAEMON, "hold the last agreed schedules") as work:
                work.write()
                _keep_last_agreement(work, interface, start, end, str(error))
        else:
            with daemon.work(DAEMON, "check out") as work:
                work.write()
                _agree(work, interface, _our_schedules(work, interface, start, end), theirs)


def answer_checkout(work: UnitOfWork, theirs: Schedules) -> Schedules:
    """Returns our schedules as they were before this, so that both sides work out the same."""
    work.write()
    peer = work.caller.organisation
    interfaces = {item.name: item for item in scheduled_interfaces_of(work.inputs)}
    interface = interfaces.get(theirs.interface)
    if interface is None or peer_across(work, interface) != peer:
        raise ForbiddenError(f"{peer} shares no interface {theirs.interface!r} here")
    cycle = timedelta(seconds=work.config.server.cycle_seconds)
    is_near = work.now - cycle < theirs.start <= work.now + 2 * cycle
    if not is_near or theirs.end != theirs.start + cycle:
        raise ConflictError("that is not the next interval here; check both clocks and cycles")
    ours = _our_schedules(work, interface, theirs.start, theirs.end)
    _agree(work, interface, ours, theirs)
    return ours


def _crossing_tags(work: UnitOfWork, interface: Interface, at: datetime) -> dict[str, Tag]:
    running = versions_between(work.session, at, at + SECOND).values()
    return {tag.name: tag for tag in running if interface.crossing(tag.bas)}


def _cleared_tags(work: UnitOfWork, at: datetime) -> set[str]:
    clearings = storage.clearings_between(work, at - HOUR, at + SECOND)
    return {tag.name for clearing in clearings for tag in clearing.tags}


def _checkouts(
    work: UnitOfWork, interface: Interface, start: datetime, end: datetime
) -> list[Checkout]:
    checkouts = storage.checkouts_between(work, start, end)
    return [checkout for checkout in checkouts if checkout.interface == interface.name]


def _our_schedules(
    work: UnitOfWork, interface: Interface, start: datetime, end: datetime
) -> Schedules:
    orders = list(in_force(orders_between(work, start, end), start).values())
    cleared = _cleared_tags(work, start)
    tags = _crossing_tags(work, interface, start)
    editor = TagEditor(work, tags)
    quantities = {}
    for name, tag in tags.items():
        mw = flowing_mw(tag, orders, start)
        record = editor.record(name)
        asked_mw = level_mw(record.market_profile, start) if record else mw
        # Its owner is not at fault for a quantity that a clearing or a coordinator set.
        excused = name in cleared or mw < asked_mw - SAME_MW
        quantities[name] = Quantity(interface.crossing(tag.bas) * mw, excused)
    return Schedules(interface=interface.name, start=start, end=end, tags=quantities)


def _agreed_mw(ours: Schedules, theirs: Mapping[str, Quantity]) -> dict[str, float]:
    return {name: mw for name, mw in check_out(ours.tags, theirs).items() if mw}


def _limit_tags(
    work: UnitOfWork, ours: Schedules, agreed_mw: Mapping[str, float]
) -> dict[str, float]:
    """Bring each tag down to what is agreed. Returns the MW that each of those lost."""
    lost_mw = {name: abs(tag.mw - agreed_mw.get(name, 0.0)) for name, tag in ours.tags.items()}
    lost_mw = {name: mw for name, mw in lost_mw.items() if mw > SAME_MW}
    editor = TagEditor(work, lost_mw)
    for name in lost_mw:
        block = Block(ours.start, ours.end, abs(agreed_mw.get(name, 0.0)))
        limit = Change(name, work.now, editor.next_request(name), Action.LIMIT, (block,))
        editor.request_change(limit, approve=True)
    editor.save()
    return lost_mw


def _agree(work: UnitOfWork, interface: Interface, ours: Schedules, theirs: Schedules) -> None:
    tags = _crossing_tags(work, interface, ours.start)
    agreed_mw = _agreed_mw(ours, theirs.tags)
    lost_mw = _limit_tags(work, ours, agreed_mw)
    # Each side calls the other, and the second call usually finds nothing new.
    earlier = _checkouts(work, interface, ours.start, ours.end)
    is_repeat = (
        earlier and earlier[-1].agreed_mw == agreed_mw and earlier[-1].their_net_mw is not None
    )
    if lost_mw or not is_repeat:
        checkout = Checkout(
            interface=interface.name,
            start=ours.start,
            end=ours.end,
            our_net_mw=net_mw(ours.tags),
            their_net_mw=net_mw(theirs.tags),
            agreed_mw=agreed_mw,
        )
        storage.add_checkout(work, checkout)
    at_fault_mw = {
        name: mw
        for name, mw in lost_mw.items()
        if not any(name in side.tags and side.tags[name].excused for side in (ours, theirs))
    }
    _record_failures(work, interface, ours, tags, at_fault_mw)


def _record_failures(
    work: UnitOfWork,
    interface: Interface,
    ours: Schedules,
    tags: Mapping[str, Tag],
    failed_mw: Mapping[str, float],
) -> None:
    """Each is later charged for the move in the proxy's price from its latest value."""
    market = work.config.own_market
    from_ba, to_ba = interface.border
    runs_inward = authorities_of(work.inputs).market_of_ba[to_ba] == market
    neighbour = from_ba if runs_inward else to_ba
    recent = storage.prices_between(work, "real-time", work.now - HOUR, ours.start)
    proxy_prices = [prices.at[neighbour].lmp for prices in recent if neighbour in prices.at]
    if not proxy_prices:
        return
    for name, mw in failed_mw.items():
        failure = Failure(
            tag=name,
            party=tags[name].author,
            market=market,
            neighbour=neighbour,
            start=ours.start,
            end=ours.end,
            mw=to_decimal(mw),
            importing=(ours.tags[name].mw > 0) == runs_inward,
            look_ahead_price=proxy_prices[-1],
        )
        storage.add_failure(work, failure)


def _keep_last_agreement(
    work: UnitOfWork, interface: Interface, start: datetime, end: datetime, cause: str
) -> None:
    """With the link lost, no tag rises above what was last agreed."""
    past = _checkouts(work, interface, start - _AGREEMENT_LASTS, end)
    if any(checkout.start == start for checkout in past):
        return  # the peer's own call got through
    last = past[-1] if past else None
    ceilings_mw = _carry_forward(work, interface, last, start, end) if last else {}
    ours = _our_schedules(work, interface, start, end)
    agreed_mw = _agreed_mw(ours, {name: Quantity(mw) for name, mw in ceilings_mw.items()})
    _limit_tags(work, ours, agreed_mw)
    checkout = Checkout(interface.name, start, end, net_mw(ours.tags), None, agreed_mw)
    storage.add_checkout(work, checkout)
    if last is None or last.their_net_mw is not None:
        work.publish("alarm", f"{interface.name} holds its last agreed schedules: {cause}.")


def _carry_forward(
    work: UnitOfWork, interface: Interface, last: Checkout, start: datetime, end: datetime
) -> dict[str, float]:
    """The MW last agreed for each tag. A cleared tag that has ended runs on as a new one."""
    cleared = _cleared_tags(work, last.start)
    tags_then = _crossing_tags(work, interface, last.start)
    ended = tags_then.keys() - _crossing_tags(work, interface, start).keys()
    agreed_mw = {}
    new_tags = []
    for name, mw in last.agreed_mw.items():
        if name in cleared and name in ended:
            old = tags_then[name]
            stem = name.rpartition("@")[0].removesuffix(" held")
            new = scheduled_tag(f"{stem} held", old.bas, Block(start, end, abs(mw)), old.author)
            new_tags.append(new)
            agreed_mw[new.name] = mw
        else:
            agreed_mw[name] = mw
    if new_tags:
        store_clearing(work, Clearing(start, end, "held", (), tuple(new_tags), {}, {}))
    return agreed_mw
