"""Commands that play a period."""

from dataclasses import astuple, fields
from pathlib import Path
from typing import Annotated

import typer

from seams.cli.common import FormatOption, progress, show, warn
from seams.formats.tables.writer import Format
from seams.simulation.policy import Policy

commands = typer.Typer()


@commands.command()
def demo(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 for any free one.")] = 8640,
    serve: Annotated[bool, typer.Option(help="Keep the daemon up after the report.")] = True,
) -> None:
    """Play a synthetic day around Lake Erie through the daemon, and report on it."""
    import asyncio

    from seams.cli.demo import run_demo

    asyncio.run(run_demo(port if serve else None))


@commands.command()
def study(
    config_file: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="By default, the Lake Erie day.")
    ] = None,
    policy: Annotated[list[Policy] | None, typer.Option(help="Only these; repeatable.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Play a period under each policy, and compare the costs."""
    from seams.formats.config import example_folder, read_config
    from seams.simulation.scenario import read_scenario
    from seams.simulation.study import policies_to_play, run_study

    path, policies = config_file or example_folder(), policy or list(Policy)
    scenario = read_scenario(read_config(path), str(path))
    warn(scenario.warnings)
    with progress("Playing", len(scenario.starts) * len(policies_to_play(policies))) as advance:
        outcomes = run_study(scenario, policies, advance)
    show([each.name for each in fields(outcomes[0])], map(astuple, outcomes), form)
