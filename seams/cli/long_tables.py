"""Reading tables of up to millions of rows, with progress on standard error."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from seams.cli.common import read
from seams.formats.source import Conventions, Source
from seams.formats.tables.writer import printable

Value = TypeVar("Value")

_ROWS_BETWEEN_REPORTS = 100_000


@contextmanager
def long_run() -> Iterator[None]:
    """Rows hold no cycles, and searching millions of them for one would take half the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def read_long(path: Path, reader: Callable[[Source], Value], given: Conventions) -> Value:
    """Progress comes as plain lines, so that a log shows it too."""
    reports = 0

    def progress(row: int) -> None:
        nonlocal reports
        if row // _ROWS_BETWEEN_REPORTS > reports:
            reports = row // _ROWS_BETWEEN_REPORTS
            done = f"{printable(path.name)}: {reports * _ROWS_BETWEEN_REPORTS:,} rows read"
            print(done, file=sys.stderr, flush=True)

    return read(path, lambda source: reader(replace(source, progress=progress)), given)
