"""Connects to a running daemon, and parses the times that commands send to it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from seams.cli.common import parse_option
from seams.formats.faults import Fault, InputError, input_error
from seams.formats.source import Conventions

if TYPE_CHECKING:
    from seams.client import Client

_DEFAULT_URL = "http://127.0.0.1:8640"

StartOption = Annotated[
    str | None,
    typer.Option(help="The period's start, like 2026-07-15T14:00-05:00. By default, a day ago."),
]
EndOption = Annotated[
    str | None, typer.Option(help="The period's end. By default, a day from now.")
]
TimeOption = Annotated[
    str, typer.Option(help="A time with its UTC offset, like 2026-07-15T14:00-05:00.")
]


@contextmanager
def connected() -> Iterator["Client"]:
    """Yield a client for the daemon at SEAMS_URL, and report the daemon's refusals as bad input."""
    from seams.client import Client, DaemonError

    url = os.environ.get("SEAMS_URL", _DEFAULT_URL)
    # The token is not an option, because other users can see a command's options with `ps`.
    token = os.environ.get("SEAMS_TOKEN")
    if not token:
        raise input_error("SEAMS_TOKEN", "it is not set; `seams token create` makes one")
    ca_file = os.environ.get("SEAMS_CA_FILE")
    try:
        yield parse_option(
            "SEAMS_URL", Client, url, token.strip(), ca_file=ca_file, retry_seconds=5
        )
    except DaemonError as error:
        problem = error.problem
        if problem.faults:
            raise InputError(problem.faults) from None
        causes = [problem.error]
        # A TLR whose preview is out of date is refused with a list of what changed.
        for change in problem.differences:
            causes.append(f"{change.what}: {change.previewed_mw:.1f} MW, now {change.now_mw:.1f}")
        raise InputError(Fault(url, cause) for cause in causes) from None


def parse_time(option: str, text: str | None, default: datetime) -> datetime:
    """Parse an option's time, which needs a UTC offset. Return `default` if it was not given."""
    from seams.formats.tables.times import parse_instant

    return parse_option(option, parse_instant, text, None, Conventions()) if text else default


def parse_period(
    start: str | None, end: str | None, client: "Client | None" = None
) -> tuple[datetime, datetime]:
    """Parse `--start` and `--end`, which default to a day before and a day after now.

    With a client, "now" is by the daemon's clock, because the demo runs on a simulated one.
    """
    now = client.identity().now if client else datetime.now(UTC)
    day = timedelta(days=1)
    return parse_time("--start", start, now - day), parse_time("--end", end, now + day)
