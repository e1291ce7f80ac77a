"""From bytes to rows of text: delimited text, a spreadsheet or a JSON list of objects."""

import csv
import io
import json
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from itertools import chain
from typing import Any

from seams.formats.faults import input_error
from seams.formats.source import Source

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LARGEST_UNPACKED = 2**30
_PART = 2**18  # characters
_DELIMITERS = ",;\t|"

Line = tuple[int, list[str]]


class Exact(str):
    """A number that its file stored as a number, so no decimal mark is in doubt."""


@dataclass(frozen=True)
class Sheet:
    """One way to read a file. `lines` has each row with the number that an editor shows."""

    lines: Iterator[Line]
    delimiter: str | None = None
    name: str = ""
    has_footers: bool = True
    text: str = ""


def sheets(source: Source) -> Iterator[Sheet]:
    """Each way in which the file might hold a table. The header decides which one does."""
    if source.content.startswith(_WORKBOOKS):
        yield from _worksheets(source)
        return
    text = source.text()
    if re.match(r"\s*(\[\s*[{\]]|\{)", text):
        yield Sheet(_json_lines(source, text), has_footers=False)
        return
    for delimiter in _DELIMITERS:
        yield Sheet(_delimited_lines(source, text, delimiter), delimiter, text=text)


class EvenRows:
    """Rows with no quotes and the same number of cells, held by column and not yet trimmed."""

    def __init__(self, first_row: int, columns: list[list[str]]) -> None:
        self.columns, self.numbers = columns, range(first_row, first_row + len(columns[0]))

    def __getitem__(self, at: int) -> Line:
        return self.numbers[at], [_trimmed(cells[at]) for cells in self.columns]

    def __iter__(self) -> Iterator[Line]:
        return map(self.__getitem__, range(len(self.numbers)))


def _trimmed(cell: str) -> str:
    return cell.strip().strip("\u200b\ufeff")


def parts(source: Source, sheet: Sheet, header: Line) -> Iterator[EvenRows | list[Line]]:
    """The rows under a text file's header, a few thousand at a time. The last part is a list."""
    text, delimiter, start, row = sheet.text, sheet.delimiter or ",", 0, 1
    while start < len(text):
        end = text.find("\n", start + _PART) + 1
        if text.count('"', start, end) % 2:  # a cell is open, so no later cut can be trusted
            end = 0
        end = end if end and end + _PART < len(text) else len(text)
        part = text[start:end]
        inside = row > header[0] and end < len(text)
        yield (inside and _even_rows(part, delimiter, row, header[1])) or [
            line for line in _delimited_lines(source, part, delimiter, row) if line[0] > header[0]
        ]
        start, row = end, row + part.count("\n")


def _even_rows(part: str, delimiter: str, row: int, headings: list[str]) -> EvenRows | None:
    if '"' in part:
        return None
    rows, step = part.count("\n"), len(headings) + 1
    cells = part.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
    if len(cells) != rows * step + 1 or cells[step - 1 :: step].count("\n") != rows:
        return None
    columns = [cells[at:-1:step] for at in range(step - 1)]
    # An empty row or a repeated header is not a row.
    return (
        None if {"", headings[0]} & set(map(_trimmed, set(columns[0]))) else EvenRows(row, columns)
    )


def _text_lines(text: str) -> Iterator[io.StringIO]:
    """In parts, because a `StringIO` takes four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PART) + 1 or len(text)
        yield io.StringIO(text[start:end])
        start = end


def _delimited_lines(source: Source, text: str, delimiter: str, first: int = 1) -> Iterator[Line]:
    lines = chain.from_iterable(_text_lines(text))
    reader, row = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first
    clean = str.strip if text.isascii() else _trimmed
    try:
        for cells in reader:
            yield row, list(map(clean, cells))
            row = reader.line_num + first
    except csv.Error as error:
        raise input_error(source.name, f"{error}; is a quote left open?", row) from None


def _worksheets(source: Source) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if source.content.startswith(b"PK"):
            parts = zipfile.ZipFile(io.BytesIO(source.content)).infolist()
            if sum(part.file_size for part in parts) > _LARGEST_UNPACKED:
                raise input_error(source.name, "it unpacks to more than 1 GB; send it as CSV")
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        for name in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            lines = ((at, list(map(_as_text, row))) for at, row in enumerate(rows, 1))
            yield Sheet(lines, name=name)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise input_error(source.name, f"not a readable spreadsheet: {error}") from None


def _json_lines(source: Source, text: str) -> Iterator[Line]:
    try:
        records = json.loads(text, parse_float=Exact, parse_int=Exact, parse_constant=str)
    except json.JSONDecodeError as error:
        raise input_error(source.name, f"not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise input_error(source.name, "JSON is nested too deeply") from None
    if isinstance(records, dict):
        records = records.get("items", [records])
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise input_error(source.name, "a JSON table is a list of objects")
    names = list(dict.fromkeys(name for record in records for name in record))
    yield 0, names
    for row, record in enumerate(records, 1):
        yield row, [_as_text(record.get(name)) for name in names]


def _as_text(value: Any) -> str:
    match value:
        case None:
            return ""
        case Exact():
            return value
        case bool():
            return "yes" if value else "no"
        case int() | float():
            # A spreadsheet shows 15 digits; the rest is binary round-off.
            return Exact(f"{value:.15g}")
        case datetime() | date() | time():
            return value.isoformat()
        case list():
            return "; ".join(str(item) for item in value)
        case _:
            # JSON can spell half a character, which no file or database could hold.
            return str(value).strip().encode(errors="replace").decode()
