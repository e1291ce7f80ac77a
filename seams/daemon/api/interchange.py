"""Scheduled interfaces, bids, clearings and checkout."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

from seams.daemon.api.inputs import Receipt
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    ANALYST,
    COORDINATOR,
    EVERYONE,
    OPERATOR,
    PARTICIPANT,
    PEER,
    Page,
    PagedPeriod,
    Routes,
    Strict,
    Text,
)
from seams.daemon.errors import ForbiddenError, NotFoundError
from seams.daemon.journals import BIDS, CHECKOUTS, CLEARINGS, Checkout, standing
from seams.daemon.peers import checkout, scheduling
from seams.daemon.service import Work
from seams.daemon.uploads import take
from seams.formats.faults import input_error
from seams.formats.market.interchange import read_bids
from seams.formats.source import Source
from seams.markets.interchange.terms import Bid, Binding, Clearing, Interface

routes = Routes()


class Fallback(Strict):
    hourly_fallback: bool


@dataclass(frozen=True)
class ClearingView:
    start: datetime
    end: datetime
    method: str
    net_mw: dict[str, float]  # cleared over each interface
    prices: Mapping[str, float]
    binding: Mapping[str, Binding]
    awards_mw: dict[str, float]  # by tag; a trader sees its own


def _operates(work: Work, interface: Interface) -> bool:
    return any(map(work.acts_for_ba, interface.border))


@routes("PUT", "/interfaces", ADMINISTRATOR)
def put_interfaces(work: Work, file: Source) -> Receipt:
    """Replace the scheduled interfaces."""
    return Receipt(take(work, "interfaces", file), file.warnings)


@routes("GET", "/interfaces", *EVERYONE)
def list_interfaces(work: Work) -> list[Interface]:
    """How each interface is scheduled."""
    return list(work.inputs.scheduled_interfaces)


@routes("PUT", "/interfaces/{interface}", ADMINISTRATOR, OPERATOR)
def set_fallback(work: Work, interface: Text, body: Fallback) -> Interface:
    """Fall back to hourly scheduling, or return from it."""
    work.hold(work.service.uploading)
    work.write()
    every = {each.name: each for each in work.inputs.scheduled_interfaces}
    if interface not in every:
        raise NotFoundError(f"there is no scheduled interface {interface!r}")
    if not _operates(work, every[interface]):
        raise ForbiddenError(f"{work.caller.organisation} is not on {interface}")
    changed = every[interface] = replace(every[interface], hourly_fallback=body.hourly_fallback)
    work.keep("interfaces", list(every.values()))
    work.emit("interchange", f"{interface} is scheduled every {changed.period_minutes} minutes.")
    return changed


def _refusal(work: Work, bid: Bid) -> tuple[str, str] | None:
    """The cause, and its column."""
    by_border = {frozenset(each.border): each for each in work.inputs.scheduled_interfaces}
    crossed = [by_border[leg] for leg in map(frozenset, pairwise(bid.path)) if leg in by_border]
    if len(crossed) != len(bid.path) - 1:
        return "the path crosses a border that is not a scheduled interface", "path"
    if len({(each.method, each.minutes) for each in crossed}) > 1:
        return "a wheel's interfaces must clear by one method and on one clock", "path"
    first, market_of = crossed[0], work.inputs.authorities.market_of_ba
    if elsewhere := {market_of[each.border[0]] for each in crossed} & work.config.peers.keys():
        return f"send it to {min(elsewhere)}, which clears that interface", "path"
    if first.method != ("import-export" if bid.spread is None else "spread"):
        return f"{first.name} clears by `{first.method}`, which takes no such bid", "spread"
    minutes = 60 if bid.is_wheel else first.period_minutes
    if any(edge.minute % minutes or edge.second for edge in (bid.start, bid.end)):
        return f"it must start and end on a {minutes}-minute boundary", "start"
    if bid.end - bid.start > BIDS.longest:
        return "a bid covers at most a day", "end"
    closes = bid.start - timedelta(minutes=max(each.deadline_minutes for each in crossed))
    if work.now >= closes:
        return f"bids for that period closed at {closes.isoformat()}", "start"
    cause = work.inputs.path_rules.fault(bid.path)
    return (cause, "path") if cause else None


@routes("POST", "/bids", ADMINISTRATOR, PARTICIPANT)
def post_bids(work: Work, file: Source) -> list[Bid]:
    """Add bids. One with the same name and start replaces the earlier, and 0 MW withdraws it."""
    work.write()
    bids = read_bids(file, work.inputs.grid, work.caller.party, lambda bid: _refusal(work, bid))
    for bid in bids:
        others = (e for e in standing(BIDS.between(work, bid.start, bid.end)) if e.name == bid.name)
        if any(each.start != bid.start for each in others):
            raise input_error(file.name, f"bid {bid.name} already covers some of that time")
        BIDS.add(work, bid)
    return bids


@routes("GET", "/bids", ADMINISTRATOR, PARTICIPANT)
def list_bids(work: Work, query: PagedPeriod) -> Page[Bid]:
    """The caller's own."""
    bids = standing(BIDS.between(work, query.start, query.end))
    return query.of([each for each in bids if work.caller.is_author(each.party)])


@routes("GET", "/clearings", *EVERYONE)
def list_clearings(work: Work, query: PagedPeriod) -> Page[ClearingView]:
    """What cleared for each period, at what look-ahead prices, and what bound."""
    every, caller = work.inputs.scheduled_interfaces, work.caller

    def view(each: Clearing) -> ClearingView:
        net_mw = {
            its.name: sum(its.crossing(tag.bas) * tag.profile[0].mw for tag in each.tags)
            for its in every
            if its.name in each.interfaces
        }
        seen = (
            tag
            for tag in each.tags
            if caller.sees_every_tag or caller.is_author(tag.author) or work.own_bas & set(tag.bas)
        )
        awards_mw = {tag.name: tag.profile[0].mw for tag in seen}
        return ClearingView(
            each.start, each.end, each.method, net_mw, each.prices, each.binding, awards_mw
        )

    return query.of([view(each) for each in CLEARINGS.between(work, query.start, query.end)])


@routes("GET", "/checkouts", ADMINISTRATOR, COORDINATOR, OPERATOR, ANALYST)
def list_checkouts(work: Work, query: PagedPeriod) -> Page[Checkout]:
    """Each interval's net schedules on both sides, and the MW agreed for each tag."""
    own = {each.name for each in work.inputs.scheduled_interfaces if _operates(work, each)}
    found = CHECKOUTS.between(work, query.start, query.end)
    return query.of([each for each in found if work.caller.sees_every_tag or each.interface in own])


def _convened(work: Work) -> list[Interface]:
    """The interfaces that the caller clears for this daemon."""
    caller, market_of = work.caller.organisation, work.inputs.authorities.market_of_ba
    its = [
        each
        for each in work.inputs.scheduled_interfaces
        if market_of[each.border[0]] == caller == checkout.peer_of(work, each)
    ]
    if not its:
        raise ForbiddenError(f"{caller} clears no interface for this daemon")
    return its


@routes("POST", "/peer/interchange", PEER, writes=False)
def answer_prices(work: Work, body: scheduling.Question) -> scheduling.Reply:
    """What this market would export at some prices, for the peer that clears an interface."""
    _convened(work)
    return scheduling.answer_peer(work, body)


@routes("POST", "/peer/clearings", PEER)
def take_clearing(work: Work, body: Clearing) -> scheduling.Taken:
    """The tags that a peer has cleared."""
    interfaces, grid = _convened(work), work.inputs.grid
    if not work.now - BIDS.longest < body.start < body.end <= body.start + CLEARINGS.longest:
        raise input_error("body", "a clearing is for a period to come, of at most an hour")
    for tag in body.tags:
        ends = tag.source, tag.sink
        sound = len(tag.profile) == 1 and 0 < tag.profile[0].mw <= 1e6 and not tag.buy_through
        if not (sound and tag.start == body.start < tag.end <= body.start + CLEARINGS.longest):
            raise input_error("body", f"tag {tag.name} is not one block of this period")
        if not any(each.crossing(tag.bas) for each in interfaces) or ends != (
            tag.bas[0],
            tag.bas[-1],
        ):
            raise ForbiddenError(f"tag {tag.name} does not cross an interface that you clear")
        if not set(tag.bas) <= grid.zone_of_location.keys():
            raise input_error("body", f"tag {tag.name} names a BA that is not in the model")
    return scheduling.take_clearing(work, body)


@routes("POST", "/peer/checkout", PEER)
def check_out(work: Work, body: checkout.Schedules) -> checkout.Schedules:
    """Compare the next interval's schedules. The lower quantity of each tag stands."""
    return checkout.answer_checkout(work, body)
