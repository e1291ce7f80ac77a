"""Assembles the `seams` command from the modules that define its subcommands."""

import atexit
import gc
import io
import os
import sys

import typer

from seams.cli import (
    admin,
    daemon,
    estimate,
    flows,
    history,
    network,
    remote,
    screen,
    settlement,
    simulate,
    studies,
    worksheets,
)
from seams.formats.faults import InputError
from seams.formats.tables.writer import printable

app = typer.Typer(
    help="Coordinates congestion where power markets meet.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for module in (
    simulate,
    daemon,
    admin,
    remote,
    flows,
    network,
    screen,
    estimate,
    studies,
    worksheets,
    settlement,
    history,
):
    app.add_typer(module.commands)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input prints each fault on standard error and exits with status 2."""
    if arguments is None:
        # This process is ours alone. Most of its objects are imported code that is never garbage,
        # so collecting less often, and not at exit, saves time.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # so that output does not depend on the locale
    try:
        app(arguments, prog_name="seams")
    except InputError as error:
        for fault in error.faults:
            print(f"error: {printable(str(fault))}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # A reader such as `head` closed the pipe. Redirecting avoids a second error at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
