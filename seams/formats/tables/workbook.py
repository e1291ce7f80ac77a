"""Reads a spreadsheet in a process of its own, so that the native reader cannot harm this one."""

import io
import json
import re
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any

from seams.formats.faults import input_error
from seams.formats.source import Source

_READER = Path(__file__).with_name("workbook_process.py")
# A workbook may take these, and more in proportion to its unpacked size.
_BASE_MEMORY_BYTES, _MEMORY_FOR_EACH_BYTE = 2**28, 10
_BASE_SECONDS, _BYTES_A_SECOND = 20, 2**20
_BASE_CELLS, _BYTES_FOR_EACH_CELL = 500_000, 4
_EXTENT = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]{1,3}\d{1,7})"')
_BAD_ZIP = zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError, EOFError, ValueError
_STRAY_CELL = "if that is far from the table, delete the rows and columns between"

# A worksheet's name, and its rows that are not empty: each a number, and text or numbers.
Worksheet = tuple[str, list[tuple[int, list[Any]]]]


def read_worksheets(source: Source) -> list[Worksheet]:
    size = _unpacked_bytes(source)
    limits = {
        "memory_bytes": _BASE_MEMORY_BYTES + _MEMORY_FOR_EACH_BYTE * size,
        # Reading takes memory for every cell up to the last, whether or not it is filled.
        "area": _BASE_CELLS + size // _BYTES_FOR_EACH_CELL,
        "rows": source.limits.rows,
        "cells": source.limits.cells,
        "characters": source.limits.unpacked_bytes,
    }
    try:
        finished = subprocess.run(
            [sys.executable, "-P", _READER, json.dumps(limits)],
            input=source.content,
            capture_output=True,
            timeout=_BASE_SECONDS + size / _BYTES_A_SECOND,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise input_error(
            source.name, "the spreadsheet takes too long to read; save it as CSV"
        ) from None
    if finished.returncode:
        cause = "the spreadsheet is damaged, or takes too much memory to read"
        if last_cell := _furthest_cell(source):
            cause += f"; it reaches cell {last_cell}, and {_STRAY_CELL}"
        raise input_error(source.name, cause)
    answer = json.loads(finished.stdout)
    if "unreadable" in answer:
        raise input_error(source.name, f"not a readable spreadsheet: {answer['unreadable']}")
    if "last_cell" in answer:
        cause = f"sheet {answer['sheet']!r} reaches cell {answer['last_cell']}; {_STRAY_CELL}"
        raise input_error(source.name, cause)
    if "too_much_text" in answer:
        raise input_error(source.name, "the spreadsheet has too much text; send it in parts")
    source.limits.check_table(source.name, answer["rows"], answer["cells"])
    return list(answer["sheets"])


def _unpacked_bytes(source: Source) -> int:
    if not source.content.startswith(b"PK"):
        return len(source.content)
    try:
        members = zipfile.ZipFile(io.BytesIO(source.content)).infolist()
    except _BAD_ZIP as error:
        raise input_error(source.name, f"not a readable spreadsheet: {error}") from None
    size = sum(member.file_size for member in members)
    if size > source.limits.unpacked_bytes:
        most = source.limits.unpacked_bytes // 2**20
        raise input_error(
            source.name, f"the workbook unpacks to more than {most:,} MiB; send it as CSV"
        )
    return size


def _furthest_cell(source: Source) -> str | None:
    """An xlsx file states each worksheet's extent, near its start."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(source.content))
        sheets = [name for name in archive.namelist() if "worksheets/" in name][:100]
        extents = (_EXTENT.search(archive.open(name).read(4096)) for name in sheets)
        return max((extent[1].decode() for extent in extents if extent), key=len, default=None)
    except (*_BAD_ZIP, OSError):
        return None
