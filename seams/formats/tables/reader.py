"""Opens a table: matches its headings to columns, and yields its rows."""

import difflib
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property
from itertools import chain, pairwise

from seams.formats.faults import Faults, input_error
from seams.formats.source import DateOrder, DecimalMark, Source
from seams.formats.tables.layout import Layout, find_header, normalise
from seams.formats.tables.numbers import find_decimal_mark
from seams.formats.tables.row import Row
from seams.formats.tables.sheet import Chunk, Line, Sheet, UniformRows, read_chunks
from seams.formats.tables.times import find_date_order

# A longer text file is split again on each pass, so that its cells are never all in memory.
_LARGEST_CACHED_BYTES = 2**22
_DATE_COLUMNS = ("start", "end", "date", "at")
_TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum", re.IGNORECASE)
# Several words, a leading symbol, a trailing colon, or a leading "total".
_NOTE = re.compile(r"[^\W\d]\s+\w|^\W|:$|^total", re.IGNORECASE)


class Table:
    """The rows of one file.

    A bad cell does not stop the reading; it adds to `faults`. After the last row, call
    `faults.check()` to raise them all together.
    """

    def __init__(
        self, source: Source, layout: Layout, header: tuple[Sheet, Line] | None = None
    ) -> None:
        """Pass `header` if the headings span several rows and have been combined already."""
        self.source = source
        self.faults = Faults(source.name, source.limits.faults)
        self._layout = layout
        sheet, (self._header_row, self._headings) = header or find_header(source, layout)
        self._sheet = sheet
        self.is_delimited = sheet.delimiter is not None

        self.positions = self._find_positions()
        self.percent_columns = {
            column for column, position in self.positions.items() if "%" in self._headings[position]
        }
        self.width = max(
            (position + 1 for position, heading in enumerate(self._headings) if heading), default=0
        )
        self._check_unused_headings()

        is_long = not header and self.is_delimited and len(source.content) > _LARGEST_CACHED_BYTES
        self._cached_lines = None if is_long else list(sheet.lines)
        self._reported_footers: set[int] = set()
        if next(self.chunks(), None) is None:
            source.warn("the table has no rows")

        # The rows share these: each time parsed so far, and each name's first spelling and row.
        self.parsed_instants: dict[str, datetime] = {}
        self.first_spellings: dict[tuple[str, str], tuple[str, int]] = {}
        self.decimal_mark: DecimalMark | None = source.conventions.decimal or find_decimal_mark(
            self._cells_in(layout.numeric), sheet.delimiter
        )

    @cached_property
    def date_order(self) -> DateOrder | None:
        """The user's date order, or else the one that the file's own dates imply."""
        return self.source.conventions.date_order or find_date_order(self._cells_in(_DATE_COLUMNS))

    def __iter__(self) -> Iterator[Row]:
        for chunk in self.chunks():
            for number, cells in chunk:
                if self.check_shape(number, cells):
                    yield Row(self, number, cells)
            last_row, _ = chunk[-1]
            self.source.progress(last_row)

    def chunks(self) -> Iterator[Chunk]:
        """Yield the data rows in chunks, without empty rows, repeated headers or footers."""
        chunks: Iterator[Chunk]
        if self._cached_lines is None:
            chunks = read_chunks(self.source, self._sheet, (self._header_row, self._headings))
        else:
            chunks = iter([self._cached_lines])
        for chunk, next_chunk in pairwise(chain(chunks, [None])):
            if isinstance(chunk, list):
                chunk = [line for line in chunk if any(line[1]) and line[1] != self._headings]
                if next_chunk is None and self._sheet.has_footers:
                    self._drop_footers(chunk)
            if chunk:
                yield chunk

    def count_distinct(self, column: str, most: int) -> int:
        """Count the different cells of a column, and stop once there are more than `most`."""
        seen: set[str] = set()
        for cell in self._cells_in([column]):
            seen.add(cell)
            if len(seen) > most:
                break
        return len(seen)

    def check_shape(self, row: int, cells: list[str]) -> bool:
        """Return whether a row's cells line up with the header. If they do not, add a fault."""
        if any(cells[self.width :]):
            self.faults.add("more cells than the header has; is a comma unquoted?", row)
            return False
        if self.is_delimited:
            for position in self.positions.values():
                if position < len(cells) and "\n" in cells[position]:
                    self.faults.add("a cell runs over a line end; is a quote left open?", row)
                    return False
        return True

    def _find_positions(self) -> dict[str, int]:
        """Return the position in the header of each of the layout's columns that is present."""
        positions: dict[str, int] = {}
        for position, heading in enumerate(self._headings):
            column = self._layout.column(heading)
            if not column:
                continue
            if column in positions:
                cause = "the column appears twice"
                raise input_error(self.source.name, cause, self._header_row, column)
            positions[column] = position
        return positions

    def _cells_in(self, columns: Sequence[str]) -> Iterator[str]:
        """Yield the cells of these columns. Repeated cells may be left out."""
        positions = [self.positions[column] for column in columns if column in self.positions]
        if not positions:
            return
        for chunk in self.chunks():
            if isinstance(chunk, UniformRows):
                for position in positions:
                    yield from map(str.strip, dict.fromkeys(chunk.columns[position]))
            else:
                for _, cells in chunk:
                    yield from (cells[position] for position in positions if position < len(cells))

    def _check_unused_headings(self) -> None:
        """Report a misspelt optional column, which would otherwise silently take its default."""
        layout = self._layout
        absent = {normalise(name): name for name in layout.optional if name not in self.positions}
        unused = [heading for heading in self._headings if heading and not layout.column(heading)]
        for heading in unused:
            if similar := difflib.get_close_matches(normalise(heading), absent, n=1, cutoff=0.8):
                cause = f"no such column; did you mean {absent[similar[0]]}?"
                self.faults.add(cause, self._header_row, heading)
        if unused and absent:
            self.source.warn(f"columns not used: {', '.join(unused)}")

    def _drop_footers(self, lines: list[Line]) -> None:
        """Remove notes and totals from the end, with a warning so that no row is lost unseen."""
        while lines:
            row, cells = lines[-1]
            filled = [cell for cell in cells if cell]
            is_total = _TOTAL.fullmatch(filled[0]) and len(filled) < self.width
            is_sparse = len(filled) <= 2 and len(filled) < len(self._layout.required)
            is_note = is_sparse and _NOTE.search(cells[0])
            if not (is_total or is_note):
                return
            if row not in self._reported_footers:
                self._reported_footers.add(row)
                self.source.warn(f"skipped as a footer: {filled[0][:60]!r}", row)
            lines.pop()
