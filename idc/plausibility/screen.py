"""Gives each new reading its verdict: it is used, or it is set aside with a cause."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from operator import attrgetter

from flowgates.grid import Grid
from flowgates.readings import Point, Reading
from idc.plausibility.balance import unbalancing_points
from idc.plausibility.meters import FROZEN, MOVING_KINDS, Ranges, disagreeing_ends, frozen_points

SENDERS_MARK = "its sender marked it so"


def screen_readings(
    grid: Grid,
    earlier: Sequence[Reading],
    uploaded: Sequence[Reading],
    *,
    limits_mw: Mapping[str, float | None],
    believed: Collection[Point],
    frozen_after: timedelta,
) -> list[Reading]:
    """Return the uploaded readings with their verdicts, and any earlier ones that they confirm.

    `earlier` are the latest readings before the upload, with any overrides. `believed` points are
    not checked.
    """
    trusted = {reading.point: reading for reading in earlier if reading.is_usable}
    flagged = {reading.point: reading for reading in earlier if not reading.is_usable}
    ranges = Ranges(grid, limits_mw)
    uploaded = [_with_history(reading, trusted) for reading in uploaded]
    frozen = frozen_points(uploaded, flagged, frozen_after)

    def check_alone(reading: Reading) -> Reading:
        if not reading.is_usable:
            detail = f", as {reading.cause}" if reading.cause else ""
            return replace(reading, cause=SENDERS_MARK + detail)
        cause = FROZEN if frozen and reading.point in frozen else ranges.fault(reading)
        return _suspect(reading, cause) if cause and reading.point not in believed else reading

    checked = [check_alone(reading) for reading in uploaded]

    # A reading that only lacked confirmation is judged again, as the new ones may confirm it.
    unconfirmed = [
        replace(reading, quality="good", cause=None)
        for reading in flagged.values()
        if not (reading.cause or "").startswith((SENDERS_MARK, FROZEN))
        and not ranges.fault(reading)
    ]
    newest = _newest_usable([*unconfirmed, *checked], trusted)
    causes = unbalancing_points(grid, newest, trusted) | disagreeing_ends(newest, trusted)
    for point in believed:
        causes.pop(point, None)

    def check_with_others(reading: Reading) -> Reading:
        # Its point's earlier readings in the upload are set aside too, as none has been confirmed.
        cause = causes.get(reading.point)
        return _suspect(reading, cause) if cause and reading.is_usable else reading

    confirmed = [
        reading
        for reading in unconfirmed
        if newest.get(reading.point) is reading and reading.point not in causes
    ]
    return confirmed + (list(map(check_with_others, checked)) if causes else checked)


def _suspect(reading: Reading, cause: str) -> Reading:
    return replace(reading, quality="suspect", cause=cause)


def _with_history(reading: Reading, trusted: Mapping[Point, Reading]) -> Reading:
    last = trusted.get(reading.point) if reading.kind in MOVING_KINDS else None
    if last is None or last.value != reading.value or last.at >= reading.at:
        return reading
    return replace(reading, repeated_since=last.repeated_since or last.at)


def _newest_usable(
    readings: Sequence[Reading], trusted: Mapping[Point, Reading]
) -> dict[Point, Reading]:
    """Return the readings that would come into force. One that is late or overridden will not."""
    newest = {}
    for reading in sorted(readings, key=attrgetter("at")):
        point = reading.point
        last = trusted.get(point)
        if reading.is_usable and (not last or (last.quality != "manual" and reading.at >= last.at)):
            newest[point] = reading
        else:
            newest.pop(point, None)
    return newest
