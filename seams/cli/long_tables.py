"""Helps commands read tables of up to millions of rows."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from seams.cli.common import read_file
from seams.formats.source import Conventions, Source
from seams.formats.tables.writer import printable

Value = TypeVar("Value")

_ROWS_BETWEEN_REPORTS = 100_000


@contextmanager
def garbage_collection_paused() -> Iterator[None]:
    """Pause the cycle collector. Rows have no cycles, and scanning millions doubles the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def read_long_file(
    path: Path, reader: Callable[[Source], Value], conventions: Conventions
) -> Value:
    """Read a file as `read_file` does, and report progress on standard error.

    Progress is printed as lines rather than as a bar, so that it appears in logs too.
    """
    rows_reported = 0

    def report_progress(row: int) -> None:
        nonlocal rows_reported
        rounded_down = row - row % _ROWS_BETWEEN_REPORTS
        if rounded_down > rows_reported:
            rows_reported = rounded_down
            message = f"{printable(path.name)}: {rows_reported:,} rows read"
            print(message, file=sys.stderr, flush=True)

    def read_with_progress(source: Source) -> Value:
        return reader(replace(source, progress=report_progress))

    return read_file(path, read_with_progress, conventions)
