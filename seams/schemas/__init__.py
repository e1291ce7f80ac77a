"""The types of the API's requests and replies, with a file for each feature.

The client uses these, so what it needs from here must not import numpy. It names them like
`schemas.tlr.Preview`, which imports each file only when a call first needs it.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from seams.schemas import (
        ac,
        alarms,
        common,
        cycle,
        events,
        intervals,
        quotes,
        settlement,
        tags,
        tlr,
    )

__all__ = [
    "ac",
    "alarms",
    "common",
    "cycle",
    "events",
    "intervals",
    "quotes",
    "settlement",
    "tags",
    "tlr",
]


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
