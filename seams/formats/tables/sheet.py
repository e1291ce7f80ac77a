"""From bytes to rows of text: delimited text, a spreadsheet or a JSON list of objects."""

import csv
import io
import json
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any

from seams.formats.faults import refusal
from seams.formats.source import Source

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LARGEST_UNPACKED = 2**30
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
        yield Sheet(_delimited_lines(source, text, delimiter), delimiter)


def _delimited_lines(source: Source, text: str, delimiter: str) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    row = 1
    try:
        for cells in reader:
            yield row, [cell.strip().strip("\u200b\ufeff") for cell in cells]
            row = reader.line_num + 1
    except csv.Error as error:
        raise refusal(source.name, f"{error}; is a quote left open?", row) from None


def _worksheets(source: Source) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if source.content.startswith(b"PK"):
            parts = zipfile.ZipFile(io.BytesIO(source.content)).infolist()
            if sum(part.file_size for part in parts) > _LARGEST_UNPACKED:
                raise refusal(source.name, "it unpacks to more than 1 GB; send it as CSV")
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        for name in workbook.sheet_names:
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            lines = ((at, list(map(_as_text, row))) for at, row in enumerate(rows, 1))
            yield Sheet(lines, name=name)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise refusal(source.name, f"not a readable spreadsheet: {error}") from None


def _json_lines(source: Source, text: str) -> Iterator[Line]:
    try:
        records = json.loads(text, parse_float=Exact, parse_int=Exact, parse_constant=str)
    except json.JSONDecodeError as error:
        raise refusal(source.name, f"not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise refusal(source.name, "JSON is nested too deeply") from None
    if isinstance(records, dict):
        records = records.get("items", [records])
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise refusal(source.name, "a JSON table is a list of objects")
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
