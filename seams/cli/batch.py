"""Options and set-up for the commands that split their work by day."""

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
    int | None,
    typer.Option(min=1, max=1024, help="How many local processes to use. By default, one a core."),
]
ClusterOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead of locally."),
]
WorkDirOption = Annotated[
    Path | None,
    typer.Option(
        help="Where to save finished days, so that a run can resume. By default, ~/.cache/seams."
    ),
]

_INTERRUPTED_STATUS = 130  # what a shell reports after Ctrl-C


@contextmanager
def batch_runner(
    label: str, workers: int | None, cluster: str | None, work_dir: Path | None
) -> Iterator["Runner"]:
    """Yield a runner with a progress bar, and turn worker failures and Ctrl-C into messages."""
    from seams.batch.days import Runner, default_folder
    from seams.batch.workers import WorkerError, Workers

    if workers and cluster:
        raise input_error("--workers", "a cluster has its own workers; give one or the other")
    try:
        with progress_bar(label) as update:
            yield Runner(
                workers=Workers(processes=workers, cluster=cluster),
                folder=work_dir or default_folder(),
                on_progress=update,
                on_warning=lambda text: warn([text]),
            )
    except WorkerError as error:
        raise input_error("--cluster" if cluster else "--workers", str(error)) from None
    except KeyboardInterrupt:
        print("Interrupted. Give the same command again to resume.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED_STATUS) from None
