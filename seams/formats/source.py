"""A user's file on its way in: its bytes, how to read what it leaves unsaid, and its warnings."""

import codecs
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from seams.formats.faults import Fault, input_error

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class DateOrder(StrEnum):
    MDY = "mdy"
    DMY = "dmy"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True)
class Conventions:
    """The user's answers to what a file can leave ambiguous."""

    timezone: ZoneInfo | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    option_style: str = "--{name} {value}"

    def option(self, name: str, value: str) -> str:
        """An option, spelt as this user would give it."""
        return self.option_style.format(name=name, key=name.replace("-", "_"), value=value)


def find_timezone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; use one like America/New_York") from None


@dataclass(frozen=True)
class Source:
    name: str
    content: bytes
    conventions: Conventions = field(default_factory=Conventions)
    warnings: list[str] = field(default_factory=list)
    progress: Callable[[int], None] = field(default=lambda _row: None, compare=False)

    def published_in(self, zone: str, order: DateOrder | None = None) -> "Source":
        """An operator's file has that operator's zone, and its order of dates if they need one."""
        order = self.conventions.date_order or order
        given = replace(self.conventions, timezone=ZoneInfo(zone), date_order=order)
        return replace(self, conventions=given)

    def warn(self, cause: str, row: int | None = None) -> None:
        if (warning := str(Fault(self.name, cause, row))) not in self.warnings[-5:]:
            self.warnings.append(warning)

    def text(self) -> str:
        """The content as text with plain line ends, whichever way it was encoded."""
        try:
            text = self._decode()
        except UnicodeDecodeError:
            raise input_error(
                self.name, "not in an encoding that Seams reads; save it as UTF-8"
            ) from None
        if "\0" in text:
            raise input_error(self.name, "not a text file")
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text.lstrip("\ufeff").rstrip("\x1a")

    def _decode(self) -> str:
        for mark, encoding in _MARKS:
            if self.content.startswith(mark):
                return self.content.decode(encoding)
        head = self.content[:400]
        if head.count(0) > len(head) / 4:
            return self.content.decode("utf-16-le" if head[0] else "utf-16-be")
        try:
            return self.content.decode("utf-8")
        except UnicodeDecodeError:
            self.warn("not UTF-8, so read as Windows-1252; check any accented names")
            return self.content.decode("cp1252")


def open_source(path: Path, conventions: Conventions | None = None) -> Source:
    try:
        return Source(str(path), path.read_bytes(), conventions or Conventions())
    except OSError as error:
        raise input_error(str(path), f"cannot be read: {error.strerror}") from None
