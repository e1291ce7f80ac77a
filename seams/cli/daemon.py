"""Commands that set up and run the daemon."""

import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from seams.cli.common import ConfigFile, FormatOption, show_table, warn
from seams.cli.model_file import ModelFile, reads_model
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format

commands = typer.Typer()

_TRY_AGAIN = 75  # the conventional status of a passing failure; 2 would stop systemd restarting


@commands.command()
@reads_model
def init(
    model: ModelFile,
    folder: Annotated[Path, typer.Option("--dir", help="Where to write it.")] = Path(),
    count: Annotated[int, typer.Option("--flowgates", min=1, help="How many to start with.")] = 10,
) -> None:
    """Write a working configuration for your own model."""
    from seams.cli.loading import balanced_point, load_factors, load_grid
    from seams.cli.starter import starter_files

    grid = load_grid(model)
    power_flow = load_factors(model, grid, []).power_flow
    path = model.path.resolve()
    path = path.relative_to(folder.resolve()) if path.is_relative_to(folder.resolve()) else path
    files, notes = starter_files(replace(model, path=path), power_flow, balanced_point(grid), count)
    if taken := [name for name in files if (folder / name).exists()]:
        raise input_error(str(folder), f"already has {', '.join(taken)}; choose another with --dir")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise input_error(str(folder), f"cannot be written: {error.strerror}") from None
    warn(notes)
    config = shlex.quote(str(folder / "seams.toml"))
    print(f"Wrote {', '.join(files)}. Next:")
    print(
        f"  export SEAMS_TOKEN=$(seams token create {config} "
        "--role administrator --organisation me)"
    )
    print(f"  seams serve {config}")


@commands.command()
def serve(
    config_file: ConfigFile,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="0 for any free one.")] = None,
) -> None:
    """Run the daemon."""
    import asyncio
    import logging
    import time
    from contextlib import closing

    from sqlalchemy.exc import DBAPIError

    from seams.config import read_config
    from seams.daemon import server
    from seams.daemon.app import create_daemon
    from seams.daemon.runtime.allocator import share_arenas
    from seams.daemon.runtime.errors import ConflictError
    from seams.daemon.runtime.logs import start_logging
    from seams.store.database import Database, NotLeaderError
    from seams.store.engines import DiskError, StoreError, UnreachableError

    config = read_config(config_file)
    database = None
    server.tls_context(config.server)
    share_arenas()
    start_logging()
    try:
        while database is None:
            try:
                database = Database(
                    config.server.database, query_seconds=config.server.query_seconds
                )
            except UnreachableError as error:
                logging.getLogger("seams").warning("%s; trying again", error)
                time.sleep(2)
        with closing(database):
            asyncio.run(
                server.serve(
                    create_daemon(config, database), config.server.port if port is None else port
                )
            )
    except (DiskError, DBAPIError, NotLeaderError) as error:
        print(f"error: the database failed: {getattr(error, 'orig', error)}", file=sys.stderr)
        raise typer.Exit(_TRY_AGAIN) from None
    except (StoreError, ConflictError) as error:
        raise input_error(str(config_file), str(error)) from None


@commands.command()
@reads_model
def check(
    file: Annotated[
        ModelFile,
        typer.Argument(metavar="FILE", help="A model, a seams.toml, or a folder that has one."),
    ],
    form: FormatOption = Format.TABLE,
) -> None:
    """Report on a model; or check a configuration, its files, its certificate and its database.

    Nothing is changed.
    """
    if _is_configuration(file.path):
        _check_configuration(file.path)
    else:
        from seams.cli.model_report import findings

        show_table(("topic", "finding"), list(findings(file)), form)


def _is_configuration(path: Path) -> bool:
    import tomllib

    try:
        is_small = path.stat().st_size < 2**20
        return (
            path.is_dir()
            or path.suffix == ".toml"
            or (is_small and tomllib.loads(path.read_text()) is not None)
        )
    except (OSError, ValueError):
        return not path.exists()


def _check_configuration(config_file: Path) -> None:
    import tempfile
    from contextlib import closing

    from seams.config import read_config
    from seams.daemon import server
    from seams.daemon.app import create_daemon
    from seams.daemon.runtime.errors import ConflictError
    from seams.daemon.runtime.seeding import seed
    from seams.store.database import Database
    from seams.store.engines import StoreError, probe

    config = read_config(config_file)
    server.tls_context(config.server)
    try:
        state = probe(config.server.database)
        with (
            tempfile.TemporaryDirectory() as folder,
            closing(Database(f"{folder}/trial.db")) as trial,
        ):
            trial.contend()
            warn(seed(create_daemon(config, trial)))
    except (StoreError, ConflictError) as error:
        raise input_error(str(config_file), str(error)) from None
    print(f"The configuration and its files are sound. The database {state}.")
