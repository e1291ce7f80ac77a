"""Every attribute of every value that the client returns, by the path that leads to it."""

import dataclasses
import inspect
from enum import Enum
from typing import get_args, get_type_hints

from seams.client import Client


def _attributes(kind, path, seen):
    for inner in get_args(kind):
        yield from _attributes(inner, path, seen)
    is_ours = inspect.isclass(kind) and (dataclasses.is_dataclass(kind) or issubclass(kind, Enum))
    if not is_ours or kind in seen:
        return
    seen.add(kind)
    fields = get_type_hints(kind) if dataclasses.is_dataclass(kind) else {}
    own = [base for base in kind.__mro__ if base.__module__ not in ("builtins", "enum")]
    others = {name for base in own for name in vars(base) if not name.startswith("_")}
    yield path, sorted(fields.keys() | others)
    for name, field in fields.items():
        yield from _attributes(field, f"{path}.{name}", seen)


def client_values():
    """A class is listed once for each method, where that method's value first has it."""
    found = {}
    for name, method in vars(Client).items():
        if not name.startswith("_"):
            found |= _attributes(get_type_hints(method)["return"], f"{name}()", set())
    return found
