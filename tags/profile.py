"""A tag's MW over time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime


@dataclass(frozen=True)
class Block:
    """`mw` from `start` until just before `end`. A ramp straddles each edge, half on each side."""

    start: datetime
    end: datetime
    mw: float
    ramp_seconds: int = 0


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


def overlay(profile: Profile, changes: Iterable[Block]) -> Profile:
    """The profile with each change's period set to that change's MW."""
    blocks = list(profile)
    for change in changes:
        before = [
            replace(b, end=min(b.end, change.start)) for b in blocks if b.start < change.start
        ]
        after = [replace(b, start=max(b.start, change.end)) for b in blocks if b.end > change.end]
        blocks = [*before, change, *after]
    return tuple(blocks)
