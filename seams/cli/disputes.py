"""The `seams dispute` commands, which contest statement lines on a running daemon."""

from collections.abc import Iterable
from typing import Annotated, Any

import typer

from seams.cli.common import FormatOption, show_table
from seams.cli.connection import connected
from seams.formats.tables.writer import Format

commands = typer.Typer(
    help="Raise, list and close disputes of statement lines.", no_args_is_help=True
)

RunId = Annotated[int, typer.Argument(metavar="RUN", help="A settlement run's id.")]
LineNumber = Annotated[int, typer.Argument(metavar="LINE", help="A line's number in that run.")]

_COLUMNS = (
    "id",
    "run",
    "line",
    "party",
    "amount",
    "claimed",
    "state",
    "reason",
    "correction",
    "answer",
)


@commands.command("raise")
def raise_dispute(
    run: RunId,
    line: LineNumber,
    reason: Annotated[str, typer.Option(help="Why the line is wrong.")],
    claimed: Annotated[
        str | None, typer.Option(help="The amount that the line should have had.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Dispute a line of a statement."""
    with connected() as client:
        _show_disputes([client.dispute(run, line, reason, claimed)], form)


@commands.command("list")
def list_disputes(form: FormatOption = Format.TABLE) -> None:
    """List the disputes of your statement lines."""
    with connected() as client:
        _show_disputes(client.disputes(), form)


@commands.command("close")
def close_dispute(
    number: Annotated[int, typer.Argument(metavar="DISPUTE", help="The dispute's id.")],
    correction: Annotated[
        int | None, typer.Option(help="The id of the corrected run that changed the line.")
    ] = None,
    reason: Annotated[str, typer.Option(help="Your answer to the party that raised it.")] = "",
    form: FormatOption = Format.TABLE,
) -> None:
    """Close a dispute of a line that you billed, with a correction or a reason."""
    with connected() as client:
        _show_disputes([client.close_dispute(number, correction, reason)], form)


def _show_disputes(disputes: Iterable[Any], form: Format) -> None:
    rows = (
        (
            dispute.id,
            dispute.run,
            dispute.line.number,
            dispute.line.party,
            dispute.line.amount,
            dispute.claimed,
            dispute.state,
            dispute.reason,
            dispute.correction,
            dispute.answer,
        )
        for dispute in disputes
    )
    show_table(_COLUMNS, rows, form)
