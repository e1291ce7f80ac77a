"""Finds a table's header and hands out its cells as values, collecting every fault."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from functools import cached_property, lru_cache
from itertools import chain, islice, pairwise
from typing import TypeVar

from seams.formats.faults import Faults, InputError, input_error
from seams.formats.source import DateOrder, DecimalMark, Source
from seams.formats.tables import numbers, times
from seams.formats.tables.sheet import EvenRows, Line, Sheet, parts, sheets

Value = TypeVar("Value")

_MOST_TITLE_ROWS = 30
_LONG_BYTES = 2**22  # a longer text file is read again when need be, and never held as cells
_YES = {"yes", "y", "true", "t", "1", "wbt"}
_NO = {"no", "n", "false", "f", "0", "nbt"}
_UNIT = re.compile(r"[(\[]\s*(mw|\$|\$/mwh?|%|deg)\s*[)\]]|%", re.IGNORECASE)
_TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum", re.IGNORECASE)
_NOTE = re.compile(r"[^\W\d]\s+\w|^\W|:$|^total", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_ESCAPED = re.compile(r"'(?=[-+=@])")


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table. A table with `start` and `end` may go by hour instead."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    numeric: tuple[str, ...] = ()  # these decide the file's decimal mark
    aliases: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _columns(self) -> dict[str, str]:
        hourly = {"date": "date", "hour_ending": "hour_ending", "he": "hour_ending"}
        names = {name: name for name in self.required + self.optional} | dict(self.aliases)
        names |= hourly if "end" in self.required else {}
        return {_squeezed(spelling): name for spelling, name in names.items()}

    def column(self, heading: str) -> str | None:
        plain = _squeezed(_UNIT.sub("", heading))
        return self._columns.get(_squeezed(heading)) or self._columns.get(plain)

    def missing(self, headings: Sequence[str]) -> list[str]:
        found = {self.column(heading) for heading in headings}
        if {"date", "hour_ending"} <= found:
            found |= {"start", "end"}
        return [name for name in self.required if name not in found]


@lru_cache(1024)
def _squeezed(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.casefold())


class Table:
    """The rows of a file. After reading them, `faults.check()` raises all that was wrong."""

    def __init__(
        self, source: Source, layout: Layout, header: tuple[Sheet, Line] | None = None
    ) -> None:
        """`header` is for a layout whose headings take more than one row."""
        self.source, self.faults = source, Faults(source.name)
        sheet, (header_row, headings) = header or _find_header(source, layout)
        self.position: dict[str, int] = {}
        for at, heading in enumerate(headings):
            name = layout.column(heading)
            if name and self.position.setdefault(name, at) != at:
                raise input_error(source.name, "the column appears twice", header_row, name)
        self.in_percent = {name for name, at in self.position.items() if "%" in headings[at]}
        self._check_unused(layout, headings, header_row)
        self.width = max((at + 1 for at, heading in enumerate(headings) if heading), default=0)
        self._layout, self._sheet, self._header = layout, sheet, (header_row, headings)
        is_long = not header and sheet.delimiter and len(source.content) > _LONG_BYTES
        self._lines = None if is_long else list(sheet.lines)
        self._footers: set[int] = set()
        if next(self.blocks(), None) is None:
            source.warn("the table has no rows")
        self.instants: dict[str, datetime] = {}
        self.spellings: dict[tuple[str, str], tuple[str, int]] = {}
        self.is_delimited = sheet.delimiter is not None
        self.decimal_mark: DecimalMark | None = source.conventions.decimal or (
            numbers.find_decimal_mark(self._cells(layout.numeric), sheet.delimiter)
        )

    @cached_property
    def date_order(self) -> DateOrder | None:
        return self.source.conventions.date_order or times.find_date_order(
            self._cells(("start", "end", "date", "at"))
        )

    def blocks(self) -> Iterator[EvenRows | list[Line]]:
        """The filled rows, down to any footer."""
        whole = self._lines
        rest = parts(self.source, self._sheet, self._header) if whole is None else iter([whole])
        for block, following in pairwise(chain(rest, [None])):
            if isinstance(block, list):
                block = [line for line in block if any(line[1]) and line[1] != self._header[1]]
                if following is None and self._sheet.has_footers:
                    self._drop_footers(block)
            if block:
                yield block

    def __iter__(self) -> Iterator["Row"]:
        for block in self.blocks():
            lines = list(block)
            yield from (Row(self, *line) for line in lines if self.is_whole(line))
            self.source.progress(lines[-1][0])

    def is_whole(self, line: Line) -> bool:
        number, cells = line
        if any(cells[self.width :]):
            self.faults.add("more cells than the header has; is a comma unquoted?", number)
        elif self.is_delimited and any("\n" in cells[at] for at in self._positions_in(cells)):
            self.faults.add("a cell runs over a line end; is a quote left open?", number)
        else:
            return True
        return False

    def _positions_in(self, cells: list[str]) -> Iterator[int]:
        return (at for at in self.position.values() if at < len(cells))

    def _cells(self, names: Sequence[str]) -> Iterator[str]:
        positions = [self.position[name] for name in names if name in self.position]
        for block in self.blocks() if positions else ():
            if isinstance(block, EvenRows):
                yield from (
                    cell.strip() for at in positions for cell in dict.fromkeys(block.columns[at])
                )
            else:
                yield from (cells[at] for _, cells in block for at in positions if at < len(cells))

    def _check_unused(self, layout: Layout, headings: list[str], header_row: int) -> None:
        """A misspelt optional column would silently take its default."""
        absent = {_squeezed(name): name for name in layout.optional if name not in self.position}
        unused = [heading for heading in headings if heading and not layout.column(heading)]
        for heading in unused:
            if close := difflib.get_close_matches(_squeezed(heading), absent, 1, 0.8):
                cause = f"no such column; did you mean {absent[close[0]]}?"
                self.faults.add(cause, header_row, heading)
        if unused and absent:
            self.source.warn(f"columns not used: {', '.join(unused)}")

    def _drop_footers(self, lines: list[Line]) -> None:
        """Notes and totals under the table. Each is named, so that no row is lost unseen."""
        while lines:
            number, cells = lines[-1]
            filled = [cell for cell in cells if cell]
            few = len(filled) < len(self._layout.required)
            is_total = _TOTAL.fullmatch(filled[0]) and len(filled) < self.width
            is_note = few and len(filled) <= 2 and _NOTE.search(cells[0])
            if not (is_total or is_note):
                return
            if number not in self._footers:
                self._footers.add(number)
                self.source.warn(f"skipped as a footer: {filled[0][:60]!r}", number)
            lines.pop()


def recognise(source: Source, layouts: Sequence[Layout], least: float = 0) -> Layout | None:
    """The layout that a file's header fits, or else the nearest, whose reader says what it lacks.

    None unless the header has more than the `least` share of a layout's columns.
    """
    shares = [0.0] * len(layouts)
    for sheet in sheets(replace(source, warnings=[])):
        with suppress(InputError):
            for _, cells in islice(sheet.lines, _MOST_TITLE_ROWS):
                for at, layout in enumerate(layouts):
                    if not (missing := layout.missing(cells)):
                        return layout
                    shares[at] = max(shares[at], 1 - len(missing) / len(layout.required))
    return layouts[shares.index(max(shares))] if max(shares) > least else None


def _find_header(source: Source, layout: Layout) -> tuple[Sheet, Line]:
    found: list[tuple[Sheet, Line]] = []
    nearest: tuple[int, list[str]] | None = None
    for sheet in sheets(source):
        try:
            for line in islice(sheet.lines, _MOST_TITLE_ROWS):
                missing = layout.missing(line[1])
                if not missing or line == (0, []):  # the latter is an empty JSON list
                    found.append((sheet, line))
                    break
                if len(missing) < len(nearest[1] if nearest else layout.required):
                    nearest = line[0], missing
        except InputError:
            if sheet.delimiter is None:
                raise
        if found and not sheet.name:
            break
    if len(found) > 1:
        names = " and ".join(repr(sheet.name) for sheet, _ in found)
        raise input_error(source.name, f"sheets {names} each hold such a table; keep one")
    if found:
        return found[0]
    if nearest is None:
        raise input_error(
            source.name, f"no header row with the columns {', '.join(layout.required)}"
        )
    faults = Faults(source.name)
    for name in nearest[1]:
        faults.add("the column is missing", nearest[0], name)
    raise InputError(faults.found)


class Row:
    """One row. A bad cell is noted and gives a stand-in, so check `ok` before using the values."""

    def __init__(self, table: Table, number: int, cells: list[str]) -> None:
        self._table, self.number, self._cells = table, number, cells
        self.ok = True

    def fault(self, cause: str, column: str | None = None) -> None:
        self.ok = False
        self._table.faults.add(cause, self.number, column)

    def cell(self, column: str) -> str:
        at = self._table.position.get(column, len(self._cells))
        return self._cells[at] if at < len(self._cells) else ""

    def parsed(self, column: str, parse: Callable[[str], Value], stand_in: Value) -> Value:
        """The cell through `parse`, which raises ValueError with the cause."""
        try:
            if not (cell := self.cell(column)):
                raise ValueError("the cell is empty")
            return parse(cell)
        except ValueError as error:
            self.fault(str(error), column)
            return stand_in

    def text(self, column: str) -> str:
        return self.parsed(column, _parse_text, "")

    def name(self, column: str) -> str:
        """Text that groups rows. Two spellings of one name would silently make two groups."""
        name = self.text(column)
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        first, row = self._table.spellings.setdefault((column, plain), (name, self.number))
        if first != name:
            self.fault(f"{name!r} is spelt {first!r} in row {row}; use one spelling", column)
        return name

    def choice(self, column: str, choices: Mapping[str, Value]) -> Value:
        def parse(cell: str) -> Value:
            for name, value in choices.items():
                # A number is matched whole, or 1.5 would pass for 15.
                if (
                    re.fullmatch(rf"{name}([.,]0+)?", cell)
                    if name.isdigit()
                    else _squeezed(name) == _squeezed(cell)
                ):
                    return value
            raise ValueError(f"{cell!r} is not one of {', '.join(choices)}")

        return self.parsed(column, parse, next(iter(choices.values())))

    def flag(self, column: str) -> bool:
        return self.parsed(column, parse_flag, False)

    def decimal(self, column: str, *, least: int | None = None, percent: bool = False) -> Decimal:
        table = self._table

        def parse(cell: str) -> Decimal:
            conventions = table.source.conventions
            value = numbers.parse_number(cell, table.decimal_mark, conventions, percent=percent)
            if percent and column in table.in_percent and "%" not in cell:
                value = value.scaleb(-2)
            if least is not None and value < least:
                raise ValueError(f"{cell} is below {least}")
            return value

        return self.parsed(column, parse, Decimal(0))

    def real(self, column: str, *, least: int | None = None, percent: bool = False) -> float:
        return float(self.decimal(column, least=least, percent=percent))

    def whole(self, column: str) -> int:
        value = self.decimal(column, least=0)
        if value != int(value):
            self.fault(f"{self.cell(column)} is not a whole number", column)
        return int(value)

    def instant(self, column: str, text: str | None = None) -> datetime:
        """`text` stands for the cell, where a time takes more than one."""
        table = self._table

        def parse(cell: str) -> datetime:
            if (cell := text or cell) not in table.instants:
                order = table.date_order if times.needs_order(cell) else None
                table.instants[cell] = times.parse_instant(cell, order, table.source.conventions)
            return table.instants[cell]

        return self.parsed(column, parse, _NO_INSTANT)

    def period(self) -> tuple[datetime, datetime]:
        """From `start` and `end`, or from `date` and `hour_ending`."""
        table, conventions = self._table, self._table.source.conventions
        if "start" in table.position and "end" in table.position:
            start, end = self.instant("start"), self.instant("end")
            if _NO_INSTANT not in (start, end) and end <= start:
                self.fault("the end is not after the start", "end")
            return start, end
        day = self.parsed(
            "date", lambda cell: times.split_date(cell, table.date_order, conventions)[0], None
        )

        def parse(cell: str) -> tuple[datetime, datetime]:
            hour = re.fullmatch(r"(?:HE ?)?(\d\d?)(?::00){0,2}", cell, re.IGNORECASE)
            if not hour:
                raise ValueError(f"{cell!r} is not an hour from 1 to 24")
            return times.hour_ending(day, int(hour[1]), conventions) if day else _NO_PERIOD

        return self.parsed("hour_ending", parse, _NO_PERIOD)


_NO_INSTANT = datetime.fromisoformat("1900-01-01T00:00Z")
_NO_PERIOD = _NO_INSTANT, _NO_INSTANT


def _parse_text(cell: str) -> str:
    if _CONTROL.search(cell):
        raise ValueError(f"{cell!r} has a control character")
    if len(cell) > 200:
        raise ValueError("a name has at most 200 characters")
    # Our own CSV marks text that a spreadsheet would take for a formula.
    text = str(cell[1:] if _ESCAPED.match(cell) else cell)
    return unicodedata.normalize("NFC", text.replace("\N{NO-BREAK SPACE}", " "))


def parse_flag(cell: str) -> bool:
    if cell.casefold() not in _YES | _NO:
        raise ValueError(f"{cell!r} is not yes or no")
    return cell.casefold() in _YES
