"""Puts the commands together, and turns bad input into a message and exit status 2."""

import atexit
import gc
import io
import os
import sys

import typer

from seams.cli import (
    admin,
    daemon,
    history,
    network,
    remote,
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
for module in (simulate, daemon, admin, remote, network, studies, worksheets, settlement, history):
    app.add_typer(module.commands)


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        # Most objects here are imported code, which is never garbage, at exit least of all.
        gc.set_threshold(20_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # a result reads the same under any locale
    try:
        app(arguments, prog_name="seams")
    except InputError as error:
        for fault in error.faults:
            print(f"error: {printable(str(fault))}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
