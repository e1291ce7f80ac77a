"""An input file: its bytes, the options for reading it, and the warnings that reading raises."""

import codecs
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from seams.formats.faults import Fault, input_error
from seams.formats.limits import Limits
from seams.formats.unread import unread_format

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


class DateOrder(StrEnum):
    MDY = "mdy"
    DMY = "dmy"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Duplicates(StrEnum):
    """What to do with two records of a model that have the same buses and id."""

    KEEP = "keep"
    LAST = "last"


class MissingBuses(StrEnum):
    """What to do with equipment in service at a bus that the model lacks."""

    DROP = "drop"


@dataclass(frozen=True)
class Conventions:
    """The user's options for reading what a file leaves ambiguous.

    `option_style` is a template for naming such an option in a message, because the command
    line, the HTTP API and the configuration each spell it differently.
    """

    timezone: ZoneInfo | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    option_style: str = "--{name} {value}"
    revision: int | None = None  # of a RAW file
    duplicates: Duplicates | None = None
    missing_buses: MissingBuses | None = None
    # A model that the first release stored is read as it was then, so that its intervals replay.
    is_first_edition: bool = False

    @property
    def model_options(self) -> dict[str, Any]:
        """Return those that the user has given for reading a model."""
        names = "revision", "duplicates", "missing_buses"
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    def option(self, name: str, value: str) -> str:
        """Return an option as this user would write it, such as `--date-order mdy`."""
        return self.option_style.format(name=name, key=name.replace("-", "_"), value=value)


def find_timezone(name: str) -> ZoneInfo:
    """Return the IANA time zone with this name, or raise ValueError."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; use one like America/New_York") from None


@dataclass(frozen=True)
class Source:
    """A file to be read, whether it came from disk or from an HTTP request.

    Readers append to `warnings`, and call `progress` with the number of the last row read.
    """

    name: str
    content: bytes
    conventions: Conventions = field(default_factory=Conventions)
    warnings: list[str] = field(default_factory=list)
    progress: Callable[[int], None] = field(default=lambda _row: None, compare=False)
    limits: Limits = field(default_factory=Limits)
    # What was slow to work out from the content. Copies of the source share it.
    memo: dict[str, Any] = field(default_factory=dict, compare=False)
    folder: Path | None = None  # where it is on disk, if it is
    packed_with: tuple["Source", ...] = ()  # the `.sub` files of its archive
    # For each file of a joined table: its first row here, the rows left off its top, and its name.
    parts: tuple[tuple[int, int, str], ...] = ()

    def companions(self) -> tuple["Source", ...]:
        """Return the `.sub` files that go with a study file: in its archive, or of its own name."""
        name = Path(self.name)
        if self.folder and name.suffix.lower() != ".sub":
            for path in (self.folder / (name.stem + suffix) for suffix in (".sub", ".SUB")):
                if path.is_file():
                    return (replace(self, name=str(path), content=read_bytes(path), memo={}),)
        return self.packed_with

    def refuse_unread_format(self) -> None:
        if cause := unread_format(self.name, self.content):
            raise input_error(self.name, cause)

    def published_in(self, zone: str, order: DateOrder | None = None) -> "Source":
        """Return this source with the time zone and date order of the operator that publishes it.

        The zone overrides the user's. The date order applies only if the user gave none.
        """
        conventions = replace(
            self.conventions,
            timezone=ZoneInfo(zone),
            date_order=self.conventions.date_order or order,
        )
        return replace(self, conventions=conventions)

    def warn(self, cause: str, row: int | None = None) -> None:
        """Add a warning, unless it repeats one of the last few."""
        warning = str(Fault(self.name, cause, row))
        if warning not in self.warnings[-5:] and len(self.warnings) < self.limits.faults:
            self.warnings.append(warning)

    def text(self) -> str:
        """Return the decoded content, with every line ending in a single line feed."""
        try:
            text = self._decode()
        except UnicodeDecodeError:
            self.refuse_unread_format()
            cause = "not in an encoding that Seams reads; save it as UTF-8"
            raise input_error(self.name, cause) from None
        if "\0" in text:
            self.refuse_unread_format()
            raise input_error(self.name, "not a text file")
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)

    def _decode(self) -> str:
        for mark, encoding in _BYTE_ORDER_MARKS:
            if self.content.startswith(mark):
                return self.content.decode(encoding)
        # UTF-16 with no byte-order mark shows itself by a zero byte in each ASCII character.
        head = self.content[:400]
        if head.count(0) > len(head) / 4:
            return self.content.decode("utf-16-le" if head[0] else "utf-16-be")
        try:
            return self.content.decode("utf-8")
        except UnicodeDecodeError:
            self.warn("not UTF-8, so read as Windows-1252; check any accented names")
            return self.content.decode("cp1252")


def open_source(
    path: Path, conventions: Conventions | None = None, limits: Limits | None = None
) -> Source:
    """Load a file from disk and unpack it if need be, or raise InputError."""
    from seams.formats.archives import unpacked  # which needs `Source`

    source = Source(
        str(path),
        read_bytes(path),
        conventions or Conventions(),
        limits=limits or Limits(),
        folder=path.parent,
    )
    return unpacked(source)


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise input_error(str(path), f"cannot be read: {error.strerror}") from None
