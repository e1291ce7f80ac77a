"""Turns the values that an OPC UA server has published into readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from flowgates.readings import STATUS_KINDS, Reading, ReadingQuality
from seams.formats.grid.point_map import MappedPoint
from seams.formats.grid.telemetry import CLOCK_TOLERANCE, impossible_value


@dataclass(frozen=True)
class Sample:
    value: object
    code: str  # the name of its status code, which starts with Good, Uncertain or Bad
    stamped_at: datetime | None


class Samples:
    """The latest sample of each point, by its place in the map, and when each was last stored.

    A server publishes only changes, so a steady value is stored again before it goes stale.
    """

    def __init__(self, points: Sequence[MappedPoint], renew_after: timedelta) -> None:
        self._points = points
        self._renew_after = renew_after
        self._latest: dict[int, Sample] = {}
        self._stored: dict[int, tuple[Sample, datetime]] = {}

    def add(self, position: int, sample: Sample) -> None:
        self._latest[position] = sample

    def due(self, now: datetime) -> dict[int, Sample]:
        return {
            position: sample
            for position, sample in self._latest.items()
            if self._is_due(position, sample, now)
        }

    def _is_due(self, position: int, sample: Sample, now: datetime) -> bool:
        stored, stored_at = self._stored.get(position, (None, now))
        point = self._points[position]
        is_renewed = point.time == "live" and point.kind not in STATUS_KINDS
        return sample is not stored or (is_renewed and now - stored_at >= self._renew_after)

    def mark_stored(self, samples: dict[int, Sample], now: datetime) -> None:
        self._stored.update((position, (sample, now)) for position, sample in samples.items())


def reading_of(point: MappedPoint, sample: Sample, since: datetime, now: datetime) -> Reading:
    """`since` is the time of the last scan. A `live` reading is never dated before that."""
    quality = _quality_of(point, sample.code)
    cause = None if quality == "good" else f"its status is {sample.code}"
    try:
        value = _value_of(point, sample.value)
    except ValueError as error:
        value = 0.0
        if quality == "good":
            quality, cause = "suspect", str(error)

    at = sample.stamped_at or now
    if point.time == "live":
        at = min(max(at, since), now)
    elif at - now > CLOCK_TOLERANCE:
        at, quality, cause = now, "suspect", f"it is stamped in the future, at {at.isoformat()}"
    elif sample.stamped_at is None and quality == "good":
        quality, cause = "suspect", "it has no time stamp"
    return Reading(point.kind, point.name, value, at.replace(microsecond=0), quality, cause)


def _quality_of(point: MappedPoint, code: str) -> ReadingQuality:
    if code in point.good_codes or (code.startswith("Good") and code not in point.bad_codes):
        return "good"
    return "suspect" if code.startswith("Uncertain") and code not in point.bad_codes else "bad"


def _value_of(point: MappedPoint, published: object) -> float:
    if not isinstance(published, int | float) or not math.isfinite(published * point.scale):
        raise ValueError("its value is not a number")
    if point.kind in STATUS_KINDS:
        if published not in (point.in_service, point.out_of_service):
            raise ValueError(f"it reads {published:g}, which is neither in service nor out")
        return float(published == point.in_service)
    if cause := impossible_value(point.kind, published * point.scale):
        raise ValueError(cause)
    return published * point.scale
