"""The syntax of a PSS/E RAW file: fields, records and sections.

Sections are told by their order alone, as PSS/E does. The comments after them mean nothing.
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


def split_fields(line: str) -> list[str]:
    """Commas or blanks part fields, two commas leave one at its default, `/` starts a comment."""
    pattern = _COMMA_FIELD if _HAS_COMMAS.match(line) else _SPACE_FIELD
    fields, at, line = [], 0, line.rstrip()
    while at < len(line) and not line[at:].lstrip().startswith("/"):
        match = pattern.match(line, at)
        assert match is not None  # the last alternative matches anywhere
        fields.append((match["name"] if match["quote"] else match["word"]).strip())
        at = match.end()
    return fields


@dataclass(frozen=True)
class Record:
    row: int
    fields: list[str]
    faults: Faults

    def text(self, at: int, default: str = "") -> str:
        return (self.fields[at] if at < len(self.fields) else "") or default

    def real(self, at: int, name: str, default: float | None = 0.0) -> float:
        text = self.text(at)
        if not text and default is not None:
            return default
        try:
            value = float(text.replace("_", "?").replace("D", "E"))
        except ValueError:
            value = math.nan
        if abs(value) < 1e12:
            return value
        self.faults.add(f"{text!r} is not a number" if text else "it is missing", self.row, name)
        return default or 0.0

    def whole(self, at: int, name: str, default: int | None = 0) -> int:
        value = self.real(at, name, default)
        if value != int(value):
            self.faults.add(f"{self.text(at)} is not a whole number", self.row, name)
        return int(value)

    def code(self, at: int, name: str, allowed: range, default: int) -> int:
        value = self.whole(at, name, default)
        if value in allowed:
            return value
        self.faults.add(f"{value} is not {allowed[0]} to {allowed[-1]}", self.row, name)
        return default

    def bus(self, at: int, name: str) -> int:
        # A minus sign only marks the metered end.
        return abs(self.whole(at, name, None))


class Sections:
    """The records after the heading, a section at a time."""

    def __init__(self, lines: list[str], first: int, faults: Faults) -> None:
        self._faults = faults
        self._records = [
            Record(row, fields, faults)
            for row, line in enumerate(lines[first:], first + 1)
            if not line.lstrip().startswith("@!") and (fields := split_fields(line))
        ][::-1]
        self._last_row = len(lines)

    def skip_system_wide_data(self) -> None:
        while self._records and self._records[-1].text(0)[:1].isalpha():
            self._records.pop()
        if self._records and self._records[-1].fields == ["0"]:
            self._records.pop()

    def at_end(self) -> bool:
        return not self._records or self._records[-1].text(0).upper() == "Q"

    def section(self, name: str, *, needed: bool = True) -> Iterator[Record]:
        """The first line of each record. A file may stop short of a section only with `Q`."""
        if not self._records and not needed:
            return
        while not (self._records and self.at_end()):
            record = self.continuation(name)
            if record.text(0) == "0" and not any(record.fields[1:]):
                return
            yield record

    def continuation(self, name: str) -> Record:
        """The next line of a record that has several."""
        if self.at_end():
            self._faults.add(f"the file ends inside the {name} data", self._last_row)
            raise InputError(self._faults.found)
        return self._records.pop()
