"""Readings: the values that meters, status points and operators give."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter
from typing import Literal, get_args

# These make up the state of the DC model.
StateKind = Literal["unit", "load", "par", "dc_line"]
ReadingKind = Literal[
    StateKind,
    "bus_load",
    "branch",
    "branch_mvar",
    "flowgate",
    "voltage",
    "branch_status",
    "unit_status",
]
STATE_KINDS: tuple[StateKind, ...] = get_args(StateKind)
STATUS_KINDS = "branch_status", "unit_status"
ReadingQuality = Literal["good", "suspect", "bad", "manual"]
_BELIEVED = "an operator has had its meter believed"
_USABLE = "good", "manual"
Point = tuple[ReadingKind, str]  # a kind and a name


@dataclass(frozen=True, slots=True)
class Reading:
    """One value of one point. docs/measurements.md gives the unit of each kind."""

    kind: ReadingKind
    name: str
    value: float
    at: datetime
    quality: ReadingQuality = "good"
    cause: str | None = None  # why it is set aside
    repeated_since: datetime | None = None  # when this very value first came, if it is not new

    @property
    def point(self) -> Point:
        return self.kind, self.name

    @property
    def is_usable(self) -> bool:
        return self.quality in _USABLE

    @property
    def is_overridden(self) -> bool:
        return self.quality == "manual" or self.cause == _BELIEVED

    def is_stale(self, stale_before: datetime) -> bool:
        """A value entered by hand stands until it is released."""
        return self.at < stale_before and self.quality != "manual"

    def describe_set_aside(self) -> str:
        point = f"{self.kind} {self.name}"
        return f"{point} at {self.value:g} is {self.quality}, and set aside: {self.cause}"


@dataclass(frozen=True)
class Override:
    """An operator's decision about a point. With no value, its meter is believed unchecked."""

    kind: ReadingKind
    name: str
    value: float | None
    reason: str
    by: str
    at: datetime


def latest_readings(readings: Iterable[Reading]) -> tuple[Reading, ...]:
    """Return each point's newest usable reading, and its newest of all if that one is set aside.

    If two have the same time, the last one wins.
    """
    usable: dict[Point, Reading] = {}
    set_aside: dict[Point, Reading] = {}
    for reading in sorted(readings, key=attrgetter("at")):
        if reading.quality in _USABLE:
            usable[reading.kind, reading.name] = reading
            if set_aside:
                set_aside.pop(reading.point, None)
        else:
            set_aside[reading.point] = reading
    return (*usable.values(), *set_aside.values())


def overridden(readings: Sequence[Reading], overrides: Sequence[Override]) -> Sequence[Reading]:
    """Return the latest readings as the operators' overrides leave them."""
    if not overrides:
        return readings
    by_point = {(override.kind, override.name): override for override in overrides}
    kept = []
    for reading in readings:
        override = by_point.get(reading.point)
        if override is None:
            kept.append(reading)
        elif override.value is None:
            kept.append(replace(reading, quality="good", cause=_BELIEVED))
    by_hand = [
        Reading(override.kind, override.name, override.value, override.at, "manual")
        for override in overrides
        if override.value is not None
    ]
    return latest_readings([*kept, *by_hand])


def metered_time(readings: Iterable[Reading]) -> datetime | None:
    """Return the time of the latest good reading of a unit, if there is one."""
    times = (
        reading.at for reading in readings if reading.kind == "unit" and reading.quality == "good"
    )
    return max(times, default=None)
