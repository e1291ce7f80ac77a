"""Clears each period once its bids have closed, with this daemon's markets and its peers'."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from seams.cycle.outlook import SECOND, outlook_of, tags_of
from seams.daemon.features.cycle.snapshots import look_ahead
from seams.daemon.features.grid.topology import authorities_of
from seams.daemon.features.interchange import storage
from seams.daemon.features.interchange.remote_sellers import with_peer_sellers
from seams.daemon.features.interchange.service import clearing_market, scheduled_interfaces_of
from seams.daemon.features.intervals.archive import latest_interval
from seams.daemon.features.tags.editor import TagEditor
from seams.daemon.runtime.access import DAEMON
from seams.daemon.runtime.daemon import Daemon
from seams.daemon.runtime.peer_link import PeerError, PeerLink
from seams.daemon.runtime.work import UnitOfWork
from seams.markets.dispatch.sced import DispatchError
from seams.markets.interchange.clearing import clear
from seams.markets.interchange.terms import Bid, Clearing, Interface
from seams.schemas.interchange import ClearingReceipt
from seams.store.codec import encode
from tags.messages import NEW_TAG_REQUEST, NewTag
from tags.timing import hour_of

LOOK_AHEAD = timedelta(hours=4)


class _DuePeriod(NamedTuple):
    start: datetime
    end: datetime
    interfaces: list[Interface]


def clear_due_periods(daemon: Daemon, _start: datetime, _end: datetime) -> None:
    """A period that fails to clear is tried again after the next cycle."""
    with daemon.work(DAEMON) as work:
        due = _due_periods(work)
    for period in due:
        try:
            _clear_period(daemon, period)
        except (PeerError, DispatchError, ValueError) as error:
            names = ", ".join(interface.name for interface in period.interfaces)
            start = period.start.isoformat()
            with daemon.work(DAEMON, "note a failed clearing") as work:
                text = f"{names} did not clear for {start}: {error}."
                work.publish("alarm", text, once=f"clearing {names} {start}")


def _due_periods(work: UnitOfWork) -> list[_DuePeriod]:
    """In order of time. Interfaces with the same period and method clear together."""
    interfaces = scheduled_interfaces_of(work.inputs)
    latest = latest_interval(work) if interfaces else None
    if latest is None:
        return []
    hosted = {result.market for result in latest.results.markets}
    cleared = storage.clearings_between(work, work.now, work.now + LOOK_AHEAD)
    groups: dict[tuple[datetime, datetime, str], list[Interface]] = defaultdict(list)
    for interface in interfaces:
        if clearing_market(work.inputs, interface) not in hosted:
            continue
        for start, end in _closed_periods(interface, work.now):
            if not any(
                interface.name in done.interfaces and done.start < end and start < done.end
                for done in cleared
            ):
                groups[start, end, interface.method].append(interface)
    return [_DuePeriod(start, end, group) for (start, end, _), group in sorted(groups.items())]


def _closed_periods(interface: Interface, now: datetime) -> Iterator[tuple[datetime, datetime]]:
    """The periods that have not started, and whose deadline for bids has passed."""
    length = timedelta(minutes=interface.period_minutes)
    start = hour_of(now) + length
    while start <= now + timedelta(minutes=interface.deadline_minutes):
        if start > now:
            yield start, start + length
        start += length


def _clear_period(daemon: Daemon, period: _DuePeriod) -> None:
    start, end, interfaces = period
    with daemon.work(DAEMON) as work:
        snapshot = look_ahead(work, start, end)
        authorities = authorities_of(work.inputs)
        bids = [bid for bid in storage.bids_between(work, start, end) if _competes(bid, period)]
    markets = {authorities.market_of_ba[ba] for item in interfaces for ba in item.border}
    peers = daemon.config.peers
    links = [PeerLink(market, peers[market]) for market in sorted(markets & peers.keys())]
    outlook = outlook_of(snapshot, interfaces, replace(snapshot, start=start - SECOND))
    outlook = with_peer_sellers(outlook, links, start, end)
    if absent := markets - {seller.name for seller in outlook.sellers}:
        raise ValueError(f"{', '.join(sorted(absent))} has no offers here, and is not a peer")

    cleared = clear(outlook, interfaces, bids)
    clearing = Clearing(
        start=start,
        end=end,
        method=interfaces[0].method,
        interfaces=tuple(interface.name for interface in interfaces),
        tags=tuple(tags_of(cleared, start, end)),
        prices=cleared.prices,
        binding=cleared.binding,
    )
    for link in links:
        peer_bas = authorities.members(link.market)
        tags = tuple(tag for tag in clearing.tags if not peer_bas.isdisjoint(tag.bas))
        body = encode(Clearing, replace(clearing, tags=tags))
        link.call(ClearingReceipt, "POST", "/peer/clearings", body)
    with daemon.work(DAEMON, "clear interchange") as work:
        store_clearing(work, clearing)


def _competes(bid: Bid, period: _DuePeriod) -> bool:
    """A wheel clears only at the top of the hour, for the whole hour."""
    if period.start < bid.start or bid.end < period.end or (bid.is_wheel and period.start.minute):
        return False
    borders = {frozenset(interface.border) for interface in period.interfaces}
    return all(frozenset(leg) in borders for leg in pairwise(bid.path))


def store_clearing(work: UnitOfWork, clearing: Clearing) -> None:
    """Make and approve its tags. Storing the same clearing twice changes nothing."""
    editor = TagEditor(work, [tag.name for tag in clearing.tags])
    for tag in clearing.tags:
        if editor.record(tag.name) is None:
            editor.add(NewTag(tag.name, work.now, tag))
            editor.approve(tag.name, NEW_TAG_REQUEST)
    editor.save()
    if clearing not in storage.clearings_between(work, clearing.start, clearing.end):
        storage.add_clearing(work, clearing)
