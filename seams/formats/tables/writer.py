"""Results as a readable table, CSV or JSON. Users' text stays text in all three."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from enum import StrEnum
from itertools import islice, starmap

Cell = str | int | float | Decimal | datetime | None

_FRACTIONAL = float, Decimal
_FACTORS = {"tdf", "gsf", "coefficient"}


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _digits(column: str, value: float | Decimal, form: Format) -> str:
    if isinstance(value, Decimal):
        return f"{value:,}" if form is Format.TABLE else f"{value:f}"
    if form is Format.TABLE:
        return f"{value:z.4f}" if column in _FACTORS else f"{value:z,.2f}"
    return _in_full(column, value)


def _in_full(column: str, value: float) -> str:
    return f"{value:z.9f}" if column in _FACTORS else f"{value:z.6f}"


def _plain(column: str, value: Cell, form: Format) -> str:
    if isinstance(value, _FRACTIONAL):
        return _digits(column, value, form)
    if isinstance(value, datetime):
        return value.isoformat()
    return "" if value is None else str(value)


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def _csv_cell(column: str, value: Cell) -> str:
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else str(value)
    if isinstance(value, float):
        return _in_full(column, value)
    return _plain(column, value, Format.CSV)


def _csv_lines(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    yield ",".join(columns) + "\n"
    cells = (starmap(_csv_cell, zip(columns, row, strict=True)) for row in rows)
    while some := list(islice(cells, 1000)):
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(some)
        yield buffer.getvalue()


def _json_lines(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    """Written by hand, because `json` would drop the trailing zeros of MW and of money."""
    yield "["
    for at, row in enumerate(rows):
        fields = (
            f'"{column}": {json_value(column, value)}'
            for column, value in zip(columns, row, strict=True)
        )
        yield f"{',' if at else ''}\n  {{{', '.join(fields)}}}"
    yield "\n]\n"


def json_value(column: str, value: Cell) -> str:
    if isinstance(value, _FRACTIONAL):
        return _digits(column, value, Format.JSON)
    return json.dumps(value.isoformat() if isinstance(value, datetime) else value)


def _aligned_lines(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
    numeric = [False] * len(columns)
    lines = [list(columns)]
    for row in rows:
        numeric = [
            was or isinstance(value, int | float | Decimal)
            for was, value in zip(numeric, row, strict=True)
        ]
        lines.append(
            [printable(_plain(*pair, Format.TABLE)) for pair in zip(columns, row, strict=True)]
        )
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        padded = (cell.rjust(width) if right else cell.ljust(width) for cell, width, right in cells)
        yield "  ".join(padded).rstrip() + "\n"


def render(columns: Sequence[str], rows: Iterable[Sequence[Cell]], form: Format) -> Iterator[str]:
    writers = {Format.TABLE: _aligned_lines, Format.CSV: _csv_lines, Format.JSON: _json_lines}
    return writers[form](columns, rows)
