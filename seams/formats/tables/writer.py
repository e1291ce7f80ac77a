"""Writes results as an aligned table, CSV or JSON.

Text from users is escaped, so that neither a terminal nor a spreadsheet will execute it.
"""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from itertools import islice, starmap

Cell = str | int | float | Decimal | datetime | None

_FRACTIONAL_TYPES = (float, Decimal)
# These get more decimal places than MW.
_FACTOR_COLUMNS = {"tdf", "gsf", "coefficient", "voltage_pu", "limit_pu"}
_FORMULA_PREFIXES = ("=", "+", "-", "@", "\t", "\r")
_CSV_ROWS_PER_CHUNK = 1000


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def render(columns: Sequence[str], rows: Iterable[Sequence[Cell]], form: Format) -> Iterator[str]:
    """Return the text of a table in pieces, so that a long one can be streamed."""
    writers = {Format.TABLE: _render_aligned, Format.CSV: _render_csv, Format.JSON: _render_json}
    return writers[form](columns, rows)


def printable(text: str) -> str:
    """Escape control characters, so that the text is safe to print on a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def json_value(column: str, value: Cell) -> str:
    """Return a cell as JSON text. A number keeps the same decimal places as in CSV."""
    if isinstance(value, _FRACTIONAL_TYPES):
        return _format_number(column, value, Format.JSON)
    return json.dumps(value.isoformat() if isinstance(value, datetime) else value)


def _format_number(column: str, value: float | Decimal, form: Format) -> str:
    if isinstance(value, Decimal):
        return f"{value:,}" if form is Format.TABLE else f"{value:f}"
    if form is Format.TABLE:
        return f"{value:z.4f}" if column in _FACTOR_COLUMNS else f"{value:z,.2f}"
    return _format_precisely(column, value)


def _format_precisely(column: str, value: float) -> str:
    return f"{value:z.9f}" if column in _FACTOR_COLUMNS else f"{value:z.6f}"


def _format_cell(column: str, value: Cell, form: Format) -> str:
    if isinstance(value, _FRACTIONAL_TYPES):
        return _format_number(column, value, form)
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value is None else str(value)


def _csv_cell(column: str, value: Cell) -> str:
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return "'" + value if value.startswith(_FORMULA_PREFIXES) else str(value)
    if isinstance(value, float):
        return _format_precisely(column, value)
    return _format_cell(column, value, Format.CSV)


def _render_csv(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    yield ",".join(columns) + "\n"
    formatted_rows = (starmap(_csv_cell, zip(columns, row, strict=True)) for row in rows)
    while chunk := list(islice(formatted_rows, _CSV_ROWS_PER_CHUNK)):
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(chunk)
        yield buffer.getvalue()


def _render_json(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    # `json.dumps` would drop the trailing zeros of MW and of money.
    yield "["
    separator = ""
    for row in rows:
        members = ", ".join(
            f'"{column}": {json_value(column, value)}'
            for column, value in zip(columns, row, strict=True)
        )
        yield f"{separator}\n  {{{members}}}"
        separator = ","
    yield "\n]\n"


def _render_aligned(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    """Pad the columns to equal widths. A column that contains a number is right-aligned."""
    has_numbers = [False] * len(columns)
    lines = [list(columns)]
    for row in rows:
        line = []
        for index, (column, value) in enumerate(zip(columns, row, strict=True)):
            if isinstance(value, int | float | Decimal):
                has_numbers[index] = True
            line.append(printable(_format_cell(column, value, Format.TABLE)))
        lines.append(line)
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        padded = (
            cell.rjust(width) if align_right else cell.ljust(width)
            for cell, width, align_right in zip(line, widths, has_numbers, strict=True)
        )
        yield "  ".join(padded).rstrip() + "\n"
