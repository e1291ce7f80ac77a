"""Commands for the analyst."""

import typer

commands = typer.Typer()
