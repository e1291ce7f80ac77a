"""Commands that look after a daemon's database. They work whether or not it is running."""

import getpass
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seams.cli.common import ConfigFile, FormatOption, show_table
from seams.formats.faults import input_error
from seams.formats.tables.writer import Format
from seams.schemas.roles import ORGANISATION, Role

if TYPE_CHECKING:
    from seams.config import Config
    from seams.store.database import Database

commands = typer.Typer()
token = typer.Typer(help="Make, list and revoke access tokens.", no_args_is_help=True)
commands.add_typer(token, name="token")


@contextmanager
def opened(config_file: Path) -> Iterator["Database"]:
    from sqlalchemy.exc import DBAPIError

    from seams.config import read_config
    from seams.store.database import Database
    from seams.store.engines import StoreError

    try:
        with closing(Database(read_config(config_file).server.database)) as database:
            yield database
    except (StoreError, DBAPIError) as error:
        raise input_error(str(config_file), str(getattr(error, "orig", error))) from None


@contextmanager
def reading(config_file: Path) -> Iterator[tuple["Config", "Database"]]:
    """Read a configuration and open its database, which must already exist."""
    from seams.config import read_config

    config = read_config(config_file)
    if "://" not in config.server.database and not Path(config.server.database).exists():
        raise input_error(
            str(config_file), f"its database, {config.server.database}, does not exist"
        )
    with opened(config_file) as database:
        yield config, database


def _actor() -> str:
    try:
        return f"{getpass.getuser()}, at the command line"
    except (OSError, KeyError):  # a container's user may have no name
        return "someone at the command line"


@token.command()
def create(
    config_file: ConfigFile,
    role: Annotated[Role, typer.Option()],
    organisation: Annotated[str, typer.Option(help="A market, a coordinator or a trader.")],
    label: Annotated[str, typer.Option(help="Who or what will hold it.")] = "",
) -> None:
    """Print a new token. Only its hash is stored, so it cannot be shown again."""
    from seams.daemon.runtime.daemon import wall_clock
    from seams.store import tokens

    if not re.fullmatch(ORGANISATION, organisation):
        raise input_error("--organisation", "up to 60 letters, digits, spaces and . & - _")
    if not label.isprintable():
        raise input_error("--label", "it has a control character")
    with opened(config_file) as database, database.writing_without_lead() as session:
        secret = tokens.create(session, role, organisation, label, wall_clock(), _actor())[1]
    print(secret)


@token.command("list")
def list_tokens(config_file: ConfigFile, form: FormatOption = Format.TABLE) -> None:
    """Every token, without its secret."""
    from sqlmodel import col, select

    from seams.store.tables import Token

    columns = "id", "role", "organisation", "label", "created_at", "revoked_at"
    with opened(config_file) as database, database.reading() as session:
        rows = session.exec(select(Token).order_by(col(Token.id)))
        show_table(columns, ([getattr(row, name) for name in columns] for row in rows), form)


@token.command()
def revoke(
    config_file: ConfigFile,
    number: Annotated[int, typer.Argument(metavar="ID", min=1, max=2**31 - 1)],
) -> None:
    """Stop a token at once."""
    from seams.daemon.runtime.daemon import wall_clock
    from seams.store import tokens

    with opened(config_file) as database, database.writing_without_lead() as session:
        if not tokens.revoke(session, number, wall_clock(), _actor()):
            raise input_error("ID", f"there is no token {number}")
    print(f"Token {number} is revoked.")


@commands.command()
def audit(
    config_file: ConfigFile,
    head: Annotated[str | None, typer.Option(help="A head that an earlier run printed.")] = None,
) -> None:
    """Verify the audit trail. Exits 1 if it has been tampered with."""
    from seams.store.audit import verify

    with opened(config_file) as database, database.reading() as session:
        found = verify(session, head)
    if found.fault:
        print(f"The audit trail is broken: {found.fault}.")
        raise typer.Exit(1)
    print(f"The audit trail is sound: {found.entries} entries, head {found.head}")


@commands.command()
def backup(config_file: ConfigFile, file: Annotated[Path, typer.Argument(metavar="FILE")]) -> None:
    """Copy one moment of the database into a new file, while the daemon runs."""
    from seams.store.backup import copy_database
    from seams.store.database import Database

    unfinished = file.with_name(f"{file.name}.part")
    if file.exists():
        raise input_error(str(file), "it exists; choose another name")
    unfinished.unlink(missing_ok=True)
    with opened(config_file) as database, closing(Database(str(unfinished))) as target:
        rows = copy_database(database, target)
    unfinished.rename(file)
    print(f"Copied {rows:,} rows to {file}.")


@commands.command()
def restore(config_file: ConfigFile, file: Annotated[Path, typer.Argument(metavar="FILE")]) -> None:
    """Fill the configuration's database, which must be empty, from a backup."""
    import shutil
    import tempfile

    from seams.store.backup import copy_database
    from seams.store.database import Database

    if not file.is_file():
        raise input_error(str(file), "there is no such file")
    # Opening a backup brings its schema up to date, so that is done to a copy.
    with tempfile.TemporaryDirectory() as folder, opened(config_file) as database:
        copy = shutil.copyfile(file, Path(folder, file.name))
        with closing(Database(str(copy))) as source:
            rows = copy_database(source, database)
    print(f"Restored {rows:,} rows.")
