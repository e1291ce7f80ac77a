"""Reads a long table quickly, one column of a block of rows at a time.

Each distinct cell is parsed only once. Parsing still goes through `Row`, so a long table accepts
the same forms and reports the same faults as any other.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from itertools import count, zip_longest
from typing import Any, TypeVar

import numpy as np

from seams.formats.source import DecimalMark
from seams.formats.tables.overlaps import OverlapCheck
from seams.formats.tables.reader import Table
from seams.formats.tables.row import Row
from seams.formats.tables.sheet import Chunk, Line, UniformRows

Value = TypeVar("Value")
# For each group of columns, the value that was parsed from each distinct cell or tuple of cells.
_Caches = dict[tuple[str, ...], dict[Hashable, Any]]

_PLAIN_NUMBER_LINES = re.compile(r"(?:-?[0-9]{1,12}+(?:\.[0-9]{1,20}+)?+\n)*+")
_PERIOD_COLUMNS = ("start", "end", "date", "hour_ending")


def read_blocks(table: Table) -> Iterator["Block"]:
    """Yield a table's rows in blocks, reporting progress after each one."""
    caches: _Caches = defaultdict(dict)
    for chunk in table.chunks():
        yield Block(table, chunk, caches)
        last_row, _ = chunk[-1]
        table.source.progress(last_row)


class Block:
    """Consecutive rows of a table. Each method reads a column, and returns a value for each row.

    As with `Row`, an invalid cell adds a fault to the table and gives a placeholder.
    """

    row_numbers: Sequence[int]
    _columns: Sequence[Sequence[str]]

    def __init__(self, table: Table, chunk: Chunk, caches: _Caches) -> None:
        self._table = table
        self._caches = caches
        self.faulty_rows: set[int] = set()
        self._load(chunk)
        if self._may_have_misshapen_rows():
            self._load([(row, cells) for row, cells in chunk if table.check_shape(row, cells)])

    def values(
        self,
        parse: Callable[[Row], Value],
        *columns: str,
        cache: dict[Hashable, Value] | None = None,
    ) -> list[Value]:
        """Return `parse(row)` for each row.

        Results are cached by the cells in `columns`, so `parse` must read no other column. Pass a
        `cache` to keep them from one table to the next.
        """
        cache = self._caches[columns] if cache is None else cache
        cells = [self._cells(column) for column in columns]
        keys: Sequence[Hashable] = cells[0] if len(cells) == 1 else list(zip(*cells, strict=True))
        with suppress(KeyError):
            return list(map(cache.__getitem__, keys))

        new_keys = [key for key in dict.fromkeys(keys) if key not in cache]
        index = 0
        for key in new_keys:
            index = keys.index(key, index)  # the first row that has this key
            self._parse(parse, self._lines[index], cache, key)
        if all(key in cache for key in new_keys):
            return list(map(cache.__getitem__, keys))

        # Invalid cells are not cached. Each row that has one is parsed, so that it gets its fault.
        return [
            cache[key] if key in cache else self._parse(parse, self._lines[index], cache, key)
            for index, key in enumerate(keys)
        ]

    def names(self, column: str) -> list[str]:
        """Read a column as `Row.name` does."""
        return self.values(lambda row: row.name(column), column)

    def periods(self) -> tuple[list[datetime], list[datetime]]:
        """Return the rows' starts and the rows' ends."""
        columns = [column for column in _PERIOD_COLUMNS if column in self._table.positions]
        periods = self.values(Row.period, *columns)
        return [start for start, _ in periods], [end for _, end in periods]

    def decimals(
        self,
        column: str,
        parse: Callable[[Row], Decimal],
        minimum: int | None = None,
        maximum: int | None = None,
    ) -> list[Decimal]:
        """Read a column of numbers.

        If every cell is a plain number from `minimum` to `maximum`, `parse` is skipped for speed.
        It must therefore return such a number unchanged.
        """
        values = self._plain_decimals(column, minimum, maximum)
        if values is not None:
            return values
        if self._table.is_delimited:
            self._caches.pop((column,), None)  # numbers seldom repeat from one block to the next
            return self.values(parse, column)
        # In a workbook the same digits may be a number in one cell and text in another, and the
        # two can parse differently. So nothing is cached.
        return [self._parse(parse, line, cache={}, key=None) for line in self._lines]

    def reals(self, column: str, parse: Callable[[Row], float]) -> list[float]:
        """Read a column of numbers as `decimals` does, with no limits."""
        if self._has_plain_numbers(column):
            return list(map(float, self._cells(column)))
        return [self._parse(parse, line, cache={}, key=None) for line in self._lines]

    def fault(self, index: int, cause: str, column: str) -> None:
        """Report an error in the block's row at this index, unless it has one already."""
        if self.row_numbers[index] not in self.faulty_rows:
            self._table.faults.add(cause, self.row_numbers[index], column)
            self.faulty_rows.add(self.row_numbers[index])

    def _has_plain_numbers(self, column: str) -> bool:
        table = self._table
        if table.decimal_mark is not DecimalMark.POINT or column in table.percent_columns:
            return False
        cells = self._cells(column)
        joined = "\n".join(cells) + "\n"
        return bool(_PLAIN_NUMBER_LINES.fullmatch(joined)) and joined.count("\n") == len(cells)

    def _plain_decimals(
        self, column: str, minimum: int | None, maximum: int | None
    ) -> list[Decimal] | None:
        """Convert a whole column at once, or return None if any cell needs the full parser."""
        if not self._has_plain_numbers(column):
            return None
        cells = self._cells(column)
        values = list(map(Decimal, cells))
        # Searching the text for a minus sign is much faster than comparing the values.
        surely_in_range = minimum == 0 and "-" not in "".join(cells)
        if minimum is not None and not surely_in_range and min(values) < minimum:
            return None
        if maximum is not None and max(values) > maximum:
            return None
        return values

    def _load(self, chunk: Chunk) -> None:
        self._lines = chunk
        if isinstance(chunk, UniformRows):
            self.row_numbers = chunk.row_numbers
            self._columns = chunk.columns
        else:
            self.row_numbers = [row for row, _ in chunk]
            # Whatever is beyond the header becomes one cell, so that a wide row widens no other.
            width = self._table.width
            rows = (
                cells if len(cells) <= width else [*cells[:width], "".join(cells[width:])]
                for _, cells in chunk
            )
            self._columns = list(zip_longest(*rows, fillvalue=""))

    def _may_have_misshapen_rows(self) -> bool:
        """Test whole columns for what `Table.check_shape` would find row by row."""
        if any(any(cells) for cells in self._columns[self._table.width :]):
            return True
        if isinstance(self._lines, UniformRows):
            return False
        return any("\n" in "".join(cells) for cells in self._columns)

    def _cells(self, column: str) -> Sequence[str]:
        position = self._table.positions.get(column, len(self._columns))
        if position < len(self._columns):
            return self._columns[position]
        return ("",) * len(self.row_numbers)

    def _parse(
        self, parse: Callable[[Row], Value], line: Line, cache: dict[Hashable, Any], key: Hashable
    ) -> Value:
        """Parse one row, and cache the value if it is valid."""
        number, cells = line
        row = Row(self._table, number, cells)
        value = parse(row)
        if row.ok:
            cache[key] = value
        else:
            self.faulty_rows.add(number)
        return value


class BlockOverlapCheck:
    """Does the job of `OverlapCheck` for a long table, storing only four integers for each row."""

    def __init__(self) -> None:
        self._code_of_key: dict[Hashable, int] = defaultdict(count().__next__)
        self._key_codes = array("q")
        self._starts = array("q")
        self._ends = array("q")
        self._rows = array("q")
        self._faulty_rows: set[int] = set()

    def add(
        self, block: Block, keys: Iterable[Hashable], starts: list[datetime], ends: list[datetime]
    ) -> None:
        """Record each row's key and period. Call it after reading all of the block's columns."""
        seconds = {instant: int(instant.timestamp()) for instant in {*starts, *ends}}
        self._key_codes.fromlist(list(map(self._code_of_key.__getitem__, keys)))
        self._starts.fromlist(list(map(seconds.__getitem__, starts)))
        self._ends.fromlist(list(map(seconds.__getitem__, ends)))
        self._rows.fromlist(list(block.row_numbers))
        self._faulty_rows |= block.faulty_rows

    def report(self, table: Table, key_name: str) -> None:
        """Add a fault to the table for each overlap between rows that are otherwise valid."""
        records = np.array([self._key_codes, self._starts, self._ends, self._rows], dtype=np.int64)
        records = records[:, ~np.isin(self._rows, list(self._faulty_rows))]
        records = records[:, np.lexsort((records[1], records[0]))]  # by key, and then by start
        keys, starts, ends, _ = records
        overlaps_previous = (keys[1:] == keys[:-1]) & (starts[1:] < ends[:-1])
        overlapping_keys = keys[1:][overlaps_previous]

        # Only the keys that have an overlap go through the slower check, which writes the faults.
        overlaps = OverlapCheck()
        for key, start, end, row in records[:, np.isin(keys, overlapping_keys)].T.tolist():
            overlaps.add(key, start, end, row)
        overlaps.report(table, key_name)
