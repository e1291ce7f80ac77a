"""Energy profiles: a tag's MW over time."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from operator import attrgetter

MOST_BLOCKS = 10_000
MOST_MW = 100_000
MOST_RAMP_SECONDS = 3600

_HALF_RAMP = timedelta(seconds=MOST_RAMP_SECONDS / 2 + 1)
_START, _END = attrgetter("start"), attrgetter("end")


@dataclass(frozen=True)
class Block:
    """A constant MW from `start` until just before `end`. A ramp is centred on each edge."""

    start: datetime
    end: datetime
    mw: float
    ramp_seconds: int = 0

    def __post_init__(self) -> None:
        # Times that share one time zone object compare many times faster.
        if self.start.tzinfo is not UTC or self.end.tzinfo is not UTC:
            object.__setattr__(self, "start", self.start.astimezone(UTC))
            object.__setattr__(self, "end", self.end.astimezone(UTC))


Profile = tuple[Block, ...]  # in order of time, with no overlap


def level_mw(profile: Profile, at: datetime) -> float:
    """Return the MW at an instant, ignoring ramps. This is dispatched, curtailed and billed."""
    return _mw_of(_block_at(profile, at))


def ramped_mw(profile: Profile, at: datetime) -> float:
    """Return the MW that flow at an instant, with ramps. Ramps do not change the total energy."""
    near = _overlapping(profile, at - _HALF_RAMP, at + _HALF_RAMP) if len(profile) > 1 else profile
    return sum(block.mw * _share_flowing(block, at) for block in near)


def _share_flowing(block: Block, at: datetime) -> float:
    ramped_up = _ramp_progress(block.start, block.ramp_seconds, at)
    ramped_down = _ramp_progress(block.end, block.ramp_seconds, at)
    return ramped_up - ramped_down


def _ramp_progress(edge: datetime, ramp_seconds: int, at: datetime) -> float:
    """Return how far a ramp that is centred on `edge` has got at an instant, from 0 to 1."""
    if ramp_seconds == 0:
        return float(at >= edge)
    return min(1.0, max(0.0, 0.5 + (at - edge).total_seconds() / ramp_seconds))


def peak_mw(profile: Profile, start: datetime, end: datetime) -> float:
    """Return the highest MW in a period."""
    return max((block.mw for block in _overlapping(profile, start, end)), default=0.0)


def _span(profile: Profile, start: datetime, end: datetime) -> slice:
    """Return the positions of the blocks that overlap a period."""
    first = bisect_right(profile, start, key=_END)
    return slice(first, bisect_left(profile, end, first, key=_START))


def _overlapping(profile: Profile, start: datetime, end: datetime) -> Profile:
    return profile[_span(profile, start, end)]


def within(profile: Profile, start: datetime, end: datetime) -> Profile:
    """Return the profile cut to a period."""
    return tuple(
        _cut(block, max(block.start, start), min(block.end, end))
        for block in (_overlapping(profile, start, end) if start < end else ())
    )


def _cut(block: Block, start: datetime, end: datetime) -> Block:
    is_whole = (start, end) == (block.start, block.end)
    return block if is_whole else Block(start, end, block.mw, block.ramp_seconds)


def energy_mwh(profile: Profile) -> float:
    """Return the energy of the whole profile."""
    return sum(block.mw * (block.end - block.start).total_seconds() for block in profile) / 3600


def without_period(profile: Profile, start: datetime, end: datetime) -> Profile:
    """Return the profile with a period cut out of it."""
    span = _span(profile, start, end)
    before = [_cut(block, block.start, start) for block in profile[span] if block.start < start]
    after = [_cut(block, end, block.end) for block in profile[span] if block.end > end]
    return (*profile[: span.start], *before, *after, *profile[span.stop :])


def overlay(profile: Iterable[Block], changes: Iterable[Block]) -> Profile:
    """Return the profile with each change's period set to that change's MW."""
    profile, changes = tuple(profile), tuple(changes)
    if not changes:
        return profile
    span = _span(profile, changes[0].start, changes[-1].end)
    changed = tuple(
        _cut(block, start, end)
        for start, end, original, change in _aligned(profile[span], changes)
        if (block := change or original)
    )
    return profile[: span.start] + changed + profile[span.stop :]


def apply_limits(profile: Profile, limits: Profile) -> Profile:
    """Return the profile, lowered to each limit for that limit's period."""
    if not limits:
        return profile
    return tuple(
        replace(block, start=start, end=end, mw=min(block.mw, limit.mw) if limit else block.mw)
        for start, end, block, limit in _aligned(profile, limits)
        if block
    )


def differences(old: Profile, new: Profile) -> Profile:
    """Return the changes that turn `old` into `new`. A period that `new` lacks is set to zero."""
    return tuple(
        _cut(new_block, start, end) if new_block else Block(start, end, 0.0)
        for start, end, old_block, new_block in _aligned(old, new)
        if _mw_of(old_block) != _mw_of(new_block)
    )


def changes_of_level(profile: Profile, changes: Profile) -> Profile:
    """Return those parts of the changes that set other MW than the profile has."""
    return tuple(
        _cut(change, start, end)
        for start, end, original, change in _aligned(profile, changes)
        if change and change.mw != _mw_of(original)
    )


def rises(profile: Profile, changes: Profile) -> bool:
    """Return whether the changes would raise the profile's MW at any time."""
    near = _overlapping(profile, changes[0].start, changes[-1].end) if changes else ()
    return any(
        change and change.mw > _mw_of(original)
        for _, _, original, change in _aligned(near, changes)
    )


def _mw_of(block: Block | None) -> float:
    return block.mw if block else 0.0


def _aligned(
    first: Profile, second: Profile
) -> Iterator[tuple[datetime, datetime, Block | None, Block | None]]:
    """Yield each period in which neither profile changes, with the block of each in that period."""
    edges = sorted({edge for block in first + second for edge in (block.start, block.end)})
    for start, end in pairwise(edges):
        yield start, end, _block_at(first, start), _block_at(second, start)


def _block_at(profile: Profile, at: datetime) -> Block | None:
    index = bisect_right(profile, at, key=_END)
    if index < len(profile) and profile[index].start <= at:
        return profile[index]
    return None
