"""Options and progress for the commands that split their work by day."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seams.cli.common import progress_bar, warn
from seams.formats.faults import input_error

if TYPE_CHECKING:
    from seams.batch.days import Runner

WorkersOption = Annotated[
    int | None, typer.Option(min=1, max=1024, help="Local processes. By default, one a core.")
]
ClusterOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers instead.")
]
WorkDirOption = Annotated[
    Path | None, typer.Option(help="Keeps finished days until the end. By default ~/.cache/seams.")
]


@contextmanager
def running(
    label: str, workers: int | None, cluster: str | None, work_dir: Path | None
) -> Iterator["Runner"]:
    from seams.batch.days import Runner, default_folder
    from seams.batch.workers import WorkerError, Workers

    if workers and cluster:
        raise input_error("--workers", "a cluster has its own workers; give one or the other")
    try:
        with progress_bar(label) as update:
            folder = work_dir or default_folder()
            yield Runner(Workers(workers, cluster), folder, update, lambda text: warn([text]))
    except WorkerError as error:
        raise input_error("--cluster" if cluster else "--workers", str(error)) from None
    except KeyboardInterrupt:
        print("Interrupted. Give the same command again to resume.", file=sys.stderr)
        raise typer.Exit(130) from None
