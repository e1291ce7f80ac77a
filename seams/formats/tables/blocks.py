"""A long table, a block of rows and a column at a time. A repeated cell is parsed once.

Cells go through the same `Row` as in any table, so they take the same forms and faults.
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
from seams.formats.tables.periods import Periods
from seams.formats.tables.reader import Row, Table
from seams.formats.tables.sheet import EvenRows, Line

Value = TypeVar("Value")

_PLAIN_NUMBERS = re.compile(r"(?:-?[0-9]{1,12}+(?:\.[0-9]{1,20}+)?+\n)*+")


def blocks(table: Table) -> Iterator["Block"]:
    parsed: dict[Hashable, dict[Hashable, Any]] = defaultdict(dict)
    for lines in table.blocks():
        yield Block(table, lines, parsed)
        table.source.progress(lines[-1][0])


class Block:
    def __init__(
        self,
        table: Table,
        lines: EvenRows | list[Line],
        parsed: dict[Hashable, dict[Hashable, Any]],
    ) -> None:
        self._table, self._parsed, self.faulty = table, parsed, set[int]()
        self._take(lines)
        if any(map(any, self._columns[table.width :])) or (
            isinstance(lines, list) and any("\n" in "".join(cells) for cells in self._columns)
        ):
            self._take([line for line in lines if table.is_whole(line)])

    def _take(self, lines: EvenRows | list[Line]) -> None:
        self._lines = lines
        self.numbers: Sequence[int]
        self._columns: Sequence[Sequence[str]]
        if isinstance(lines, EvenRows):
            self.numbers, self._columns = lines.numbers, lines.columns
        else:
            self.numbers = [number for number, _ in lines]
            self._columns = list(zip_longest(*[cells for _, cells in lines], fillvalue=""))

    def _cells(self, column: str) -> Sequence[str]:
        at = self._table.position.get(column, len(self._columns))
        return self._columns[at] if at < len(self._columns) else ("",) * len(self.numbers)

    def values(self, parse: Callable[[Row], Value], *columns: str) -> list[Value]:
        """`parse` reads no other columns than these."""
        known, cells = self._parsed[columns], [self._cells(column) for column in columns]
        keys: Sequence[Hashable] = cells[0] if len(cells) == 1 else list(zip(*cells, strict=True))
        with suppress(KeyError):
            return list(map(known.__getitem__, keys))
        at, new = 0, [key for key in dict.fromkeys(keys) if key not in known]
        for key in new:
            at = keys.index(key, at)
            self._parse(parse, self._lines[at], known, key)
        if all(key in known for key in new):
            return list(map(known.__getitem__, keys))
        return [  # a bad cell is a fault in every row that has it
            known[key] if key in known else self._parse(parse, self._lines[at], known, key)
            for at, key in enumerate(keys)
        ]

    def _parse(
        self, parse: Callable[[Row], Value], line: Line, known: dict[Hashable, Any], key: Hashable
    ) -> Value:
        value = parse(row := Row(self._table, *line))
        if row.ok:
            known[key] = value
        else:
            self.faulty.add(row.number)
        return value

    def names(self, column: str) -> list[str]:
        return self.values(lambda row: row.name(column), column)

    def periods(self) -> tuple[list[datetime], list[datetime]]:
        given = (at for at in ("start", "end", "date", "hour_ending") if at in self._table.position)
        periods = self.values(Row.period, *given)
        return [start for start, _ in periods], [end for _, end in periods]

    def decimals(
        self,
        column: str,
        parse: Callable[[Row], Decimal],
        least: int | None = None,
        most: int | None = None,
    ) -> list[Decimal]:
        """`parse` would take a plain number from `least` to `most` as it is, so is spared it."""
        table, cells = self._table, self._cells(column)
        if (
            table.decimal_mark is DecimalMark.POINT
            and column not in table.in_percent
            and _PLAIN_NUMBERS.fullmatch(joined := "\n".join(cells) + "\n")
            and joined.count("\n") == len(cells)
        ):
            values = list(map(Decimal, cells))
            unsigned = least == 0 and "-" not in joined
            if (least is None or unsigned or least <= min(values)) and (
                most is None or max(values) <= most
            ):
                return values
        if table.is_delimited:
            self._parsed.pop((column,), None)  # numbers seldom repeat from one block to the next
            return self.values(parse, column)
        # In a spreadsheet the same digits may be a number in one cell and text in another.
        return [self._parse(parse, line, {}, None) for line in self._lines]


class Coverage:
    """`Periods`, in a few bytes a row."""

    def __init__(self) -> None:
        self._codes: dict[Hashable, int] = defaultdict(count().__next__)
        self._keys, self._starts, self._ends, self._rows = (array("q") for _ in range(4))
        self._faulty: set[int] = set()

    def add(
        self, block: Block, keys: Iterable[Hashable], starts: list[datetime], ends: list[datetime]
    ) -> None:
        seconds = {at: int(at.timestamp()) for at in {*starts, *ends}}
        self._keys.fromlist(list(map(self._codes.__getitem__, keys)))
        self._starts.fromlist(list(map(seconds.__getitem__, starts)))
        self._ends.fromlist(list(map(seconds.__getitem__, ends)))
        self._rows.fromlist(list(block.numbers))
        self._faulty |= block.faulty

    def check(self, table: Table, what: str) -> None:
        rows = np.array([self._keys, self._starts, self._ends, self._rows], dtype=np.int64)
        rows = rows[:, ~np.isin(rows[3], list(self._faulty))]
        key, start, end, _ = rows = rows[:, np.lexsort(rows[1::-1])]
        overlapping = key[1:][(key[1:] == key[:-1]) & (start[1:] < end[:-1])]
        periods = Periods()
        for each in rows[:, np.isin(key, overlapping)].T.tolist():
            periods.add(*each)
        periods.check(table, what)
