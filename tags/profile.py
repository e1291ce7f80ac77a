"""A tag's MW over time."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise

MOST_BLOCKS = 10_000
MOST_MW = 100_000
MOST_RAMP_SECONDS = 3600


@dataclass(frozen=True)
class Block:
    """`mw` from `start` until just before `end`. A ramp straddles each edge, half on each side."""

    start: datetime
    end: datetime
    mw: float
    ramp_seconds: int = 0

    def __post_init__(self) -> None:
        # Times with the very same zone object compare many times faster.
        object.__setattr__(self, "start", self.start.astimezone(UTC))
        object.__setattr__(self, "end", self.end.astimezone(UTC))


Profile = tuple[Block, ...]  # in order of time, with no overlap


def level_mw(profile: Profile, at: datetime) -> float:
    """The block's MW, which is what is dispatched, curtailed and billed."""
    for block in profile:
        if at < block.end:
            return block.mw if block.start <= at else 0.0
    return 0.0


def ramped_mw(profile: Profile, at: datetime) -> float:
    """The MW on the wires. A ramp moves energy across an edge, and neither adds nor loses any."""

    def risen(edge: datetime, ramp_seconds: int) -> float:
        if ramp_seconds == 0:
            return float(at >= edge)
        return min(1.0, max(0.0, 0.5 + (at - edge).total_seconds() / ramp_seconds))

    return sum(
        block.mw * (risen(block.start, block.ramp_seconds) - risen(block.end, block.ramp_seconds))
        for block in profile
    )


def peak_mw(profile: Profile, start: datetime, end: datetime) -> float:
    return max((each.mw for each in profile if each.start < end and start < each.end), default=0.0)


def energy_mwh(profile: Profile) -> float:
    return sum(block.mw * (block.end - block.start).total_seconds() for block in profile) / 3600


def without(profile: Iterable[Block], start: datetime, end: datetime) -> Profile:
    """The profile with a period cut out."""
    blocks = list(profile)
    before = [replace(each, end=min(each.end, start)) for each in blocks if each.start < start]
    after = [replace(each, start=max(each.start, end)) for each in blocks if each.end > end]
    return (*before, *after)


def overlay(profile: Iterable[Block], changes: Iterable[Block]) -> Profile:
    """The profile with each change's period set to that change's MW."""
    return tuple(
        replace(block, start=span.start, end=span.end)
        for was, now, span in _spans(tuple(profile), tuple(changes))
        if (block := now or was)
    )


def _spans(first: Profile, second: Profile) -> Iterator[tuple[Block | None, Block | None, Block]]:
    """Each period in which neither profile changes: the block of each there, and the period."""
    edges = sorted({edge for block in first + second for edge in (block.start, block.end)})
    ends = [[block.end for block in profile] for profile in (first, second)]

    def block_at(which: int, at: datetime) -> Block | None:
        position = bisect_right(ends[which], at)
        later = (first, second)[which][position : position + 1]
        return later[0] if later and later[0].start <= at else None

    for start, end in pairwise(edges):
        yield block_at(0, start), block_at(1, start), Block(start, end, 0.0)


def lower_of(profile: Profile, limits: Profile) -> Profile:
    if not limits:
        return profile
    return tuple(
        replace(block, start=span.start, end=span.end, mw=min(block.mw, (limit or block).mw))
        for block, limit, span in _spans(profile, limits)
        if block
    )


def differences(old: Profile, new: Profile) -> Profile:
    """The changes that make `old` into `new`."""
    return tuple(
        replace(now or span, start=span.start, end=span.end)
        for was, now, span in _spans(old, new)
        if (was or span).mw != (now or span).mw
    )


def rises(profile: Profile, changes: Profile) -> bool:
    return any(now and now.mw > (was or span).mw for was, now, span in _spans(profile, changes))
