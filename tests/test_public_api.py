"""What every later release must keep. Lines may be added to the list, and never taken from it."""

import inspect
from importlib import import_module

from typer.main import get_command

from seams import client
from seams.cli.app import app
from seams.daemon.app import ROUTES
from tests.support.files import CASES


def python():
    for package in ("flowgates", "tags", "idc", "seams"):
        yield from (f"{package}.{name}" for name in getattr(import_module(package), "__all__", ()))
    for name in client.__all__:
        for method, function in vars(getattr(client, name)).items():
            if method == "__init__" or not method.startswith("_"):
                taken = inspect.signature(function).parameters.values()
                bare = inspect.Signature([each.replace(annotation=each.empty) for each in taken])
                yield f"seams.client.{name}.{method}{bare}"


def commands(command, name):
    if hasattr(command, "commands"):
        for word, each in command.commands.items():
            yield from commands(each, f"{name} {word}")
    else:
        yield " ".join([name, *(o for each in command.params for o in each.opts)])


def routes():
    for each in ROUTES:
        yield " ".join([each.method, each.path, *sorted(each.query.model_fields)])


def surface():
    return sorted([*python(), *commands(get_command(app), "seams"), *routes()])


def test_the_public_surface_is_as_listed():
    assert surface() == (CASES / "public-api.txt").read_text().splitlines()
