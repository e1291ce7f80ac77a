"""Commands that recompute or summarise a daemon's past intervals."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Annotated, Any

import typer

from seams.cli.admin import reading
from seams.cli.batch import ClusterOption, WorkDirOption, WorkersOption, batch_runner
from seams.cli.common import ConfigFile, FormatOption, progress, show_note, show_table, warn
from seams.cli.connection import EndOption, StartOption, TimeOption, connected, parse_period
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format

commands = typer.Typer()


@commands.command()
def replay(
    interval: Annotated[
        int | None, typer.Argument(help="The id of one interval. Leave it out to replay a period.")
    ] = None,
    start: StartOption = None,
    end: EndOption = None,
    config: Annotated[
        Path | None,
        typer.Option(help="Read this configuration's database directly, a day to each worker."),
    ] = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    work_dir: WorkDirOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Recompute past intervals from their stored inputs.

    Exits with status 1 if any figure differs from the stored one.
    """
    if config:
        from seams.batch.archive import replay_period

        if interval:
            raise input_error("--config", "it replays a period; give --start and --end, not an id")
        with (
            reading(config) as (configuration, database),
            batch_runner("Replaying", workers, cluster, work_dir) as runner,
        ):
            replays = replay_period(runner, configuration, database, *parse_period(start, end))
    elif workers or cluster or work_dir:
        raise input_error("--config", "workers read the database themselves, so they need it")
    else:
        replays = _replay_on_daemon(interval, start, end)
    if not replays:
        raise input_error("--start", "no interval ran in that period")

    rows: Iterable[Sequence[Any]] = (
        (result.interval, result.start, *astuple(difference))
        for result in replays
        for difference in result.differences
    )
    show_table(("interval", "start", "figure", "stored", "replayed"), rows, form)
    if purged := sum(not result.in_full for result in replays):
        warn([f"intervals past retention, with only their billing figures to compare: {purged}"])
    compared = sum(result.compared for result in replays)
    differing = sum(result.differing for result in replays)
    summary = f"Intervals: {len(replays):,}. Figures: {compared:,}. Differences: {differing:,}."
    show_note(summary, form)
    sys.exit(1 if differing else 0)


def _replay_on_daemon(interval: int | None, start: str | None, end: str | None) -> list[Any]:
    """Ask a running daemon to replay one interval, or each interval of a period."""
    replays = []
    with connected() as client:
        ids = [interval] if interval else client.interval_ids(*parse_period(start, end, client))
        with progress("Replaying", len(ids)) as advance:
            for interval_id in ids:
                replays.append(client.replay(interval_id))
                advance()
    return replays


@commands.command()
def history(
    config_file: ConfigFile,
    start: TimeOption,
    end: TimeOption,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    work_dir: WorkDirOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Average archived market flows by season and hour of the week.

    The result is the table from which entitlements are set by historic flow.
    """
    from seams.batch.archive import history_of_period
    from seams.formats.market.baselines import HISTORY_COLUMNS

    with (
        reading(config_file) as (config, database),
        batch_runner("Summing", workers, cluster, work_dir) as runner,
    ):
        result = history_of_period(runner, config, database, *parse_period(start, end))
    if not result.intervals:
        raise input_error("--start", "no interval of that period is in the archive with its flows")
    if not result.pairs:
        warn(["no market has an entitlement, so there is no flow to sum"])
    if result.purged:
        warn([f"intervals past retention, whose flows are left out: {result.purged:,}"])
    rows = (
        (historic.flowgate, historic.market, historic.season, hour, mean_mw)
        for historic in result.means
        for hour, mean_mw in historic.mean_mw.items()
    )
    show_table(HISTORY_COLUMNS, rows, form)
