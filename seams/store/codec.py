"""Turns values into the JSON that is stored, and back.

The JSON is part of the stored format, which tests/cases/stored-shapes.json pins. A stored type may
gain a field only with a default. To rename a field, keep its stored name as an alias:
`flow_limit_mw: float = field(metadata={"alias": "limit_mw"})`.
"""

import hashlib
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

Value = TypeVar("Value")


@cache
def adapter(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


def encode(shape: type[Value], value: Value) -> str:
    return adapter(shape).dump_json(value, by_alias=True).decode()  # type: ignore[arg-type]


def decode(shape: type[Value], content: str | bytes) -> Value:
    value: Value = adapter(shape).validate_json(content)  # type: ignore[arg-type]
    return value


def digest(*parts: bytes) -> str:
    """The SHA-256 of the parts joined together."""
    sha256 = hashlib.sha256()
    for part in parts:
        sha256.update(part)
    return sha256.hexdigest()
