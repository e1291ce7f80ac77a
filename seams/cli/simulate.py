"""Commands that simulate a period of operation."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from seams.cli.batch import ClusterOption, WorkDirOption, WorkersOption, batch_runner
from seams.cli.common import FormatOption, show_attributes, warn
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format
from seams.simulation.policy import Policy

commands = typer.Typer()


@commands.command()
def demo(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port to serve on, or 0 for any free one.")
    ] = 8640,
    serve: Annotated[bool, typer.Option(help="Keep the daemon running after the report.")] = True,
) -> None:
    """Run a synthetic day around Lake Erie through the daemon, and report on it."""
    import asyncio

    from seams.cli.demo import run_demo

    asyncio.run(run_demo(port if serve else None))


@commands.command()
def study(
    config_file: Annotated[
        Path | None,
        typer.Argument(metavar="[CONFIG]", help="A seams.toml. By default, the Lake Erie day."),
    ] = None,
    policy: Annotated[
        list[Policy] | None, typer.Option(help="Simulate only this policy. It may be repeated.")
    ] = None,
    interchange: Annotated[
        bool,
        typer.Option(
            "--interchange", help="Compare methods of clearing interchange instead of policies."
        ),
    ] = False,
    forecast_error: Annotated[
        float | None,
        typer.Option(
            help="With --interchange, the load forecast's standard deviation, like 0.02 for 2%."
        ),
    ] = None,
    minutes: Annotated[
        int | None,
        typer.Option(help="With --interchange, the scheduling period: 60, 15 or 5 minutes."),
    ] = None,
    days: Annotated[
        int | None,
        typer.Option(min=1, help="Play this many synthetic days, whose traders value their tags."),
    ] = None,
    seed: Annotated[
        int, typer.Option(min=0, help="The random seed for the forecast errors or the days.")
    ] = 0,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    work_dir: WorkDirOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Simulate a period under each policy, and compare the costs."""
    from seams.batch.studies import study_interchange, study_policies, study_synthetic_days
    from seams.config import example_folder, read_config
    from seams.simulation.scenario import read_scenario

    if interchange and (policy or days):
        cause = "--interchange compares methods of clearing, and not policies"
        raise input_error("--policy" if policy else "--days", cause)
    if not interchange and (forecast_error is not None or minutes is not None):
        raise input_error("--interchange", "--forecast-error and --minutes need it")
    if minutes not in (None, 5, 15, 60):
        raise input_error("--minutes", "give 60, 15 or 5")
    if forecast_error is not None and not 0 <= forecast_error <= 0.1:
        raise input_error("--forecast-error", "give a share from 0 to 0.1")

    path = config_file or example_folder()
    scenario = read_scenario(read_config(path), str(path))
    warn(scenario.warnings)
    outcomes: Sequence[Any]
    with batch_runner("Playing", workers, cluster, work_dir) as runner:
        if interchange:
            outcomes = study_interchange(
                runner, scenario, minutes or 60, forecast_error or 0.0, seed
            )
        elif days:
            outcomes = study_synthetic_days(runner, scenario, policy or list(Policy), days, seed)
        else:
            outcomes = study_policies(runner, scenario, policy or list(Policy))
    columns = [field.name for field in fields(outcomes[0])]
    if not days:  # the traders then have no values
        columns = [name for name in columns if name not in ("withdrawn_mwh", "lost_value")]
    show_attributes(columns, outcomes, form)
