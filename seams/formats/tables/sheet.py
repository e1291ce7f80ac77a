"""Splits a file into rows of text cells. It may be delimited text, a workbook or JSON."""

import csv
import io
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

from seams.formats.faults import input_error
from seams.formats.limits import MOST_COLUMNS
from seams.formats.source import Source
from seams.formats.tables.workbook import read_worksheets

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx and xls
_CHUNK_CHARACTERS = 2**18
_DELIMITERS = ",;\t|"
_JSON_START = re.compile(r"\s*(\[\s*[{\]]|\{)")

Line = tuple[int, list[str]]  # the row number that an editor shows, and the row's cells


class NumericCell(str):
    """The text of a number that a workbook or JSON stored as a number.

    It always uses a decimal point, whatever the file's other cells use.
    """


@dataclass(frozen=True)
class Sheet:
    """One possible reading of a file: a worksheet, a JSON list, or text split at one delimiter."""

    lines: Iterator[Line]
    delimiter: str | None = None  # only for delimited text
    name: str = ""  # only for a worksheet
    has_footers: bool = True
    text: str = ""  # only for delimited text


class UniformRows:
    """Consecutive rows with no quotes and equal numbers of cells, stored by column for speed.

    The cells in `columns` are not trimmed. Indexing or iterating gives trimmed lines.
    """

    def __init__(self, first_row: int, columns: list[list[str]]) -> None:
        self.columns = columns
        self.row_numbers = range(first_row, first_row + len(columns[0]))

    def __getitem__(self, index: int) -> Line:
        return self.row_numbers[index], [_trim(cells[index]) for cells in self.columns]

    def __iter__(self) -> Iterator[Line]:
        return map(self.__getitem__, range(len(self.row_numbers)))


Chunk = UniformRows | list[Line]


def candidate_sheets(source: Source) -> Iterator[Sheet]:
    """Yield each possible reading of a file. The caller picks the one that has its header."""
    if source.content.startswith(_WORKBOOK_SIGNATURES):
        yield from _worksheets(source)
        return
    text = source.text()
    if _JSON_START.match(text):
        source.limits.check_table(source.name, text.count("{"), text.count(",") + text.count("["))
        yield Sheet(_json_lines(source, text), has_footers=False)
        return
    source.limits.check_table(source.name, text.count("\n"), max(map(text.count, _DELIMITERS)))
    for delimiter in _DELIMITERS:
        yield Sheet(_delimited_lines(source, text, delimiter), delimiter, text=text)


def read_chunks(source: Source, sheet: Sheet, header: Line) -> Iterator[Chunk]:
    """Yield the rows below the header of a text file, a few thousand at a time.

    The last chunk is always a list, so that the caller can remove footers from it.
    """
    text = sheet.text
    delimiter = sheet.delimiter or ","
    header_row, headings = header
    start = 0
    first_row = 1
    while start < len(text):
        end = _chunk_end(text, start)
        chunk = text[start:end]
        uniform = None
        if first_row > header_row and end < len(text):
            uniform = _split_uniform_rows(chunk, delimiter, first_row, headings)
        if uniform:
            yield uniform
        else:
            lines = _delimited_lines(source, chunk, delimiter, first_row)
            yield [line for line in lines if line[0] > header_row]
        start = end
        first_row += chunk.count("\n")


def _chunk_end(text: str, start: int) -> int:
    """Return where a chunk should end: just after a line end, or at the end of the text."""
    end = text.find("\n", start + _CHUNK_CHARACTERS) + 1
    if not end or end + _CHUNK_CHARACTERS >= len(text):
        return len(text)
    if text.count('"', start, end) % 2:
        # This line end may be inside a quoted cell, and so may any later one.
        return len(text)
    return end


def _split_uniform_rows(
    chunk: str, delimiter: str, first_row: int, headings: list[str]
) -> UniformRows | None:
    """Split a chunk without the `csv` module, or return None if the chunk is not regular enough."""
    if '"' in chunk:
        return None
    # Each line end becomes a cell of its own, so one split reveals rows of the wrong length.
    cells = chunk.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
    row_count = chunk.count("\n")
    width = len(headings)
    stride = width + 1
    if len(cells) != row_count * stride + 1 or cells[width::stride].count("\n") != row_count:
        return None
    columns = [cells[position:-1:stride] for position in range(width)]
    first_cells = set(map(_trim, set(columns[0])))
    if "" in first_cells or headings[0] in first_cells:
        return None  # there may be an empty row or a repeated header to skip
    return UniformRows(first_row, columns)


def _trim(cell: str) -> str:
    """Remove surrounding spaces, including zero-width ones."""
    return cell.strip().strip("\u200b\ufeff")


def _text_buffers(text: str) -> Iterator[io.StringIO]:
    """Yield the text in pieces, because a `StringIO` takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(text)
        yield io.StringIO(text[start:end])
        start = end


def _delimited_lines(
    source: Source, text: str, delimiter: str, first_row: int = 1
) -> Iterator[Line]:
    lines = chain.from_iterable(_text_buffers(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    trim = str.strip if text.isascii() else _trim
    row = first_row
    try:
        for cells in reader:
            yield row, _narrowed(source, row, list(map(trim, cells)))
            row = first_row + reader.line_num
    except csv.Error as error:
        raise input_error(source.name, f"{error}; is a quote left open?", row) from None


def _worksheets(source: Source) -> Iterator[Sheet]:
    if "worksheets" not in source.memo:
        source.memo["worksheets"] = read_worksheets(source)
    for name, rows in source.memo["worksheets"]:
        lines = ((row, _narrowed(source, row, list(map(_as_text, cells)))) for row, cells in rows)
        yield Sheet(lines, name=name)


def _narrowed(source: Source, row: int, cells: list[str]) -> list[str]:
    if len(cells) <= MOST_COLUMNS:
        return cells
    if any(cells[MOST_COLUMNS:]):
        raise input_error(source.name, f"a table may have at most {MOST_COLUMNS:,} columns", row)
    return cells[:MOST_COLUMNS]


def _json_lines(source: Source, text: str) -> Iterator[Line]:
    """Yield the objects' keys as row 0, and then a row for each object."""
    try:
        records = json.loads(
            text, parse_float=NumericCell, parse_int=NumericCell, parse_constant=str
        )
    except json.JSONDecodeError as error:
        raise input_error(source.name, f"not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise input_error(source.name, "JSON is nested too deeply") from None
    if isinstance(records, dict):
        records = records.get("items", [records])
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise input_error(source.name, "a JSON table must be a list of objects")
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(keys) > MOST_COLUMNS:
        raise input_error(source.name, f"a table may have at most {MOST_COLUMNS:,} columns")
    source.limits.check_table(source.name, len(records), len(records) * len(keys))
    yield 0, keys
    for number, record in enumerate(records, 1):
        yield number, [_as_text(record.get(key)) for key in keys]


def _as_text(value: Any) -> str:
    """Convert a workbook's or JSON's value to the text that a CSV file would have."""
    match value:
        case None:
            return ""
        case NumericCell():
            return value
        case bool():
            return "yes" if value else "no"
        case int() | float():
            # A spreadsheet shows 15 digits; the rest is binary round-off.
            return NumericCell(f"{value:.15g}")
        case list():
            return "; ".join(str(item) for item in value)
        case _:
            # JSON can contain a lone surrogate, which no file or database could store.
            return str(value).strip().encode(errors="replace").decode()
