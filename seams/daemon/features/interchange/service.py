"""Scheduled interfaces, and the bids to move power over them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise

from seams.daemon.features.grid.access import acts_for_ba, viewer_of
from seams.daemon.features.grid.inputs import MODEL
from seams.daemon.features.grid.service import table_upload
from seams.daemon.features.grid.topology import authorities_of, grid_of, path_rules_of
from seams.daemon.features.interchange import storage
from seams.daemon.features.interchange.tables import BidRow
from seams.daemon.runtime.errors import ForbiddenError, NotFoundError
from seams.daemon.runtime.inputs import InputSet, JsonInput, derived
from seams.daemon.runtime.visibility import Audience
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.faults import input_error
from seams.formats.market.interchange import read_bids, read_interfaces, read_proxies
from seams.formats.source import Source
from seams.markets.interchange.proxies import Proxy
from seams.markets.interchange.terms import Bid, Interface
from seams.schemas.interchange import Checkout, ClearingView

INTERFACES = JsonInput[Sequence[Interface]]("interfaces", (), list[Interface])
PROXIES = JsonInput[Sequence[Proxy]]("proxies", (), list[Proxy])

INTERFACE_UPLOAD = table_upload(INTERFACES, read_interfaces)
PROXY_UPLOAD = table_upload(PROXIES, read_proxies)


@derived()
def scheduled_interfaces_of(inputs: InputSet) -> list[Interface]:
    """Those whose two BAs are both in the grid."""
    if not (inputs.has(MODEL) and inputs.get(INTERFACES)):
        return []
    locations = grid_of(inputs).zone_of_location.keys()
    return [interface for interface in inputs.get(INTERFACES) if set(interface.border) <= locations]


def clearing_market(inputs: InputSet, interface: Interface) -> str:
    """An interface is cleared by the market of the BA that its name starts with."""
    return authorities_of(inputs).market_of_ba[interface.border[0]]


def peer_across(work: UnitOfWork, interface: Interface) -> str | None:
    """The peer on the far side of an interface, if it lies between this daemon and a peer."""
    markets = {authorities_of(work.inputs).market_of_ba[ba] for ba in interface.border}
    peers = markets & work.config.peers.keys()
    return peers.pop() if len(peers) == 1 and work.config.own_market in markets else None


def _operates(work: UnitOfWork, interface: Interface) -> bool:
    return any(acts_for_ba(work, ba) for ba in interface.border)


def set_hourly_fallback(work: UnitOfWork, name: str, hourly_fallback: bool) -> Interface:
    work.lock(work.daemon.upload_lock)
    work.write()
    interfaces = {interface.name: interface for interface in scheduled_interfaces_of(work.inputs)}
    if name not in interfaces:
        raise NotFoundError(f"there is no scheduled interface {name!r}")
    if not _operates(work, interfaces[name]):
        raise ForbiddenError(f"{work.caller.organisation} is not on {name}")
    changed = interfaces[name] = replace(interfaces[name], hourly_fallback=hourly_fallback)
    work.save_input(INTERFACES, list(interfaces.values()))
    work.publish("interchange", f"{name} is scheduled every {changed.period_minutes} minutes.")
    return changed


def take_bids(work: UnitOfWork, source: Source) -> list[Bid]:
    bids = read_bids(source, grid_of(work.inputs), work.caller.party, partial(_bid_fault, work))
    input_id = storage.new_arrival(work, "bid")
    if not bids:
        return bids
    start, end = min(bid.start for bid in bids), max(bid.end for bid in bids)
    stored = defaultdict(list)
    for other in storage.bids_between(work, start, end, party=work.caller.party):
        stored[other.name].append(other)
    for bid in bids:
        # A period may have closed while the file was being read.
        if fault := _lateness(work, bid):
            raise input_error(source.name, fault, column="start")
        others = (other for other in stored[bid.name] if other.start != bid.start)
        if any(other.start < bid.end and bid.start < other.end for other in others):
            raise input_error(source.name, f"bid {bid.name} already covers some of that time")
    storage.check_quota(work, BidRow, len(bids), work.config.limits.live_bids, "bids")
    storage.add_bids(work, input_id, bids)
    return bids


@derived()
def _interface_of_border(inputs: InputSet) -> dict[frozenset[str], Interface]:
    return {frozenset(item.border): item for item in scheduled_interfaces_of(inputs)}


def _crossed(inputs: InputSet, bid: Bid) -> list[Interface]:
    by_border = _interface_of_border(inputs)
    return [by_border[leg] for leg in map(frozenset, pairwise(bid.path)) if leg in by_border]


def _lateness(work: UnitOfWork, bid: Bid) -> str | None:
    minutes = max((item.deadline_minutes for item in _crossed(work.inputs, bid)), default=0)
    closes = bid.start - timedelta(minutes=minutes)
    return f"bids for that period closed at {closes.isoformat()}" if work.now >= closes else None


def _bid_fault(work: UnitOfWork, bid: Bid) -> tuple[str, str] | None:
    """Why a bid cannot be taken, and the column to blame."""
    inputs = work.inputs
    crossed = _crossed(inputs, bid)
    if len(crossed) != len(bid.path) - 1:
        return "the path crosses a border that is not a scheduled interface", "path"
    if len({(interface.method, interface.minutes) for interface in crossed}) > 1:
        return "a wheel's interfaces must clear by one method and on one clock", "path"
    clearing_markets = {clearing_market(inputs, interface) for interface in crossed}
    if elsewhere := clearing_markets & work.config.peers.keys():
        return f"send it to {min(elsewhere)}, which clears that interface", "path"
    first = crossed[0]
    if first.method != ("import-export" if bid.spread is None else "spread"):
        return f"{first.name} clears by `{first.method}`, which takes no such bid", "spread"
    minutes = 60 if bid.is_wheel else first.period_minutes
    if any(edge.minute % minutes or edge.second for edge in (bid.start, bid.end)):
        return f"it must start and end on a {minutes}-minute boundary", "start"
    if bid.end - bid.start > storage.LONGEST_BID:
        return "a bid covers at most a day", "end"
    if lateness := _lateness(work, bid):
        return lateness, "start"
    cause = path_rules_of(inputs).fault(bid.path)
    return (cause, "path") if cause else None


def visible_bids(work: UnitOfWork, start: datetime, end: datetime) -> list[Bid]:
    return [
        bid
        for bid in storage.bids_between(work, start, end, party=work.caller.party)
        if work.caller.is_author(bid.party)
    ]


def visible_clearings(work: UnitOfWork, start: datetime, end: datetime) -> list[ClearingView]:
    viewer = viewer_of(work)
    return [
        ClearingView(
            start=clearing.start,
            end=clearing.end,
            method=clearing.method,
            net_mw={
                interface.name: sum(
                    interface.crossing(tag.bas) * tag.profile[0].mw for tag in clearing.tags
                )
                for interface in scheduled_interfaces_of(work.inputs)
                if interface.name in clearing.interfaces
            },
            prices=clearing.prices,
            binding=clearing.binding,
            awards_mw={
                tag.name: tag.profile[0].mw
                for tag in clearing.tags
                if viewer.is_in(Audience.of_tag(tag))
            },
        )
        for clearing in storage.clearings_between(work, start, end)
    ]


def visible_checkouts(work: UnitOfWork, start: datetime, end: datetime) -> list[Checkout]:
    own = {item.name for item in scheduled_interfaces_of(work.inputs) if _operates(work, item)}
    return [
        checkout
        for checkout in storage.checkouts_between(work, start, end)
        if work.caller.sees_every_tag or checkout.interface in own
    ]
