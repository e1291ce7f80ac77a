"""What one trader may have stored, since every tag costs each cycle and each change some time."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta

from sqlmodel import col, func, select

from seams.daemon.features.grid.access import viewer_of
from seams.daemon.features.tags.tables import TagEntry, TagMessage
from seams.daemon.runtime.errors import ConflictError
from seams.daemon.runtime.work import UnitOfWork
from seams.schemas.roles import Role
from seams.store.rows import in_batches

_COUNTED_AFTER_END = timedelta(hours=3)
_RECOUNT_SECONDS = 10
_BYTES_OF_A_BLOCK, _BYTES_OF_A_TAG = 100, 1000  # at most, for an estimate between counts
_STORED_BYTES = func.coalesce(func.sum(func.length(TagMessage.content)), 0)


@dataclass
class _Holding:
    tags: int
    stored_bytes: int
    counted_at: float


class _Holdings(dict[str, _Holding]):
    """By party. Each is a count, with an estimate of what has been added since."""


def check_history(work: UnitOfWork, names: Collection[str]) -> int:
    """Refuse a trader's request about tags with too much history to go through at once.

    Returns how many of the tags are new. Those of other traders count as new, and reveal nothing.
    """
    if work.caller.role is not Role.PARTICIPANT:
        return 0
    stored_bytes = known = 0
    for batch in in_batches(names):
        own = select(TagEntry.tag).where(
            col(TagEntry.tag).in_(batch), viewer_of(work).may_see(TagEntry.audience)
        )
        query = select(func.count(func.distinct(TagMessage.tag)), _STORED_BYTES)
        count, size = work.session.exec(query.where(col(TagMessage.tag).in_(own))).one()
        known += count
        stored_bytes += size
    most_mb = work.config.limits.history_mb
    if stored_bytes > most_mb * 1e6:
        raise ConflictError(
            f"one request may be about tags with at most {most_mb:g} MB of history; "
            "send fewer at once, or terminate a long tag and start a new one"
        )
    return len(names) - known


def check_holding(work: UnitOfWork, new_tags: int, blocks: int) -> None:
    """Refuse what would take a trader past its quota of tags that have not ended."""
    if work.caller.role is not Role.PARTICIPANT:
        return
    limits = work.config.limits
    holdings = work.daemon.memory(_Holdings)
    more_bytes = new_tags * _BYTES_OF_A_TAG + blocks * _BYTES_OF_A_BLOCK

    def has_room(holding: _Holding) -> bool:
        has_count = holding.tags + new_tags <= limits.live_tags
        return has_count and holding.stored_bytes + more_bytes <= limits.live_mb * 1e6

    holding = holdings.get(work.caller.organisation)
    if (
        not (holding and has_room(holding))
        or time.monotonic() > holding.counted_at + _RECOUNT_SECONDS
    ):
        holding = holdings[work.caller.organisation] = _count(work)
    if not has_room(holding):
        raise ConflictError(
            f"a trader may have at most {limits.live_tags:,} tags, or {limits.live_mb:g} MB of "
            "them, that have not ended; ask the administrator for more"
        )
    holding.tags += new_tags
    holding.stored_bytes += more_bytes


def _count(work: UnitOfWork) -> _Holding:
    live = select(TagEntry.tag).where(
        col(TagEntry.end) > work.now - _COUNTED_AFTER_END,
        viewer_of(work).may_see(TagEntry.audience),
    )
    query = select(func.count(func.distinct(TagMessage.tag)), _STORED_BYTES)
    tags, stored_bytes = work.session.exec(query.where(col(TagMessage.tag).in_(live))).one()
    return _Holding(tags, stored_bytes, time.monotonic())
