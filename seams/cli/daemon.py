"""Commands that set up and run the daemon."""

from pathlib import Path
from typing import Annotated

import typer

from seams.cli.common import warn
from seams.cli.network import Model
from seams.formats.faults import refusal

commands = typer.Typer()

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A seams.toml, or its folder.")]


@commands.command()
def init(
    model: Model,
    folder: Annotated[Path, typer.Option("--dir", help="Where to write it.")] = Path(),
    count: Annotated[int, typer.Option("--flowgates", min=1, help="How many to start with.")] = 10,
) -> None:
    """Write a working configuration for your own model."""
    from seams.cli.loading import balanced_point, load_factors, load_grid
    from seams.cli.starter import starter_files

    grid = load_grid(model)
    power_flow = load_factors(model, grid, []).power_flow
    inside = model.resolve().is_relative_to(folder.resolve())
    model_path = model.resolve().relative_to(folder.resolve()) if inside else model.resolve()
    files, notes = starter_files(model_path, power_flow, balanced_point(grid), count)
    if taken := [name for name in files if (folder / name).exists()]:
        raise refusal(str(folder), f"already has {', '.join(taken)}; choose another with --dir")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise refusal(str(folder), f"cannot be written: {error.strerror}") from None
    warn(notes)
    print(f"Wrote {', '.join(files)}. Next: seams serve {folder / 'seams.toml'}")


@commands.command()
def serve(
    config_file: ConfigFile,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="0 for any free one.")] = None,
) -> None:
    """Run the daemon."""
    import asyncio
    import logging
    from contextlib import closing

    from seams.daemon import server
    from seams.daemon.errors import ConflictError
    from seams.daemon.service import Service
    from seams.formats.config import read_config
    from seams.store.database import Database, StoreError

    config = read_config(config_file)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("seams").setLevel(logging.INFO)
    try:
        with closing(Database(config.server.database)) as database:
            service = Service(config, database)
            warn(service.seed())
            asyncio.run(server.serve(service, config.server.port if port is None else port))
    except (StoreError, ConflictError) as error:
        raise refusal(str(config_file), str(error)) from None
