"""Proxy prices, day-ahead prices, and the positions that settle on them."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from seams.cycle.run import run_cycle
from seams.daemon.api.inputs import Receipt
from seams.daemon.api.routing import (
    ADMINISTRATOR,
    ANALYST,
    EVERYONE,
    OPERATOR,
    PARTICIPANT,
    Page,
    PagedPeriod,
    Period,
    Routes,
    Text,
)
from seams.daemon.cycling import proxy_prices
from seams.daemon.errors import ForbiddenError
from seams.daemon.journals import DAY_AHEAD, POSITIONS, REAL_TIME, standing
from seams.daemon.peers.scheduling import look_ahead
from seams.daemon.service import Work
from seams.daemon.uploads import take
from seams.formats.context import Context
from seams.formats.faults import input_error
from seams.formats.market.interchange import read_day_ahead_prices, read_positions
from seams.formats.source import Source
from seams.markets.interchange.rights import Right, Shortfall, infeasibilities
from seams.settlement.trading import RIGHTS, Position, Prices
from tags.timing import HOUR, hour_of

routes = Routes()


class ProxyPriceQuery(PagedPeriod):
    stage: Literal["real-time", "day-ahead"] = "real-time"
    market: Text | None = None


@dataclass(frozen=True)
class Stored:
    periods: int
    warnings: list[str]


@dataclass(frozen=True)
class Feasibility:
    feasible: bool
    overloads: list[tuple[datetime, Shortfall]]  # from each time at which the set changes


def _context(work: Work) -> Context:
    monitors = {each.name: each.monitor for each in work.inputs.flowgates}
    owner = work.caller.organisation if work.caller.role is OPERATOR else None
    return Context(work.inputs.grid, monitors, work.now, owner)


@routes("POST", "/proxies", ADMINISTRATOR, OPERATOR)
def post_proxies(work: Work, file: Source) -> Receipt:
    """Replace the weighted buses of the proxies named."""
    return Receipt(take(work, "proxies", file), file.warnings)


@routes("GET", "/proxy-prices", *EVERYONE)
def list_proxy_prices(work: Work, query: ProxyPriceQuery) -> Page[Prices]:
    """Each market's price at every BA, in its parts, with the pricing rule of each proxy."""
    journal = REAL_TIME if query.stage == "real-time" else DAY_AHEAD
    found = journal.between(work, query.start, query.end)
    return query.of([each for each in found if query.market in (None, each.market)])


@routes("POST", "/day-ahead-prices", ADMINISTRATOR, OPERATOR)
def post_day_ahead_prices(work: Work, file: Source) -> Stored:
    """From a table. A market's prices for a period replace all that it had for that period."""
    found = read_day_ahead_prices(file, _context(work))
    for each in found:
        if each.end - each.start > DAY_AHEAD.longest:
            raise input_error(file.name, "a price covers at most a day", column="end")
        DAY_AHEAD.add(work, each)
    return Stored(len(found), file.warnings)


@routes("POST", "/day-ahead-prices/runs", ADMINISTRATOR, OPERATOR)
def run_day_ahead(work: Work, body: Period) -> Stored:
    """From a run of the SCED for each hour, on the forecast and the tags as they stand."""
    if body.end - body.start > DAY_AHEAD.longest:
        raise input_error("body", "run at most a day at once", column="end")
    hour, found, warnings = hour_of(body.start), list[Prices](), list[str]()
    while hour < body.end:
        results = run_cycle(look_ahead(work, hour, hour + HOUR)).results
        found += proxy_prices(work, work.inputs.later(hour), results)
        hour, warnings = hour + HOUR, warnings + list(results.warnings)
    own = [each for each in found if work.caller.acts_for(each.market)]
    for each in own:
        DAY_AHEAD.add(work, each)
    return Stored(len(own), list(dict.fromkeys(warnings)) if work.caller.is_administrator else [])


@routes("POST", "/positions", ADMINISTRATOR, OPERATOR, PARTICIPANT)
def post_positions(work: Work, file: Source) -> list[Position]:
    """Add day-ahead schedules, hedges or rights. Only a market grants a right.

    One with the same name and start replaces the earlier, and 0 MW withdraws it.
    """
    work.write()
    found = read_positions(file, _context(work), work.caller.party)
    for each in found:
        if each.end - each.start > POSITIONS.longest:
            raise input_error(file.name, f"{each.name} covers more than 400 days", column="end")
        earlier = standing(POSITIONS.between(work, each.start, each.end))
        same = [
            e
            for e in earlier
            if (e.party, e.market, e.name) == (each.party, each.market, each.name)
        ]
        if any(other.start != each.start for other in same):
            raise input_error(
                file.name, f"{each.name} already covers some of that time", column="start"
            )
        if work.caller.role is PARTICIPANT:
            if any(its.kind in RIGHTS for its in (each, *same)):
                raise ForbiddenError(
                    f"{each.name} is a right, which only {each.market} can grant or change"
                )
            end = max(its.end for its in (each, *same))
            known = (p for p in DAY_AHEAD.between(work, each.start, end) if p.market == each.market)
            if each.start <= work.now or any(known):
                cause = (
                    f"{each.name} is too late: its time has begun, or its day-ahead prices are out"
                )
                raise input_error(file.name, cause, column="start")
        POSITIONS.add(work, each)
    return found


@routes("GET", "/positions", ADMINISTRATOR, OPERATOR, PARTICIPANT, ANALYST)
def list_positions(work: Work, query: PagedPeriod) -> Page[Position]:
    """The caller's own, or those in its market."""
    every, caller = standing(POSITIONS.between(work, query.start, query.end)), work.caller
    return query.of([e for e in every if caller.is_author(e.party) or caller.acts_for(e.market)])


@routes("POST", "/rights/feasibility", ADMINISTRATOR, OPERATOR, writes=False)
def check_feasibility(work: Work, file: Source) -> Feasibility:
    """Whether the flowgates could carry these rights all at once, beside those already held."""
    tried = [each for each in read_positions(file, _context(work), None) if each.kind in RIGHTS]
    if not tried:
        raise input_error(file.name, "the table has no obligation, option or flowgate right")
    start, end = min(each.start for each in tried), max(each.end for each in tried)
    rights = standing(POSITIONS.latest([*POSITIONS.between(work, start, end), *tried]))
    inputs, overloads = work.inputs.later(start), []
    for market in sorted({each.market for each in tried}):
        own = [each for each in rights if each.market == market and each.kind in RIGHTS]
        for at in sorted(
            {max(e, start) for each in own for e in (each.start, each.end) if e < end}
        ):
            running = [
                Right(each.kind, float(each.mw), each.source, each.sink, each.flowgate)
                for each in own
                if each.start <= at < each.end
            ]
            try:
                then = replace(inputs, at=at)
                found = infeasibilities(then.factors, then.ratings, running, market)
            except ValueError as error:
                raise input_error(file.name, str(error)) from None
            overloads += [(at, each) for each in found]
    return Feasibility(not overloads, overloads)
