"""Parses dates and times in the forms that people type.

Each parser raises ValueError with a message for the user. If the text is ambiguous, the message
names the option that would resolve it.
"""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from seams.formats.source import Conventions, DateOrder

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_UTC_OFFSET_HOURS = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "AST": -4,
    "ADT": -3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
}
_YEARS = range(1970, 2200)

_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
# 2026-07-15 or 20260715
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)(?=T|$)")
# 7/15/2026 or 15.07.26
_YEAR_LAST = re.compile(
    r"(?P<first>\d\d?)(?P<separator>[-/.])(?P<second>\d\d?)(?P=separator)(?P<year>\d{4}|\d\d)\b"
)
# 15-Jul-2026
_DAY_MONTH = re.compile(
    r"(?P<day>\d\d?)[- ](?P<month>[a-z]{3})[a-z]*\.?[- ](?P<year>\d{4}|\d\d)\b", re.IGNORECASE
)
# July 15, 2026
_MONTH_DAY = re.compile(
    r"(?P<month>[a-z]{3})[a-z]*\.? (?P<day>\d\d?),? (?P<year>\d{4})", re.IGNORECASE
)
# What may follow a date: a time of day, AM or PM, and a zone's name or a UTC offset.
_TIME = re.compile(
    r"(?:[T ,]+(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?P<fraction>[.,]\d+)?)?)?"
    r" ?(?:(?P<am_pm>[AP])\.?M\.?)?)?"
    r" ?(?P<zone>[A-Z]{1,3})?"
    r"(?:(?P<sign>[-+])(?P<offset_hours>\d\d?)(?::?(?P<offset_minutes>\d\d))?)?",
    re.IGNORECASE,
)


def find_date_order(cells: Iterable[str]) -> DateOrder | None:
    """Infer the date order from the first date with a day after the 12th, if there is one."""
    for cell in cells:
        if match := _YEAR_LAST.match(cell):
            if int(match["first"]) > 12:
                return DateOrder.DMY
            if int(match["second"]) > 12:
                return DateOrder.MDY
    return None


def needs_date_order(text: str) -> bool:
    """Return whether the date order could matter, which it cannot when the year comes first."""
    return _YEAR_FIRST.match(text) is None


def split_date(text: str, order: DateOrder | None, conventions: Conventions) -> tuple[date, str]:
    """Return the date that the text starts with, and the rest of the text."""
    text = _WEEKDAY.sub("", " ".join(text.split()), count=1)
    if match := _YEAR_FIRST.match(text):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := _YEAR_LAST.match(text):
        year = int(match["year"])
        month, day = _month_and_day(match, order, conventions)
    else:
        match = _DAY_MONTH.match(text) or _MONTH_DAY.match(text)
        if not match or match["month"].lower() not in _MONTHS:
            raise ValueError(f"{text!r} is not a date and time like 2026-07-15T14:00-05:00")
        year = int(match["year"])
        month = _MONTHS.index(match["month"].lower()) + 1
        day = int(match["day"])
    if year < 100:
        year += 2000
    if year not in _YEARS:
        raise ValueError(f"{text!r} is not in the years {_YEARS[0]} to {_YEARS[-1]}")
    try:
        return date(year, month, day), text[match.end() :]
    except ValueError as error:
        raise ValueError(f"{text!r} is not a date: {error}") from None


def _month_and_day(
    match: re.Match[str], order: DateOrder | None, conventions: Conventions
) -> tuple[int, int]:
    """Decide which of the first two numbers in a date like 01/02/2026 is the month."""
    first = int(match["first"])
    second = int(match["second"])
    if order is None and first != second and max(first, second) <= 12:
        options = " or ".join(conventions.option("date-order", choice) for choice in DateOrder)
        raise ValueError(f"{match.string!r} could have its day or its month first; give {options}")
    if order is DateOrder.DMY or (order is None and first > 12):
        return second, first
    return first, second


def parse_instant(text: str, order: DateOrder | None, conventions: Conventions) -> datetime:
    """Parse a date and time to the nearest second, keeping the UTC offset it was written in."""
    day, rest = split_date(text, order, conventions)
    match = _TIME.fullmatch(rest)
    if not match:
        raise ValueError(f"{text!r} has no time of day like 14:00 or 2:00 PM")
    clock_time = datetime.combine(day, time.min) + _time_since_midnight(text, match)
    if zone := _stated_zone(text, match):
        return clock_time.replace(tzinfo=zone)
    return _localise(clock_time, text, conventions)


def _time_since_midnight(text: str, match: re.Match[str]) -> timedelta:
    hour = int(match["hour"] or 0)
    minute = int(match["minute"] or 0)
    second = int(match["second"] or 0)
    am_pm = match["am_pm"]
    if am_pm and 1 <= hour <= 12:
        hour = hour % 12 + (12 if am_pm in "Pp" else 0)
    elif am_pm or minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0):
        raise ValueError(f"{text!r} is not a time of day")
    # Spreadsheets keep time as a fraction of a day, which can fall just short of the second.
    second += round(float((match["fraction"] or "0").replace(",", ".")))
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _stated_zone(text: str, match: re.Match[str]) -> tzinfo | None:
    """Return the zone or UTC offset that the text itself gives, if it gives one."""
    name = (match["zone"] or "").upper()
    # An offset may follow UTC or GMT, but "EST-5" has no clear meaning.
    if name and (name not in _UTC_OFFSET_HOURS or (match["sign"] and _UTC_OFFSET_HOURS[name])):
        raise ValueError(f"{text!r} has an unknown zone; write its UTC offset, like -05:00")
    if not match["sign"]:
        return timezone(timedelta(hours=_UTC_OFFSET_HOURS[name])) if name else None
    hours = int(match["offset_hours"])
    minutes = int(match["offset_minutes"] or 0)
    if hours > 14 or minutes > 59:
        raise ValueError(f"{text!r} has an impossible UTC offset")
    offset = timedelta(hours=hours, minutes=minutes)
    return timezone(-offset if match["sign"] == "-" else offset)


def _localise(clock_time: datetime, text: str, conventions: Conventions) -> datetime:
    """Place a clock time in the user's zone.

    The result has a fixed UTC offset, so that arithmetic across a clock change gives elapsed time.
    """
    zone = conventions.timezone
    if zone is None:
        example = conventions.option("timezone", "America/New_York")
        raise ValueError(f"{text!r} has no time zone; add its UTC offset or give {example}")
    first = clock_time.replace(tzinfo=zone, fold=0)
    second = clock_time.replace(tzinfo=zone, fold=1)
    if first.astimezone(UTC) > second.astimezone(UTC):
        raise ValueError(f"{text!r} does not exist in {zone}: the clocks went forward")
    if first.utcoffset() != second.utcoffset():
        raise ValueError(
            f"{text!r} comes twice in {zone}, as the clocks go back; "
            f"add its offset, {first:%z} or {second:%z}"
        )
    return first.astimezone(timezone(first.utcoffset() or timedelta()))


def hour_ending(day: date, hour: int, conventions: Conventions) -> tuple[datetime, datetime]:
    """Return the start and end of an hour, numbered 1 to 24 by the clock time at which it ends."""
    if not 1 <= hour <= 24:
        raise ValueError(f"hour ending {hour} is not 1 to 24")
    clock_time = datetime.combine(day, time.min) + timedelta(hours=hour - 1)
    start = _localise(clock_time, f"{day} hour ending {hour}", conventions)
    return start, start + timedelta(hours=1)
