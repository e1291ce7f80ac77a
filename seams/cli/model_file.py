"""The MODEL argument, and the options for reading it, which every command on a model has."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from seams.formats.source import Conventions, Duplicates, MissingBuses

_MODEL_ARGUMENT = typer.Argument(metavar="MODEL", help="A MATPOWER, PSS/E or pandapower file.")
_OPTIONS = {
    "revision": Annotated[
        int | None,
        typer.Option(help="The revision of a RAW file that states none, or a wrong one."),
    ],
    "duplicates": Annotated[
        Duplicates | None,
        typer.Option(help="Of records with the same buses and id, keep all or only the last."),
    ],
    "missing_buses": Annotated[
        MissingBuses | None,
        typer.Option(help="Leave out equipment at a bus that the model does not have."),
    ],
}


@dataclass(frozen=True)
class ModelFile:
    path: Path
    conventions: Conventions

    def __str__(self) -> str:
        return str(self.path)


def reads_model(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options for reading a model. They reach it in its `ModelFile`."""
    signature = inspect.signature(command)
    parameters = dict(signature.parameters)
    (file,) = (
        item
        for item in parameters.values()
        if ModelFile in (item.annotation, *get_args(item.annotation))
    )

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        conventions = Conventions(**{name: arguments.pop(name) for name in _OPTIONS})
        command(**arguments | {file.name: ModelFile(arguments[file.name], conventions)})

    _, argument = get_args(file.annotation) or (ModelFile, _MODEL_ARGUMENT)
    parameters[file.name] = file.replace(annotation=Annotated[Path, argument])
    for name, kind in _OPTIONS.items():
        parameters[name] = inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind
        )
    vars(with_options)["__signature__"] = signature.replace(parameters=list(parameters.values()))
    with_options.__annotations__ = {name: item.annotation for name, item in parameters.items()}
    return with_options
