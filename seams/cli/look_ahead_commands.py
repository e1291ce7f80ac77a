"""The `seams look-ahead` commands, on a running daemon."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import typer

from seams.cli.common import FormatOption, TimezoneOption, show_table, warn
from seams.cli.connection import (
    EndOption,
    StartOption,
    TimeOption,
    connected,
    parse_period,
    parse_time,
)
from seams.formats.faults import input_error
from seams.formats.source import read_bytes
from seams.formats.tables.writer import Cell, Format

commands = typer.Typer(help="See a running daemon's next 24 hours.", no_args_is_help=True)

_PERIOD_COLUMNS = "start", "limit_mw", "rating", "economic_mw", "dispatched_mw", "shadow_price"
TopOption = Annotated[int, typer.Option(min=1, max=5000, help="How many flowgates to list.")]


def _cells(item: Mapping[str, Any], columns: Sequence[str]) -> list[Cell]:
    return [item[column] for column in columns]


@commands.command()
def show(
    flowgate: Annotated[str | None, typer.Argument(help="List each period of this one.")] = None,
    top: TopOption = 20,
    form: FormatOption = Format.TABLE,
) -> None:
    """List the most loaded flowgates, each in its worst period, or one flowgate's periods."""
    with connected() as client:
        reply = json.loads(client.request("GET", "/look-ahead", flowgate=flowgate, limit=top))
    warn(reply["warnings"])

    def loading(period: Mapping[str, Any]) -> float:
        return float((period["economic_mw"] or 0) / period["limit_mw"]) if period["limit_mw"] else 0

    rows = (
        [item["flowgate"], *_cells(period, _PERIOD_COLUMNS)]
        for item in reply["items"]
        for period in (item["periods"] if flowgate else [max(item["periods"], key=loading)])
    )
    show_table(("flowgate", *_PERIOD_COLUMNS), rows, form)


@commands.command()
def causes(flowgate: str, at: TimeOption, form: FormatOption = Format.TABLE) -> None:
    """Show who will load a flowgate at a time. The rows add up to its dispatched flow."""
    instant = parse_time("--at", at, datetime.now(UTC))
    with connected() as client:
        path = f"/flowgates/{quote(flowgate, safe='')}/forecast"
        reply = json.loads(client.request("GET", path, at=instant))
    columns = "kind", "source", "mw"
    show_table(columns, (_cells(impact, columns) for impact in reply["impacts"]), form)


@commands.command("try")
def try_change(
    outages: Annotated[Path | None, typer.Option(help="A table of planned outages.")] = None,
    tags: Annotated[Path | None, typer.Option(help="e-Tag XML or a table of tags.")] = None,
    timezone: TimezoneOption = None,
    top: TopOption = 20,
    form: FormatOption = Format.TABLE,
) -> None:
    """Show what outages or tags would do to each flowgate in its worst period. None is stored."""
    file = outages or tags
    if file is None or (outages and tags):
        raise input_error("--outages", "give either this or --tags")
    with connected() as client:
        path = f"/look-ahead/{'outages' if outages else 'tags'}"
        options = {"name": file.name, "timezone": timezone, "limit": top}
        reply = json.loads(client.request("POST", path, read_bytes(file), **options))
    warn(reply["warnings"])
    rows = (
        [item["flowgate"], *_cells(item["after"], _PERIOD_COLUMNS), item["before"]["economic_mw"]]
        for item in reply["effects"]
    )
    show_table(("flowgate", *_PERIOD_COLUMNS, "economic_before_mw"), rows, form)


@commands.command()
def scores(
    start: StartOption = None, end: EndOption = None, form: FormatOption = Format.TABLE
) -> None:
    """List the look-ahead's own errors, by how far ahead it looked."""
    with connected() as client:
        first, last = parse_period(start, end, client)
        reply = json.loads(client.request("GET", "/look-ahead/scores", start=first, end=last))
    columns = "lead_minutes", "flows", "mean_error_mw", "mean_absolute_error_mw", "worst_error_mw"
    show_table(columns, (_cells(score, columns) for score in reply), form)
