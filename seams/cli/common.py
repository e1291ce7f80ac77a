"""Options, file reading and output that the commands share."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NamedTuple, ParamSpec, TypeVar

import typer

from seams.formats.archives import placing_faults
from seams.formats.faults import Fault, InputError, input_error
from seams.formats.source import (
    Conventions,
    DateOrder,
    DecimalMark,
    Source,
    find_timezone,
    open_source,
)
from seams.formats.tables.writer import Cell, Format, json_value, printable, render

Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")

TableFile = Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, xlsx or JSON table.")]
ConfigFile = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="A seams.toml file, or the folder that has one.")
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
TimezoneOption = Annotated[
    str | None,
    typer.Option(help="The time zone of times that have no UTC offset, like America/New_York."),
]
DateOrderOption = Annotated[
    DateOrder | None,
    typer.Option(help="Whether the month or the day comes first in a date like 01/02/2026."),
]
DecimalOption = Annotated[
    DecimalMark | None,
    typer.Option(help="The decimal mark, which decides how to read a number like 1,200."),
]


def parse_option(
    name: str,
    parse: Callable[Arguments, Value],
    /,
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> Value:
    """Call `parse`, and report any ValueError as bad input in the option called `name`."""
    try:
        return parse(*args, **kwargs)
    except ValueError as error:
        raise input_error(name, str(error)) from None


def parse_conventions(
    decimal: DecimalMark | None, timezone: str | None = None, date_order: DateOrder | None = None
) -> Conventions:
    """Combine the `--decimal`, `--timezone` and `--date-order` options."""
    zone = parse_option("--timezone", find_timezone, timezone) if timezone else None
    return Conventions(timezone=zone, date_order=date_order, decimal=decimal)


def read_file(
    path: Path, reader: Callable[[Source], Value], conventions: Conventions | None = None
) -> Value:
    """Read a file with `reader`, and print its warnings even if it is rejected."""
    source = open_source(path, conventions)
    try:
        with placing_faults(source):
            return reader(source)
    finally:
        warn(source.warnings)


class FaultCollector:
    """Lets a command try all of its inputs before it fails.

    The faults from every `attempt` are raised together when the `with` block ends.
    """

    def __init__(self) -> None:
        self._faults: list[Fault] = []

    def __enter__(self) -> "FaultCollector":
        return self

    def __exit__(self, *_: object) -> None:
        if self._faults:
            raise InputError(self._faults)

    def attempt(
        self,
        function: Callable[Arguments, Value],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Value | None:
        """Return the function's result, or None if it raises InputError."""
        try:
            return function(*args, **kwargs)
        except InputError as error:
            self._faults += error.faults
            return None


def warn(warnings: Iterable[str]) -> None:
    """Print each warning on standard error."""
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def show_table(columns: Sequence[str], rows: Iterable[Sequence[Cell]], form: Format) -> None:
    """Print a table on standard output."""
    sys.stdout.writelines(render(columns, rows, form))


class Section(NamedTuple):
    """One of several tables that a command prints."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def show_sections(
    sections: Mapping[str, Section], form: Format, figures: Mapping[str, Cell] | None = None
) -> None:
    """Print tables under their names. CSV has only the first, and JSON starts with `figures`."""
    if form is Format.CSV:
        show_table(*next(iter(sections.values())), form)
    elif form is Format.JSON:
        members = [f'"{name}": {json_value(name, cell)}' for name, cell in (figures or {}).items()]
        for name, section in sections.items():
            members.append(f'"{name}": {"".join(render(*section, form)).strip()}')
        sys.stdout.write("{\n" + ",\n".join(members) + "\n}\n")
    else:
        for name, section in sections.items():
            print(f"\n{(name[0].upper() + name[1:]).replace('Dc_', 'DC ')}")
            show_table(*section, form)


def show_attributes(columns: Sequence[str], items: Iterable[Any], form: Format) -> None:
    """Print a table with a row for each item, whose attributes are named like the columns."""
    show_table(columns, ([getattr(item, column) for column in columns] for item in items), form)


def show_note(text: str, form: Format) -> None:
    """Print a line beside a table. With CSV or JSON it goes to standard error instead."""
    typer.echo(printable(text), err=form is not Format.TABLE)


def write_new_file(path: Path, content: bytes) -> None:
    """Write a file, refusing to overwrite one that exists."""
    try:
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        raise input_error(str(path), f"cannot be written: {error.strerror}") from None


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show a progress bar if standard error is a terminal, and yield `update(done, total)`."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[..., None]]:
    """Show a progress bar for a known number of steps, and yield `advance(steps=1)`."""
    done = 0
    with progress_bar(label) as update:

        def advance(steps: int = 1) -> None:
            nonlocal done
            done += steps
            update(done, total)

        yield advance
