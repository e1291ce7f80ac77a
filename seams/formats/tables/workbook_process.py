"""The script that `workbook.py` runs. It takes a spreadsheet on its input, and prints JSON.

It imports nothing of Seams, so that it starts quickly.
"""

import io
import json
import sys
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook


def _limit_memory(most_bytes: int) -> None:
    # Windows has no such limit, and an inherited one may be lower already.
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))


def _cell_name(row: int, column: int) -> str:
    letters = ""
    while column:
        column, remainder = divmod(column - 1, 26)
        letters = chr(ord("A") + remainder) + letters
    return f"{letters}{row}"


def _as_text(value: object) -> str:
    return value.isoformat() if isinstance(value, datetime | date | time) else str(value)


def _read(content: bytes, limits: dict[str, int]) -> dict[str, Any]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = []
    counts = {"rows": 0, "cells": 0}
    characters = 0
    for name in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(name)
        height, width = (index + 1 for index in sheet.end or (-1, -1))
        if height * width > limits["area"]:
            return {"sheet": name, "last_cell": _cell_name(height, width)}
        counts["rows"] = max(counts["rows"], height)
        counts["cells"] += height * width
        if counts["rows"] > 2 * limits["rows"] or counts["cells"] > limits["cells"]:
            return counts
        numbered = enumerate(sheet.to_python(skip_empty_area=False), 1)
        rows = [(number, cells) for number, cells in numbered if cells.count("") < len(cells)]
        characters += sum(len(cell) for _, cells in rows for cell in cells if isinstance(cell, str))
        if characters > limits["characters"]:
            return {"too_much_text": True}
        sheets.append((name, rows))
    return {**counts, "sheets": sheets}


def main() -> None:
    limits = json.loads(sys.argv[1])
    _limit_memory(limits["memory_bytes"])
    try:
        answer = _read(sys.stdin.buffer.read(), limits)
    except CalamineError as error:
        answer = {"unreadable": str(error)}
    sys.stdout.write(json.dumps(answer, default=_as_text))


if __name__ == "__main__":
    main()
