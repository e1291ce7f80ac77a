"""Dates and times as people type them. What is ambiguous is refused, with what would settle it."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

from seams.formats.source import Conventions, DateOrder

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0} | {
    f"{zone}{season}T": hours + (season == "D")
    for zone, hours in zip("AECMP", range(-4, -9, -1), strict=True)
    for season in "SD"
}
_YEARS = range(1970, 2200)

_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)(?=T|$)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)\b")
_DAY_MONTH = re.compile(r"(?P<d>\d\d?)[- ](?P<m>[a-z]{3})[a-z]*\.?[- ](?P<y>\d{4}|\d\d)\b", re.I)
_MONTH_DAY = re.compile(r"(?P<m>[a-z]{3})[a-z]*\.? (?P<d>\d\d?),? (?P<y>\d{4})", re.I)
_TIME = re.compile(
    r"(?:[T ,]+(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?P<part>[.,]\d+)?)?)?"
    r" ?(?:(?P<half>[AP])\.?M\.?)?)?"
    r" ?(?P<zone>[A-Z]{1,3})?(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?",
    re.IGNORECASE,
)


def find_date_order(cells: Iterable[str]) -> DateOrder | None:
    """The order that a day past the 12th proves."""
    for cell in cells:
        if match := _YEAR_LAST.match(cell):
            if int(match[1]) > 12:
                return DateOrder.DMY
            if int(match[3]) > 12:
                return DateOrder.MDY
    return None


def needs_order(text: str) -> bool:
    return _YEAR_FIRST.match(text) is None


def split_date(text: str, order: DateOrder | None, conventions: Conventions) -> tuple[date, str]:
    """The date that the text starts with, and the rest of the text."""
    text = _WEEKDAY.sub("", " ".join(text.split()), count=1)
    if match := _YEAR_FIRST.match(text):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := _YEAR_LAST.match(text):
        month, day, year = int(match[1]), int(match[3]), int(match[4])
        if order is None and month != day and max(month, day) <= 12:
            either = " or ".join(conventions.option("date-order", each) for each in DateOrder)
            raise ValueError(f"{text!r} could have its day or its month first; give {either}")
        if order is DateOrder.DMY or (order is None and month > 12):
            month, day = day, month
    elif (match := _DAY_MONTH.match(text) or _MONTH_DAY.match(text)) and (
        match["m"].lower() in _MONTHS
    ):
        year, month, day = int(match["y"]), _MONTHS.index(match["m"].lower()) + 1, int(match["d"])
    else:
        raise ValueError(f"{text!r} is not a date and time like 2026-07-15T14:00-05:00")
    year += 2000 if year < 100 else 0
    if year not in _YEARS:
        raise ValueError(f"{text!r} is not in the years {_YEARS[0]} to {_YEARS[-1]}")
    try:
        return date(year, month, day), text[match.end() :]
    except ValueError as error:
        raise ValueError(f"{text!r} is not a date: {error}") from None


def parse_instant(text: str, order: DateOrder | None, conventions: Conventions) -> datetime:
    """An instant to the second, with the UTC offset that it was written in."""
    day, rest = split_date(text, order, conventions)
    match = _TIME.fullmatch(rest)
    if not match:
        raise ValueError(f"{text!r} has no time of day like 14:00 or 2:00 PM")
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"] and 1 <= hour <= 12:
        hour = hour % 12 + (12 if match["half"] in "Pp" else 0)
    elif match["half"] or minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(f"{text!r} is not a time of day")
    # Spreadsheets keep time as a fraction of a day, which can fall just short of the second.
    second += round(float((match["part"] or "0").replace(",", ".")))
    midnight = datetime.combine(day, datetime.min.time())
    clock = midnight + timedelta(hours=hour, minutes=minute, seconds=second)
    zone = _stated_zone(text, match)
    return clock.replace(tzinfo=zone) if zone else localise(clock, text, conventions)


def _stated_zone(text: str, match: re.Match[str]) -> tzinfo | None:
    name = (match["zone"] or "").upper()
    if name and (name not in _ZONE_HOURS or (match["sign"] and _ZONE_HOURS[name])):
        raise ValueError(f"{text!r} has an unknown zone; write its UTC offset, like -05:00")
    if not match["sign"]:
        return timezone(timedelta(hours=_ZONE_HOURS[name])) if name else None
    hours, minutes = int(match["hours"]), int(match["minutes"] or 0)
    if hours > 14 or minutes > 59:
        raise ValueError(f"{text!r} has an impossible UTC offset")
    return timezone(timedelta(hours=hours, minutes=minutes) * int(match["sign"] + "1"))


def localise(clock: datetime, text: str, conventions: Conventions) -> datetime:
    """A clock time in the user's zone. Its offset is fixed, so arithmetic on it is elapsed time."""
    zone = conventions.timezone
    if zone is None:
        example = conventions.option("timezone", "America/New_York")
        raise ValueError(f"{text!r} has no time zone; add its UTC offset or give {example}")
    first, second = (clock.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.astimezone(UTC) > second.astimezone(UTC):
        raise ValueError(f"{text!r} does not exist in {zone}: the clocks went forward")
    if first.utcoffset() != second.utcoffset():
        raise ValueError(
            f"{text!r} comes twice in {zone}, as the clocks go back; "
            f"add its offset, {first:%z} or {second:%z}"
        )
    return fixed_offset(first)


def fixed_offset(instant: datetime) -> datetime:
    return instant.astimezone(timezone(instant.utcoffset() or timedelta()))


def hour_ending(day: date, hour: int, conventions: Conventions) -> tuple[datetime, datetime]:
    """The start and end of an hour, numbered 1 to 24 by the clock time at which it ends."""
    if not 1 <= hour <= 24:
        raise ValueError(f"hour ending {hour} is not 1 to 24")
    clock = datetime.combine(day, datetime.min.time()) + timedelta(hours=hour - 1)
    start = localise(clock, f"{day} hour ending {hour}", conventions)
    return start, start + timedelta(hours=1)
