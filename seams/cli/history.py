"""Commands that go through a daemon's past intervals."""

import sys
from dataclasses import astuple
from pathlib import Path
from typing import Annotated, Any

import typer

from seams.cli.admin import reading
from seams.cli.batch import ClusterOption, WorkDirOption, WorkersOption, running
from seams.cli.common import ConfigFile, FormatOption, progress, say, show, warn
from seams.cli.remote import Edge, End, Start, connected, period
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format

commands = typer.Typer()


@commands.command()
def replay(
    interval: Annotated[int | None, typer.Argument(help="Its id; or give a period.")] = None,
    start: Start = None,
    end: End = None,
    config: Annotated[
        Path | None, typer.Option(help="Read this daemon's database, and split the period by day.")
    ] = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    work_dir: WorkDirOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Recompute past intervals from their stored inputs. Exits 1 if any figure differs."""
    if config:
        from seams.batch.archive import replay_period

        if interval:
            raise input_error("--config", "it takes a period, and not one interval")
        with reading(config) as opened, running("Replaying", workers, cluster, work_dir) as runner:
            replays = replay_period(runner, *opened, *period(start, end))
    elif workers or cluster or work_dir:
        raise input_error("--config", "workers read the database themselves, so they need it")
    else:
        with connected() as client:
            numbers = [interval] if interval else client.interval_ids(*period(start, end, client))
            replays = []
            with progress("Replaying", len(numbers)) as advance:
                for number in numbers:
                    replays.append(client.replay(number))
                    advance()
    if not replays:
        raise input_error("--start", "no interval ran in that period")
    rows: Any = (
        (each.interval, each.start, *astuple(at)) for each in replays for at in each.differences
    )
    show(("interval", "start", "figure", "stored", "replayed"), rows, form)
    if purged := sum(not each.in_full for each in replays):
        warn([f"intervals past retention, with only their billing figures to compare: {purged}"])
    differing, compared = sum(at.differing for at in replays), sum(at.compared for at in replays)
    say(f"Intervals: {len(replays):,}. Figures: {compared:,}. Differences: {differing:,}.", form)
    sys.exit(1 if differing else 0)


@commands.command()
def history(
    config_file: ConfigFile,
    start: Edge,
    end: Edge,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    work_dir: WorkDirOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Mean archived flow by season and hour of the week, for entitlements by history."""
    from seams.batch.archive import history_of_period
    from seams.formats.market.baselines import HISTORY_COLUMNS

    with reading(config_file) as opened, running("Summing", workers, cluster, work_dir) as runner:
        found = history_of_period(runner, *opened, *period(start, end))
    if not found.intervals:
        raise input_error("--start", "no interval of that period is in the archive with its flows")
    if not found.pairs:
        warn(["no market has an entitlement, so there is no flow to sum"])
    if found.purged:
        warn([f"intervals past retention, whose flows are left out: {found.purged:,}"])
    rows = (
        (each.flowgate, each.market, each.season, hour, mean_mw)
        for each in found.means
        for hour, mean_mw in each.mean_mw.items()
    )
    show(HISTORY_COLUMNS, rows, form)
