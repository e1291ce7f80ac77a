from datetime import UTC, datetime, timedelta

from tags.profile import Block
from tags.tag import Election, Segment, Tag

MIDNIGHT = datetime(2026, 7, 15, tzinfo=UTC)


def at(clock):
    """`14:05` or `14:05:30`, UTC, on the tests' day."""
    hours, minutes, seconds = (*map(int, clock.split(":")), 0)[:3]
    return MIDNIGHT + timedelta(hours=hours, minutes=minutes, seconds=seconds)


def tag(name, path, mw, priority=2, buys=(), start="00:00", end="24:00"):
    """`mw` is one figure for the whole period, or {start: MW}."""
    bas, levels = path.split(">"), mw if isinstance(mw, dict) else {start: mw}
    ends = [*list(levels)[1:], end]
    profile = tuple(Block(at(a), at(b), levels[a]) for a, b in zip(levels, ends, strict=True))
    segments = tuple(Segment(ba, priority) for ba in bas)
    return Tag(name, bas[0], bas[-1], segments, profile, tuple(map(Election, buys)))
