"""Options and output that the commands share."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from seams.formats.faults import Fault, InputError, input_error
from seams.formats.source import (
    Conventions,
    DateOrder,
    DecimalMark,
    Source,
    find_timezone,
    open_source,
)
from seams.formats.tables.writer import Cell, Format, printable, render

Value = TypeVar("Value")

TableFile = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, xlsx or JSON table.")]
ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A seams.toml, or its folder.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
TimezoneOption = Annotated[
    str | None, typer.Option(help="The zone of times that have none, like America/New_York.")
]
DateOrderOption = Annotated[DateOrder | None, typer.Option(help="How to read 01/02/2026.")]
DecimalOption = Annotated[DecimalMark | None, typer.Option(help="How to read 1,200.")]


def option(name: str, parse: Callable[[], Value]) -> Value:
    """An option's value, from a function that raises ValueError with the cause."""
    try:
        return parse()
    except ValueError as error:
        raise input_error(name, str(error)) from None


def conventions(
    decimal: DecimalMark | None, timezone: str | None = None, date_order: DateOrder | None = None
) -> Conventions:
    zone = option("--timezone", lambda: find_timezone(timezone)) if timezone else None
    return Conventions(zone, date_order, decimal)


def read(path: Path, reader: Callable[[Source], Value], given: Conventions | None = None) -> Value:
    source = open_source(path, given)
    try:
        return reader(source)
    finally:
        warn(source.warnings)


class AllFaults:
    """Tries several readings. The faults of all of them are raised together, as the block ends."""

    def __init__(self) -> None:
        self._faults: list[Fault] = []

    def __enter__(self) -> "AllFaults":
        return self

    def __call__(self, reading: Callable[[], Value]) -> Value | None:
        try:
            return reading()
        except InputError as error:
            self._faults += error.faults
            return None

    def __exit__(self, *_: object) -> None:
        if self._faults:
            raise InputError(self._faults)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def say(text: str, form: Format) -> None:
    """Beside a table, but not in CSV or JSON."""
    typer.echo(printable(text), err=form is not Format.TABLE)


def show(columns: Sequence[str], rows: Iterable[Sequence[Cell]], form: Format) -> None:
    sys.stdout.writelines(render(columns, rows, form))


def write_new(path: Path, content: bytes) -> None:
    try:
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise input_error(str(path), f"cannot be written: {error.strerror}") from None


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """On standard error, where that is a terminal. Gives what takes the steps done and in all."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[..., None]]:
    """Gives the function that advances a bar."""
    done = 0

    def advance(steps: int = 1) -> None:
        nonlocal done
        update(done := done + steps, total)

    with progress_bar(label) as update:
        yield advance
