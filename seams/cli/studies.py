"""Commands that study a model's flowgates."""

import typer

commands = typer.Typer()
