"""Reads the cells of one row as names, numbers, times and choices."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, TypeVar

from seams.formats.tables import times
from seams.formats.tables.layout import normalise
from seams.formats.tables.numbers import parse_number

if TYPE_CHECKING:
    from seams.formats.tables.reader import Table

Value = TypeVar("Value")

_YES = {"yes", "y", "true", "t", "1", "wbt"}  # WBT is "willing to buy through"
_NO = {"no", "n", "false", "f", "0", "nbt"}
_LONGEST_NAME = 200
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_ESCAPED_FORMULA = re.compile(r"'(?=[-+=@])")
_HOUR_ENDING = re.compile(r"(?:HE ?)?(\d\d?)(?::00){0,2}", re.IGNORECASE)
_PLACEHOLDER_INSTANT = datetime(1900, 1, 1, tzinfo=UTC)
_PLACEHOLDER_PERIOD = (_PLACEHOLDER_INSTANT, _PLACEHOLDER_INSTANT)


class Row:
    """One row of a table.

    Reading an empty or invalid cell does not raise. It adds a fault to the table, sets `ok` to
    False and returns a placeholder, so check `ok` before relying on the values.
    """

    def __init__(self, table: "Table", number: int, cells: list[str]) -> None:
        self._table = table
        self._cells = cells
        self.number = number
        self.ok = True

    def fault(self, cause: str, column: str | None = None) -> None:
        """Report an error in this row."""
        self.ok = False
        self._table.faults.add(cause, self.number, column)

    def cell(self, column: str) -> str:
        """Return a cell's raw text, which is empty if the file has no such column."""
        position = self._table.positions.get(column, len(self._cells))
        return self._cells[position] if position < len(self._cells) else ""

    def has(self, column: str) -> bool:
        """Return whether the cell is filled in."""
        return self.cell(column) != ""

    def parsed(self, column: str, parse: Callable[[str], Value], placeholder: Value) -> Value:
        """Return `parse(cell)`. If that raises ValueError, report its message as a fault."""
        cell = self.cell(column)
        if not cell:
            self.fault("the cell is empty", column)
            return placeholder
        try:
            return parse(cell)
        except ValueError as error:
            self.fault(str(error), column)
            return placeholder

    def text(self, column: str) -> str:
        """Read a short piece of text with no control characters."""
        return self.parsed(column, _parse_text, "")

    def name(self, column: str) -> str:
        """Read text that groups rows, such as a tag's name.

        A second spelling of the same name is a fault, as it would silently make a second group.
        """
        name = self.text(column)
        simplified = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        spelling, first_row = self._table.first_spellings.setdefault(
            (column, simplified), (name, self.number)
        )
        if spelling != name:
            cause = f"{name!r} is spelt {spelling!r} in row {first_row}; use one spelling"
            self.fault(cause, column)
        return name

    def choice(self, column: str, choices: Mapping[str, Value]) -> Value:
        """Return the value whose key the cell matches, ignoring case and punctuation."""

        def parse(cell: str) -> Value:
            for name, value in choices.items():
                if _matches_choice(cell, name):
                    return value
            raise ValueError(f"{cell!r} is not one of {', '.join(choices)}")

        return self.parsed(column, parse, next(iter(choices.values())))

    def flag(self, column: str, *, default: bool = False) -> bool:
        """Read an optional yes or no. An empty cell gives `default`."""
        return self.parsed(column, parse_flag, False) if self.has(column) else default

    def decimal(self, column: str, *, minimum: int | None = None, percent: bool = False) -> Decimal:
        """Read an exact number.

        With `percent`, `31%` is read as 0.31, and so is `31` under a heading that contains `%`.
        """
        table = self._table

        def parse(cell: str) -> Decimal:
            conventions = table.source.conventions
            value = parse_number(cell, table.decimal_mark, conventions, percent=percent)
            if percent and column in table.percent_columns and "%" not in cell:
                value = value.scaleb(-2)
            if minimum is not None and value < minimum:
                raise ValueError(f"{cell} is below {minimum}")
            return value

        return self.parsed(column, parse, Decimal(0))

    def real(self, column: str, *, minimum: int | None = None, percent: bool = False) -> float:
        """Read a number as `decimal` does, and return it as a float."""
        return float(self.decimal(column, minimum=minimum, percent=percent))

    def whole_number(self, column: str) -> int:
        """Read an integer that is not negative."""
        value = self.decimal(column, minimum=0)
        if value != int(value):
            self.fault(f"{self.cell(column)} is not a whole number", column)
        return int(value)

    def instant(self, column: str, text: str | None = None) -> datetime:
        """Read a date and time. If they span several cells, pass the combined `text`."""
        table = self._table

        def parse(cell: str) -> datetime:
            written = text or cell
            if written not in table.parsed_instants:
                # Inferring the date order can take a pass over the file, so it is done on demand.
                order = table.date_order if times.needs_date_order(written) else None
                instant = times.parse_instant(written, order, table.source.conventions)
                table.parsed_instants[written] = instant
            return table.parsed_instants[written]

        return self.parsed(column, parse, _PLACEHOLDER_INSTANT)

    def period(self) -> tuple[datetime, datetime]:
        """Read a start and an end from `start` and `end`, or from `date` and `hour_ending`."""
        positions = self._table.positions
        if "start" not in positions or "end" not in positions:
            return self._hour_ending_period()
        start = self.instant("start")
        end = self.instant("end")
        if _PLACEHOLDER_INSTANT not in (start, end) and end <= start:
            self.fault("the end is not after the start", "end")
        return start, end

    def utc_period(self) -> tuple[datetime, datetime]:
        """Read the period as `period` does, and convert it to UTC."""
        start, end = self.period()
        return start.astimezone(UTC), end.astimezone(UTC)

    def _hour_ending_period(self) -> tuple[datetime, datetime]:
        conventions = self._table.source.conventions

        def parse_date(cell: str) -> date:
            return times.split_date(cell, self._table.date_order, conventions)[0]

        day = self.parsed("date", parse_date, None)

        def parse_hour(cell: str) -> tuple[datetime, datetime]:
            match = _HOUR_ENDING.fullmatch(cell)
            if not match:
                raise ValueError(f"{cell!r} is not an hour from 1 to 24")
            if day is None:
                return _PLACEHOLDER_PERIOD
            return times.hour_ending(day, int(match[1]), conventions)

        return self.parsed("hour_ending", parse_hour, _PLACEHOLDER_PERIOD)


def parse_flag(cell: str) -> bool:
    """Parse yes or no in any accepted spelling, or raise ValueError."""
    if cell.casefold() in _YES:
        return True
    if cell.casefold() in _NO:
        return False
    raise ValueError(f"{cell!r} is not yes or no")


def _matches_choice(cell: str, name: str) -> bool:
    if name.isdigit():
        # Punctuation matters in a number, or 1.5 would match 15.
        return re.fullmatch(rf"{name}([.,]0+)?", cell) is not None
    return normalise(name) == normalise(cell)


def _parse_text(cell: str) -> str:
    if _CONTROL_CHARACTER.search(cell):
        raise ValueError(f"{cell!r} has a control character")
    if len(cell) > _LONGEST_NAME:
        raise ValueError(f"a name can have at most {_LONGEST_NAME} characters")
    # The CSV writer puts an apostrophe before text that a spreadsheet would run as a formula.
    text = str(cell[1:] if _ESCAPED_FORMULA.match(cell) else cell)
    return unicodedata.normalize("NFC", text.replace("\N{NO-BREAK SPACE}", " "))
