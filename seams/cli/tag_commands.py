"""The `seams tag` commands, which manage tags on a running daemon."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from seams.cli.common import FormatOption, TimezoneOption, show_note, show_table, warn
from seams.cli.connection import EndOption, StartOption, connected, parse_period, parse_time
from seams.formats.source import read_bytes
from seams.formats.tables.writer import Format

commands = typer.Typer(
    help="Quote, send and change tags on a running daemon.", no_args_is_help=True
)

TagFile = Annotated[Path, typer.Argument(metavar="FILE", help="e-Tag XML, or a table of tags.")]

_QUOTE_COLUMNS = (
    "flowgate",
    "monitor",
    "tdf",
    "step",
    "tlr_level",
    "shadow_price",
    "cost_now",
    "past_cost",
    "expected_cost",
)


@commands.command()
def quote(
    file: TagFile, timezone: TimezoneOption = None, form: FormatOption = Format.TABLE
) -> None:
    """Show which flowgates the tags in a file would load, and at what cost.

    The tags are not submitted.
    """
    with connected() as client:
        quotes = client.quote(read_bytes(file), name=file.name, timezone=timezone)
    rows = (
        [tag_quote.tag, *(getattr(flowgate, column) for column in _QUOTE_COLUMNS)]
        for tag_quote in quotes
        for flowgate in tag_quote.flowgates
    )
    show_table(("tag", *_QUOTE_COLUMNS), rows, form)
    for tag_quote in quotes:
        for advice in tag_quote.advice:
            verdict = "elect" if advice.worth_electing else "do not elect"
            show_note(f"{tag_quote.tag}: {verdict} {advice.ba}: {advice.reason}", form)
        for usage in tag_quote.usage:
            charges = f"${usage.congestion:,} of congestion and ${usage.losses:,} of losses"
            show_note(f"{tag_quote.tag}: {usage.market} would bill {charges}", form)


@commands.command("send")
def send_tags(
    file: TagFile, timezone: TimezoneOption = None, form: FormatOption = Format.TABLE
) -> None:
    """Submit e-Tag XML or a table of tags."""
    with connected() as client:
        receipt = client.send_tags(read_bytes(file), name=file.name, timezone=timezone)
    warn(receipt.warnings)
    warn(
        f"{tag.tag}: {election.ba} denied: {election.reason}"
        for tag in receipt.tags
        for election in tag.elections
        if election.approved is False  # None means that it is not decided yet
    )
    _show_tags(receipt.tags, form)


@commands.command("list")
def list_tags(
    start: StartOption = None, end: EndOption = None, form: FormatOption = Format.TABLE
) -> None:
    """List your tags, with the reason for any curtailment."""
    with connected() as client:
        _show_tags(client.tags(*parse_period(start, end, client)), form)


@commands.command()
def adjust(
    name: str,
    mw: Annotated[float, typer.Option(help="The tag's new MW.")],
    start: Annotated[
        str | None, typer.Option(help="When the change starts. By default, now.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(help="When the change ends. By default, when the tag ends.")
    ] = None,
) -> None:
    """Set a tag's MW for a period. Lowering it counts as self-curtailment."""
    with connected() as client:
        profile = client.tag(name).profile
        earliest_start = max(client.identity().now, profile[0].start)
        block = {
            "start": parse_time("--start", start, default=earliest_start),
            "end": parse_time("--end", end, default=profile[-1].end),
            "mw": mw,
        }
        _show_tags([client.change_tag(name, "adjust", blocks=[block])], Format.TABLE)


@commands.command("end")
def end_tag(name: str) -> None:
    """Cancel a tag, or terminate it now if it has started."""
    with connected() as client:
        has_started = client.identity().now >= client.tag(name).profile[0].start
        action = "terminate" if has_started else "cancel"
        _show_tags([client.change_tag(name, action)], Format.TABLE)


@commands.command()
def resolve(
    name: str,
    verdict: Annotated[str, typer.Argument(help="One of approved, denied or withdrawn.")],
    reason: Annotated[str, typer.Option(help="The reason for the verdict.")] = "",
    request: Annotated[
        int, typer.Option(help="The number of the request. Request 0 is the new tag itself.")
    ] = 0,
) -> None:
    """Approve, deny or withdraw a request on a tag."""
    with connected() as client:
        _show_tags([client.resolve(name, verdict, reason, request)], Format.TABLE)


def _show_tags(tags: Iterable[Any], form: Format) -> None:
    rows = []
    for tag in tags:
        limited_by = "; ".join(f"{limit.flowgate}: {limit.reason}" for limit in tag.limits)
        rows.append((tag.tag, tag.state, tag.source, tag.sink, tag.flowing_mw, limited_by))
    show_table(("tag", "state", "source", "sink", "flowing_mw", "limited_by"), rows, form)
