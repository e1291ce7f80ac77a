"""One section of a PSS/E file as columns, by the names that PSS/E's manual gives to its fields."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from flowgates.arrays import Flags, Floats, Ints
from seams.formats.faults import Faults
from seams.formats.source import Source

_LARGEST_NUMBER = 1e12


def parse_number(text: str) -> float:
    """Return a Fortran number, which may have a D exponent, or NaN if the text is not one."""
    try:
        return float(text.replace("_", "?").replace("D", "E"))  # Python would accept 1_000
    except ValueError:
        return math.nan


class Cells(Protocol):
    """A section's cells as the file has them. A field that the file lacks is empty."""

    def numbers(self, name: str, records: Ints) -> tuple[Floats, Flags]:
        """Return the values, with NaN for what is not a number, and whether each is empty."""

    def texts(self, name: str, records: Ints) -> list[str]: ...

    def rows(self, name: str, records: Ints) -> Ints:
        """Return where a field is in the file, for messages."""


@dataclass(frozen=True, eq=False)
class Table:
    """A field that is empty or absent has its default. With a default of None, it is required."""

    title: str
    cells: Cells
    records: Ints  # those of the section's records that the table holds
    faults: Faults
    source: Source
    # Numbers that replace the file's, for all of the section's records.
    replaced: Mapping[str, Ints] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.records)

    def __iter__(self) -> Iterator["Record"]:
        return (Record(self.select([index])) for index in range(len(self)))

    @property
    def rows(self) -> Ints:
        return self.cells.rows("", self.records)

    def select(self, chosen: Flags | Ints | list[int]) -> "Table":
        return replace(self, records=self.records[chosen])

    def with_buses(self, name: str, numbers: Ints) -> "Table":
        """Return the table with other bus numbers in one field."""
        by_record = np.zeros(self.records.max(initial=0) + 1, dtype=np.int64)
        by_record[self.records] = numbers
        return replace(self, replaced={**self.replaced, name: by_record})

    def as_in_file(self) -> "Table":
        return replace(self, replaced={})

    def fault(self, is_bad: Flags, name: str, cause: str) -> None:
        """`cause` may have a `{}` for the field's text."""
        for row, text in self._places(is_bad, name):
            self.faults.add(cause.format(text), row, name)

    def warn(self, is_flawed: Flags, name: str, cause: str) -> None:
        """Give one warning for all the records with a flaw, at the first of them."""
        if places := self._places(is_flawed, name):
            row, text = places[0]
            more = f" (and in {len(places) - 1:,} more records)" if len(places) > 1 else ""
            self.source.warn(f"{self.title}, {name}: {cause.format(text)}{more}", row)

    def _places(self, chosen: Flags, name: str) -> list[tuple[int, str]]:
        records = self.records[chosen]
        if not len(records):
            return []
        rows = self.cells.rows(name, records).tolist()
        return list(zip(rows, self.cells.texts(name, records), strict=True))

    def text(self, name: str, default: str = "") -> list[str]:
        texts = self.cells.texts(name, self.records)
        return [text or default for text in texts] if default else texts

    def is_empty(self, name: str) -> Flags:
        return self.cells.numbers(name, self.records)[1]

    def ac_number(self, name: str, default: float | Floats = 0.0) -> Floats:
        """Return numbers that the DC model does not need. One that is unreadable is NaN."""
        values, is_empty = self.cells.numbers(name, self.records)
        return np.where(is_empty, default, np.where(abs(values) < _LARGEST_NUMBER, values, np.nan))

    def number(self, name: str, default: float | None = 0.0) -> Floats:
        values = self.ac_number(name, math.nan if default is None else default)
        is_bad = np.isnan(values)
        if is_bad.any():
            is_empty = self.is_empty(name)
            self.fault(is_bad & is_empty, name, "it is missing")
            self.fault(is_bad & ~is_empty, name, "{!r} is not a number")
            values[is_bad] = default or 0.0
        return values

    def rating(self, name: str) -> Floats:
        """A rating cannot change a flow, so one that is unreadable is only a warning."""
        values = self.ac_number(name)
        self.warn(np.isnan(values), name, "{!r} is not a number, so there is no such rating")
        return np.nan_to_num(values)

    def integer(self, name: str, default: int | None = 0) -> Ints:
        values = self.number(name, default)
        self.fault(values != np.round(values), name, "{} is not a whole number")
        return values.astype(np.int64)

    def code(self, name: str, allowed: range, default: int) -> Ints:
        values = self.integer(name, default)
        is_bad = (values < allowed[0]) | (values > allowed[-1])
        self.fault(is_bad, name, f"{{}} is not {allowed[0]} to {allowed[-1]}")
        return np.where(is_bad, default, values)

    def bus(self, name: str) -> Ints:
        if name in self.replaced:
            return self.replaced[name][self.records]
        return np.abs(self.integer(name, None))  # a minus sign only marks the metered end

    def without_dead_and_unreadable(self, status: str, *needed: str) -> "Table":
        """Leave out the records that are out of service and lack a number that they would need."""
        dead = self.select(self.ac_number(status, 1.0) == 0)
        is_unreadable = np.zeros(len(dead), dtype=bool)
        for name in needed:
            is_bad = np.isnan(dead.ac_number(name, math.nan if name == "X" else 0.0))
            dead.warn(is_bad, name, "{!r} is not a number; it is out of service, and is left out")
            is_unreadable |= is_bad
        return self.select(~np.isin(self.records, dead.records[is_unreadable]))


@dataclass(frozen=True)
class Record:
    """One record of a table, for the few kinds of equipment that are worked out one at a time."""

    table: Table

    @property
    def row(self) -> int:
        return int(self.table.rows[0])

    def fault(self, name: str, cause: str) -> None:
        self.table.fault(np.ones(1, dtype=bool), name, cause)

    def warn(self, name: str, cause: str) -> None:
        self.table.warn(np.ones(1, dtype=bool), name, cause)

    def text(self, name: str, default: str = "") -> str:
        return self.table.text(name, default)[0]

    def number(self, name: str, default: float | None = 0.0) -> float:
        return float(self.table.number(name, default)[0])

    def ac_number(self, name: str, default: float = 0.0) -> float:
        return float(self.table.ac_number(name, default)[0])

    def integer(self, name: str, default: int | None = 0) -> int:
        return int(self.table.integer(name, default)[0])

    def code(self, name: str, allowed: range, default: int) -> int:
        return int(self.table.code(name, allowed, default)[0])

    def bus(self, name: str) -> int:
        return int(self.table.bus(name)[0])


@dataclass(frozen=True, eq=False)
class PsseCase:
    """Every section is there, by its title, even if the file does not have it.

    A section that belongs to another, such as a substation's nodes, has a field PARENT. It is
    the position of its record in that other section.
    """

    revision: int
    base_mva: float
    tables: dict[str, Table]
    faults: Faults
    source: Source

    def __getitem__(self, title: str) -> Table:
        return self.tables[title]


@dataclass(frozen=True)
class ListedCells:
    """Cells that are held as Python values, by field."""

    columns: Mapping[str, list[object]]
    file_rows: Ints

    def numbers(self, name: str, records: Ints) -> tuple[Floats, Flags]:
        texts = self.texts(name, records)
        values = np.array([parse_number(text) if text else math.nan for text in texts], dtype=float)
        return values, np.array([not text for text in texts], dtype=bool)

    def texts(self, name: str, records: Ints) -> list[str]:
        if name not in self.columns:
            return [""] * len(records)
        cells = map(self.columns[name].__getitem__, records.tolist())
        return ["" if cell is None else str(cell).strip() for cell in cells]

    def rows(self, name: str, records: Ints) -> Ints:
        return self.file_rows[records]
