"""Day-ahead schedules, hedges and congestion rights."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from seams.daemon.features.case.service import factors_of
from seams.daemon.features.grid.flowgates import flowgate_ratings_of, table_context
from seams.daemon.features.interchange import storage
from seams.daemon.features.interchange.tables import PositionRow
from seams.daemon.runtime.errors import ForbiddenError
from seams.daemon.runtime.inputs import InputSet
from seams.daemon.runtime.work import UnitOfWork
from seams.formats.faults import input_error
from seams.formats.market.trading import read_positions
from seams.formats.source import Source
from seams.markets.interchange.rights import Right, Shortfall, infeasibilities
from seams.schemas.interchange import Feasibility
from seams.schemas.roles import Role
from seams.settlement.trading import RIGHTS, Position, Prices


def take_positions(work: UnitOfWork, source: Source) -> list[Position]:
    context = table_context(work.inputs, work.caller.sending_market)
    positions = read_positions(source, context, work.caller.party)
    input_id = storage.new_arrival(work, "position")
    if not positions:
        return positions
    storage.check_quota(
        work, PositionRow, len(positions), work.config.limits.live_positions, "positions"
    )
    start, end = min(item.start for item in positions), max(item.end for item in positions)
    stored = defaultdict(list)
    for other in storage.positions_between(work, start, end, party=work.caller.party):
        stored[other.party, other.market, other.name].append(other)
    for blocks in stored.values():
        blocks.sort(key=lambda block: block.start)
    to_come = max(start, work.now), end + storage.LONGEST_POSITION
    published = storage.prices_between(work, "day-ahead", *to_come)
    restated = {(item.party, item.market, item.name, item.start) for item in positions}

    for position in positions:
        name = position.name
        if position.end - position.start > storage.LONGEST_POSITION:
            raise input_error(source.name, f"{name} covers more than 400 days", column="end")
        key = position.party, position.market, name
        replaced = _overlapping(stored[key], position)
        if any((*key, other.start) not in restated for other in replaced):
            cause = f"{name} already covers some of that time"
            raise input_error(source.name, cause, column="start")
        if work.caller.role is Role.PARTICIPANT:
            _check_traders_change(work, source, position, replaced, published)
    storage.add_positions(work, input_id, positions)
    return positions


def _overlapping(blocks: Sequence[Position], position: Position) -> Sequence[Position]:
    """One position's blocks are in order of time, and never overlap each other."""
    first = bisect_right(blocks, position.start, key=lambda block: block.end)
    return blocks[first : bisect_left(blocks, position.end, key=lambda block: block.start)]


def _check_traders_change(
    work: UnitOfWork,
    source: Source,
    position: Position,
    replaced: Sequence[Position],
    published: Sequence[Prices],
) -> None:
    """A trader cannot grant itself a right, or take a position once it could know the prices."""
    versions = [position, *replaced]
    name = position.name
    if any(version.kind in RIGHTS for version in versions):
        raise ForbiddenError(f"{name} is a right, which only {position.market} can grant or change")
    end = max(version.end for version in versions)
    if position.start <= work.now or any(
        prices.market == position.market and prices.start < end and position.start < prices.end
        for prices in published
    ):
        cause = f"{name} is too late: its time has begun, or its day-ahead prices are out"
        raise input_error(source.name, cause, column="start")


def visible_positions(work: UnitOfWork, start: datetime, end: datetime) -> list[Position]:
    return [
        position
        for position in storage.positions_between(work, start, end, party=work.caller.party)
        if work.caller.is_author(position.party) or work.caller.acts_for(position.market)
    ]


def check_rights(work: UnitOfWork, source: Source) -> Feasibility:
    """Test a table's rights together with those already held, at each time that the set changes."""
    context = table_context(work.inputs, work.caller.sending_market)
    tried = [item for item in read_positions(source, context, None) if item.kind in RIGHTS]
    if not tried:
        raise input_error(source.name, "the table has no obligation, option or flowgate right")
    start = min(right.start for right in tried)
    end = max(right.end for right in tried)
    positions = storage.latest_positions([*storage.positions_between(work, start, end), *tried])
    overloads = []
    for market in sorted({right.market for right in tried}):
        rights = [item for item in positions if item.market == market and item.kind in RIGHTS]
        edges = (edge for right in rights for edge in (right.start, right.end))
        for at in sorted({max(edge, start) for edge in edges if edge < end}):
            try:
                found = _overloads(work.inputs.for_study(at), rights, market)
            except ValueError as error:
                raise input_error(source.name, str(error)) from None
            overloads += [(at, overload) for overload in found]
    return Feasibility(not overloads, overloads)


def _overloads(inputs: InputSet, rights: Sequence[Position], market: str) -> list[Shortfall]:
    running = [
        Right(right.kind, float(right.mw), right.source, right.sink, right.flowgate)
        for right in rights
        if right.start <= inputs.at < right.end
    ]
    return infeasibilities(factors_of(inputs), flowgate_ratings_of(inputs), running, market)
