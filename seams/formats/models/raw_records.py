"""The syntax of a PSS/E RAW file: fields, records and sections.

Sections are identified by their order alone, as in PSS/E. The comments after them are ignored.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from seams.formats.faults import Faults, InputError

# A quote closes a name only where a new field or the line's end follows, so O'HARE is one name.
_FIELD = r"""\s*(?:(?P<quote>['"])(?P<name>.*?)(?P=quote)(?={after})|(?P<word>[^\s,/]*))\s*,?"""
_COMMA_FIELD = re.compile(_FIELD.format(after=r"\s*(?:,|/|$)"))
_SPACE_FIELD = re.compile(_FIELD.format(after=r"""\s*(?:,|/|$)|\s+[-+.\d'"]"""))
_HAS_COMMAS = re.compile(r"\s*[-+\d.]+\s*,|.*?['\"]\s*,\s*[-+\d.]+\s*,")

# Most lines have a comma between all fields, no comment, and no comma or quote inside a name.
_SIMPLE_FIELD = r""" *+(?:'[^',]*+'|[^\s,/'"]*+) *+"""
_SIMPLE_LINE = re.compile(f"{_SIMPLE_FIELD}(?:,{_SIMPLE_FIELD})*+")

_LARGEST_NUMBER = 1e12


def split_fields(line: str) -> list[str]:
    """Split a line at commas or blanks. Two commas leave an empty field; `/` starts a comment."""
    line = line.rstrip()
    if line and _SIMPLE_LINE.fullmatch(line):
        return [field.strip() for field in line.removesuffix(",").replace("'", "").split(",")]
    pattern = _COMMA_FIELD if _HAS_COMMAS.match(line) else _SPACE_FIELD
    fields = []
    position = 0
    while position < len(line) and not line[position:].lstrip().startswith("/"):
        match = pattern.match(line, position)
        assert match is not None  # the last alternative matches anywhere
        fields.append((match["name"] if match["quote"] else match["word"]).strip())
        position = match.end()
    return fields


def _parse_number(text: str) -> float:
    """Return a Fortran number, which may have a D exponent, or NaN if the text is not one."""
    try:
        value = float(text.replace("_", "?").replace("D", "E"))  # Python would accept 1_000
    except ValueError:
        return math.nan
    return value if abs(value) < _LARGEST_NUMBER else math.nan


@dataclass(frozen=True)
class Record:
    """One line of the file. Fields are counted from 0, and `name` is the field's name in PSS/E.

    A field that is empty or absent has its default. With a default of None, it is required.
    """

    row: int
    fields: list[str]
    faults: Faults

    def text(self, index: int, default: str = "") -> str:
        return (self.fields[index] if index < len(self.fields) else "") or default

    def number(self, index: int, name: str, default: float | None = 0.0) -> float:
        text = self.text(index)
        if not text and default is not None:
            return default
        value = _parse_number(text)
        if math.isnan(value):
            self.faults.add(
                f"{text!r} is not a number" if text else "it is missing", self.row, name
            )
            return default or 0.0
        return value

    def ac_number(self, index: int, default: float = 0.0) -> float:
        """Return a number that the DC model does not need. If unreadable it is NaN, not a fault."""
        text = self.text(index)
        return _parse_number(text) if text else default

    def integer(self, index: int, name: str, default: int | None = 0) -> int:
        value = self.number(index, name, default)
        if value != int(value):
            self.faults.add(f"{self.text(index)} is not a whole number", self.row, name)
        return int(value)

    def code(self, index: int, name: str, allowed: range, default: int) -> int:
        value = self.integer(index, name, default)
        if value in allowed:
            return value
        self.faults.add(f"{value} is not {allowed[0]} to {allowed[-1]}", self.row, name)
        return default

    def bus(self, index: int, name: str) -> int:
        # A minus sign only marks the metered end.
        return abs(self.integer(index, name, None))


class Sections:
    """Hands out the records that follow the heading, one section at a time."""

    def __init__(self, lines: list[str], first: int, faults: Faults) -> None:
        self._faults = faults
        self._last_row = len(lines)
        self._unread = [
            Record(row, fields, faults)
            for row, line in enumerate(lines[first:], first + 1)
            if not line.lstrip().startswith("@!") and (fields := split_fields(line))
        ]
        self._unread.reverse()  # so that the next record can be popped from the end

    def skip_system_wide_data(self) -> None:
        while self._unread and self._unread[-1].text(0)[:1].isalpha():
            self._unread.pop()
        if self._unread and self._unread[-1].fields == ["0"]:
            self._unread.pop()

    def section(self, name: str, *, required: bool = True) -> Iterator[Record]:
        """Yield the first line of each record of the next section.

        A file may end before a required section only with a `Q` record.
        """
        if not self._unread and not required:
            return
        while not self._at_quit_record():
            record = self.next_line(name)
            if record.text(0) == "0" and not any(record.fields[1:]):
                return
            yield record

    def skip(self, name: str, *, required: bool = True) -> None:
        list(self.section(name, required=required))

    def next_line(self, section_name: str) -> Record:
        """Return the next line, such as the second line of a transformer's record."""
        if not self._unread or self._at_quit_record():
            self._faults.add(f"the file ends inside the {section_name} data", self._last_row)
            raise InputError(self._faults.found)
        return self._unread.pop()

    def _at_quit_record(self) -> bool:
        return bool(self._unread) and self._unread[-1].text(0).upper() == "Q"
